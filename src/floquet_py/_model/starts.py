"""A chain's product state at step 0."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.text import brief
from .._base.types import FloatArray

_AXES = {
    "0": (0, 0, 1),
    "1": (0, 0, -1),
    "+": (1, 0, 0),
    "-": (-1, 0, 0),
    "r": (0, 1, 0),
    "l": (0, -1, 0),
}
_MISSING = "start is missing; give a bitstring like '0011', or each site's ⟨σᶻ⟩"
# A Bloch vector this near to length 1 is a pure state.
_PURE_WITHIN = 1e-12
_PURE_WITHIN_IN_SINGLE_PRECISION = 5e-7


def checked_start(start: Any, sites: int) -> FloatArray:
    """Each site's ⟨σᶻ⟩, from a bitstring or from numbers."""
    values: FloatArray
    if start is None:
        raise ValueError(_MISSING)
    if isinstance(start, str):
        bits = "".join(start.replace("_", " ").split())
        if wrong := [bit for bit in bits if bit not in "01"]:
            hint = "; expectation takes a start along x or y" if wrong[0] in _AXES else ""
            raise ValueError(f"start = {brief(start)} holds {wrong[0]!r}, which is no bit{hint}")
        values = np.array([1.0 if bit == "0" else -1.0 for bit in bits])
    else:
        try:
            given = np.asarray(start)
            values = given.astype(float, casting="same_kind")
        except (TypeError, ValueError):
            raise ValueError(
                f"start must be a bitstring like '0011', or each site's ⟨σᶻ⟩, not {brief(start)}"
            ) from None
        if given.dtype.kind in "biu" and set(given.ravel().tolist()) == {0, 1}:
            raise ValueError(
                "start holds whole numbers 0 and 1, which could be bits or ⟨σᶻ⟩; give bits as "
                "text such as '0011', or ⟨σᶻ⟩ as floats"
            )
    if values.shape != (sites,):
        size = len(values) if values.ndim == 1 else f"shape {values.shape}"
        raise ValueError(f"start must have one entry for each of the {sites} sites, not {size}")
    outside = np.flatnonzero(~(np.abs(values) <= 1))
    if outside.size:
        raise ValueError(
            f"start is {values[outside[0]]:g} on site {outside[0] + 1}; ⟨σᶻ⟩ lies in [-1, 1]"
        )
    return values


def checked_bloch(start: Any, sites: int) -> FloatArray:
    """`(sites, 3)`: from letters, from each site's ⟨σᶻ⟩, or from these vectors."""
    if start is None:
        raise ValueError(_MISSING)
    if isinstance(start, str):
        letters = "".join(start.replace("_", " ").replace("−", "-").split())
        if wrong := [letter for letter in letters if letter not in _AXES]:
            raise ValueError(f"start = {brief(start)} holds {wrong[0]!r}, which is none of 01+-rl")
        start = np.reshape([_AXES[letter] for letter in letters], (-1, 3))
    try:
        vectors = np.asarray(start).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise ValueError(
            f"start must be text like '01+-', or real numbers, not {brief(start)}"
        ) from None
    if vectors.ndim < 2:
        return np.outer(checked_start(start, sites), [0, 0, 1])
    if vectors.shape != (sites, 3):
        size = len(vectors) if vectors.shape[1:] == (3,) else f"shape {vectors.shape}"
        raise ValueError(
            f"start must have a letter or (x, y, z) for each of {sites} sites, not {size}"
        )
    lengths = np.linalg.norm(vectors, axis=1)
    with np.errstate(over="ignore"):
        is_single = (vectors.astype(np.float32) == vectors).all()
    rounding = _PURE_WITHIN_IN_SINGLE_PRECISION if is_single else _PURE_WITHIN
    outside = np.flatnonzero(~(lengths <= 1 + rounding))
    if outside.size:
        raise ValueError(
            f"start has a Bloch vector of length {lengths[outside[0]]:.10g} on site "
            f"{outside[0] + 1}, and no state has more than 1"
        )
    return np.asarray(vectors / np.where(lengths > 1 - rounding, lengths, 1)[:, None])


def is_pure(bloch: FloatArray) -> bool:
    return bool((np.linalg.norm(bloch, axis=1) > 1 - _PURE_WITHIN).all())
