"""The cheapest line or ring of a given length through a device's graph, as an integer program."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

# A line this much dearer than the best serves as well.
_GAP = 0.01
_MOST_ROUNDS = 300


def _pieces(pairs: list[tuple[int, int]]) -> list[list[int]]:
    """The paths and loops that these pairs form, each in its order, from its lower end."""
    neighbours: dict[int, list[int]] = {}
    for a, b in [*pairs, *(pair[::-1] for pair in pairs)]:
        neighbours.setdefault(a, []).append(b)
    pieces = []
    while neighbours:
        piece = [min(neighbours, key=lambda qubit: (len(neighbours[qubit]), qubit))]
        while onward := [qubit for qubit in neighbours.pop(piece[-1]) if qubit in neighbours]:
            piece.append(min(onward))
        pieces.append(piece)
    return pieces


def cheapest_line(
    qubit_costs: Mapping[int, float],
    pair_costs: Mapping[tuple[int, int], float],
    sites: int,
    ring: bool,
) -> list[int] | None:
    """`None` if there is none.

    Each chosen qubit has two chosen pairs, or one and an end. That also allows separate loops, so
    those that turn up are forbidden, until one piece is left.
    """
    from scipy import optimize, sparse

    pairs = list(pair_costs)
    count = max(qubit_costs, default=0) + 1
    if not pairs:
        return None
    touches = sparse.coo_array(
        (np.ones(2 * len(pairs)), (np.ravel(pairs), np.arange(len(pairs)).repeat(2))),
        shape=(count, len(pairs)),
    ).tocsr()
    own = sparse.eye_array(count)
    ones = sparse.coo_array(np.ones((1, count)))
    # The unknowns: whether each pair is used, each qubit is used, and each qubit is an end.
    rows = sparse.block_array([[touches, -2 * own, own], [None, ones, None], [None, None, ones]])
    goals = [*[0] * count, sites, 0 if ring else 2]
    rules: list[Any] = [optimize.LinearConstraint(rows, goals, goals)]
    costs = np.array([*pair_costs.values(), *(qubit_costs.get(n, 0) for n in range(count))])
    # Among equal costs, lower qubits win. That also spares the solver a plateau.
    order = np.append(
        np.abs(np.diff(pairs)[:, 0]) + np.sqrt(np.min(pairs, axis=1)), np.arange(count)
    )
    costs = np.append(costs / (costs.mean() or 1) + 1e-3 * order / count, np.zeros(count))
    for _ in range(_MOST_ROUNDS):
        found = optimize.milp(
            costs, integrality=1, bounds=(0, 1), constraints=rules, options={"mip_rel_gap": _GAP}
        )
        if not found.success:
            return None
        pieces = _pieces([pair for pair, used in zip(pairs, found.x, strict=False) if used > 0.5])
        if len(pieces) == 1:
            return pieces[0]
        for piece in pieces:
            # Forbid a closed loop on these qubits: with any one of them left out of the count, no
            # more of their pairs are used than of their qubits.
            inside = np.isin(np.arange(count), piece).astype(float)
            row = np.concatenate([touches.T @ inside == 2, -inside, np.zeros(count)])
            cuts = np.tile(row, (len(piece), 1))
            cuts[np.arange(len(piece)), len(pairs) + np.array(piece)] = 0
            rules.append(optimize.LinearConstraint(sparse.csr_array(cuts), ub=0))
    raise ValueError(f"the search for a line of {sites} qubits did not settle; pass qubits=")
