"""The wall with a counting field on its central gate, inside both of that gate's light cones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._physics.gates import layer_gates
from ..._physics.noise import Noise
from ..interface import ALL_BACKENDS, CircuitSpec, Counted, Report, State, Support, truncation
from ..kernel.actions import counting_superoperator, pauli_superoperator
from ..kernel.bond_update import BondUpdater
from ..kernel.gauge import restore_traces
from ..kernel.symmetry import symmetry_of
from ..layers import Layers
from ..workers import Workers
from .half_chain import HalfChain


@dataclass(frozen=True, kw_only=True)
class CountingWallSpec(Counted, CircuitSpec):
    engine = "counting_wall"
    side_by_side = True
    support = Support(
        geometries=("wall",),
        noise=("dephasing",),
        observables=("factor",),
        backends=ALL_BACKENDS,
        mixed_starts=True,
    )

    polarization: float  # of the left half, with its sign


class CountingWall:
    def __init__(self, spec: CountingWallSpec, state: State | None, workers: Workers) -> None:
        symmetry = symmetry_of(linear=False, flip=False, hermitian=not spec.field.imag)
        w = spec.reweight
        self._chain = HalfChain(symmetry, w * spec.polarization)
        self._horizon = spec.horizon
        first, second = layer_gates([spec.gate] * 2, spec.staggered_field)
        noise = Noise(2, 1, {"dephasing": spec.dephasing}).pair_maps
        central = counting_superoperator(second, w, spec.field)
        self._updaters = [
            BondUpdater(symmetry, noise @ np.array(actions), spec.chi, spec.damping)
            for actions in (
                [pauli_superoperator(first, w)],
                [central, pauli_superoperator(second, w)],
            )
        ]
        self._steps = 0 if state is None else int(state["steps"][0])
        dropped = 0.0 if state is None else float(state["cut"][0])
        self._layers = Layers(w, spec.dephasing > 0, dropped, workers)
        if state is not None:
            self._chain.restore(state)

    def step(self) -> Report:
        chain = self._chain
        for layer in (0, 1):
            done = 2 * self._steps + layer
            # The sites that the central gate has reached, and that can still reach it.
            live = min(done, 2 * self._horizon - done)
            chain.extend(max(chain.reach, live))
            if layer:
                chain.build_ghost()
            trace = self._layers.apply(self._updaters[layer], chain, range(1 - layer, live, 2))
        chain.absorb_ghost()
        restore_traces(chain, 1, live, rightwards=True)
        self._steps += 1
        largest = chain.largest_bond(slice(1, live + 1))
        return {"factor": trace} | truncation(self._layers.discarded(), largest)

    def export(self) -> State:
        own = {"cut": np.array([self._layers.largest_dropped]), "steps": np.array([self._steps])}
        return self._chain.export() | own
