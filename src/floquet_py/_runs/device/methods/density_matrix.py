"""TEBD of a density matrix, on a line of any length and with all of the noise.

| What is measured | Engines |
|---|---|
| Spins or Pauli strings | One |
| Post-selected spins | A plain one for the current, and one for each phase |
| Counts, if noise keeps the number of ones | One for each counting field, on the gate at the cut |
| Counts, otherwise | One for each counting field and phase, with fields on the noise's jumps |
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...._base.types import ComplexArray
from ...._engines.chain.operator_engine import CountingChainSpec, OperatorChainSpec, TiltedChainSpec
from ...._engines.interface import TRUNCATION, EngineSpec
from ...._engines.tuning import TUNING, string_damping
from ...._engines.wall.counting_engine import CountingWallSpec
from ...costs import bond_seconds
from ..currents import loses_current
from ..job import Job
from ..measurements import (
    CountsFromFields,
    CountsFromTilts,
    Measurement,
    Readings,
    SpinsMeasurement,
    direct_measurement,
)
from ..observables import Counts, Paulis, Spins
from ..plan import Plan
from ..selection.jumps import CountsOnJumps, JumpFields, KeptSpinsOnJumps
from ..selection.phases import MAX_PHASES, chosen_phases, phase_aim
from ..stencil import stencil_for
from .base import Method, chain_options, engine_obstacles
from .truncation import LEAST_SCRATCH, foreseen_error, reachable_chi, row_bytes


def _reweight(job: Job) -> float:
    """The tuned weight of a non-identity operator. Its optimum is flat, and ignores the noise."""
    best = TUNING["chain_reweight"] - TUNING["chain_reweight_per_polarization"] * job.polarization
    if isinstance(job.observable, Counts):
        # A counting field creates Pauli strings even in equilibrium, so they are always weighed
        # down.
        return min(best, TUNING["counting_reweight"])
    return best


def _options(
    job: Job, chi: int, reweight: float, measurement: Measurement, tilts: ComplexArray | None = None
) -> dict[str, Any]:
    """The fields of an `OperatorChainSpec`."""
    noise = job.chain._noise
    return chain_options(job, chi, measurement, tilts) | {
        "pair_noise": noise.pair_maps,
        "end_noise": noise.site_maps[[0, -1]],
        "reweight": reweight,
        "damping": string_damping(job.polarization),
    }


def _seconds(job: Job, runs: float) -> Callable[[int, str, int], float]:
    """A function that gives the time to evolve so many real density matrices.

    A complex one counts as two `runs`.
    """
    updates = runs * job.rounds * (job.chain.sites - 1)

    def seconds(chi: int, backend: str, threads: int) -> float:
        return updates * bond_seconds(
            reachable_chi(job, chi), real=False, backend=backend, threads=threads
        )

    return seconds


def _bytes_side_by_side(job: Job, engines: int) -> Callable[[int, int], int]:
    def state_bytes(chi: int, threads: int) -> int:
        of_one = row_bytes(job.chain.sites, reachable_chi(job, chi), threads=0)
        return engines * of_one + threads * LEAST_SCRATCH

    return state_bytes


def _costs_on_jumps(job: Job, jumps: JumpFields) -> dict[str, Any]:
    whole_runs = sum(terms[0].horizon for terms in jumps.engines) / job.steps
    return {
        "seconds": _seconds(job, 2 * whole_runs),
        "state_bytes": _bytes_side_by_side(job, len(jumps.engines) + 1),
    }


def _specs_on_jumps(
    job: Job, chi: int, reweight: float, measurement: Measurement, jumps: JumpFields
) -> list[EngineSpec]:
    specs: list[EngineSpec] = []
    for terms in jumps.engines:
        options = _options(job, chi, reweight, measurement, jumps.tilts(terms))
        options |= jumps.noise_maps(terms[0])
        specs.append(TiltedChainSpec(horizon=terms[0].horizon, **options))
    return specs


def _join_plain_and_tilted(readings: Readings) -> Readings:
    """Join the readings of a plain first engine and of one engine for each tilt."""
    return {
        name: rows[:, 1:, 0] if name.startswith("tilted") else rows[:, 0]
        for name, rows in readings.items()
        if name not in TRUNCATION
    }


def _join_terms(readings: Readings) -> Readings:
    """`(steps, engines, terms of an engine)` becomes `(steps, terms)`."""
    norms = readings["tilted_norm"]
    return {"tilted_norm": norms.reshape(len(norms), -1)}


class DensityMatrix(Method):
    name = "density matrix"
    measures = (Spins, Counts, Paulis)
    truncates = True

    def obstacles(self, job: Job) -> list[str]:
        observable = job.observable
        is_wall = isinstance(observable, Counts) and observable.wall
        found = engine_obstacles(job, CountingWallSpec if is_wall else OperatorChainSpec)
        if isinstance(observable, Paulis) and observable.tilted_sites:
            found.append("a start that is not along z")
        if isinstance(observable, Spins) and loses_current(job.chain):
            found.append("noise that erases a bond together with gate errors given by layer")
        if job.drops_shots and chosen_phases(job, phase_aim(job)).period > MAX_PHASES:
            found.append(f"so many flips that post-selection needs over {MAX_PHASES} phases")
        return found

    def plan(self, job: Job, budget: float = math.inf) -> Plan:
        match job.observable:
            case Counts() as counts if job.chain._noise.changes_ones:
                return self._plan_counting_on_jumps(job, counts)
            case Counts(wall=dict(wall)) as counts:
                return self._plan_counting_on_wall(job, counts, wall)
            case Counts() as counts:
                return self._plan_counting_at_cut(job, counts)
            case Spins() as spins if job.drops_shots:
                return self._plan_post_selection(job, spins)
        return self._plan_one_engine(job)

    def _plan(self, job: Job, **parts: Any) -> Plan:
        return Plan(
            method=self.name,
            job=job,
            expected_error=foreseen_error(job),
            has_chi=True,
            reweight=_reweight(job),
            **parts,
        )

    def _plan_one_engine(self, job: Job) -> Plan:
        measurement, _ = direct_measurement(job, OperatorChainSpec.support)

        def specs(chi: int, reweight: float) -> list[EngineSpec]:
            return [OperatorChainSpec(**_options(job, chi, reweight, measurement))]

        def state_bytes(chi: int, threads: int) -> int:
            return row_bytes(job.chain.sites, reachable_chi(job, chi), threads)

        return self._plan(
            job,
            engine=OperatorChainSpec,
            specs=specs,
            seconds=_seconds(job, 1),
            state_bytes=state_bytes,
            measurement=measurement,
        )

    def _plan_post_selection(self, job: Job, spins: Spins) -> Plan:
        jumps = KeptSpinsOnJumps(job)
        measurement = SpinsMeasurement(job, spins, TiltedChainSpec.support, jumps)

        def one_spec(chi: int, reweight: float) -> list[EngineSpec]:
            tilts = jumps.tilts(jumps.terms)
            return [OperatorChainSpec(**_options(job, chi, reweight, measurement, tilts))]

        def spec_for_each_phase(chi: int, reweight: float) -> list[EngineSpec]:
            no_tilt = np.ones((1, job.chain.sites, 2), complex)
            options = _options(job, chi, reweight, measurement, no_tilt)
            plain = TiltedChainSpec(horizon=job.steps, **options)
            return [plain, *_specs_on_jumps(job, chi, reweight, measurement, jumps)]

        return self._plan(
            job,
            engine=OperatorChainSpec if jumps.share_engines else TiltedChainSpec,
            specs=one_spec if jumps.share_engines else spec_for_each_phase,
            measurement=measurement,
            join=dict if jumps.share_engines else _join_plain_and_tilted,
            recorded=jumps.recorded,
            **_costs_on_jumps(job, jumps),
        )

    def _plan_counting_on_jumps(self, job: Job, counts: Counts) -> Plan:
        # G(0) is the share of the shots that is kept.
        jumps = CountsOnJumps(job, counts.cut, np.append(0, stencil_for(job, counts).fields))
        measurement = CountsFromTilts(jumps)
        return self._plan(
            job,
            engine=TiltedChainSpec,
            specs=lambda chi, reweight: _specs_on_jumps(job, chi, reweight, measurement, jumps),
            measurement=measurement,
            join=_join_terms,
            recorded=jumps.recorded,
            **_costs_on_jumps(job, jumps),
        )

    def _plan_counting_at_cut(self, job: Job, counts: Counts) -> Plan:
        fields = stencil_for(job, counts).fields.tolist()
        measurement = CountsFromFields()

        def specs(chi: int, reweight: float) -> list[EngineSpec]:
            options = _options(job, chi, reweight, measurement)
            return [
                CountingChainSpec(field=field, cut=counts.cut, horizon=job.steps, **options)
                for field in fields
            ]

        return self._plan(
            job,
            engine=CountingChainSpec,
            specs=specs,
            seconds=_seconds(job, _real_runs(fields)),
            state_bytes=_bytes_side_by_side(job, len(fields)),
            measurement=measurement,
        )

    def _plan_counting_on_wall(self, job: Job, counts: Counts, wall: dict[str, Any]) -> Plan:
        """The plan for an endless wall. It is its own mirror image, so one half is evolved."""
        fields = stencil_for(job, counts).fields.tolist()
        measurement = CountsFromFields()

        def specs(chi: int, reweight: float) -> list[EngineSpec]:
            options: dict[str, Any] = wall | {
                "chi": chi,
                "horizon": job.steps,
                "reweight": reweight,
                "damping": string_damping(job.polarization),
                "observables": measurement.request(None),
            }
            return [CountingWallSpec(field=field, **options) for field in fields]

        def seconds(chi: int, backend: str, threads: int) -> float:
            # NumPy's overhead in each step is worth about eight updates.
            updates = job.steps**2 / 2 + (8 * job.steps if backend == "numpy" else 0)
            of_one = bond_seconds(
                min(chi, 2 ** min(job.steps, 20)), real=False, backend=backend, threads=threads
            )
            return _real_runs(fields) * updates * of_one

        return self._plan(
            job,
            engine=CountingWallSpec,
            specs=specs,
            seconds=seconds,
            state_bytes=_bytes_side_by_side(job, len(fields)),
            measurement=measurement,
        )


def _real_runs(fields: list[complex]) -> int:
    """The cost of these counting fields, in real runs.

    Two of the fields are real, and each of the others costs as much as two real ones.
    """
    return 2 * len(fields) - 2
