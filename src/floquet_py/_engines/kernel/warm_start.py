"""Finding a block's leading states from those that its bond found one step ago.

With Θ the block and U the remembered left vectors, one round of orthogonal iteration is

    basis = the orthonormalized columns of Θ† U,    image = Θ basis,    next U = image.

Over the steps this converges to the singular vectors, in order, so it needs no eigensolve. The
states are never reordered or turned, because the next bond's memory is written in them.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._base.types import FloatArray, IntArray
from ..interface import State
from ..tuning import TUNING
from .basis import Candidates, Stack, adjoint
from .layout import Dims, Stacked
from .symmetry import Symmetry

_SETTLED_BELOW_SKEW = TUNING["settled_below_skew"]
_MOST_ROUNDS = int(TUNING["most_warm_rounds"])
_LEAST_REMEMBERED_WEIGHT = TUNING["least_remembered_weight"]
_CHOLESKY_UP_TO_SKEW = TUNING["cholesky_up_to_skew"]


def _inverse_cholesky(grams: Stack) -> Stack:
    """The inverse of each L, where gram = L L†. It is infinite for a gram that is singular."""
    try:
        return np.linalg.inv(np.linalg.cholesky(grams))
    except np.linalg.LinAlgError:
        if grams.ndim == 2:
            return np.full_like(grams, np.inf)
        return np.array(list(map(_inverse_cholesky, grams)))


def _ordered_basis(columns: Stack, counts: IntArray) -> tuple[Stack, FloatArray]:
    """The Q of `columns = Q R` with a positive diagonal in R, and how skew the columns were.

    The skew is the mean of 1 / sin² of each column's angle to all the others. It is 1 for
    orthogonal columns, which is what a bond gives whose states have not changed. Only the first
    `counts` columns of each block are in use, and the others are and stay zero.
    """
    width = columns.shape[-1]
    unused = np.arange(width) >= counts[..., None]
    grams = adjoint(columns) @ columns
    diagonals = grams.reshape(*counts.shape, -1)[..., :: width + 1]
    diagonals += unused
    scales = np.maximum(diagonals.real, 1e-300) ** -0.5
    grams *= scales[..., None] * scales[..., None, :]
    inverses = _inverse_cholesky(grams)
    entries = inverses.reshape(*counts.shape, -1).view(np.float64)
    skews = (np.vecdot(entries, entries) - (width - counts)) / np.maximum(counts, 1)
    if skews.max() < _CHOLESKY_UP_TO_SKEW:
        return columns @ adjoint(inverses * scales[..., None, :]), skews
    basis, triangle = np.linalg.qr(columns)
    # LAPACK leaves the diagonal real, but of either sign.
    signs = np.where(triangle.diagonal(axis1=-2, axis2=-1).real < 0, -1.0, 1.0)
    return basis * (signs * ~unused)[..., None, :], skews


def _one_round(blocks: Stack, image: Stack, counts: IntArray) -> tuple[Stack, Stack, FloatArray]:
    basis, skews = _ordered_basis(adjoint(adjoint(image) @ blocks), counts)
    return basis, blocks @ basis, skews


def _iterate_from(blocks: Stack, start: Stack, counts: IntArray) -> Candidates:
    """Each block takes rounds until one finds its start nearly orthogonal."""
    basis, image, skews = _one_round(blocks, start, counts)
    for _ in range(_MOST_ROUNDS - 1):
        unsettled = skews >= _SETTLED_BELOW_SKEW
        if not unsettled.any():
            break
        again = _one_round(blocks[unsettled], image[unsettled], counts[unsettled])
        basis[unsettled], image[unsettled], skews[unsettled] = again
    weights = np.vecdot(image.mT, image.mT).real
    # A sector keeps its first states, so each claims the largest weight from itself on.
    claims = np.maximum.accumulate(weights[..., ::-1], axis=-1)[..., ::-1]
    return Candidates(basis, image, None, weights, claims)


class Memory:
    """What one bond remembers of its last update.

    Attributes:
        counts: How many candidates each sector had.
        left: The size that the bond on its left had, which numbers the rows of each block.
    """

    def __init__(self, symmetry: Symmetry) -> None:
        self._symmetry = symmetry
        self.counts: IntArray = np.zeros(len(self._symmetry.sectors), dtype=np.intp)
        self.left: Dims = (0,) * len(self.counts)
        # Each sector's image as (rows, states). Its rows are padded to `_outline`.
        self._images: dict[int, Stack] = {}
        self._outline = self.left

    def _rows(self, sector: int, outline: Dims, left: Dims) -> IntArray:
        """Where the rows of a bond of size `left` lie in a block that is padded to `outline`."""
        rows, top = [], 0
        for index in self._symmetry.rows[sector]:
            outer = self._symmetry.pieces[index].left
            rows.append(top + np.arange(left[outer]))
            top += outline[outer]
        return np.concatenate(rows)

    def _recall(self, start: Stack, sector: int, outline: Dims) -> None:
        """Write a sector's states into the zeros of `start`, as far as they fit."""
        image = self._images[sector][:, : start.shape[1]]
        if outline == self._outline:
            rows = min(len(image), len(start))
            start[:rows, : image.shape[1]] = image[:rows]
            return
        shared = tuple(map(min, self.left, outline))
        old_rows = self._rows(sector, self._outline, shared)
        start[self._rows(sector, outline, shared), : image.shape[1]] = image[old_rows]

    def _recalled(self, stack: Stacked, outline: Dims, blocks: Stack, counts: IntArray) -> Stack:
        """The first `counts` states of each sector in a stack. Whatever is new is zero."""
        wanted = counts[0].tolist()
        start = np.zeros((*blocks.shape[:3], max(*wanted, 1)), dtype=blocks.dtype)
        for place, (sector, count) in enumerate(zip(stack.sectors, wanted, strict=True)):
            if self.counts[sector]:
                self._recall(start[0, place, :, :count], sector, outline)
        return start

    def leading_states(
        self, stack: Stacked, outline: Dims, blocks: Stack, row_norms: FloatArray, counts: IntArray
    ) -> Candidates:
        """Nearly the leading singular vectors of one stack. New states start from heavy rows."""
        start = self._recalled(stack, outline, blocks, counts)
        for place, sector in enumerate(stack.sectors):
            known, count = self.counts[sector], counts[0, place]
            if count > known:
                heaviest = (-row_norms[0, place]).argsort(kind="stable")
                start[0, place, heaviest[known:count], np.arange(known, count)] = 1.0
        return _iterate_from(blocks, start, counts)

    def in_line(
        self, stack: Stacked, outline: Dims, states: Candidates, counts: IntArray
    ) -> Candidates:
        """The same `states` with their rotation applied, and with the remembered ones' phases.

        A solver picks these phases at will. Were they left so, the next bond's memory would be of
        no use.
        """
        basis, image = states.basis, states.image
        if states.rotation is not None:
            basis, image = basis @ states.rotation, image @ states.rotation
        remembered = self._recalled(stack, outline, image, counts)
        width = remembered.shape[-1]
        overlaps = np.vecdot(image[..., :width].mT, remembered.mT)
        phases = np.ones(states.weights.shape, dtype=image.dtype)
        np.divide(overlaps, np.abs(overlaps), out=phases[..., :width], where=overlaps != 0)
        turn = phases[..., None, :]
        return states._replace(basis=basis * turn, image=image * turn, rotation=None)

    def remember(
        self,
        stacks: Sequence[Stacked],
        candidates: Sequence[Candidates],
        counts: IntArray,
        left: Dims,
        outline: Dims,
    ) -> None:
        self.counts, self.left, self._outline = counts, left, outline
        self._images = {
            sector: states.image[0, place, :, : counts[sector]]
            for stack, states in zip(stacks, candidates, strict=True)
            for place, sector in enumerate(stack.sectors)
        }

    def forget_rounding(self, stacks: Sequence[Stacked], candidates: Sequence[Candidates]) -> None:
        """Drop the states that a solver made up for a block of low rank."""
        for stack, states in zip(stacks, candidates, strict=True):
            for sector, weights in zip(stack.sectors, states.weights[0], strict=True):
                count = np.count_nonzero(weights[: self.counts[sector]] > _LEAST_REMEMBERED_WEIGHT)
                self.counts[sector], self._images[sector] = count, self._images[sector][:, :count]

    def _floats(self) -> FloatArray:
        """The images end to end, without their padding."""
        images = [
            self._images[sector][self._rows(sector, self._outline, self.left)]
            for sector in np.flatnonzero(self.counts).tolist()
        ]
        return np.concatenate([[], *(image.ravel().view(np.float64) for image in images)])

    def _restore(self, counts: IntArray, left: Dims, floats: FloatArray) -> FloatArray:
        """The reverse of `_floats`. Returns the floats that are left over."""
        self.counts, self.left, self._outline = counts, left, left
        for sector in np.flatnonzero(counts).tolist():
            rows, parts = len(self._rows(sector, left, left)), self._symmetry.sectors[sector].parts
            own, floats = np.split(floats, [rows * counts[sector] * parts])
            self._images[sector] = (
                own.copy().view(complex if parts == 2 else float).reshape(rows, -1)
            )
        return floats


def export_memories(memories: Sequence[Memory]) -> State:
    """In the layout that the Julia engine also uses."""
    return {
        "memory_counts": np.array([memory.counts for memory in memories], dtype=np.int64),
        "memory_left": np.array([memory.left for memory in memories], dtype=np.int64),
        "memory": np.concatenate([memory._floats() for memory in memories]),
    }


def restore_memories(memories: Sequence[Memory], state: State) -> None:
    """A state that has no memories leaves the bonds to start afresh."""
    if "memory" not in state:
        return
    floats = state["memory"]
    for memory, counts, left in zip(
        memories, state["memory_counts"], state["memory_left"], strict=True
    ):
        floats = memory._restore(counts, tuple(left.tolist()), floats)
