"""Shots of bits, as Cirq, Qiskit and people give them. Neither library is imported."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import warn, whole_number
from ..._base.text import brief
from ..._base.types import IntArray
from ..matrices import libraries_of

Bits = NDArray[np.bool_]
ORDERS = ("cirq", "qiskit")
_MAX_COUNT = 10**15


class Shots(NamedTuple):
    bits: Bits  # (rows, sites), from site 1
    counts: IntArray | None = None  # how many shots each row stands for, if they came as counts
    draws: IntArray | None = None  # each row's draw of the start, if the data's shape tells
    order_is_assumed: bool = False  # for plain text, which could be either library's


class PackedWithoutWidth(ValueError):
    """Packed bits do not say how many they are."""


def _check_lengths(name: str, rows: Sequence[Any]) -> None:
    lengths = np.fromiter(map(len, rows), int, len(rows))
    if (odd := np.flatnonzero(lengths != (usual := np.bincount(lengths).argmax()))).size:
        raise ValueError(
            f"{name}[{odd[0]}] has {lengths[odd[0]]} bits, and the other rows have {usual}"
        )


def _refuse(name: str, row: int, site: int, value: object) -> ValueError:
    return ValueError(f"{name}[{row}] has {brief(value)} on site {site + 1}, which is no bit")


def _from_strings(name: str, rows: list[str]) -> Bits:
    # Qiskit puts a space between registers.
    rows = [row.strip().replace(" ", "") for row in rows]
    _check_lengths(name, rows)
    codes = np.frombuffer("".join(rows).encode("ascii", "replace"), np.uint8) - np.uint8(ord("0"))
    if codes.max(initial=0) > 1:
        row, site = divmod(int((codes > 1).argmax()), len(rows[0]))
        raise _refuse(name, row, site, rows[row][site])
    return codes.view(bool).reshape(len(rows), -1)


def _from_numbers(name: str, numbers: NDArray[Any]) -> Bits:
    if (wrong := (numbers != 0) & (numbers != 1)).any():
        row, site = divmod(int(wrong.argmax()), numbers.shape[1])
        raise _refuse(name, row, site, numbers[row].tolist()[site])
    return np.asarray(numbers == 1)


def _in_label_order(name: str, labels: list[Any]) -> list[int]:
    """Columns q0, q1, q10, q2, … or q3, q2, q1, q0 are put in the order of their numbers."""
    found = [re.fullmatch(r"\D*(\d{1,9})\D*", str(label)) for label in labels]
    numbers = [int(match[1]) for match in found if match]
    places = list(range(len(labels)))
    if len(numbers) < len(labels) or numbers == sorted(numbers):
        return places
    if sorted(numbers) != list(range(min(numbers), min(numbers) + len(numbers))):
        return places  # the names of a line across a device
    warn(f"{name} has the columns {brief(labels)}, which are read in the order of their numbers")
    return sorted(places, key=numbers.__getitem__)


class _Reader:
    """`order` is the user's word on data whose type does not tell, and `sites` their number."""

    def __init__(self, name: str, order: str | None, sites: int | None) -> None:
        self.name, self.order, self.sites = name, order, sites

    def read(self, data: Any) -> Shots:
        libraries = libraries_of(data)
        if "qiskit" in libraries:
            return self._of_qiskit(data)
        if "cirq" in libraries and hasattr(data, "records"):
            return self._of_records(data.records)
        if isinstance(data, Mapping):
            has_records = any(np.ndim(value) for value in data.values())
            return self._of_records(data) if has_records else self._of_counts(data, self.order)
        if hasattr(data, "columns"):
            return self._of_table(data)
        if np.ma.is_masked(data):
            raise ValueError(f"{self.name} has masked bits; leave those shots out")
        if isinstance(data, str):
            return self._of_rows([data], self.order)
        if hasattr(data, "__array__"):
            return self._of_array(np.asarray(data), self.order)
        return self._of_rows(list(data) if hasattr(data, "__iter__") else [], self.order)

    def _of_qiskit(self, data: Any) -> Shots:
        if hasattr(data, "to_bool_array"):
            bits = data.to_bool_array(order="little")
            by_draw = bits.reshape(-1, *bits.shape[-2:])
            return self._of_array(by_draw if len(by_draw) > 1 else by_draw[0], None, by_draw=True)
        if hasattr(data, "hex_raw"):
            # Without `memory_slots`, these keys have lost their leading zeros.
            unpadded = data.hex_raw and data.memory_slots is None and self.sites
            lengths = set(map(len, data))
            packed = unpadded and lengths != {self.sites} and " " not in "".join(data)
            return self._of_counts(data.hex_raw if packed else data, "qiskit")
        if hasattr(data, "get_counts"):
            return self.read(data.get_counts())
        if hasattr(data, "data"):
            return self.read(data.data)
        if hasattr(data, "keys"):
            if len(names := list(data.keys())) != 1:
                raise ValueError(
                    f"{self.name} has the registers {brief(names)}; pass the one that is meant, "
                    "or the result's join_data()"
                )
            return self.read(data[names[0]])
        return self._of_rows(list(data), self.order)

    def _of_records(self, records: Mapping[Any, Any]) -> Shots:
        """Cirq's, under one key for all qubits or one for each."""
        arrays = [np.asarray(array) for array in records.values()]
        if any(array.ndim == 3 and array.shape[1] > 1 for array in arrays):
            raise ValueError(
                f"{self.name} measures a key several times; pass the one that is meant"
            )
        columns = [array.reshape(len(array), -1) for array in arrays]
        if not columns or (len(columns) > 1 and any(array.shape[1] > 1 for array in columns)):
            raise ValueError(
                f"{self.name} has the keys {brief(list(records))}; pass the one that is meant"
            )
        places = _in_label_order(self.name, list(records))
        return self._of_array(np.hstack([columns[place] for place in places]), None)

    def _of_table(self, table: Any) -> Shots:
        values = np.asarray(table)
        if values.shape[1] == 1:
            return self._of_rows(values[:, 0].tolist(), self.order)
        return self._of_array(values[:, _in_label_order(self.name, list(table.columns))], None)

    def _of_counts(self, counts: Mapping[Any, Any], order: str | None) -> Shots:
        if any(isinstance(count, float) and count % 1 for count in counts.values()):
            raise ValueError(f"{self.name} holds probabilities, and errors need counts of shots")
        numbers = [
            whole_number(f"a count of {self.name}", n, 0, _MAX_COUNT) for n in counts.values()
        ]
        keys = list(counts)
        if keys and all(isinstance(key, Integral) for key in keys):
            return Shots(self._unpacked(keys, order), np.array(numbers))
        return self._of_rows(keys, order)._replace(counts=np.array(numbers))

    def _unpacked(self, numbers: Sequence[Any], order: str | None) -> Bits:
        if order is None:
            raise ValueError(
                f"{self.name} holds bits packed into integers; say by order='cirq' or "
                "order='qiskit' whether site 1 is the highest bit or the lowest"
            )
        if self.sites is None:
            raise PackedWithoutWidth(
                f"{self.name} holds packed bits, which do not say how many they are; give before "
                "or after as strings or arrays of bits"
            )
        if wrong := [number for number in numbers if not 0 <= int(number) < 1 << self.sites]:
            raise ValueError(f"{self.name} holds {wrong[0]}, which is not {self.sites} bits")
        texts = [f"{int(number):0{self.sites}b}" for number in numbers]
        return self._of_rows(texts, order).bits

    def _of_rows(self, rows: list[Any], order: str | None) -> Shots:
        if not rows:
            raise ValueError(f"{self.name} must hold shots, as arrays or strings")
        if isinstance(first := rows[0], str):
            return self._of_text(rows, order)
        is_run = isinstance(first, Mapping) or libraries_of(first) & {"cirq", "qiskit"}
        has_rows = isinstance(first, list | tuple | np.ndarray) and len(first)
        if is_run or (has_rows and (isinstance(first[0], str) or np.ndim(first[0]))):
            return self._of_draws([self.read(row) for row in rows])
        if all(hasattr(row, "__len__") for row in rows):
            _check_lengths(self.name, rows)
        try:
            numbers = np.array(rows)
        except ValueError:
            raise ValueError(f"{self.name} mixes rows of bits with other things") from None
        if numbers.ndim == 1 and all(isinstance(row, Integral) for row in rows) and max(rows) > 1:
            return Shots(self._unpacked(rows, order))
        return self._of_array(np.atleast_2d(numbers), order)

    def _of_text(self, rows: list[Any], order: str | None) -> Shots:
        if wrong := [index for index, row in enumerate(rows) if not isinstance(row, str)]:
            raise ValueError(f"{self.name}[{wrong[0]}] is {brief(rows[wrong[0]])}, among strings")
        if all(re.fullmatch(r"0x[0-9a-fA-F]+", row) for row in rows):
            # Only Qiskit writes these.
            return Shots(self._unpacked([int(row, 16) for row in rows], order or "qiskit"))
        bits = _from_strings(self.name, rows)
        return Shots(bits[:, ::-1] if order == "qiskit" else bits, order_is_assumed=order is None)

    def _of_array(self, array: NDArray[Any], order: str | None, by_draw: bool = False) -> Shots:
        if array.ndim < 2 or array.dtype.kind == "U" or not array.size:
            return self._of_rows(array.tolist() if array.ndim and array.size else [], order)
        if array.ndim > 3:
            raise ValueError(
                f"{self.name} must be of shape (shots, sites) or (draws, repeats, sites), "
                f"not {array.shape}"
            )
        bits = _from_numbers(self.name, array.reshape(-1, array.shape[-1]))
        # Cirq's records have a middle axis of one, for the times that a key was measured.
        grouped = array.ndim == 3 and (by_draw or array.shape[1] > 1)
        draws = np.arange(len(array)).repeat(array.shape[1]) if grouped else None
        return Shots(bits[:, ::-1] if order == "qiskit" else bits, None, draws)

    def _of_draws(self, parts: list[Shots]) -> Shots:
        if len(parts) == 1:
            return parts[0]
        if any(part.draws is not None for part in parts):
            raise ValueError(f"{self.name} has draws within draws; give one list of them")
        _check_lengths(self.name, [part.bits[0] for part in parts])
        sizes = [len(part.bits) for part in parts]
        counts = [np.ones(len(p.bits), int) if p.counts is None else p.counts for p in parts]
        return Shots(
            np.concatenate([part.bits for part in parts]),
            np.concatenate(counts) if any(part.counts is not None for part in parts) else None,
            np.arange(len(parts)).repeat(sizes),
            parts[0].order_is_assumed,
        )


def read_shots(name: str, data: Any, order: str | None, sites: int | None = None) -> Shots:
    """`sites` is needed only for packed bits."""
    shots = _Reader(name, order, sites).read(data)
    if shots.bits.shape[1] < 2:
        raise ValueError(f"{name} must have at least two bits in each shot")
    return shots
