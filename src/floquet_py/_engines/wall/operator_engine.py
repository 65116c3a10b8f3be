"""The wall as a chain of operators: layers of batched bond updates on half of it."""

from __future__ import annotations

import numpy as np

from ..._model.gates import layer_gates
from ..interface import State, StepReport, WallSpec
from ..kernel.actions import idle_superoperator, pauli_superoperator
from ..kernel.bond_update import BondUpdater
from ..kernel.symmetry import symmetry_of
from ..layers import Layers
from ..workers import Workers
from .half_chain import HalfChain

# Corrections to linear response are under the last digit here, and no spin flip is needed.
_VANISHING = 1e-8


class OperatorWall:
    def __init__(self, spec: WallSpec, state: State | None, workers: Workers) -> None:
        polarization = spec.polarization or (_VANISHING if spec.staggered_field else 0.0)
        linear = polarization == 0
        symmetry = symmetry_of(linear, linear, True)
        self._half, self._layers_shown = spec.sites // 2, 1 + spec.both_layers
        self._chain = HalfChain(symmetry, spec.reweight * (polarization or 1.0))
        field, dephasing = spec.staggered_field, spec.dephasing
        gates = layer_gates([spec.gate] * (2 if field else 1), field)
        actions = [pauli_superoperator(gate, spec.reweight, dephasing) for gate in gates]
        self._updaters = [
            BondUpdater(symmetry, action, spec.chi, spec.damping) for action in actions
        ]
        idle = idle_superoperator(field, dephasing)
        self._idle = symmetry.site_gate(idle) if field or dephasing else []
        cut = 0.0 if state is None else float(state["cut"][0])
        self._layers = Layers(self._chain.amplitude, dephasing > 0, cut, workers, exact_rank=np.inf)
        if state is not None:
            self._chain.restore(state)

    def advance(self) -> StepReport:
        chain, leak, halves = self._chain, 0.0, []
        for layer in (0, 1):
            # The chain's first layer starts on its first site, which fixes where the centre falls.
            start = (self._half + layer + 1) % 2
            self._follow_front(start)
            before = chain.profile()[1 - start :].sum()
            if start == 0:
                chain.build_ghost()
            self._layers.apply(self._updaters[-layer], chain, range(start, chain.reach, 2))
            if start == 0:
                chain.absorb_ghost()
            if layer and self._idle and chain.reach == self._half:
                chain.apply_on_site(chain.reach, self._idle)
            halves.append(chain.profile())
            leak += halves[-1][1 - start :].sum() - before
        halves[0] = np.append(halves[0], [-1.0] * (chain.reach - len(halves[0])))
        shown = halves[-self._layers_shown :]
        return StepReport(
            window=np.concatenate([part for right in shown for part in (-right[::-1], right)]),
            discarded_weight=self._layers.discarded(),
            bond_dimension=chain.largest_bond(slice(1, chain.reach + 1)),
            leak=leak,
        )

    def _follow_front(self, start: int) -> None:
        """Take in one more site if this layer pairs it with a disturbed one."""
        chain = self._chain
        if chain.reach == self._half or (chain.reach - start) % 2:
            return
        entangled = (chain.dims[chain.reach] != chain.symmetry.pinned).any()
        if entangled or abs(chain.profile()[-1] + 1) * chain.amplitude > self._layers.floor:
            chain.extend(chain.reach + 1)

    def export(self) -> State:
        return {**self._chain.export(), "cut": np.array([self._layers.cut])}
