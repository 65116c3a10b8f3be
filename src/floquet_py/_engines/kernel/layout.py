"""Index tables that move entries between stored site tensors and a bond's blocks.

With these a batch of bonds needs a few large gathers in place of hundreds of small copies.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, lru_cache
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.types import FloatArray, IntArray
from .gather import RUN, Gather, in_whole_runs
from .symmetry import Symmetry

Dims = tuple[int, ...]  # states in each sector of a bond, pinned slots included


class Block(NamedTuple):
    """Where a real or complex array lies in each row of a buffer of floats."""

    start: int
    stop: int
    shape: tuple[int, ...]
    parts: int

    @classmethod
    def at(cls, start: int, shape: tuple[int, ...], parts: int = 1) -> Block:
        return cls(start, start + prod(shape) * parts, shape, parts)

    def view(self, buffer: FloatArray) -> NDArray[Any]:
        flat = buffer[:, self.start : self.stop]
        typed = flat.view(np.complex128) if self.parts == 2 else flat
        return typed.reshape(len(buffer), *self.shape)

    def positions(self) -> IntArray:
        return np.arange(self.start, self.stop).reshape(*self.shape, self.parts)


class Storage:
    """Positions in a stored site, where every sector is padded to a common capacity."""

    def __init__(self, symmetry: Symmetry, capacity: Dims) -> None:
        self.symmetry = symmetry
        self.capacity = capacity
        self.pieces: list[IntArray] = []
        self.size = 0
        for piece in symmetry.pieces:
            rows, columns = capacity[piece.left], capacity[piece.right]
            self.pieces.append(self.size + np.arange(rows * columns).reshape(rows, columns))
            self.size += rows * columns
        self.z_entry = self.pieces[symmetry.magnetization_piece][0, symmetry.pinned[0] - 1]
        self.weight_start = np.cumsum((0, *capacity))
        # For each row of each piece, where the weight of its left state is stored, and its length.
        lefts = (piece.left for piece in symmetry.pieces)
        self._row_weight = np.concatenate([np.arange(*self.weight_start[a : a + 2]) for a in lefts])
        self._row_length = np.repeat(*np.transpose([part.shape[::-1] for part in self.pieces]))

    def by_entry(self, weights: FloatArray) -> FloatArray:
        """For each stored entry of some sites, the weight of its left state."""
        return weights.take(self._row_weight, axis=1).repeat(self._row_length, axis=1)

    @cached_property
    def mirror(self) -> tuple[IntArray, FloatArray]:
        """For each entry of a site's mirror image, the entry that it comes from, and a factor."""
        sources = np.empty(self.size, dtype=np.intp)
        factors = np.empty(self.size)
        for source, (target, factor) in zip(self.pieces, self.symmetry.mirror_piece, strict=True):
            sources[self.pieces[target]] = source.T
            factors[self.pieces[target]] = factor
        return sources, factors

    def site_entries(self, left: Dims, right: Dims) -> IntArray:
        """The stored positions of a site's entries without the padding, by piece and by row."""
        return np.concatenate(
            [
                positions[: left[piece.left], : right[piece.right]].ravel()
                for piece, positions in zip(self.symmetry.pieces, self.pieces, strict=True)
                if left[piece.left] and right[piece.right]
            ]
        )

    def weight_entries(self, dims: Dims) -> IntArray:
        starts = self.weight_start
        return np.concatenate([starts[sector] + np.arange(dim) for sector, dim in enumerate(dims)])


@lru_cache(maxsize=32)
def storage_of(symmetry: Symmetry, capacity: Dims) -> Storage:
    """The storage layout for these sizes. It is cached, so that runs share its index tables."""
    return Storage(symmetry, capacity)


class SiteForm(NamedTuple):
    """A site as one matrix for each sector of the bond that is being updated."""

    load: Gather  # from the stored site
    blocks: dict[int, Block]


def _strips(symmetry: Symmetry, block: int, outer: Dims, first: bool) -> Iterator[tuple[int, int]]:
    """The pieces and their heights down a block's rows (first site) or along its columns."""
    for index in symmetry.rows[block] if first else symmetry.columns[block]:
        piece = symmetry.pieces[index]
        if size := outer[piece.left if first else piece.right]:
            yield index, size


def _site_positions(storage: Storage, block: int, outer: Dims, dim: int, first: bool) -> IntArray:
    """Stored positions of a site's matrix in one block, as [row, column, part]."""
    strips = list(_strips(storage.symmetry, block, outer, first))
    parts = storage.symmetry.sectors[block].parts
    positions = np.empty((sum(size for _, size in strips), dim, parts), dtype=np.intp)
    offset = 0
    for index, size in strips:
        for part in range(parts):
            stored = storage.pieces[index + part]
            positions[offset : offset + size, :, part] = (stored if first else stored.T)[
                :size, :dim
            ]
        offset += size
    return positions if first else positions.transpose(1, 0, 2)


@lru_cache(maxsize=128)
def site_form(storage: Storage, outer: Dims, inner: Dims, first: bool) -> SiteForm:
    """A pair's first site as (outer, Pauli) x inner, or its second as inner x (Pauli, outer)."""
    entries = []
    blocks = {}
    start = 0
    for block, dim in enumerate(inner):
        if dim and (positions := _site_positions(storage, block, outer, dim, first)).size:
            blocks[block] = Block.at(start, positions.shape[:2], positions.shape[2])
            start += positions.size
            entries.append(positions)
    return SiteForm(Gather(np.concatenate(entries, axis=None)), blocks)


class Stacked(NamedTuple):
    """Blocks of similar size, padded to one shape so that they share each LAPACK call."""

    sectors: tuple[int, ...]
    block: Block  # shaped (sectors, rows, columns)


class PairForm(NamedTuple):
    """A two-site tensor as it is multiplied out, mixed by the gate, and factorized."""

    blocks: dict[int, Block]
    groups: dict[tuple[int, int], Block]  # channels x entries, for each pair of outer sectors
    unmixed: int  # from here on, channels are alone in their group and the gate only scales them
    stacks: tuple[Stacked, ...]
    to_channels: Gather
    to_stacks: Gather  # padding points just past the channels, where a run of zeros is kept


def _stack_alike(blocks: dict[int, Block], small: int) -> tuple[Stacked, ...]:
    families: list[list[int]] = []
    for sector in sorted(blocks, key=lambda s: (blocks[s].parts, -max(blocks[s].shape))):
        block = blocks[sector]
        leader = blocks[families[-1][0]] if families else None
        if (
            leader
            and leader.parts == block.parts
            and (max(leader.shape) <= small or 4 * max(block.shape) >= 3 * max(leader.shape))
        ):
            families[-1].append(sector)
        else:
            families.append([sector])
    stacks = []
    start = 0
    for family in families:
        rows, columns = (max(blocks[sector].shape[axis] for sector in family) for axis in (0, 1))
        block = Block.at(start, (len(family), rows, columns), blocks[family[0]].parts)
        stacks.append(Stacked(tuple(sorted(family)), block))
        start = block.stop
    return tuple(stacks)


@lru_cache(maxsize=32)
def pair_form(symmetry: Symmetry, left: Dims, right: Dims, alone: bool, reach: int) -> PairForm:
    """The layout of a two-site tensor between bonds of the sizes `left` and `right`.

    The gate mixes channels whose outer charges differ by up to `reach`. A bond that is `alone` in
    its batch gets more padding and fewer NumPy calls, because there the calls cost more.
    """
    blocks = {}
    cells = {}
    size = 0
    for block, sector in enumerate(symmetry.sectors):
        rows = list(_strips(symmetry, block, left, first=True))
        columns = list(_strips(symmetry, block, right, first=False))
        if not rows or not columns:
            continue
        shape = (sum(height for _, height in rows), sum(width for _, width in columns))
        blocks[block] = Block.at(size, shape, sector.parts)
        positions = blocks[block].positions()
        size = blocks[block].stop
        top = 0
        for first, height in rows:
            edge = 0
            for second, width in columns:
                cells[first, second] = positions[top : top + height, edge : edge + width]
                edge += width
            top += height
    groups = {}
    mixed = []
    single = []
    start = 0
    for a in np.flatnonzero(left).tolist():
        for c in np.flatnonzero(right).tolist():
            channels = [cells[p, q][:, :, part] for _, p, q, part in symmetry.channels(a, c)]
            if abs(symmetry.sectors[a].charge - symmetry.sectors[c].charge) <= reach:
                groups[a, c] = Block.at(start, (len(channels), left[a] * right[c]))
                start = groups[a, c].stop
                mixed += channels
            else:
                single += channels
    to_channels = np.concatenate([*mixed, *single, np.arange(RUN)], axis=None)
    from_channels = np.empty(size, dtype=np.intp)
    from_channels[to_channels[:-RUN]] = np.arange(size)
    stacks = _stack_alike(blocks, 44 if alone else 12)
    to_stacks = size + np.arange(stacks[-1].block.stop) % RUN
    for sectors, stack in stacks:
        padded = to_stacks[stack.start : stack.stop].reshape(*stack.shape, stack.parts)
        for target, source in zip(padded, map(blocks.__getitem__, sectors), strict=True):
            target[: source.shape[0], : source.shape[1]] = from_channels[source.positions()]
    return PairForm(blocks, groups, start, stacks, Gather(to_channels), Gather(to_stacks))


class FactorForm(NamedTuple):
    """A buffer for each stack's two factors and weights. The first slots are for pinned states."""

    first: list[Block]
    second: list[Block]
    weights: list[Block]
    size: int  # it ends in a run of zeros, for padding


def factor_form(stacks: tuple[Stacked, ...], widths: tuple[int, ...], slots: int) -> FactorForm:
    first = []
    second = []
    weights = []
    start = 0
    for (_, block), width in zip(stacks, widths, strict=True):
        count, rows, columns = block.shape
        first.append(Block.at(start, (count, rows, width + slots), block.parts))
        second.append(Block.at(first[-1].stop, (count, width + slots, columns), block.parts))
        weights.append(Block.at(second[-1].stop, (count, width + slots)))
        start = in_whole_runs(weights[-1].stop)
    return FactorForm(first, second, weights, start + RUN)


@lru_cache(maxsize=64)
def factor_sources(
    storage: Storage, left: Dims, right: Dims, stacks: tuple[Stacked, ...], widths: tuple[int, ...]
) -> tuple[Gather, Gather, Gather]:
    """Where in a `factor_form` buffer each stored entry of both sites and their bond is found."""
    reserved = int(storage.symmetry.pinned[0])
    form = factor_form(stacks, widths, reserved)
    first, second = np.tile(form.size - RUN + np.arange(storage.size) % RUN, (2, 1))
    weights = np.full(storage.weight_start[-1], form.size - 1)
    for index, (stack, width) in enumerate(zip(stacks, widths, strict=True)):
        sources = (part[index].positions() for part in (form.first, form.second, form.weights))
        for sector, columns, rows, values in zip(stack.sectors, *sources, strict=True):
            skip = reserved - storage.symmetry.pinned[sector]
            dim = min(width + reserved - skip, storage.capacity[sector])
            if dim:
                slots = slice(skip, skip + dim)
                stored = _site_positions(storage, sector, left, dim, first=True)
                first[stored] = columns[: len(stored), slots]
                stored = _site_positions(storage, sector, right, dim, first=False)
                second[stored] = rows[slots, : stored.shape[1]]
                weights[storage.weight_start[sector] + np.arange(dim)] = values[slots, 0]
    return Gather(first), Gather(second), Gather(weights)
