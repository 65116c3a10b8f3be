"""Any pure product state on the open chain, as an MPS without charges."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from ..._base.types import ComplexArray, IntArray
from ..interface import ChainSpec, Report, State, Support, truncation
from ..kernel.pure import EMPTY, export_pure, restore_pure, update_layer
from ..schedule import Schedule
from ..strings import letters_of
from ..whole_state import with_one_more_site
from ..workers import Workers

# The identity, σᶻ, σ⁺ and σ⁻, as a table of strings numbers them.
_LADDERS = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [0, 0]], [[0, 0], [1, 0]]])
# With no blocks an SVD is costly, and a start's own rounding should not fill the bonds.
_LEAST_SCHMIDT_VALUE = 1e-11


@dataclass(frozen=True, kw_only=True)
class TiltedPureSpec(ChainSpec):
    """Its time goes into large SVDs, which are no faster from Julia."""

    engine = "tilted_pure"
    support = Support(
        geometries=("line",),
        noise=(),
        observables=("strings",),
        backends=("numpy",),
        mixed_starts=True,  # since a tilted spin's ⟨σᶻ⟩ is not ±1
    )

    amplitudes: ComplexArray  # `(sites, 2)`: of each site's spin up and spin down
    observed: IntArray  # the sites that the strings act on
    depth: int  # the layers of the whole run


def _carried(left: ComplexArray, tensor: ComplexArray, letter: int = 0) -> ComplexArray:
    return with_one_more_site(left, tensor, _LADDERS[letter])


class TiltedPureChain:
    """It leaves out the gates that can no longer reach an observed site before the run ends.

    That saves work, and the end of a light cone would otherwise disturb a state such as a helix.
    """

    def __init__(self, spec: TiltedPureSpec, state: State | None, workers: Workers) -> None:
        self._spec = spec
        self._workers = workers
        self._schedule = Schedule(spec, state)
        self._gates = [list(row) for row in self._schedule.by_row(spec.gates)]
        self._tensors = list(spec.amplitudes.reshape(-1, 1, 2, 1))
        self._bonds = [EMPTY] * (len(spec.start) + 1)
        self._dropped = 0.0
        self._layers_done = 0
        distances = np.abs(np.arange(len(spec.start))[:, None] - spec.observed).min(axis=1)
        self._distances_of_bonds = np.minimum(distances[:-1], distances[1:])
        if state is not None:
            sizes = state["sizes"]
            tensors, self._bonds, self._dropped = restore_pure(state, sizes[:-1], 2 * sizes[1:])
            self._tensors = [tensor.reshape(len(tensor), 2, -1) for tensor in tensors]
            self._layers_done = int(state["layers"][0])

    @property
    def largest_bond(self) -> int:
        return max(len(bond.weights) for bond in self._bonds)

    def apply_layer(self, layer: int) -> float:
        """Apply the gates that can still affect an observable, and return the discarded weight."""
        self._layers_done += 1
        bonds = np.arange(self._schedule.first_bond(layer), len(self._tensors) - 1, 2)
        can_reach = self._distances_of_bonds[bonds] <= self._spec.depth - self._layers_done
        discarded, self._dropped = update_layer(
            self._gates[layer // 2],
            self._tensors,
            self._bonds,
            bonds[can_reach].tolist(),
            self._spec.chi,
            self._dropped,
            self._workers.map,
            least_floor=_LEAST_SCHMIDT_VALUE,
        )
        return discarded

    def step(self) -> Report:
        discarded = sum(map(self.apply_layer, self._schedule.next_step()))
        return truncation(discarded, self.largest_bond)

    def measure_strings(self, table: IntArray) -> ComplexArray:
        """`(strings,)`: the expectation value of each Pauli string in the table.

        Truncation spoils the canonical form a little, so both sides are contracted in full.
        """
        end = np.ones((1, 1), complex)
        lefts = list(accumulate(self._tensors, _carried, initial=end))
        backwards = (tensor.T for tensor in reversed(self._tensors))
        rights = list(accumulate(backwards, _carried, initial=end))[::-1]
        values = []
        for letters in letters_of(table, len(self._tensors)):
            first, last = np.flatnonzero(letters)[[0, -1]]
            carried = lefts[first]
            for site in range(first, last + 1):
                carried = _carried(carried, self._tensors[site], letters[site])
            values.append((carried * rights[last + 1]).sum())
        return np.asarray(values / lefts[-1].real[0])

    def export(self) -> State:
        own = {"layers": np.array([self._layers_done])}
        return (
            export_pure(self._tensors, self._bonds, self._dropped) | self._schedule.export() | own
        )
