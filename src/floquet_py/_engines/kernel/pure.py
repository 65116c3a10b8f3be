"""A bond update for a pure state that conserves spin.

A bond state's charge is the number of up spins to its right, and states are sorted by charge. A
down spin keeps the charge and an up spin lowers it, so one matrix holds both of a site's slices.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..._base.types import ComplexArray, FloatArray, IntArray
from ..interface import State
from ..tuning import FLOOR_PER_CUTOFF, ROUNDING_FLOOR
from .basis import right_singular_pairs


class Bond(NamedTuple):
    charges: IntArray
    weights: FloatArray  # Schmidt values


EMPTY = Bond(np.zeros(1, dtype=np.intp), np.ones(1))


class Split(NamedTuple):
    first: ComplexArray
    middle: Bond
    second: ComplexArray
    discarded: float
    cutoff: float


def up_spins(left: Bond, right: Bond) -> IntArray:
    return left.charges[:, None] - right.charges


def _heaviest(
    squares: list[FloatArray], chi: int, floor: float
) -> tuple[list[FloatArray], float, float]:
    """Of each block's squared singular values, those that are among the `chi` largest of all.

    Also returns the share of the weight that is discarded, and the largest value that did not fit.
    """
    ranked = np.sort(np.concatenate(squares))[::-1]
    cutoff = float(ranked[chi]) if len(ranked) > chi else 0.0
    kept = [own[own > max(cutoff, floor**2)] for own in squares]
    count = sum(map(len, kept))
    if not count:
        raise np.linalg.LinAlgError("no state stands above the cut")
    return kept, float(ranked[count:].sum() / ranked.sum()), cutoff**0.5


def update_pair(
    gate: ComplexArray,
    sites: list[ComplexArray],
    bonds: list[Bond],
    chi: int,
    floor: float,
) -> Split:
    """Apply a gate to two sites between three bonds, and truncate the middle bond.

    This is Hastings' update, which never divides by a Schmidt value. The gate must leave ↓↓
    unchanged.
    """
    left, middle, right = bonds
    low = max(left.charges[0] - 1, right.charges[0])
    charges = np.arange(low, min(left.charges[-1], right.charges[-1] + 1) + 1)
    edges = np.arange(low - 1, charges[-1] + 3)
    rows, inner, columns = (bond.charges.searchsorted(edges).tolist() for bond in bonds)
    # In block k, the rows have the first spin down and then up. The columns have the second spin up
    # and then down.
    spans = [
        (slice(rows[k + 1], rows[k + 3]), slice(columns[k], columns[k + 2]))
        for k in range(len(charges))
    ]
    # The first axis is the first spin. So of the entries with one up spin on the pair, ↓↑ is in
    # `theta[0]`, and ↑↓ in `theta[1]`.
    theta = np.zeros((2, len(left.charges), len(right.charges)), dtype=complex)
    for k, (_, across) in enumerate(spans):
        states = slice(inner[k + 1], inner[k + 2])
        for up in (0, 1):
            down = slice(rows[k + 1 + up], rows[k + 2 + up])
            theta[up, down, across] = sites[0][down, states] @ sites[1][states, across]
    mixing = up_spins(left, right) == 1
    theta[:, mixing] = gate[2:0:-1, 2:0:-1] @ theta[:, mixing]
    phase = gate[0, 0] - gate[3, 3]
    if abs(phase) > 1e-14:
        theta[1, up_spins(left, right) == 2] *= 1 + phase
    blocks = []
    values = []
    bases = []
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
            squares = np.array([weight])
            basis = weighted.T
        values.append(squares)
        bases.append(basis)
    kept, discarded, cutoff = _heaviest(values, chi, floor)
    weights = np.concatenate(kept)
    first = np.zeros((len(left.charges), len(weights)), dtype=complex)
    second = np.zeros((len(weights), len(right.charges)), dtype=complex)
    norm = weights.sum() ** 0.5
    start = 0
    for (down, across), block, basis, squares in zip(spans, blocks, bases, kept, strict=True):
        if count := len(squares):
            states = slice(start, start + count)
            start += count
            basis = basis[:, :count]
            first[down, states] = block @ basis
            second[states, across] = basis.conj().T
    middle = Bond(charges.repeat([len(squares) for squares in kept]), weights**0.5 / norm)
    first /= norm
    return Split(first, middle, second, discarded, cutoff)


def update_pair_without_charges(
    gate: ComplexArray, sites: list[ComplexArray], bonds: list[Bond], chi: int, floor: float
) -> Split:
    """The same update for a state that has no definite spin, and so is one block.

    Its sites are arrays `(left, 2, right)`, and all of its bond states have the charge 0.
    """
    left = len(sites[0])
    right = sites[1].shape[-1]
    theta = (gate @ np.tensordot(sites[0], sites[1], 1).reshape(left, 4, right)).reshape(
        2 * left, 2 * right
    )
    squares, basis = right_singular_pairs(bonds[0].weights.repeat(2)[:, None] * theta)
    (weights,), discarded, cutoff = _heaviest([squares], chi, floor)
    basis = basis[:, : len(weights)]
    norm = weights.sum() ** 0.5
    middle = Bond(np.zeros(len(weights), dtype=np.intp), weights**0.5 / norm)
    first = theta @ basis / norm
    second = basis.conj().T
    return Split(
        first.reshape(left, 2, -1), middle, second.reshape(-1, 2, right), discarded, cutoff
    )


def update_layer(
    gates: Sequence[ComplexArray],
    tensors: list[ComplexArray],
    bonds: list[Bond],
    firsts: Sequence[int],
    chi: int,
    cutoff: float,
    run: Callable[..., list[Split]],
    least_floor: float = ROUNDING_FLOOR,
) -> tuple[float, float]:
    """Update these pairs through `run`, a map. Returns the weight discarded, and the new cutoff.

    The last of the `gates` serves for all later pairs.
    """
    floor = max(least_floor, FLOOR_PER_CUTOFF * cutoff)
    split_pair = update_pair if tensors[0].ndim == 2 else update_pair_without_charges

    def update(n: int) -> Split:
        return split_pair(
            gates[min(n, len(gates) - 1)], tensors[n : n + 2], bonds[n : n + 3], chi, floor
        )

    splits = run(update, firsts)
    for n, split in zip(firsts, splits, strict=True):
        tensors[n], bonds[n + 1], tensors[n + 1] = split[:3]
    return sum(s.discarded for s in splits), max((s.cutoff for s in splits), default=cutoff)


def profile_between(bonds: Sequence[Bond]) -> FloatArray:
    """Each site's ⟨σᶻ⟩, from the mean charges of the bonds on both its sides.

    The sum is then conserved exactly, whatever was truncated.
    """
    return -2 * np.diff([bond.charges @ bond.weights**2 for bond in bonds]) - 1


def spin_slices(tensor: ComplexArray, left: Bond, right: Bond) -> ComplexArray:
    """`(left, 2, right)`: a site's matrix, split into the entries of spin up and of spin down."""
    ups = up_spins(left, right)
    return np.stack([tensor * (ups == 1), tensor * (ups == 0)], axis=1)


def export_pure(tensors: Sequence[ComplexArray], bonds: Sequence[Bond], cutoff: float) -> State:
    return {
        "sizes": np.array([len(bond.charges) for bond in bonds], dtype=np.int64),
        "charges": np.concatenate([bond.charges for bond in bonds]),
        "weights": np.concatenate([bond.weights for bond in bonds]),
        "tensors": np.concatenate(tensors, axis=None).view(float),
        "cut": np.array([cutoff]),
    }


def restore_pure(
    state: State, rows: IntArray, columns: IntArray
) -> tuple[list[ComplexArray], list[Bond], float]:
    """The reverse of `export_pure`, for tensors of these shapes."""
    charges, weights = (np.split(state[key], state["sizes"].cumsum()[:-1]) for key in Bond._fields)
    flat = np.split(state["tensors"].view(complex), (rows * columns).cumsum()[:-1])
    tensors = [part.reshape(count, -1) for part, count in zip(flat, rows, strict=True)]
    return tensors, list(map(Bond, charges, weights)), float(state["cut"][0])
