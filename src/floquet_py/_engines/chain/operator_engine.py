"""The open chain's density matrix, with each site's noise folded into the gate before it."""

from __future__ import annotations

import numpy as np

from ..interface import OperatorChainSpec, State, StepReport
from ..kernel.actions import noise_superoperators, pauli_superoperator
from ..kernel.bond_update import BondUpdater
from ..kernel.sites import Sites
from ..kernel.symmetry import symmetry_of
from ..layers import Layers
from ..workers import Workers


class OperatorChain:
    def __init__(self, spec: OperatorChainSpec, state: State | None, workers: Workers) -> None:
        self._spec, self._length, symmetry = spec, len(spec.start), symmetry_of(False, False)
        noise = noise_superoperators(spec.rates, spec.reweight)
        pairs = np.einsum("nac,nbd->nabcd", noise[:-1], noise[1:]).reshape(-1, 16, 16)
        actions = pairs @ pauli_superoperator(spec.gates, spec.reweight)
        self._updater = BondUpdater(symmetry, actions, spec.chi, spec.damping)
        ends = [end for end in (0, self._length - 1) if spec.rates[:, end].any()]
        self._idle = {end: symmetry.site_gate(noise[end]) for end in ends}
        self._chain = chain = Sites(symmetry)
        # One site more, for the last bond.
        chain.append(self._length + 1, spec.reweight * np.append(spec.start, 0))
        cut = 0.0 if state is None else float(state["cut"][0])
        self._layers = Layers(spec.reweight, bool(spec.rates.any()), cut, workers)
        if state is not None:
            chain.dims[:-1] = state["dims"]
            chain.reserve(chain.outline(chain.dims))
            chain.restore_sites(range(self._length), state)

    def advance(self) -> StepReport:
        chain, profiles = self._chain, []
        for layer in (0, 1):
            firsts = range((self._spec.offset + layer) % 2, self._length - 1, 2)
            self._layers.apply(self._updater, chain, firsts)
            for end, action in self._idle.items():
                if end not in firsts and end - 1 not in firsts:
                    chain.apply_on_site(end, action)
            profiles.append(chain.tensors[:-1, chain.storage.z_entry] / self._spec.reweight)
        largest = chain.largest_bond(slice(None))
        return StepReport(np.concatenate(profiles), self._layers.discarded(), largest, 0.0)

    def export(self) -> State:
        sites = self._chain.export_sites(range(self._length))
        return {**sites, "cut": np.array([self._layers.cut])}
