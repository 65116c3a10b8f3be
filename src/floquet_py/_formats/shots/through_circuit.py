"""Shots that are read through their circuit, which says which bit belongs to which qubit."""

from __future__ import annotations

import sys
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.text import brief
from ..matrices import libraries_of
from .bits import PackedWithoutWidth, Shots, read_shots

Records = Mapping[Any, Mapping[int, Any]]


def _bit_of_each_site(records: Records, wires: Sequence[Any]) -> list[tuple[Any, int]]:
    """The record, and the place in it, that measures each of these wires."""
    found = {wire: (key, place) for key, own in records.items() for place, wire in own.items()}
    if missing := [wire for wire in wires if wire not in found]:
        raise ValueError(
            f"the circuit does not measure qubit {missing[0]}, and the shots need a bit for "
            "each site"
        )
    return [found[wire] for wire in wires]


def _joined_registers(data: Any, names: list[str]) -> Any:
    """A Sampler's result with only these registers, as one array of bits. Other data stays."""
    kinds = {cls.__name__ for cls in type(data).__mro__} if "qiskit" in libraries_of(data) else ()
    if "PrimitiveResult" in kinds and len(data) == 1:
        return _joined_registers(data[0], names)
    if "PubResult" in kinds:
        return _joined_registers(data.data, names)
    if "DataBin" in kinds and all(name in data for name in names):
        bit_array = sys.modules["qiskit.primitives"].BitArray
        return bit_array.concatenate_bits([data[name] for name in names])
    return data


def _of_qiskit(circuit: Any, bits: list[int], data: Any, order: str | None) -> Shots:
    """The shots may have all classical bits, or only the registers that hold the sites."""
    in_use = [
        register
        for register in circuit.cregs
        if any(circuit.find_bit(bit).index in bits for bit in register)
    ]
    of_registers = [circuit.find_bit(bit).index for register in in_use for bit in register]
    joined = _joined_registers(data, [register.name for register in in_use])
    # An integer could hold all classical bits or one register's, which agree only if that is first.
    is_first = of_registers == list(range(len(of_registers)))
    try:
        shots = read_shots(
            "after", joined, order or "qiskit", circuit.num_clbits if is_first else None
        )
    except PackedWithoutWidth:
        raise ValueError(
            "after holds integers, which do not say whether they count the circuit's other "
            "classical registers too; pass the result itself, or its counts of bitstrings"
        ) from None
    width = shots.bits.shape[1]
    if width == circuit.num_clbits and joined is data:
        return shots._replace(bits=shots.bits[:, bits])
    if width == len(of_registers) and set(bits) <= set(of_registers):
        return shots._replace(bits=shots.bits[:, list(map(of_registers.index, bits))])
    raise ValueError(f"after has {width} bits in a shot, and the circuit has {circuit.num_clbits}")


def _of_cirq(records: Records, bits: list[tuple[Any, int]], data: Any, order: str | None) -> Shots:
    keys = list(dict.fromkeys(key for key, _ in bits))
    by_key = data.records if "cirq" in libraries_of(data) and hasattr(data, "records") else data
    if isinstance(by_key, Mapping) and all(key in by_key for key in keys):
        arrays = {key: np.asarray(by_key[key]) for key in keys}
        if any(array[0].size != len(records[key]) for key, array in arrays.items()):
            raise ValueError("after has other numbers of bits under its keys than the circuit")
        columns = [arrays[key].reshape(len(arrays[key]), -1)[:, place] for key, place in bits]
        return read_shots("after", np.transpose(columns), "cirq")._replace(is_plain=False)
    if len(keys) > 1:
        raise ValueError(
            f"the circuit measures under the keys {brief(keys)}; pass Cirq's result, or its "
            "measurements, which have them"
        )
    width = len(records[keys[0]])
    shots = read_shots("after", data, order or "cirq", width)
    if shots.bits.shape[1] != width:
        raise ValueError(
            f"after has {shots.bits.shape[1]} bits in a shot, and the circuit has {width}"
        )
    return shots._replace(bits=shots.bits[:, [place for _, place in bits]])


def shots_through(
    circuit: Any, records: Records, wires: Sequence[Any], data: Any, order: str | None
) -> Shots:
    """The bits of the sites that end on these wires. Plain data is in the library's own order."""
    bits = _bit_of_each_site(records, wires)
    if "cirq" in libraries_of(circuit):
        return _of_cirq(records, bits, data, order)
    return _of_qiskit(circuit, [place for _, place in bits], data, order)
