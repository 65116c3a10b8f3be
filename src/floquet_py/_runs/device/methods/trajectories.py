"""An average over state vectors that suffer the noise as random events."""

from __future__ import annotations

import math

import numpy as np

from ...._base.types import FloatArray
from ...._engines.interface import EngineSpec
from ...._engines.sector.events import slot_chances
from ...._engines.sector.trajectory_engine import TrajectorySpec
from ...batches import FEWEST_BATCHES, GROUPS
from ...settings import Sampling
from ..job import Job
from ..measurements import direct_measurement
from ..observables import Counts, Shots, Spins
from ..plan import Plan
from ..selection.flips import FLIPPING, rare_count, share_unchanged
from .base import Method, chain_options, engine_obstacles, is_numpy, speed_up
from .state_vector import size_obstacles, vector_bytes

MAX_TRAJECTORIES = 10**9
# The error that is promised by default. Trajectories aim lower, as a few entries miss their bars.
DEFAULT_ERROR = 0.02
DEFAULT_AIM = 0.014

# A batch pays once for the path without events, and its error falls with its size.
_BATCH = 16
_BATCH_OF_SHOTS = 256
# One trajectory's scatter in its worst entry: if it has an event, and if its start is drawn too.
_SCATTER = 0.2
_SCATTER_FROM_MIXED_START = 0.55
# A run gives up at this many times the number that was expected to reach its error.
_PATIENCE = 20
# The chance that any of a run's trajectories needs more memory than was checked for.
_MEMORY_RISK = 1e-3


def _chances(job: Job) -> FloatArray:
    jumps = job.chain._noise.jumps
    return slot_chances(jumps, job.chain._by_layer(jumps.pair_errors))


def sampled_weight(job: Job) -> float:
    """The probability of the paths that are sampled.

    From a bitstring, the path without any event is followed exactly, so only the rest counts.
    """
    if not job.is_bitstring:
        return 1.0
    uses = job.chain._uses(job.steps)
    with np.errstate(divide="ignore"):
        logs = np.log1p(-_chances(job)[uses > 0]).sum(axis=1)
    return float(-np.expm1(uses[uses > 0] @ logs))


def _largest_sector(job: Job, risk: float | None = None) -> int:
    """The size of the largest sector that a trajectory is likely to reach, or has this `risk` to.

    Flips move a trajectory to other sectors, and those nearer to half filling are larger.
    """
    jumps = job.chain._noise.jumps
    sites = job.chain.sites
    chance_of_one = (1 - job.start) / 2
    gate_errors = float(job.chain._summed_over_run(jumps.pair_errors, job.steps).sum())

    def most_flips(rates: FloatArray, drawn: FloatArray) -> int:
        singles = float(job.depth * rates.sum() + drawn[drawn < 1].sum())
        if risk is None:
            return math.ceil(singles + gate_errors + 3 * math.sqrt(singles + gate_errors))
        flips = FLIPPING * gate_errors
        return rare_count(singles + flips, flips / 2, risk, sites)

    most_ones = int((chance_of_one == 1).sum()) + most_flips(jumps.raising, chance_of_one)
    fewest_ones = int((chance_of_one > 0).sum()) - most_flips(jumps.lowering, 1 - chance_of_one)
    return math.comb(sites, min(max(sites // 2, fewest_ones), most_ones))


def _batch_size(job: Job) -> int:
    if isinstance(job.observable, Shots):
        return _BATCH_OF_SHOTS
    if job.trajectories:
        return min(max(job.trajectories // GROUPS, 1), _BATCH)
    return _BATCH if 2 * sampled_weight(job) > DEFAULT_AIM else 1


def _kept_share(job: Job) -> float:
    return share_unchanged(job.chain, job.start, job.steps) if job.postselect else 1.0


def _error_of_one(job: Job) -> float:
    """The error bar that a single trajectory would have. N of them have this over √N."""
    scatter = _SCATTER * sampled_weight(job) if job.is_bitstring else _SCATTER_FROM_MIXED_START
    return 2 * scatter / math.sqrt(_kept_share(job))


def _number_needed(job: Job) -> int:
    """The number that was asked for, or else the number that should reach the wanted error."""
    for_the_error = min(_error_of_one(job) / (job.tolerance or DEFAULT_AIM), 1e9) ** 2
    return job.trajectories or max(math.ceil(for_the_error), FEWEST_BATCHES * _batch_size(job))


class Trajectories(Method):
    name = "trajectories"
    measures = (Spins, Counts, Shots)

    def obstacles(self, job: Job) -> list[str]:
        found = engine_obstacles(job, TrajectorySpec)
        found += size_obstacles(_largest_sector(job), job.chain.sites)
        if job.postselect and not job.trajectories and _kept_share(job) < 1 / MAX_TRAJECTORIES:
            found.append("post-selection that keeps so few shots")
        if job.keep_state:
            found.append("keep_state=True")
        return found

    def plan(self, job: Job, budget: float = math.inf) -> Plan:
        measurement, tilts = direct_measurement(job, TrajectorySpec.support)
        needed = _number_needed(job)
        batch = _batch_size(job)
        work = _largest_sector(job) * job.chain.sites

        def seconds_of_one(backend: str, threads: int) -> float:
            of_one_step = 4e-4 + 1.5e-9 * work if is_numpy(backend) else 1e-5 + 0.35e-9 * work
            return job.rounds * of_one_step / speed_up(threads)

        affordable = budget / seconds_of_one("julia", 2)
        most = _PATIENCE * needed if affordable >= needed else int(affordable)
        expected = min(needed, most)
        is_enough = expected >= (needed if job.tolerance else FEWEST_BATCHES * batch)

        def state_bytes(chi: int, threads: int) -> int:
            # For a mean, each trajectory is made to have an event, which raises its risk.
            weight = 1.0 if isinstance(job.observable, Shots) else sampled_weight(job)
            size = _largest_sector(job, risk=_MEMORY_RISK * weight / needed)
            return threads * vector_bytes(size, job.chain.sites)

        def specs(chi: int, reweight: float) -> list[EngineSpec]:
            jumps = job.chain._noise.jumps
            spec = TrajectorySpec(
                chances=_chances(job),
                rates=np.array([jumps.lowering, jumps.raising]),
                start_tilts=tilts.start_tilts if tilts else np.ones((1, 1, 2), complex),
                steps=job.steps,
                batch=batch,
                trajectories=job.trajectories or MAX_TRAJECTORIES,
                seed=job.seed,
                **chain_options(job, chi, measurement, tilts.tilts if tilts else None),
            )
            return [spec]

        return Plan(
            method=self.name,
            job=job,
            engine=TrajectorySpec,
            specs=specs,
            seconds=lambda chi, backend, threads: expected * seconds_of_one(backend, threads),
            state_bytes=state_bytes,
            measurement=measurement,
            expected_error=_error_of_one(job) / math.sqrt(expected) if is_enough else math.inf,
            sampling=Sampling(asked=job.trajectories, expected=expected, most=most, batch=batch),
        )
