"""The wall as a chain of operators: layers of batched bond updates on half of it."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from ..._model.gates import layer_gates
from ..interface import State, StepReport, WallSpec
from ..kernel.actions import idle_superoperator, pauli_superoperator
from ..kernel.bond_update import (
    EXACT_BELOW_CUT,
    FLOOR_PER_CUT,
    ROUNDING_FLOOR,
    BondUpdater,
    Update,
    noisy_cut,
)
from ..kernel.symmetry import symmetry_of
from ..workers import Workers
from .half_chain import HalfChain

# Corrections to linear response are under the last digit here, and no spin flip is needed.
_VANISHING = 1e-8
# Bonds in a batch at chi = 64. Fewer would leave threads waiting for the GIL.
_BATCH = 96


class OperatorWall:
    def __init__(self, spec: WallSpec, state: State | None, workers: Workers) -> None:
        polarization = spec.polarization or (_VANISHING if spec.staggered_field else 0.0)
        linear = polarization == 0
        symmetry = symmetry_of(linear, linear)
        self._half, self._chi, self._workers = spec.sites // 2, spec.chi, workers
        self._chain = HalfChain(symmetry, spec.reweight * (polarization or 1.0))
        # At strong bias each site that a string spans costs it this much more of its weight.
        damping = 1 - 0.15 * spec.polarization**6
        field, dephasing = spec.staggered_field, spec.dephasing
        gates = layer_gates([spec.gate] * (2 if field else 1), field)
        actions = [pauli_superoperator(gate, spec.reweight, dephasing) for gate in gates]
        self._updaters = [BondUpdater(symmetry, action, spec.chi, damping) for action in actions]
        self._idle = idle_superoperator(field, dephasing) if field or dephasing else None
        self._cut, self._noisy = 0.0, dephasing > 0
        if state is not None:
            self._chain.restore(state)
            self._cut = float(state["cut"][0])

    def advance(self) -> StepReport:
        chain = self._chain
        total = kept = leak = 0.0
        for layer in (0, 1):
            # The chain's first layer starts on its first site, which fixes where the centre falls.
            start = (self._half + layer + 1) % 2
            # This lets chi fall toward the front, and ends the light cone there.
            floor = max(ROUNDING_FLOOR * chain.amplitude, FLOOR_PER_CUT * self._cut)
            self._follow_front(start, floor)
            before = chain.profile()[1 - start :].sum()
            updates = self._apply_layer(self._updaters[-layer], start, floor)
            if layer and self._idle is not None and chain.reach == self._half:
                chain.apply_on_site(chain.reach, self._idle)
            leak += chain.profile()[1 - start :].sum() - before
            total += sum(update.total_weight for update in updates)
            kept += sum(update.kept_weight for update in updates)
            cut = max((update.cut for update in updates), default=self._cut)
            self._cut = noisy_cut(cut, self._cut, chain.amplitude) if self._noisy else cut
        right = chain.profile()
        return StepReport(
            window=np.concatenate([-right[::-1], right]),
            discarded_weight=max(total - kept, 0.0) / max(total, chain.amplitude**2),
            bond_dimension=chain.largest_bond(slice(1, chain.reach + 1)),
            leak=leak,
        )

    def _follow_front(self, start: int, floor: float) -> None:
        """Take in one more site if this layer pairs it with a disturbed one."""
        chain = self._chain
        if chain.reach == self._half or (chain.reach - start) % 2:
            return
        entangled = (chain.dims[chain.reach] != chain.symmetry.pinned).any()
        if entangled or abs(chain.profile()[-1] + 1) * chain.amplitude > floor:
            chain.extend(chain.reach + 1)

    def _apply_layer(self, updater: BondUpdater, start: int, floor: float) -> list[Update]:
        chain = self._chain
        if start == 0:
            chain.build_ghost()
        batches = self._batches(range(start, chain.reach, 2))
        exact = self._cut < EXACT_BELOW_CUT * chain.amplitude
        updates = self._workers.map(
            lambda sites: updater.apply(chain, sites, floor, exact), batches
        )
        for update in updates:
            update.finish(chain)
        if start == 0:
            chain.absorb_ghost()
        return updates

    def _batches(self, sites: range) -> list[range]:
        """Split a layer. The split ignores the thread count, so that results do too."""
        size = max(1, _BATCH * 64**2 // self._chi**2)
        count = 1 if 6 * len(sites) <= size else 2 * -(-len(sites) // (2 * size))
        # The last batch holds the front, whose uneven bonds need more padding: keep it short.
        edges = [round(len(sites) * k / (count - 0.15)) for k in range(count)] + [len(sites)]
        return [sites[a:b] for a, b in pairwise(edges) if a < b]

    def export(self) -> State:
        return {**self._chain.export(), "cut": np.array([self._cut])}
