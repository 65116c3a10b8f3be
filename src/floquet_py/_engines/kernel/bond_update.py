"""One gate and truncation on each of a batch of bonds (the Hastings update, in blocks)."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ..._base.types import FloatArray, IntArray
from ..tuning import EXACT_BELOW_CUTOFF, ROUNDING_FLOOR
from .basis import (
    Candidates,
    Stack,
    adjoint,
    all_states,
    candidate_counts,
    leading_states,
    squared_row_norms,
)
from .layout import Dims, Stacked, factor_sources
from .pairs import Factors, Gates, Pairs
from .sites import Sites
from .symmetry import MAX_CHARGE, Symmetry
from .warm_start import Memory, WarmStart

_Pinned = tuple[Stack, Stack] | None  # the columns and rows of a stack's neutral blocks


def noisy_cutoff(cutoff: float, last_cutoff: float, amplitude: float) -> float:
    """The cutoff from which a run with dephasing chooses its method of decomposition.

    Under dephasing the weights fall so fast that even a full bond drops only rounding errors. That
    would select the full SVD, which is slow. So once a bond has been full, the cutoff is held at
    the value where the faster method takes over.
    """
    filled = max(cutoff, last_cutoff) > ROUNDING_FLOOR * amplitude
    return max(cutoff, EXACT_BELOW_CUTOFF * amplitude) if filled else 0.0


@dataclass
class Update:
    """A batch's new factors, and what its truncation cost."""

    sites: range
    layout: tuple[Dims, Dims, tuple[Stacked, ...], tuple[int, ...]]  # for `factor_sources`
    middle: Dims
    dims: IntArray
    factors: FloatArray | None
    total_weight: float
    kept_weight: float
    cutoff: float  # largest singular value that did not fit into chi
    trace: complex  # what a counting field multiplied it by, which has been divided out
    warm_start: WarmStart | None

    def finish(self, chain: Sites) -> None:
        """Store the new tensors in the chain, unless that is done already. The storage may grow."""
        if self.warm_start is not None:
            self.warm_start.remember()
        if self.factors is not None:
            chain.reserve(self.middle)
            self.store(chain, self.factors, _row_weights(chain, self.sites))

    def store(self, chain: Sites, factors: FloatArray, row_weights: FloatArray) -> None:
        first, second, weights = factor_sources(chain.storage, *self.layout)
        # Rows were only ever scaled by their weights, so dividing them out loses no precision.
        np.divide(first(factors), row_weights, out=chain.tensors[_shift(self.sites, 0)])
        second_sites = _shift(self.sites, 1)
        second(factors, chain.tensors[second_sites])
        weights(factors, chain.weights[second_sites])
        chain.dims[second_sites] = self.dims
        self.factors = None


class BondUpdater:
    def __init__(
        self, symmetry: Symmetry, superoperators: Stack, chi: int, damping: float = 1.0
    ) -> None:
        self.symmetry = symmetry
        self.chi = chi
        self._damping = damping
        self._slots = int(symmetry.pinned[0])
        self._neutral_sectors = int(np.count_nonzero(symmetry.pinned))  # which come first
        self._gate = Gates(symmetry, superoperators)
        self._steady: Pairs | None = None
        # A bond's dims @ this = the rows, or the columns, that it brings to each block.
        count = len(symmetry.sectors)
        self._block_sizes = np.zeros((count, count), dtype=np.intp)
        for block, sector in enumerate(symmetry.sectors):
            for index in symmetry.rows[block] if abs(sector.charge) < MAX_CHARGE else ():
                self._block_sizes[symmetry.pieces[index].left, block] += 1

    def _pairs(self, chain: Sites, sites: range, *outline: Dims) -> Pairs:
        if self._steady is not None and self._steady.key == (chain.storage, sites, *outline):
            return self._steady
        pairs = Pairs(self._gate, chain.storage, sites, *outline)
        self._steady = pairs if chain.steady else None
        return pairs

    def apply(
        self,
        chain: Sites,
        sites: range,
        floor: float,
        exact_rank: float,
        memory: Memory | None = None,
    ) -> Update:
        """Update the pairs that start on `sites`, dropping singular values up to `floor`.

        Pairs whose rank is up to `exact_rank` times χ get a full SVD in place of the subspace
        iteration. If `exact_rank` is 0, that iteration starts from the bonds' `memory`, which must
        have room for them. Other batches of the layer may run meanwhile; call `finish` on the
        result once they are all done.
        """
        symmetry = self.symmetry
        firsts = _shift(sites, 0)
        seconds = _shift(sites, 1)
        bonds = chain.dims[firsts], chain.dims[seconds], chain.dims[_shift(sites, 2)]
        left, middle, right = map(chain.outline, bonds)
        pairs = self._pairs(chain, sites, left, middle, right)
        row_weights = _row_weights(chain, sites)
        stacks = pairs.form.stacks
        thetas = pairs.after_gate(chain.tensors[firsts] * row_weights, chain.tensors[seconds])
        trace = 1.0 if symmetry.linear else _normalize(stacks, thetas)
        warm = WarmStart(memory, firsts, bonds[0], left) if memory else None
        pinned = [
            self._split_off_traces(blocks, stack.sectors)
            for stack, blocks in zip(stacks, thetas, strict=True)
        ]
        ranks = np.minimum(bonds[0] @ self._block_sizes, bonds[2] @ self._block_sizes)
        candidates, total_weight = self._propose(stacks, thetas, ranks, exact_rank, warm)
        keep, dims, kept_weight, cutoff = self._select(stacks, candidates, floor)
        middle = chain.outline(dims)
        room = np.subtract(middle, symmetry.pinned).tolist()
        widths = tuple(max(map(room.__getitem__, stack.sectors)) for stack in stacks)
        factors = pairs.factors(widths)
        _factorize(factors, self._slots, candidates, keep, pinned, *self._scales(pinned))
        layout = (left, right, stacks, widths)
        measures = total_weight, kept_weight, cutoff, trace
        update = Update(sites, layout, middle, dims, factors.buffer, *measures, warm)
        if chain.fits(middle):
            update.store(chain, factors.buffer, row_weights)
        return update

    def _propose(
        self,
        stacks: tuple[Stacked, ...],
        thetas: list[Stack],
        ranks: IntArray,
        exact_rank: float,
        warm: WarmStart | None,
    ) -> tuple[list[Candidates], float]:
        """The candidate states of each stack, and the total weight of all blocks.

        `ranks` is `(bonds, sectors)`, and holds the largest possible rank of each block.
        """
        multiplicity = self.symmetry.multiplicity
        counts = candidate_counts(ranks, multiplicity, self.chi)
        needs_full_svd = exact_rank > 0 and (ranks @ multiplicity).max() <= exact_rank * self.chi
        candidates = []
        norms = []
        for stack, blocks in zip(stacks, thetas, strict=True):
            row_norms = squared_row_norms(blocks)
            norms.append(row_norms)
            wanted = counts.take(stack.sectors, 1)
            if warm and exact_rank == 0:
                candidates.append(warm.leading_states(stack, blocks, row_norms, wanted))
                continue
            if needs_full_svd:
                states = all_states(blocks, wanted)
            else:
                states = leading_states(blocks, row_norms, wanted)
            candidates.append(warm.in_line(stack, states, wanted) if warm else states)
        return candidates, float(np.concatenate(norms, axis=None).sum())

    def _scales(self, pinned: list[_Pinned]) -> tuple[Any, Any]:
        """What the new states are measured against, on the left and on the right.

        At finite bias that includes the reduced operators, whose norm grows with each site.
        Otherwise long strings would gain it, and crowd out the short ones, which carry the spin.
        """
        if self.symmetry.linear:
            return 1 / self._damping, 1 / self._damping
        (sides,) = (traces for traces in pinned if traces is not None)
        left, right = (np.linalg.norm(side, axis=(2, 3))[..., None] for side in sides)
        return left / self._damping, right / self._damping

    def _split_off_traces(self, blocks: Stack, sectors: tuple[int, ...]) -> _Pinned:
        """Remove and return the rank-one parts that hold both sides' reduced operators.

        What remains is traceless on either side, so truncating it changes no magnetization.
        """
        count = bisect_left(sectors, self._neutral_sectors)
        slots = self._slots
        if not count:
            return None
        neutral = blocks[:, :count]
        trace = neutral[..., :1, :1]
        columns = neutral[..., :slots] / trace
        rows = neutral[..., :slots, :] / trace
        # In linear response one of the two is a unit vector, and zeroing does it all.
        if not self.symmetry.linear:
            neutral -= columns * neutral[..., :1, :]
        neutral[..., :slots, :] = neutral[..., :slots] = 0.0
        return columns, rows

    def _select(
        self, stacks: tuple[Stacked, ...], candidates: list[Candidates], floor: float
    ) -> tuple[list[Stack], IntArray, float, float]:
        """Choose the states to keep on each bond: the heaviest candidates, up to χ in all.

        Returns a mask of 0 and 1 for each stack, the new sizes `(bonds, sectors)`, the total weight
        that is kept, and the cutoff.
        """
        bonds = len(candidates[0].weights)
        symmetry = self.symmetry
        weights = np.concatenate([c.weights.reshape(bonds, -1) for c in candidates], axis=1)
        shapes = tuple(
            (s.sectors, c.weights.shape[2]) for s, c in zip(stacks, candidates, strict=True)
        )
        multiplicity, membership = _candidate_sectors(symmetry, shapes)
        claims = np.concatenate([c.claims.reshape(bonds, -1) for c in candidates], axis=1)
        per_state = claims / multiplicity
        order = (-per_state).argsort(kind="stable")
        excess = np.empty(per_state.shape, dtype=bool)
        excess[np.arange(bonds)[:, None], order] = multiplicity[order].cumsum(axis=1) >= self.chi
        keep = (~excess & (per_state > floor**2)).astype(float)
        marks = []
        start = 0
        for c, (sectors, width) in zip(candidates, shapes, strict=True):
            stop = start + len(sectors) * width
            marks.append(keep[:, start:stop].reshape(c.weights.shape))
            start = stop
        dims = symmetry.pinned + (keep @ membership).astype(np.intp)
        return (
            marks,
            dims,
            float(np.vdot(weights, keep)),
            max((per_state * excess).max(), 0.0) ** 0.5,
        )


@lru_cache(maxsize=256)
def _candidate_sectors(
    symmetry: Symmetry, shapes: tuple[tuple[tuple[int, ...], int], ...]
) -> tuple[IntArray, FloatArray]:
    """For the candidate states of all stacks, each one's multiplicity and its sector.

    The shapes are `(candidates,)` and `(candidates, sectors)`, where a row has a single 1.
    """
    sectors = np.concatenate([np.repeat(members, width) for members, width in shapes])
    return symmetry.multiplicity[sectors], np.eye(len(symmetry.sectors))[sectors]


def _shift(sites: range, offset: int) -> slice:
    return slice(sites.start + offset, sites.stop + offset, sites.step)


def _row_weights(chain: Sites, sites: range) -> FloatArray:
    """For each stored entry, the weight of its left state. It is never 0, so we may divide."""
    return chain.storage.by_entry(np.maximum(chain.weights[_shift(sites, 0)], 1e-150))


def _normalize(stacks: tuple[Stacked, ...], thetas: list[Stack]) -> complex:
    """Scale each two-site tensor to the trace 1, and return the product of the old traces."""
    traces = next(t for t, s in zip(thetas, stacks, strict=True) if not s.sectors[0])[:, 0, 0, 0]
    product = complex(traces.prod())
    for bond in np.flatnonzero(np.abs(traces - 1) > 1e-14):
        factor = 1 / traces[bond]
        for blocks in thetas:
            blocks[bond] *= factor
    return product


def _factorize(
    factors: Factors,
    slots: int,
    candidates: list[Candidates],
    keep: list[Stack],
    pinned: list[_Pinned],
    left: Any,
    right: Any,
) -> None:
    for (first, second, weights), states, marks, traces in zip(
        factors.stacks, candidates, keep, pinned, strict=True
    ):
        kept = marks[..., : weights.shape[-1] - slots]
        width = kept.shape[-1]
        free = slice(slots, slots + width)
        shrunk = kept / right
        grown = kept * right
        if states.rotation is None:
            np.multiply(states.image[..., :width], shrunk[..., None, :], out=first[..., free])
            basis = adjoint(states.basis[..., :width])
            np.multiply(basis, grown[..., None], out=second[..., free, :])
        else:
            rotation = states.rotation[..., :width]
            np.matmul(states.image, rotation * shrunk[..., None, :], out=first[..., free])
            rotation = rotation * grown[..., None, :]
            np.matmul(adjoint(rotation), adjoint(states.basis), out=second[..., free, :])
        np.sqrt(states.weights[..., :width] * (shrunk / left) ** 2, out=weights[..., free])
        if free.stop < weights.shape[-1]:
            rest = slice(free.stop, None)
            first[..., rest] = second[..., rest, :] = weights[..., rest] = 0.0
        if traces is not None:
            neutral = slice(traces[0].shape[1])
            first[:, neutral, :, :slots], second[:, neutral, :slots] = traces
            weights[:, neutral, :slots] = 1.0
            # Rounding in the basis would give the other states a trace, and so leak magnetization.
            second[:, neutral, slots:, :slots] = 0.0
