"""The libraries' containers of shots that we know. Any other of theirs is refused by name."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.checks import warn
from ..._base.text import brief
from ..matrices import libraries_of
from .labels import site_order

_QUANTUM_LIBRARIES = {"cirq", "qiskit", "qiskit_aer", "qiskit_ibm_runtime", "samplomatic", "braket"}
_FLIPS = "measurement_flips."


class Opened(NamedTuple):
    data: Any  # plain, or further containers
    order: str | None = None  # of its bits, if the container fixes it
    # What the library calls the entries of the first axis, if those may be separate experiments.
    parts: str = ""
    has_draws: bool = False  # whether it is an array with such an axis, whatever its shots


def _with_axes(bits: Any, parts: str, cure: str) -> Opened:
    """Open an array of bits of the shape `(…, shots, sites)`. Leading axes count as draws."""
    if (count := math.prod(bits.shape[:-2])) == 1:
        return Opened(bits.reshape(bits.shape[-2:]), "cirq")
    by_draw = bits.reshape(count, *bits.shape[-2:])
    return Opened(
        by_draw, "cirq", f"{parts} in the shape {bits.shape[:-2]}; {cure}", has_draws=True
    )


def _bit_array(name: str, data: Any, sites: int | None) -> Opened:
    bits = np.unpackbits(data.array, axis=-1)[..., ::-1][..., : data.num_bits]
    return _with_axes(
        bits, "the parameter values of a PUB", "pass one, like result[0].data.meas[3]"
    )


def _counts(name: str, data: Any, sites: int | None) -> Opened:
    # Without `memory_slots`, these keys have lost their leading zeros.
    unpadded = data.hex_raw and data.memory_slots is None and sites
    packed = unpadded and set(map(len, data)) != {sites} and " " not in "".join(data)
    return Opened(dict(data.hex_raw if packed else data), "qiskit")


def _experiments(name: str, data: Any, sites: int | None) -> Opened:
    return _each_circuit(name, [data.get_counts(n) for n in range(len(data.results))], sites)


def _each_circuit(name: str, data: Any, sites: int | None) -> Opened:
    parts = list(data)
    if len(parts) == 1:
        return Opened(parts[0])
    return Opened(parts, None, f"the results of {len(parts)} circuits; pass one of them")


def _data_bin(name: str, data: Any, sites: int | None) -> Opened:
    # Before Qiskit 1.1 it is no mapping.
    fields = dict(data.items()) if hasattr(data, "items") else vars(data)
    if "evs" in fields:
        raise ValueError(f"{name} holds an Estimator's values, and no shots")
    if len(fields) != 1:
        raise ValueError(
            f"{name} has the registers {brief(list(fields))}; pass the one that is meant, or the "
            "result's join_data()"
        )
    return Opened(*fields.values())


def _program_item(name: str, data: Any, sites: int | None) -> Opened:
    """Open a result of Qiskit's Executor, and undo the flips that twirling has recorded."""
    registers = [key for key in data if not key.startswith(_FLIPS)]
    if len(registers) != 1:
        raise ValueError(
            f"{name} has the entries {brief(registers)}; pass the register that is meant with any "
            f"flips undone, like item['meas'] ^ item['{_FLIPS}meas']"
        )
    bits = np.asarray(data[registers[0]]) ^ np.asarray(data.get(_FLIPS + registers[0], False))
    cure = f"pass one with any flips undone, like (item['meas'] ^ item['{_FLIPS}meas'])[3]"
    return _with_axes(bits, "an Executor's parameter values or randomizations", cure)


def _records(name: str, records: Mapping[Any, Any]) -> Opened:
    """Open Cirq's measurement records, which have one key for all qubits or one for each."""
    arrays = [np.asarray(array) for array in records.values()]
    if any(array.ndim > 2 and math.prod(array.shape[1:-1]) > 1 for array in arrays):
        raise ValueError(f"{name} measures a key several times; pass the one that is meant")
    columns = [array.reshape(len(array), -1) for array in arrays]
    if not columns or (len(columns) > 1 and any(array.shape[1] > 1 for array in columns)):
        raise ValueError(f"{name} has the keys {brief(list(records))}; pass the one that is meant")
    places = site_order(name, list(records), chosen=False) if len(columns) > 1 else [0]
    return Opened(np.hstack([columns[place] for place in places]), "cirq")


def _check_index(name: str, index: Any) -> None:
    """Raise unless a table's index only numbers the shots, and so holds no data."""
    levels = [index.get_level_values(n) for n in range(index.nlevels)]
    varying = [level for level in levels if level.nunique() > 1]
    if len(varying) > 1 or any(level.name is not None and not level.is_unique for level in varying):
        raise ValueError(
            f"{name} has the index {brief([level.name for level in varying])}, which tells its "
            "rows apart; select the rows of one experiment"
        )
    if varying and not index.is_unique:
        warn(f"{name} has an index that repeats, as of several runs, and its rows are pooled")


def _series(name: str, data: Any, sites: int | None) -> Opened:
    is_whole = data.dtype.kind in "iuf"
    has_bitstrings = all(isinstance(k, str) and set(k) <= set("01 ") for k in data.index)
    if is_whole and (data.name in ("count", "counts", "proportion") or has_bitstrings):
        if data.index.nlevels == 1:
            return Opened(data.to_dict())
        places = site_order(name, list(data.index.names), chosen=True)
        return Opened({tuple(key[n] for n in places): count for key, count in data.items()}, "cirq")
    if is_whole and data.name is None and list(data.index) != list(range(len(data))):
        raise ValueError(
            f"{name} has an index of its own, so it could be counts or shots; pass "
            "series.to_dict() for counts, or series.tolist() for shots"
        )
    _check_index(name, data.index)
    return Opened(data.tolist())


def _table(name: str, data: Any, sites: int | None) -> Opened:
    columns = list(data.columns)
    if len(columns) == 1:
        return Opened(data[columns[0]])
    if "pandas" in libraries_of(data):
        _check_index(name, data.index)
    return Opened(np.asarray(data)[:, site_order(name, columns, chosen=True)], "cirq")


_OPENERS: dict[str, Callable[[str, Any, int | None], Opened]] = {
    "qiskit.BitArray": _bit_array,
    "qiskit.Counts": _counts,
    "qiskit.Result": _experiments,
    "qiskit.PrimitiveResult": _each_circuit,
    "qiskit.PubResult": lambda name, data, sites: Opened(data.data),
    "qiskit.DataBin": _data_bin,
    "qiskit_ibm_runtime.QuantumProgramResult": _each_circuit,
    "qiskit_ibm_runtime.QuantumProgramItemResult": _program_item,
    "samplomatic.QuantumProgramResult": _each_circuit,
    "samplomatic.QuantumProgramItemResult": _program_item,
    "cirq.Result": lambda name, data, sites: _records(name, data.records),
    "pandas.Series": _series,
    "pandas.DataFrame": _table,
    "polars.DataFrame": _table,
}


def _opener(data: object) -> Callable[[str, Any, int | None], Opened] | None:
    names = (
        f"{str(cls.__module__).partition('.')[0]}.{cls.__name__}" for cls in type(data).__mro__
    )
    return next(filter(None, map(_OPENERS.get, names)), None)


def is_container(data: object) -> bool:
    return bool(libraries_of(data) & _QUANTUM_LIBRARIES) or (
        _opener(data) is not None and np.ndim(data) == 2  # type: ignore[arg-type]
    )


def opened(name: str, data: Any, sites: int | None) -> Opened | None:
    """What a container holds, or `None` for plain data. `sites` is a shot's length, if known."""
    if opener := _opener(data):
        return opener(name, data, sites)
    if libraries_of(data) & _QUANTUM_LIBRARIES:
        raise ValueError(
            f"{name} is a {type(data).__name__}, which is not read as shots. Pass the result of "
            "Cirq's run, of Qiskit's SamplerV2, Executor or backend.run, or counts or bitstrings"
        )
    if isinstance(data, Mapping) and any(np.ndim(value) for value in data.values()):
        is_twirled = any(str(key).startswith(_FLIPS) for key in data)
        return _program_item(name, data, sites) if is_twirled else _records(name, data)
    return None


def swept_parts(results: Sequence[Any]) -> str:
    """A phrase for `Opened.parts` if these results of Cirq are a parameter sweep, or else ""."""
    values = {repr(each.params) for each in results if "cirq" in libraries_of(each)}
    if len(values) < 2:
        return ""
    return f"a sweep over {len(values)} values of its parameters; pass one"
