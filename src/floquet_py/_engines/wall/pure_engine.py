"""The fully polarized wall as a pure state: the right half of an MPS that conserves spin.

A bond state's charge is the number of up spins to its right, and states are sorted by charge. A
down spin keeps the charge and an up spin lowers it, so one matrix holds both of a site's slices.
As in `HalfChain`, site 0 is a ghost, and the left half is the mirror image of the right.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._base.types import ComplexArray, FloatArray, IntArray
from ..._model.gates import layer_gates, z_rotation
from ..interface import State, StepReport, WallSpec
from ..kernel.basis import right_singular_pairs
from ..kernel.bond_update import FLOOR_PER_CUT, ROUNDING_FLOOR
from ..workers import Workers


class Bond(NamedTuple):
    charges: IntArray
    weights: FloatArray  # Schmidt values


_EMPTY = Bond(np.zeros(1, dtype=np.intp), np.ones(1))


class _Split(NamedTuple):
    first: ComplexArray
    middle: Bond
    second: ComplexArray
    discarded: float
    cut: float


def _up_spins(left: Bond, right: Bond) -> IntArray:
    return left.charges[:, None] - right.charges


def _update(
    gate: ComplexArray,
    sites: list[ComplexArray],
    bonds: list[Bond],
    chi: int,
    floor: float,
) -> _Split:
    """The Hastings update of two sites between three bonds."""
    left, middle, right = bonds
    low = max(left.charges[0] - 1, right.charges[0])
    charges = np.arange(low, min(left.charges[-1], right.charges[-1] + 1) + 1)
    edges = np.arange(low - 1, charges[-1] + 3)
    rows, inner, columns = (bond.charges.searchsorted(edges).tolist() for bond in bonds)
    # Block k has the rows where the first spin is down, then up, and the columns of up, then down.
    spans = [
        (slice(rows[k + 1], rows[k + 3]), slice(columns[k], columns[k + 2]))
        for k in range(len(charges))
    ]
    # By the first spin: entries with one up spin on the pair are ↓↑ in [0], and ↑↓ in [1].
    theta = np.zeros((2, len(left.charges), len(right.charges)), dtype=complex)
    for k, (_, across) in enumerate(spans):
        states = slice(inner[k + 1], inner[k + 2])
        for up in (0, 1):
            down = slice(rows[k + 1 + up], rows[k + 2 + up])
            theta[up, down, across] = sites[0][down, states] @ sites[1][states, across]
    mixing = _up_spins(left, right) == 1
    theta[:, mixing] = gate[2:0:-1, 2:0:-1] @ theta[:, mixing]
    blocks, values, bases = [], [], []
    for k, (down, across) in enumerate(spans):
        halves = (
            theta[0, down.start : rows[k + 2], across],
            theta[1, rows[k + 2] : down.stop, across],
        )
        blocks.append(np.concatenate(halves))
        weighted = left.weights[down, None] * blocks[k]
        # The outermost charges are mostly too light to keep a state, and then need no SVD.
        if (weight := np.vdot(weighted, weighted).real) > floor**2:
            squares, basis = right_singular_pairs(weighted)
        else:
            squares, basis = np.array([weight]), weighted.T
        values.append(squares)
        bases.append(basis)
    ranked = np.sort(np.concatenate(values))[::-1]
    cut = float(ranked[chi]) if len(ranked) > chi else 0.0
    kept = [squares[squares > max(cut, floor**2)] for squares in values]
    weights = np.concatenate(kept)
    if not len(weights):
        raise np.linalg.LinAlgError("no state stands above the cut")
    first = np.zeros((len(left.charges), len(weights)), dtype=complex)
    second = np.zeros((len(weights), len(right.charges)), dtype=complex)
    norm, start = weights.sum() ** 0.5, 0
    for (down, across), block, basis, squares in zip(spans, blocks, bases, kept, strict=True):
        if count := len(squares):
            states, basis = slice(start, start := start + count), basis[:, :count]
            first[down, states], second[states, across] = block @ basis, basis.conj().T
    middle = Bond(charges.repeat([len(squares) for squares in kept]), weights**0.5 / norm)
    return _Split(first / norm, middle, second, 1 - norm**2 / ranked.sum(), cut**0.5)


class PureWall:
    def __init__(self, spec: WallSpec, state: State | None, workers: Workers) -> None:
        self._half, self._chi, self._workers = spec.sites // 2, spec.chi, workers
        self._gates = layer_gates([spec.gate] * 2, spec.staggered_field)
        self._idle_up = z_rotation(2 * spec.staggered_field)[0, 0]
        self._centre: ComplexArray = np.ones((1, 1), dtype=complex)
        self._tensors, self._bonds, self._cut = [self._centre] * 2, [_EMPTY] * 3, 0.0
        if state is not None:
            self._restore(state)

    @property
    def _reach(self) -> int:
        return len(self._tensors) - 1

    def advance(self) -> StepReport:
        discarded = 0.0
        for layer in (0, 1):
            # The chain's first layer starts on its first site, which fixes where the centre falls.
            start, reach = (self._half + layer + 1) % 2, self._reach
            if reach < self._half and (reach - start) % 2 == 0 and self._bonds[reach].charges.any():
                self._tensors.append(np.ones((1, 1), dtype=complex))
                self._bonds.append(_EMPTY)
            discarded += self._apply_layer(self._gates[layer], start)
        if self._reach == self._half:
            # The end site sits out the second layer, but not its field.
            up = self._bonds[-2].charges[:, None] == 1
            self._tensors[-1] = self._tensors[-1] * np.where(up, self._idle_up, 1)
        # From the charge on each bond, so that the profile conserves spin whatever was truncated.
        beyond = np.array([bond.charges @ bond.weights**2 for bond in self._bonds[1:]])
        right = -2 * np.diff(beyond) - 1
        largest = max(len(bond.charges) for bond in self._bonds[1:])
        return StepReport(np.concatenate([-right[::-1], right]), max(discarded, 0.0), largest, 0.0)

    def _apply_layer(self, gate: ComplexArray, start: int) -> float:
        tensors, bonds = self._tensors, self._bonds
        if start == 0:
            # A mirrored state with q down spins has q up spins to its right, less the ghost's own.
            tensors[0] = tensors[1].T @ self._centre
            bonds[0] = Bond(bonds[2].charges + 1, np.ones(len(bonds[2].charges)))
        floor, firsts = (
            max(ROUNDING_FLOOR, FLOOR_PER_CUT * self._cut),
            range(start, self._reach, 2),
        )
        splits = self._workers.map(
            lambda n: _update(gate, tensors[n : n + 2], bonds[n : n + 3], self._chi, floor), firsts
        )
        for n, split in zip(firsts, splits, strict=True):
            tensors[n], bonds[n + 1], tensors[n + 1] = split[:3]
        if start == 0:
            self._centre = (tensors[1].conj() @ tensors[0]) * (_up_spins(bonds[1], bonds[1]) == 0)
        self._cut = max((split.cut for split in splits), default=self._cut)
        return sum(split.discarded for split in splits)

    def export(self) -> State:
        bonds = self._bonds[1:]
        return {
            "sizes": np.array([len(bond.charges) for bond in bonds], dtype=np.int64),
            "charges": np.concatenate([bond.charges for bond in bonds]),
            "weights": np.concatenate([bond.weights for bond in bonds]),
            "tensors": np.concatenate([self._centre, *self._tensors[1:]], axis=None).view(float),
            "cut": np.array([self._cut]),
        }

    def _restore(self, state: State) -> None:
        sizes = state["sizes"]
        charges, weights = (np.split(state[key], sizes.cumsum()[:-1]) for key in Bond._fields)
        self._bonds = [_EMPTY, *map(Bond, charges, weights)]
        rows = np.append(sizes[0], sizes[:-1])
        flat = np.split(state["tensors"].view(complex), (rows * sizes).cumsum()[:-1])
        self._tensors = [part.reshape(count, -1) for part, count in zip(flat, rows, strict=True)]
        self._centre, self._cut = self._tensors[0], float(state["cut"][0])
