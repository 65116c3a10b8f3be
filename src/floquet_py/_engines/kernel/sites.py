"""The sites that the kernel updates, in right-canonical form and padded block storage."""

from __future__ import annotations

from collections.abc import Iterable
from operator import le

import numpy as np

from ..._base.types import FloatArray, IntArray
from ..interface import State
from .layout import Dims, storage_of
from .symmetry import Symmetry


class Sites:
    """A row of tensors. Bond n lies to the left of site n. A geometry says what they stand for."""

    # Whether one batch comes again and again with the same outline, on one thread.
    steady = False

    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry = symmetry
        self.storage = storage_of(symmetry, tuple(symmetry.pinned.tolist()))
        self.tensors = np.zeros((0, self.storage.size))
        self.weights = np.zeros((0, self.storage.weight_start[-1]))
        self.dims: IntArray = np.zeros((0, len(symmetry.sectors)), dtype=np.intp)

    def append(self, count: int, z_entry: float | FloatArray) -> None:
        """Add sites that no gate has touched."""
        storage = self.storage
        symmetry = self.symmetry
        tensors = np.zeros((count, storage.size))
        weights = np.zeros((count, self.weights.shape[1]))
        for sector, pinned in enumerate(symmetry.pinned):
            for slot in range(pinned):
                tensors[:, storage.pieces[symmetry.rows[sector][0]][slot, slot]] = 1.0
                weights[:, storage.weight_start[sector] + slot] = 1.0
        tensors[:, storage.z_entry] = z_entry
        self.tensors = np.concatenate([self.tensors, tensors])
        self.weights = np.concatenate([self.weights, weights])
        self.dims = np.concatenate([self.dims, np.tile(symmetry.pinned, (count, 1))])

    def bond(self, index: int) -> Dims:
        return tuple(self.dims[index].tolist())

    def largest_bond(self, bonds: slice) -> int:
        symmetry = self.symmetry
        return int(((self.dims[bonds] - symmetry.pinned) @ symmetry.multiplicity).max()) + 1

    def outline(self, dims: IntArray) -> Dims:
        """The common size to which these bonds are padded while they are updated."""
        return tuple(dims.max(axis=0).tolist())

    def fits(self, dims: Dims) -> bool:
        return all(map(le, dims, self.storage.capacity))

    def reserve(self, dims: Dims) -> None:
        """Widen the storage so that a bond of these dimensions fits."""
        if not self.fits(dims):
            needed = np.array(dims)
            old = self.storage.capacity
            self.resize(tuple(np.where(needed > old, needed + needed // 8 + 1, old).tolist()))

    def resize(self, capacity: Dims) -> None:
        old = self.storage
        new = storage_of(self.symmetry, capacity)
        shared = tuple(map(min, old.capacity, capacity))
        tensors = np.zeros((len(self.tensors), new.size))
        tensors[:, new.site_entries(shared, shared)] = self.tensors[
            :, old.site_entries(shared, shared)
        ]
        weights = np.zeros((len(self.weights), new.weight_start[-1]))
        weights[:, new.weight_entries(shared)] = self.weights[:, old.weight_entries(shared)]
        self.storage = new
        self.tensors = tensors
        self.weights = weights

    def apply_on_site(self, site: int, action: list[tuple[int, int, float]]) -> None:
        """Apply a one-site map, in the form that `Symmetry.site_gate` returns."""
        before = self.tensors[site].copy()
        positions = self.storage.pieces
        self.tensors[site] = 0.0
        for target, source, factor in action:
            if positions[source].size:
                self.tensors[site, positions[target]] += factor * before[positions[source]]

    def _entries(self, sites: range) -> Iterable[tuple[int, IntArray, IntArray]]:
        for n in sites:
            left, right = self.bond(n), self.bond(n + 1)
            yield n, self.storage.site_entries(left, right), self.storage.weight_entries(left)

    def export_sites(self, sites: range) -> State:
        """These sites and the bonds on their left, without padding."""
        entries = list(self._entries(sites))
        return {
            "dims": self.dims[sites].astype(np.int64),
            "tensors": np.concatenate([self.tensors[n, at] for n, at, _ in entries]),
            "weights": np.concatenate([self.weights[n, at] for n, _, at in entries]),
        }

    def restore_sites(self, sites: range, state: State) -> None:
        """The reverse of `export_sites`, once `dims` is set and the storage is wide enough."""
        tensors = state["tensors"]
        weights = state["weights"]
        for n, in_site, in_bond in self._entries(sites):
            self.tensors[n, in_site], tensors = np.split(tensors, [len(in_site)])
            self.weights[n, in_bond], weights = np.split(weights, [len(in_bond)])
