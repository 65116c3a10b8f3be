"""An observable evolved backwards, as the operator chain of `pauli_chain`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.types import FloatArray, IntArray
from ..interface import NOISES, Report, State, Support
from ..kernel.dense import dense_site, sector_starts
from ..workers import Workers
from .operator_engine import OperatorChain, OperatorChainSpec


@dataclass(frozen=True, kw_only=True)
class HeisenbergSpec(OperatorChainSpec):
    """Its `gates` are identities, its noise is the adjoint maps, and its layers come in reverse.

    Its `overlaps` are `(layers of a step, picks)`: the observable's value in some of the probes
    after each layer.
    """

    engine = "heisenberg"
    support = Support(("line",), NOISES, ("overlaps",), ("numpy", "julia"), mixed_starts=True)

    # The observable, as `pauli_chain` gives it, with each flat array as one row.
    dims: IntArray
    tensors: FloatArray
    weights: FloatArray
    low: int  # its first site, and its last
    high: int
    # The states in which the observable is measured, as `(sites, probes, 4, Pauli, 4)`. Each is a
    # product of pairs of sites. The two axes of size 4 are a site's left and right bond. They join
    # the sites of a pair, and between pairs only their entry 0 is used.
    probes: FloatArray
    picks: IntArray  # `(layers, picks)`: the probes to measure after each layer


class Heisenberg(OperatorChain):
    _spec: HeisenbergSpec

    def __init__(self, spec: HeisenbergSpec, state: State | None, workers: Workers) -> None:
        super().__init__(spec, None, workers)
        state = state or {
            "dims": spec.dims[:-1],
            "tensors": spec.tensors[0],
            "weights": spec.weights[0],
        }
        chain = self._chain
        chain.dims[:] = np.vstack([state["dims"], spec.dims[-1]])
        chain.reserve(chain.outline(chain.dims))
        chain.restore_sites(range(self._length), state)
        self._layers.largest_dropped = float(state.get("cut", [0.0])[0])
        self._reach = int(state.get("reach", [0])[0])  # how far its light cone has spread

    def _cone(self, margin: int = 0) -> range:
        spec = self._spec
        reach = self._reach
        return range(max(spec.low - reach, 0), min(spec.high + reach + 1 + margin, self._length))

    def step(self) -> Report:
        overlaps = []
        for layer in self._schedule.next_step():
            self._reach += 1
            self._apply_layer(layer, self._cone().start, self._cone().stop - 1)
            overlaps.append(self._overlaps(self._spec.picks[layer]))
        return {"overlaps": np.array(overlaps)} | self._truncation()

    def _overlaps(self, picks: IntArray) -> FloatArray:
        chain = self._chain
        probes = self._spec.probes[:, picks]
        starts = sector_starts(chain.symmetry, chain.storage.capacity)
        count = probes.shape[1]
        size = starts[-1]
        left = np.zeros((count, 4, size))
        left[:, 0, 0] = 1
        # A probe can join the last site of the cone to the next one, so that site is included.
        for site in self._cone(margin=1):
            joined = left.reshape(-1, size) @ dense_site(chain, site).reshape(size, -1)
            left = probes[site].reshape(count, 16, 4).mT @ joined.reshape(count, 16, size)
        charged = starts[1:-1][self._spec.dims[-1, 1:] > 0]
        return np.asarray(left[:, 0, 1] + 2**0.5 * left[:, 0, charged].sum(axis=1))

    def export(self) -> State:
        return super().export() | {"reach": np.array([self._reach])}
