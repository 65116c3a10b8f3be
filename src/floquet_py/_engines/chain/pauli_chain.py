"""A sum of strings O as the operator chain 1 + O, in the kernel's canonical form.

A bond's state is the part of a string that has been written so far. The last bond is open: after
state 0, which ends the 1, it has one state for O's part of each spin.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

import numpy as np

from ..._base.types import ComplexArray
from ..._physics.paulis import LETTERS, String, adjoint, leads, spin_of
from ..interface import State
from ..kernel.bond_update import BondUpdater
from ..kernel.dense import store_dense
from ..kernel.sites import Sites
from ..kernel.symmetry import symmetry_of

MAX_OPEN_STRINGS = 2000
# What a bond state stands for: the part of a string on the left of the bond, or, for the strings
# that have already ended, their spin.
Label = String | int
_IDENTITY = (1, 0, 0, 0)


def _spin(label: Label) -> int:
    return label if isinstance(label, int) else spin_of(label)


def _real_states(labels: set[Label], sectors: int) -> tuple[list[Label], ComplexArray, list[int]]:
    """A real basis for one bond of the operator.

    Returns the labels in order, the matrix that combines each label with its adjoint into two
    Hermitian states, and the number of states in each sector.
    """
    leading = [x for x in labels if (x >= 0 if isinstance(x, int) else leads(x))]
    ordered: list[Label] = []
    change = np.zeros((len(labels),) * 2, complex)
    dims = [0] * sectors
    for label in sorted(leading, key=lambda x: (_spin(x), x != (), isinstance(x, tuple), str(x))):
        own = list(dict.fromkeys([label, -label if isinstance(label, int) else adjoint(label)]))
        place = slice(len(ordered), len(ordered) + len(own))
        change[place, place] = 1 if len(own) == 1 else np.array([[1, -1j], [1, 1j]]) / 2**0.5
        ordered += own
        dims[_spin(label)] += 1 if _spin(label) else len(own)
    return ordered, change, dims


def _moves(
    ladders: Mapping[String, complex], first: int, count: int, reweight: float
) -> list[dict[tuple[Label, Label], ComplexArray]]:
    """For each site, the operator that takes a label on its left to one on its right."""
    identity = np.array(_IDENTITY, complex)
    ends: list[Label] = [(), 0, *{spin_of(string) for string in ladders}]
    moves = [{(label, label): identity for label in ends} for _ in range(count)]
    for string, coefficient in ladders.items():
        for done, (site, letter) in enumerate(string):
            for idle in range(string[done - 1][0] + 1, site) if done else ():
                moves[idle - first][string[:done], string[:done]] = identity
            operator = reweight * np.array(LETTERS[letter], complex)
            own = moves[site - first]
            if done + 1 < len(string):
                own[string[:done], string[: done + 1]] = operator
            else:
                key = string[:done], spin_of(string)
                own[key] = own.get(key, 0) + coefficient * operator
    return moves


def open_strings(ladders: Mapping[String, complex], sites: int) -> int:
    """The largest number of different unfinished strings at any bond.

    This sets the bond dimension that the sum needs as a matrix product operator.
    """
    reach: dict[String, int] = {}
    for string in ladders:
        for done, (site, _) in enumerate(string[1:], 1):
            reach[string[:done]] = max(site, reach.get(string[:done], 0))
    changes = np.zeros(sites + 1, int)
    for beginning, last in reach.items():
        changes[[beginning[-1][0], last]] += [1, -1]
    return int(changes.cumsum().max())


def pauli_chain(ladders: Mapping[String, complex], sites: int, reweight: float) -> State:
    """The matrix product operator of a Hermitian sum without a constant, as an engine's state.

    Unlike an exported state, its `dims` also has a row for the last bond.
    """
    symmetry = symmetry_of(linear=False, flip=False, hermitian=True)
    first = min(string[0][0] for string in ladders)
    last = max(string[-1][0] for string in ladders)
    moves = _moves(ladders, first, last + 1 - first, reweight)
    labels: list[set[Label]] = [{()}, *({right for _, right in own} for own in moves)]
    bonds = [_real_states(own, len(symmetry.sectors)) for own in labels]
    chain = Sites(symmetry)
    chain.append(sites + 1, 0.0)
    chain.dims[first : last + 2] = [dims for _, _, dims in bonds]
    chain.dims[last + 2 :] = chain.dims[last + 1]
    chain.reserve(chain.outline(chain.dims))
    chain.weights[:] = 1.0
    for site, own, ((left, before, _), (right, after, _)) in zip(
        range(first, sites), moves, pairwise(bonds), strict=False
    ):
        rows, columns = ({label: n for n, label in enumerate(side)} for side in (left, right))
        dense = np.zeros((4, len(left), len(right)), complex)
        for (a, b), operator in own.items():
            if a in rows:
                dense[:, rows[a], columns[b]] = operator
        store_dense(chain, site, (before.conj().T @ dense @ after).real.swapaxes(0, 1))
    passing = np.eye(len(labels[-1]))[:, None] * np.array(_IDENTITY)[:, None]
    for site in range(last + 1, sites):
        store_dense(chain, site, passing)
    # We update each bond with an identity gate. The sweep to the left makes the bond states
    # orthonormal, and the sweep to the right finds their weights.
    updater = BondUpdater(symmetry, np.eye(16), 2 * MAX_OPEN_STRINGS)
    for site in (*range(last - 1, first - 1, -1), *range(first + 1, min(last + 1, sites - 1))):
        updater.apply(chain, range(site, site + 1), 1e-15, np.inf).finish(chain)
    return chain.export_sites(range(sites)) | {"dims": chain.dims.astype(np.int64)}
