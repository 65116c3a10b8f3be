"""Shots of bits, as Cirq, Qiskit and people give them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import whole_number
from .._base.text import brief


def _check_lengths(name: str, rows: Sequence[Any]) -> None:
    lengths = np.fromiter(map(len, rows), int, len(rows))
    if (odd := np.flatnonzero(lengths != (usual := np.bincount(lengths).argmax()))).size:
        raise ValueError(
            f"{name}[{odd[0]}] has {lengths[odd[0]]} bits, and the other rows have {usual}"
        )


def _refuse(name: str, row: int, site: int, value: object) -> ValueError:
    return ValueError(f"{name}[{row}] has {brief(value)} on site {site + 1}, which is no bit")


def _from_strings(name: str, rows: list[Any]) -> NDArray[np.bool_]:
    if wrong := [index for index, row in enumerate(rows) if not isinstance(row, str)]:
        raise ValueError(f"{name}[{wrong[0]}] is {brief(rows[wrong[0]])}, among strings")
    # Qiskit puts a space between registers.
    rows = [row.strip().replace(" ", "") for row in rows]
    _check_lengths(name, rows)
    codes = np.frombuffer("".join(rows).encode("ascii", "replace"), np.uint8) - np.uint8(ord("0"))
    if codes.max(initial=0) > 1:
        row, site = divmod(int((codes > 1).argmax()), len(rows[0]))
        raise _refuse(name, row, site, rows[row][site])
    return codes.view(bool).reshape(len(rows), -1)


def _from_numbers(name: str, shots: Any) -> NDArray[np.bool_]:
    if isinstance(shots, list) and all(hasattr(row, "__len__") for row in shots):
        _check_lengths(name, shots)
    try:
        bits = np.atleast_2d(shots)
    except ValueError:
        raise ValueError(f"{name} mixes rows of bits with other things") from None
    # Cirq's records have an axis for the times that a key was measured.
    bits = bits[:, 0] if bits.ndim == 3 and bits.shape[1] == 1 else bits
    if bits.ndim != 2:
        raise ValueError(f"{name} must be of shape (shots, sites), not {bits.shape}")
    if (wrong := (bits != 0) & (bits != 1)).any():
        row, site = divmod(int(wrong.argmax()), bits.shape[1])
        raise _refuse(name, row, site, bits[row].tolist()[site])
    return np.asarray(bits == 1)


def read_shots(name: str, shots: Any) -> NDArray[np.bool_]:
    """As `(shots, sites)`."""
    if isinstance(shots, Mapping):
        repeats = [whole_number(f"a count of {name}", n, 0, 10**8) for n in shots.values()]
        return read_shots(name, list(shots)).repeat(repeats, axis=0)
    if isinstance(shots, str):
        shots = [shots]
    elif hasattr(shots, "__array__"):
        shots = np.asarray(shots)
        shots = shots.tolist() if shots.dtype.kind in "UO" and shots.ndim == 1 else shots
    elif hasattr(shots, "__iter__"):
        shots = list(shots)
    if not np.ndim(shots[:1] if isinstance(shots, list) else shots) or not len(shots):
        raise ValueError(f"{name} must hold shots, as arrays or strings, not {brief(shots)}")
    bits = (_from_strings if isinstance(shots[0], str) else _from_numbers)(name, shots)
    if bits.shape[1] < 2:
        raise ValueError(f"{name} must have at least two bits in each shot")
    return bits
