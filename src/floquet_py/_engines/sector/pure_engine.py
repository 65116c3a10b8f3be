"""A bitstring without noise, exactly: the state vector in its sector of fixed spin."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from math import comb
from typing import Any

import numpy as np

from ..._base.types import FloatArray
from ..interface import ChainSpec, Report, State, Support, truncation
from ..schedule import Schedule
from ..whole_state import Tensors
from ..workers import Workers
from .populations import TILTED, Meter, marginals, parts_of, pure_spins
from .to_mps import qubit_tensors
from .vector import Layout, Steps, Vector


@dataclass(frozen=True, kw_only=True)
class SectorSpec(ChainSpec):
    engine = "sector"
    support = Support(
        geometries=("line", "ring"),
        noise=(),
        observables=("spins", "midway_spins", "ups_beyond_cut", "zz", "entropy", *TILTED),
        backends=("numpy", "julia"),
        mixed_starts=False,
    )


class SectorChain:
    def __init__(self, spec: SectorSpec, state: State | None, workers: Workers) -> None:
        self._spec = spec
        self._workers = workers
        sites = len(spec.start)
        layout = Layout(sites, sites // 2)
        self._schedule = Schedule(spec, state)
        self._steps = Steps(layout, spec.gates, None, sites, self._schedule)
        self._vector = Vector.of_string(layout, spec.start < 0)
        self._meter = Meter(spec.observables, sites)
        if state is not None:
            self._vector.entries[:] = state["tensors"].view(complex)

    def step(self) -> Report:
        report = truncation(0.0, 0)
        run = self._workers.map
        layers = self._schedule.next_step()
        if "midway_spins" in self._spec.observables:
            report["midway_spins"] = self._steps.apply_and_measure(
                self._vector, layers, run, self.measure_spins
            )
        else:
            self._steps.apply(self._vector, layers, run)
        return report | self._meter.read(parts_of(self._vector))

    def measure_spins(self) -> FloatArray:
        return pure_spins(self._vector, self._workers.map)[0]

    def measure_ups_beyond_cut(self, cut: int) -> Any:
        """The probability of finding 0, 1, … up spins to the right of the cut."""
        vector = self._vector
        counts = np.zeros(len(self._spec.start) - cut + 1)
        beyond = cut - vector.layout.lengths[0]
        for (a, b), (rows, columns) in zip(
            vector.halves, self._workers.map(marginals, vector.blocks), strict=True
        ):
            if beyond >= 0:
                counts += np.bincount((~b.bits[:, beyond:]).sum(1), columns, len(counts))
            else:
                ups = (~a.bits[:, :-beyond]).sum(1) + (~b.bits[0]).sum()
                counts += np.bincount(ups, rows, len(counts))
        return counts

    def measure_entropy(self) -> FloatArray:
        left, right = (half.bits.shape[1] for half in self._vector.halves[0])
        cuts = [(0, inner) for inner in range(left)[::-1]] + [(1, n) for n in range(1, right)]
        return np.array(self._workers.map(lambda cut: self._entropy_beyond(*cut), cuts))

    def _entropy_beyond(self, side: int, inner: int) -> float:
        """The entanglement entropy of a half's outer sites, those after its first `inner`.

        The reduced density matrix has one block for each number of ones on those sites.
        """
        parts = defaultdict(list)
        for halves, block in zip(self._vector.halves, self._vector.blocks, strict=True):
            outer = halves[side].bits[:, inner:]
            counts = outer.sum(axis=1)
            for ones in np.unique(counts).tolist():
                # The strings are in rising order, so the outer sites' bits change fastest.
                rows = (block.T if side else block)[counts == ones]
                size = comb(outer.shape[1], ones)
                parts[ones].append(np.hstack(rows.reshape(-1, size, rows.shape[1])))
        entropy = 0.0
        for matrix in map(np.hstack, parts.values()):
            wide = matrix if len(matrix) <= matrix.shape[1] else matrix.T
            weights = np.linalg.eigvalsh(wide @ wide.conj().T).clip(min=1e-300)
            entropy -= weights @ np.log(weights)
        return entropy

    def tensors(self) -> Tensors:
        return qubit_tensors(self._vector)

    def export(self) -> State:
        return {"tensors": self._vector.entries.view(float).copy()} | self._schedule.export()
