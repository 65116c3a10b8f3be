"""A bitstring on the open chain, as an MPS that conserves spin."""

from __future__ import annotations

import numpy as np

from ..._base.types import ComplexArray
from ..interface import PureChainSpec, State, StepReport
from ..kernel.pure import Bond, export_pure, profile_between, restore_pure, update_layer
from ..workers import Workers


class PureChain:
    def __init__(self, spec: PureChainSpec, state: State | None, workers: Workers) -> None:
        self._spec, self._workers, self._cut = spec, workers, 0.0
        self._gates = list(spec.gates / spec.gates[:, 3:, 3:])
        self._tensors: list[ComplexArray] = [np.ones((1, 1), dtype=complex)] * len(spec.start)
        ups_beyond = np.append(np.cumsum(spec.start[::-1] > 0)[::-1], 0)
        self._bonds = [Bond(ups[None], np.ones(1)) for ups in ups_beyond]
        if state is not None:
            sizes = state["sizes"]
            self._tensors, self._bonds, self._cut = restore_pure(state, sizes[:-1], sizes[1:])

    def advance(self) -> StepReport:
        spec, tensors, bonds, discarded = self._spec, self._tensors, self._bonds, 0.0
        for layer in (0, 1):
            firsts = range((spec.offset + layer) % 2, len(self._gates), 2)
            dropped, self._cut = update_layer(
                self._gates, tensors, bonds, firsts, spec.chi, self._cut, self._workers.map
            )
            discarded += dropped
        largest = max(len(bond.charges) for bond in bonds)
        charges, weights = bonds[spec.cut]
        counts = np.bincount(charges, weights**2, len(bonds) - spec.cut).astype(float)
        window = counts if spec.cut else profile_between(bonds)
        return StepReport(window, max(discarded, 0.0), largest, 0.0)

    def export(self) -> State:
        return export_pure(self._tensors, self._bonds, self._cut)
