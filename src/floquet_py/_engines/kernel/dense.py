"""A Hermitian operator's site as one dense array [left state, Pauli, right state], and back.

A bond's states are listed sector by sector, and a doublet has its two components side by side.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..._base.types import FloatArray, IntArray
from .layout import Dims, Storage
from .sites import Sites
from .symmetry import Symmetry


def sector_starts(symmetry: Symmetry, dims: Sequence[int]) -> IntArray:
    """Where each sector begins among a bond's dense states, and their number."""
    return np.cumsum([0, *(symmetry.multiplicity * dims)])


@lru_cache(maxsize=8)
def _couplings(
    storage: Storage, left: tuple[int, ...], right: tuple[int, ...]
) -> list[tuple[IntArray, tuple[slice, int, slice], float, float]]:
    """How a stored site maps to a dense array `(left, 4, right)`.

    There is one tuple for each nonzero entry of a coupling: the positions of the stored block, its
    place in the dense array, the entry, and the coupling's squared norm.
    """
    symmetry = storage.symmetry
    found = []
    rows = sector_starts(symmetry, left)
    columns = sector_starts(symmetry, right)
    for piece, positions in zip(symmetry.pieces, storage.pieces, strict=True):
        height, _, width = piece.coupling.shape
        coupling = piece.coupling
        block = positions[: left[piece.left], : right[piece.right]]
        for i, pauli, j in np.argwhere(coupling).tolist() if block.size else ():
            down = slice(rows[piece.left] + i, rows[piece.left + 1], height)
            across = slice(columns[piece.right] + j, columns[piece.right + 1], width)
            found.append((block, (down, pauli, across), coupling[i, pauli, j], float(height)))
    return found


@lru_cache(maxsize=4)
def _sources(storage: Storage) -> tuple[IntArray, FloatArray]:
    """For each entry of a dense site, the stored entry that it comes from, and a factor.

    One source is enough, because no two pieces contribute to the same dense entry.
    """
    capacity = tuple(storage.capacity)
    size = sector_starts(storage.symmetry, capacity)[-1]
    sources = np.zeros((size, 4, size), np.intp)
    factors = np.zeros((size, 4, size))
    for block, place, factor, _ in _couplings(storage, capacity, capacity):
        sources[place] = block
        factors[place] = factor
    return sources, factors


def dense_site(chain: Sites, site: int) -> FloatArray:
    """A site as an array `(left, 4, right)`, with both bonds padded to the storage's capacity."""
    sources, factors = _sources(chain.storage)
    entries = chain.tensors[site].take(sources)
    entries *= factors
    return np.asarray(entries)


def store_dense(chain: Sites, site: int, dense: FloatArray) -> None:
    """Store an unpadded array `(left, 4, right)` as a site. Its bonds' `dims` must be set."""
    chain.tensors[site] = 0.0
    for block, place, factor, norm in _couplings(
        chain.storage, tuple(chain.bond(site)), tuple(chain.bond(site + 1))
    ):
        chain.tensors[site, block] += factor / norm * dense[place]


def unpadded_site(storage: Storage, entries: FloatArray, left: Dims, right: Dims) -> FloatArray:
    """A stored site's `entries`, between bonds of the sizes `left` and `right`."""
    symmetry = storage.symmetry
    dense = np.zeros((sector_starts(symmetry, left)[-1], 4, sector_starts(symmetry, right)[-1]))
    for block, place, factor, _ in _couplings(storage, left, right):
        dense[place] = factor * entries[block]
    return dense
