"""Two uniform halves on the open chain, with gates only between the two fronts."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.types import FloatArray
from ..interface import ALL_BACKENDS, Report, Support
from .operator_engine import OperatorChain, OperatorChainSpec


@dataclass(frozen=True, kw_only=True)
class JunctionSpec(OperatorChainSpec):
    """The profile is scaled to start at 1 and −1. `leak` is the spin lost, in the same unit."""

    engine = "junction"
    support = Support(
        geometries=("junction",),
        noise=("dephasing",),
        observables=("profile", "leak"),
        backends=ALL_BACKENDS,
        mixed_starts=True,
    )


class Junction(OperatorChain):
    def step(self) -> Report:
        before = self.measure_profile()
        for layer in (0, 1):
            first, last = self._fronts()
            self._apply_layer(layer, max(first - 1, 0), min(last + 1, self._length - 1))
        profile = self.measure_profile()
        return {"profile": profile, "leak": (profile - before).sum()} | self._truncation()

    def _fronts(self) -> tuple[int, int]:
        """The first and last sites that differ from their halves, or else the two in the middle."""
        chain = self._chain
        spec = self._spec
        entangled = (chain.dims != chain.symmetry.pinned).any(axis=1)
        moved = np.abs(self.measure_spins() - spec.start) * spec.reweight > self._layers.floor
        moved[self._length // 2 - 1 : self._length // 2 + 1] = True
        first, last = np.flatnonzero(moved | entangled[:-1] | entangled[1:])[[0, -1]].tolist()
        return first, last

    def measure_profile(self) -> FloatArray:
        left, right = self._spec.start[[0, -1]]
        return np.asarray((2 * self.measure_spins() - (left + right)) / (left - right))
