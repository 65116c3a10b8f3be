"""The wall as a chain of operators: layers of batched bond updates on half of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.types import FloatArray
from ..._physics.gates import layer_gates
from ..interface import ALL_BACKENDS, CircuitSpec, Report, State, Support, truncation
from ..kernel.actions import idle_superoperator, pauli_superoperator
from ..kernel.bond_update import BondUpdater
from ..kernel.symmetry import symmetry_of
from ..kernel.warm_start import Memory, Place, export_memories, restore_memories, rounds_on_wall
from ..layers import Layers
from ..whole_state import Tensors, first_order, operator_tensors
from ..workers import Workers
from .half_chain import HalfChain, mirrored

# A staggered field breaks the spin flip on which exact linear response relies. Such a run takes
# this polarization instead, at which the corrections to linear response are below rounding.
_VANISHING = 1e-8


@dataclass(frozen=True, kw_only=True)
class WallSpec(CircuitSpec):
    """Its profiles span the central sites that gates have touched, and a leak is lost spin."""

    engine = "wall"
    support = Support(
        geometries=("wall",),
        noise=("dephasing",),
        observables=("profile", "midway_profile", "leak"),
        backends=ALL_BACKENDS,
        mixed_starts=True,
    )

    sites: int
    polarization: float  # tanh(|mu|/2); exactly 0 selects linear response


class OperatorWall:
    def __init__(self, spec: WallSpec, state: State | None, workers: Workers) -> None:
        polarization = spec.polarization or (_VANISHING if spec.staggered_field else 0.0)
        linear = polarization == 0
        symmetry = symmetry_of(linear=linear, flip=linear, hermitian=True)
        self._spec = spec
        self._half = spec.sites // 2
        self._chain = HalfChain(symmetry, spec.reweight * (polarization or 1.0))
        field = spec.staggered_field
        dephasing = spec.dephasing
        gates = layer_gates([spec.gate] * (2 if field else 1), field)
        actions = [pauli_superoperator(gate, spec.reweight, dephasing) for gate in gates]
        self._updaters = [
            BondUpdater(symmetry, action, spec.chi, spec.damping) for action in actions
        ]
        idle = idle_superoperator(field, dephasing)
        self._idle = symmetry.site_gate(idle) if field or dephasing else []
        dropped = 0.0 if state is None else float(state["cut"][0])
        self._memory = Memory(symmetry, rounds_on_wall(self._chain.amplitude))
        self._layers = Layers(
            self._chain.amplitude,
            dephasing > 0,
            dropped,
            workers,
            exact_rank=np.inf,
            memory=self._memory,
        )
        if state is not None:
            self._chain.restore(state)
            restore_memories(self._remembered_bonds(), state)

    def _remembered_bonds(self) -> list[Place]:
        return [(self._memory, bond) for bond in range(self._chain.reach)]

    def step(self) -> Report:
        chain = self._chain
        leak = 0.0
        self._halves: list[FloatArray] = []  # the right half's profile after each layer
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
            self._halves.append(chain.profile())
            leak += self._halves[-1][1 - start :].sum() - before
        largest = chain.largest_bond(slice(1, chain.reach + 1))
        return {"leak": leak} | truncation(self._layers.discarded(), largest)

    def measure_profile(self) -> FloatArray:
        return mirrored(self._halves[1])

    def measure_midway_profile(self) -> FloatArray:
        """The profile after the step's first layer, padded to the width of `profile`."""
        midway, last = self._halves
        return mirrored(np.append(midway, [-1.0] * (len(last) - len(midway))))

    def _follow_front(self, start: int) -> None:
        """Take in one more site if this layer pairs it with a disturbed one."""
        chain = self._chain
        if chain.reach == self._half or (chain.reach - start) % 2:
            return
        entangled = (chain.dims[chain.reach] != chain.symmetry.pinned).any()
        if entangled or abs(chain.profile()[-1] + 1) * chain.amplitude > self._layers.floor:
            chain.extend(chain.reach + 1)

    def tensors(self) -> Tensors:
        """In linear response, the derivative of the density matrix by the polarization."""
        sites = self._chain.pauli_sites(self._half)
        # In linear response each outer bond has a state before any term, and one after it.
        if self._chain.symmetry.linear:
            # Spin flip puts the first of those in sector 1, whose coupling to σᶻ is −1.
            sites[0] = -sites[0][[1]]
            sites[-1] = sites[-1][..., [0]]
        elif not self._spec.polarization:
            sites = [first_order(site, _VANISHING) for site in sites]
            sites[0] = sites[0][[0]]
            sites[-1] = sites[-1][..., [1]]
        return operator_tensors(sites, self._spec.reweight)

    def export(self) -> State:
        memories = export_memories(self._remembered_bonds())
        return {**self._chain.export(), **memories, "cut": np.array([self._layers.largest_dropped])}
