"""The exact evolution of a whole density matrix, with all of the noise."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ...._engines.interface import TRUNCATION, EngineSpec
from ...._engines.sector.density_engine import DensitySpec, channels, site_amplitudes
from ...._engines.sector.product_engine import ProductDensitySpec
from ...._physics.paulis import spin_of
from ..job import Job
from ..measurements import Measurement, PaulisMeasurement, Readings, direct_measurement
from ..observables import Counts, Paulis, Shots, Spins
from ..plan import Plan
from ..selection.tilts import EndTilts
from .base import Method, chain_options, engine_obstacles, is_numpy, speed_up, tilts_from_bitstring

_MOST_SITES = 14
_MOST_SITES_FOR_AUTO = 13


def _join_tilted_copies(readings: Readings) -> Readings:
    """Join the readings of copies that have each measured one tilt.

    The first tilt is trivial, so that copy also gives the observables that have no tilt.
    """
    return {
        name: rows[:, :, 0] if name.startswith("tilted") else rows[:, 0]
        for name, rows in readings.items()
        if name not in TRUNCATION
    }


class ExactDensity(Method):
    """All noise commutes with z rotations, so a block of C(2N, N) entries evolves by itself."""

    name = "exact density matrix"
    measures = (Spins, Counts, Shots, Paulis)

    def obstacles(self, job: Job) -> list[str]:
        found = engine_obstacles(job, DensitySpec)
        if isinstance(job.observable, Shots) and not job.is_bitstring:
            found.append("shots from a start that is no bitstring")
        if job.chain.sites > _MOST_SITES:
            found.append(f"more than {_MOST_SITES} sites")
        return found

    def plan(self, job: Job, budget: float = math.inf) -> Plan:
        if isinstance(job.observable, Paulis):
            return self._plan_for_paulis(job, job.observable, budget)
        measurement, tilts = direct_measurement(job, DensitySpec.support)
        if tilts is not None and not job.is_bitstring:
            return self._plan_with_tilted_start(job, measurement, tilts, budget)

        def specs(chi: int, reweight: float) -> list[EngineSpec]:
            options = chain_options(job, chi, measurement, tilts_from_bitstring(tilts))
            options |= channels(job.chain._matrices_with_fields, job.chain._noise)
            populations = (1 + np.outer(job.start, [1, -1])).astype(complex) / 2
            return [DensitySpec(populations=populations, **options)]

        return self._plan(job, 1, budget, engine=DensitySpec, specs=specs, measurement=measurement)

    def _plan_with_tilted_start(
        self, job: Job, measurement: Measurement, tilts: EndTilts, budget: float
    ) -> Plan:
        """The plan for post-selection from a mixed start.

        Such a start is tilted before it evolves, so each tilt needs its own density matrix.
        """

        def specs(chi: int, reweight: float) -> list[EngineSpec]:
            maps = channels(job.chain._matrices_with_fields, job.chain._noise)
            return [
                DensitySpec(
                    populations=populations,
                    **chain_options(job, chi, measurement, tilt[None]) | maps,
                )
                for populations, tilt in zip(tilts.populations, tilts.tilts, strict=True)
            ]

        return self._plan(
            job,
            len(tilts),
            budget,
            engine=DensitySpec,
            specs=specs,
            measurement=measurement,
            join=_join_tilted_copies if len(tilts) > 1 else dict,
        )

    def _plan_for_paulis(self, job: Job, paulis: Paulis, budget: float) -> Plan:
        """The plan for Pauli sums, which evolves one block of ρ for each spin q that they read.

        A string that creates q up spins reads block q. That block is zero unless at least q sites
        start at an angle to z.
        """
        measurement = PaulisMeasurement(paulis)
        read = set(map(spin_of, paulis.strings))
        blocks = sorted(spin for spin in read if spin <= paulis.tilted_sites) or [0]

        def specs(chi: int, reweight: float) -> list[EngineSpec]:
            maps = channels(job.chain._matrices_with_fields, job.chain._noise)
            options = chain_options(job, chi, measurement)
            options["gates"] = maps["pair_noise"] @ maps["gates"]
            spec = ProductDensitySpec(
                end_noise=maps["end_noise"],
                amplitudes=site_amplitudes(paulis.bloch),
                sectors=job.chain.sites + np.array([blocks]),
                **options,
            )
            return [spec]

        return self._plan(
            job,
            len(blocks),
            budget,
            engine=ProductDensitySpec,
            specs=specs,
            measurement=measurement,
        )

    def _plan(self, job: Job, copies: int, budget: float, **parts: Any) -> Plan:
        """A plan from these `parts`, with the cost of evolving so many `copies` side by side."""
        sites = job.chain.sites
        entries = math.comb(2 * sites, sites)

        def seconds(chi: int, backend: str, threads: int) -> float:
            of_one_step = 1e-3 + entries * (50e-9 if is_numpy(backend) else 25e-9)
            return copies * job.rounds * of_one_step / speed_up(threads)

        is_affordable = sites <= _MOST_SITES_FOR_AUTO and seconds(job.chi, "julia", 2) <= budget
        return Plan(
            method=self.name,
            job=job,
            seconds=seconds,
            state_bytes=lambda chi, threads: 16 * entries * (copies + 3),
            expected_error=0.0 if is_affordable else math.inf,
            **parts,
        )
