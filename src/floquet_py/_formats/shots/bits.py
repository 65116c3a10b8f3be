"""Shots as text, arrays, counts and lists of those."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence, Set
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.checks import whole_number
from ..._base.text import brief
from ..._base.types import IntArray
from .containers import is_container, opened, swept_parts

Bits = NDArray[np.bool_]
ORDERS = ("cirq", "qiskit")
_MAX_COUNT = 10**15


class Shots(NamedTuple):
    bits: Bits  # (rows, sites), from site 1
    counts: IntArray | None = None  # how many shots each row stands for, if they came as counts
    draws: IntArray | None = None  # each row's draw of the start, if the data's shape tells
    is_plain: bool = True  # whether its type says nothing of the order of its bits
    is_text: bool = False
    # What a library calls the parts that these shots came in, if those may be separate experiments.
    parts: str = ""
    registers: int = 1  # how many of Qiskit's its strings had


class PackedWithoutWidth(ValueError):
    """Packed bits do not say how many they are."""


def _check_lengths(name: str, rows: Sequence[Any]) -> None:
    lengths = np.fromiter(map(len, rows), int, len(rows))
    usual = np.bincount(lengths).argmax()
    odd = np.flatnonzero(lengths != usual)
    if odd.size:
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
    wrong = (numbers != 0) & (numbers != 1)
    if wrong.any():
        row, site = divmod(int(wrong.argmax()), numbers.shape[1])
        raise _refuse(name, row, site, numbers[row].tolist()[site])
    return np.asarray(numbers == 1)


class _Reader:
    """`sites` is the number of bits in a shot, if that is known."""

    def __init__(self, name: str, sites: int | None) -> None:
        self.name = name
        self.sites = sites

    def read(self, data: Any, order: str | None) -> Shots:
        """Read the shots.

        `order` is the order of bits that the user stated, if the type has none.
        """
        if (inside := opened(self.name, data, self.sites)) is not None:
            if inside.has_draws:
                shots = self._of_array(inside.data, inside.order, by_draw=True)
            else:
                shots = self.read(inside.data, inside.order or order)
            shots = shots._replace(is_plain=shots.is_plain and not inside.order)
            return shots._replace(parts=inside.parts) if inside.parts else shots
        if isinstance(data, Mapping):
            return self._of_counts(data, order)
        if np.ma.is_masked(data):
            raise ValueError(f"{self.name} has masked bits; leave those shots out")
        if isinstance(data, str):
            return self._of_rows([data], order)
        if hasattr(data, "__array__"):
            return self._of_array(np.asarray(data), order)
        if isinstance(data, Iterable) and not isinstance(data, bytes | Set):
            return self._of_rows(list(data), order)
        raise ValueError(f"{self.name} must hold shots, not {brief(data)}")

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
        first = rows[0]
        if isinstance(first, str):
            return self._of_text(rows, order)
        is_run = isinstance(first, Mapping) or is_container(first)
        has_rows = isinstance(first, list | tuple | np.ndarray) and len(first)
        if is_run or (has_rows and (isinstance(first[0], str) or np.ndim(first[0]))):
            shots = self._of_draws([self.read(row, order) for row in rows])
            return shots._replace(parts=swept_parts(rows) or shots.parts)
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
            bits = self._unpacked([int(row, 16) for row in rows], order or "qiskit")
            return Shots(bits, is_plain=False)
        bits = _from_strings(self.name, rows)
        return Shots(
            bits[:, ::-1] if order == "qiskit" else bits,
            is_text=True,
            registers=len(rows[0].split()),
        )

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
            any(part.is_plain for part in parts),
            any(part.is_text and part.is_plain for part in parts),
        )


def read_shots(name: str, data: Any, order: str | None, sites: int | None = None) -> Shots:
    """Read shots from any supported container. `sites` is needed only for packed bits."""
    shots = _Reader(name, sites).read(data, order)
    if shots.bits.shape[1] < 2:
        raise ValueError(f"{name} must have at least two bits in each shot")
    return shots
