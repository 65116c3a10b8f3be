"""TEBD of a pure state, on a line of any length."""

from __future__ import annotations

import math
from contextlib import closing
from dataclasses import replace
from functools import partial

import numpy as np

from ...._engines.chain.pure_engine import PureChainSpec
from ...._engines.chain.tilted_pure_engine import TiltedPureChain, TiltedPureSpec
from ...._engines.workers import Workers
from ...._model.starts import is_pure
from ...settings import MAX_CHI
from ..job import Job
from ..measurements import PaulisMeasurement, direct_measurement
from ..observables import Counts, Paulis, Spins
from ..plan import Plan
from .base import Method, chain_options, engine_obstacles, speed_up
from .state_vector import pure_amplitudes
from .truncation import foreseen_error, reachable_chi, row_bytes

# It beats a density matrix up to so many domain walls in a light cone, or above this |Δ|.
_FEW_WALLS = 8
_CLEARLY_GAPPED = 1.1
# For Pauli strings, `auto` tries so many layers at this χ, which may discard this much weight.
_TRIAL_LAYERS = 80
_TRIAL_CHI = 16
_TRIAL_LOSS = 1e-5


def _stays_weakly_entangled(job: Job) -> bool:
    """Whether a pure MPS is likely to stay accurate from this bitstring.

    That is so if the run is short, if the gates are clearly gapped, or if few domain walls lie
    within one light cone. Otherwise entanglement grows too fast.
    """
    light_cone = np.ones(min(job.depth, job.chain.sites))
    return bool(
        job.rounds <= math.log2(job.chi)
        or np.median([abs(gate.delta) for gate in job.chain._present_gates]) > _CLEARLY_GAPPED
        or np.convolve(np.diff(job.start) != 0, light_cone).max() <= _FEW_WALLS
    )


def _bond_after_trial(spec: TiltedPureSpec) -> int | None:
    """The largest bond of a short run, or `None` if the entanglement does not stay small.

    An entangling run fails within a few layers, so the trial is quick either way.
    """
    layers = min(spec.depth, _TRIAL_LAYERS)
    # A trial that is shorter than the run must leave room for the entanglement to grow.
    allowed = _TRIAL_LOSS * (layers / spec.depth) ** 6
    with closing(Workers(1)) as workers:
        engine = TiltedPureChain(spec, None, workers)
        for layer in range(layers):
            allowed -= engine.apply_layer(layer % spec.layers)
            if allowed < 0:
                return None
    return engine.largest_bond


class PureMps(Method):
    name = "pure MPS"
    measures = (Spins, Counts, Paulis)
    truncates = True

    def obstacles(self, job: Job) -> list[str]:
        if not isinstance(job.observable, Paulis):
            return engine_obstacles(job, PureChainSpec)
        mixed = [] if is_pure(job.observable.bloch) else ["a mixed start"]
        return engine_obstacles(job, TiltedPureSpec) + mixed

    def plan(self, job: Job, budget: float = math.inf) -> Plan:
        if isinstance(job.observable, Paulis):
            return self._plan_from_product(job, job.observable)
        return self._plan_from_bitstring(job)

    def _plan_from_product(self, job: Job, paulis: Paulis) -> Plan:
        measurement = PaulisMeasurement(paulis)
        sites = job.chain.sites

        def spec(chi: int) -> TiltedPureSpec:
            return TiltedPureSpec(
                amplitudes=pure_amplitudes(paulis.bloch),
                observed=np.unique([site for string in paulis.strings for site, _ in string]),
                depth=job.depth,
                **chain_options(job, chi, measurement),
            )

        def seconds(largest_bond: int, chi: int, backend: str, threads: int) -> float:
            bond = min(largest_bond, reachable_chi(job, chi, 2))
            of_one_bond = 2e-4 + 0.04 * math.pow(bond / 128, 2.7)
            return job.rounds * (sites - 1) / 2 * of_one_bond / speed_up(threads)

        def after_trial() -> Plan | None:
            if bond := _bond_after_trial(spec(min(job.chi, _TRIAL_CHI))):
                # A bond that the trial has filled goes on growing, by states of little weight.
                expected = bond if bond < _TRIAL_CHI else 4 * bond
                return replace(plan, seconds=partial(seconds, expected), after_trial=None)
            return None

        plan = Plan(
            method=self.name,
            job=job,
            engine=TiltedPureSpec,
            specs=lambda chi, reweight: [spec(chi)],
            seconds=partial(seconds, MAX_CHI),
            state_bytes=lambda chi, threads: row_bytes(
                2 * sites, reachable_chi(job, chi, 2), threads
            ),
            measurement=measurement,
            has_chi=True,
            after_trial=after_trial,
            recorded={"horizon": job.steps},
        )
        return plan

    def _plan_from_bitstring(self, job: Job) -> Plan:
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
