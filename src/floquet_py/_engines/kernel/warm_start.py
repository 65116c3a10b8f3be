"""Finding a block's leading states from those that its bond found one step ago.

With Θ the block and U the remembered left vectors, one round of orthogonal iteration is

    basis = the orthonormalized columns of Θ† U,    image = Θ basis,    next U = image.

Over the steps this converges to the singular vectors, in order, so it needs no eigensolve. The
states are never reordered or turned, because the next bond's memory is written in them.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.types import FloatArray, IntArray
from ..interface import State
from ..tuning import TUNING
from .basis import Candidates, Stack, adjoint, leading_states
from .layout import Dims, Stacked
from .symmetry import Symmetry

_CHOLESKY_UP_TO_SKEW = TUNING["cholesky_up_to_skew"]
# A Gram matrix's diagonal is raised by this share, since NumPy fails a whole stack for one singular
# matrix.
_GRAM_SHIFT = 4e-15
# With fewer matrices than this, a call for each row costs more than it saves.
_SUBSTITUTION_FROM = 12
# A smaller number may be subnormal. Dividing it by its size then gives no phase, and can overflow.
_LEAST_WITH_PHASE = 1e-300


class Rounds(NamedTuple):
    """How a geometry uses the warm start.

    Attributes:
        most: The most rounds of iteration in one update.
        settled_skew: A block whose skew is below this needs no further round.
        gives_up: Whether a block that is still unsettled is solved afresh.
        least_weight: A solver's states with a smaller squared weight are not remembered.
    """

    most: int
    settled_skew: float
    gives_up: bool
    least_weight: float


ROUNDS_ON_INFINITE_CHAIN = Rounds(
    most=int(TUNING["most_warm_rounds"]),
    settled_skew=TUNING["settled_below_skew"],
    gives_up=False,
    least_weight=TUNING["least_remembered_weight"],
)


def rounds_on_wall(amplitude: float) -> Rounds:
    return Rounds(
        most=1,
        settled_skew=TUNING["cold_from_skew_on_wall"],
        gives_up=True,
        least_weight=TUNING["least_remembered_weight"] * amplitude**2,
    )


def _inverse_of_lower(triangles: Stack) -> Stack:
    """The inverse of each lower triangular matrix, by forward substitution.

    NumPy has no triangular solve, and for many small matrices this is three times as fast as `inv`.
    """
    size = triangles.shape[-1]
    if triangles.size < _SUBSTITUTION_FROM * size**2:
        return np.linalg.inv(triangles)
    inverse_diagonals = 1 / triangles.diagonal(axis1=-2, axis2=-1)
    scaled = triangles * -inverse_diagonals[..., None]
    inverses = np.zeros_like(triangles)
    inverses[..., np.arange(size), np.arange(size)] = inverse_diagonals
    for row in range(1, size):
        own = slice(row, row + 1)
        np.matmul(scaled[..., own, :row], inverses[..., :row, :row], out=inverses[..., own, :row])
    return inverses


def _inverse_cholesky(grams: Stack) -> Stack:
    """The inverse of each L, where gram = L L†. It is infinite for a gram that is singular."""
    try:
        return _inverse_of_lower(np.linalg.cholesky(grams))
    except np.linalg.LinAlgError:
        if grams.ndim == 2:
            return np.full_like(grams, np.inf)
        return np.array(list(map(_inverse_cholesky, grams)))


def _ordered_basis(columns: Stack, counts: IntArray, needs_all: bool) -> tuple[Stack, FloatArray]:
    """The Q of `columns = Q R` with a positive diagonal in R, and how skew the columns were.

    The skew is the mean of 1 / sin² of each column's angle to all the others. It is 1 for
    orthogonal columns, which is what a bond gives whose states have not changed. Only the first
    `counts` columns of each block are in use, and the others are and stay zero. Blocks that
    are too skew for a Cholesky QR get a slower one if it `needs_all`, and otherwise a Q of zeros.
    """
    width = columns.shape[-1]
    unused = np.arange(width) >= counts[..., None]
    grams = adjoint(columns) @ columns
    diagonals = grams.reshape(*counts.shape, -1)[..., :: width + 1]
    squared_lengths = diagonals.real + unused
    has_empty_column = (squared_lengths < 1e-300).any(axis=-1)
    diagonals[...] = np.maximum(squared_lengths, 1e-300) * (1 + _GRAM_SHIFT)
    inverses = _inverse_cholesky(grams)
    # The skew is that of columns of unit length, whose inverses are these times the lengths.
    column_sums = np.vecdot(inverses.mT, inverses.mT).real
    skews = (np.vecdot(column_sums, squared_lengths) - (width - counts)) / np.maximum(counts, 1)
    skews[has_empty_column] = np.inf
    too_skew = ~(skews < _CHOLESKY_UP_TO_SKEW)
    inverses[too_skew] = 0.0
    # Computed as rows, which is faster, and is how the second site stores them.
    basis = adjoint(inverses @ adjoint(columns))
    if not (needs_all and too_skew.any()):
        return basis, skews
    householder, triangle = np.linalg.qr(columns[too_skew])
    # LAPACK leaves the diagonal real, but of either sign.
    signs = np.where(triangle.diagonal(axis1=-2, axis2=-1).real < 0, -1.0, 1.0)
    basis[too_skew] = householder * (signs * ~unused[too_skew])[..., None, :]
    return basis, skews


def _one_round(
    blocks: Stack, image: Stack, counts: IntArray, needs_all: bool
) -> tuple[Stack, Stack, FloatArray]:
    basis, skews = _ordered_basis(adjoint(adjoint(image) @ blocks), counts, needs_all)
    return basis, blocks @ basis, skews


def _iterate_from(
    blocks: Stack, start: Stack, counts: IntArray, rounds: Rounds
) -> tuple[Candidates, NDArray[np.bool_]]:
    """Each block takes rounds until one finds its start nearly orthogonal.

    Returns the candidates, and `(bonds, sectors)`: which blocks have not settled.
    """
    needs_all = rounds.most > 1 or not rounds.gives_up
    basis, image, skews = _one_round(blocks, start, counts, needs_all)
    for _ in range(rounds.most - 1):
        unsettled = skews >= rounds.settled_skew
        if not unsettled.any():
            break
        again = _one_round(blocks[unsettled], image[unsettled], counts[unsettled], needs_all)
        basis[unsettled], image[unsettled], skews[unsettled] = again
    weights = np.vecdot(image.mT, image.mT).real
    # A sector keeps its first states, so each claims the largest weight from itself on.
    claims = np.maximum.accumulate(weights[..., ::-1], axis=-1)[..., ::-1]
    return Candidates(basis, image, None, weights, claims), ~(skews < rounds.settled_skew)


def _with_phases_of(remembered: Stack, states: Candidates) -> Candidates:
    """A solver's `states` with their rotation applied, and with the remembered ones' phases.

    A solver picks these phases at will. Were they left so, the next bond's memory would be of no
    use. A state that is not remembered gets the phase that makes the sum of its image positive, so
    that no result depends on the solver's choice.
    """
    basis, image = states.basis, states.image
    if states.rotation is not None:
        basis, image = basis @ states.rotation, image @ states.rotation
    width = min(remembered.shape[-1], image.shape[-1])
    overlaps = np.zeros(states.weights.shape, dtype=image.dtype)
    overlaps[..., :width] = np.vecdot(image[..., :width].mT, remembered[..., :width].mT)
    overlaps = np.where(np.abs(overlaps) > _LEAST_WITH_PHASE, overlaps, image.sum(axis=-2).conj())
    phases = np.ones_like(overlaps)
    sizes = np.abs(overlaps)
    np.divide(overlaps, sizes, out=phases, where=sizes > _LEAST_WITH_PHASE)
    turn = phases[..., None, :]
    return states._replace(basis=basis * turn, image=image * turn, rotation=None)


@lru_cache(maxsize=512)
def _rows(symmetry: Symmetry, sector: int, outline: Dims, left: Dims) -> IntArray:
    """Where the rows of a bond of size `left` lie in a block that is padded to `outline`."""
    rows = []
    top = 0
    for index in symmetry.rows[sector]:
        outer = symmetry.pieces[index].left
        rows.append(top + np.arange(left[outer]))
        top += outline[outer]
    return np.concatenate(rows)


@lru_cache(maxsize=512)
def _row_runs(
    symmetry: Symmetry, sector: int, outline: Dims, left: Dims
) -> list[tuple[slice, slice]]:
    """The same rows as runs. Each run is given in the padded block, and in the unpadded one."""
    rows = _rows(symmetry, sector, outline, left)
    edges = [0, *(np.flatnonzero(np.diff(rows) != 1) + 1).tolist(), len(rows)]
    return [(slice(rows[a], rows[b - 1] + 1), slice(a, b)) for a, b in pairwise(edges) if a < b]


class Memory:
    """What a row of bonds remembers of its last updates. Bond n is that of the pair from site n.

    Attributes:
        rounds: How long an update iterates.
        counts: `(bonds, sectors)`: how many states are remembered.
        left: `(bonds, sectors)`: the size that the bond on the left had, which numbers the rows.
        outline: The size to which the rows of all images are padded.
        images: For each sector, an array of shape `(bonds, rows, states)`.
    """

    def __init__(self, symmetry: Symmetry, rounds: Rounds) -> None:
        self.symmetry = symmetry
        self.rounds = rounds
        sectors = len(symmetry.sectors)
        self.counts: IntArray = np.zeros((1, sectors), dtype=np.intp)
        self.left: IntArray = np.zeros((1, sectors), dtype=np.intp)
        self.outline: Dims = (0,) * sectors
        self.images: list[Stack] = [
            np.zeros((1, 0, 0), dtype=complex if sector.parts == 2 else float)
            for sector in symmetry.sectors
        ]

    def rows(self, sector: int, left: Dims) -> IntArray | slice:
        """The rows of a sector's images that belong to a left bond of this size."""
        if left == self.outline:
            return slice(None)
        return _rows(self.symmetry, sector, self.outline, left)

    def reserve(self, bonds: int, outline: Dims) -> None:
        """Make room for so many bonds, with their rows padded to `outline`."""
        known = len(self.counts)
        if bonds <= known and outline == self.outline:
            return
        bonds = max(bonds, known)
        self.counts = np.pad(self.counts, [(0, bonds - known), (0, 0)])
        self.left = np.minimum(np.pad(self.left, [(0, bonds - known), (0, 0)]), outline)
        shared = tuple(map(min, self.outline, outline))
        for sector, old in enumerate(self.images):
            height = len(_rows(self.symmetry, sector, outline, outline))
            new = np.zeros((bonds, height, old.shape[2]), dtype=old.dtype)
            kept = old[:, self.rows(sector, shared)]
            new[:known, _rows(self.symmetry, sector, outline, shared)] = kept
            self.images[sector] = new
        self.outline = outline

    def widen(self, sector: int, states: int) -> None:
        missing = states - self.images[sector].shape[2]
        if missing > 0:
            self.images[sector] = np.pad(self.images[sector], [(0, 0), (0, 0), (0, missing)])

    def write(self, bonds: slice, sector: int, left: Dims, images: Stack) -> None:
        """Store `images`, of shape `(bonds, rows, states)`, whose rows are padded to `left`."""
        width = images.shape[2]
        self.widen(sector, width)
        if left != self.outline:
            self.images[sector][bonds] = 0.0
        for padded, own in _row_runs(self.symmetry, sector, self.outline, left):
            self.images[sector][bonds, padded, :width] = images[:, own]


class WarmStart:
    """One update of a batch of bonds, as far as their memory takes part in it.

    Several batches may read the memory at once, so each writes to it only in `remember`.
    """

    def __init__(self, memory: Memory, bonds: slice, left: IntArray, outline: Dims) -> None:
        """`left` has the sizes of the bonds on the left, and the blocks are padded to `outline`."""
        self._memory = memory
        self._bonds = bonds
        self._outline = outline
        self._left = left.copy()
        self._known = memory.counts[bonds]
        self._counts = np.zeros_like(self._known)
        self._found: list[tuple[Stacked, Stack]] = []

    def _recalled(self, stack: Stacked, blocks: Stack, counts: IntArray, width: int) -> Stack:
        """The first `counts` remembered states of each block, padded with zeros to `width`."""
        memory = self._memory
        start = np.zeros((*blocks.shape[:3], width), dtype=blocks.dtype)
        for place, sector in enumerate(stack.sectors):
            images = memory.images[sector][self._bonds, :, :width]
            for padded, own in _row_runs(memory.symmetry, sector, memory.outline, self._outline):
                start[:, place, own, : images.shape[2]] = images[:, padded]
        bonds, places, states = (np.arange(width) >= counts[..., None]).nonzero()
        start[bonds, places, :, states] = 0.0
        return start

    def _note(self, stack: Stacked, states: Candidates, counts: IntArray) -> Candidates:
        self._counts[:, stack.sectors] = counts
        self._found.append((stack, states.image))
        return states

    def leading_states(
        self, stack: Stacked, blocks: Stack, row_norms: FloatArray, counts: IntArray
    ) -> Candidates:
        """Nearly the leading singular vectors of one stack. New states start from heavy rows."""
        known = np.minimum(self._known.take(stack.sectors, 1), counts)
        width = max(int(counts.max()), 1)
        start = self._recalled(stack, blocks, known, width)
        if (known < counts).any():
            numbers = np.arange(width)
            new = (known[..., None] <= numbers) & (numbers < counts[..., None])
            bond, place, state = new.nonzero()
            heaviest = (-row_norms[bond, place]).argsort(kind="stable")
            start[bond, place, heaviest[np.arange(len(state)), state], state] = 1.0
        states, unsettled = _iterate_from(blocks, start, counts, self._memory.rounds)
        if not (self._memory.rounds.gives_up and unsettled.any()):
            return self._note(stack, states, counts)
        # The unsettled blocks make a stack of their own, with one sector for each "bond".
        picked = tuple(index[:, None] for index in unsettled.nonzero())
        solved = leading_states(blocks[picked], row_norms[picked], counts[picked])
        fresh = _with_phases_of(start[picked], solved)
        for field in ("basis", "image", "weights", "claims"):
            whole = getattr(states, field)
            part = getattr(fresh, field)[:, 0]
            whole[unsettled] = 0.0
            whole[..., : part.shape[-1]][unsettled] = part
        return self._note(
            stack, states, np.where(unsettled, self._worth_keeping(states, counts), counts)
        )

    def in_line(self, stack: Stacked, states: Candidates, counts: IntArray) -> Candidates:
        """A solver's `states` for a whole stack, with the phases of the remembered ones."""
        known = np.minimum(self._known.take(stack.sectors, 1), counts)
        remembered = self._recalled(stack, states.image, known, max(int(counts.max()), 1))
        aligned = _with_phases_of(remembered, states)
        return self._note(stack, aligned, self._worth_keeping(aligned, counts))

    def _worth_keeping(self, states: Candidates, counts: IntArray) -> IntArray:
        """The `counts`, less the states that a solver has made up for a block of low rank."""
        above_rounding = (states.weights > self._memory.rounds.least_weight).sum(axis=-1)
        return np.asarray(np.minimum(counts, above_rounding))

    def remember(self) -> None:
        memory = self._memory
        widths = self._counts.max(axis=0).tolist()
        memory.counts[self._bonds] = self._counts
        memory.left[self._bonds] = self._left
        for stack, images in self._found:
            for place, sector in enumerate(stack.sectors):
                own = images[:, place, :, : widths[sector]]
                memory.write(self._bonds, sector, self._outline, own)


# A memory, and the number of one of its bonds.
Place = tuple[Memory, int]


def _stored_blocks(places: Sequence[Place]) -> Iterator[tuple[Stack, tuple[Any, ...]]]:
    """Each remembered block in the stored order, as an array and the index of the block in it."""
    for memory, bond in places:
        left = tuple(memory.left[bond].tolist())
        for sector in np.flatnonzero(memory.counts[bond]).tolist():
            states = slice(memory.counts[bond, sector])
            yield memory.images[sector], (bond, memory.rows(sector, left), states)


def export_memories(places: Sequence[Place]) -> State:
    """The images end to end without their padding, in the layout that the Julia engine uses."""
    blocks = (images[index].ravel().view(np.float64) for images, index in _stored_blocks(places))
    return {
        "memory_counts": np.array([memory.counts[n] for memory, n in places], dtype=np.int64),
        "memory_left": np.array([memory.left[n] for memory, n in places], dtype=np.int64),
        "memory": np.concatenate([[], *blocks]),
    }


def restore_memories(places: Sequence[Place], state: State) -> None:
    """A state that has no memories leaves the bonds to start afresh."""
    if "memory" not in state:
        return
    outline = tuple(state["memory_left"].max(axis=0).tolist())
    widths = state["memory_counts"].max(axis=0).tolist()
    # From the last bond, so that a memory is enlarged only once.
    for row, (memory, bond) in reversed(list(enumerate(places))):
        memory.reserve(bond + 1, outline)
        memory.counts[bond] = state["memory_counts"][row]
        memory.left[bond] = state["memory_left"][row]
        for sector, width in enumerate(widths):
            memory.widen(sector, width)
    start = 0
    for images, index in _stored_blocks(places):
        block = images[index]
        stop = start + block.nbytes // 8
        images[index] = state["memory"][start:stop].view(block.dtype).reshape(block.shape)
        start = stop
