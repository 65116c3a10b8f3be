"""TEBD of a pure state, on a line of any length."""

from __future__ import annotations

import math

import numpy as np

from ...._engines.chain.pure_engine import PureChainSpec
from ..job import Job
from ..measurements import direct_measurement
from ..observables import Counts, Spins
from ..plan import Plan
from .base import Method, chain_options, engine_obstacles, speed_up
from .truncation import foreseen_error, reachable_chi, row_bytes

# It beats a density matrix up to so many domain walls in a light cone, or above this |Δ|.
_FEW_WALLS = 8
_CLEARLY_GAPPED = 1.1


def _stays_weakly_entangled(job: Job) -> bool:
    """Entanglement grows fast, unless few domain walls are near each other or a gap pins them."""
    light_cone = np.ones(min(job.depth, job.chain.sites))
    return bool(
        job.rounds <= math.log2(job.chi)
        or np.median([abs(gate.delta) for gate in job.chain._present_gates]) > _CLEARLY_GAPPED
        or np.convolve(np.diff(job.start) != 0, light_cone).max() <= _FEW_WALLS
    )


class PureMps(Method):
    name = "pure MPS"
    measures = (Spins, Counts)
    truncates = True

    def obstacles(self, job: Job) -> list[str]:
        return engine_obstacles(job, PureChainSpec)

    def plan(self, job: Job, budget: float = math.inf) -> Plan:
        measurement, _ = direct_measurement(job, PureChainSpec.support)
        sites = job.chain.sites

        def seconds(chi: int, backend: str, threads: int) -> float:
            of_one_bond = 1e-4 + 4e-3 * math.pow(reachable_chi(job, chi, 2) / 128, 2.5)
            return job.rounds * (sites - 1) * of_one_bond / speed_up(threads)

        # For counting it needs one run, where a density matrix needs one for each field.
        is_suited = isinstance(job.observable, Counts) or _stays_weakly_entangled(job)
        return Plan(
            method=self.name,
            job=job,
            engine=PureChainSpec,
            specs=lambda chi, reweight: [PureChainSpec(**chain_options(job, chi, measurement))],
            seconds=seconds,
            state_bytes=lambda chi, threads: row_bytes(sites, reachable_chi(job, chi, 2), threads),
            measurement=measurement,
            expected_error=foreseen_error(job) * (0.1 if is_suited else 10),
            has_chi=True,
        )
