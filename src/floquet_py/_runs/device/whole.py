"""The methods that hold a whole state: a vector, a density matrix, or trajectories."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.types import FloatArray
from ..._engines.interface import TRUNCATION
from ..._engines.sector.density_engine import DensitySpec, channels
from ..._engines.sector.pure_engine import SectorSpec
from ..._engines.sector.trajectory_engine import TrajectorySpec
from ..._uncertainty import fitted
from ..batches import FEWEST_BATCHES, GROUPS, SampledRun
from ..settings import Sampling
from .job import Job
from .method import Method, Value
from .observables import Counts, Shots, Spins
from .selection.flips import FLIPPING, rare_count, share_unchanged

MAX_TRAJECTORIES = 10**9
# Trajectories aim under the error that is promised, since a few entries miss their bars.
DEFAULT_ERROR, DEFAULT_AIM = 0.02, 0.014


def _on_numpy(backend: str) -> bool:
    return backend in ("numpy", "auto")


def _speed_up(threads: int) -> float:
    return math.pow(threads, 0.7)


class StateVector(Method):
    spec = SectorSpec
    # The sector's size times the sites, which is the work of a step: 26 sites at half filling.
    _MOST_WORK, _LIMIT = 3 * 10**8, "more bitstrings than 26 half-filled sites have"

    def _size(self, job: Job) -> int:
        return math.comb(job.chain.sites, int((job.start < 0).sum()))

    def obstacles(self, job: Job) -> list[str]:
        too_large = self._size(job) * job.chain.sites > self._MOST_WORK
        return super().obstacles(job) + [self._LIMIT] * too_large

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        work = job.steps * (job.chain.sites - 1) * self._size(job)
        return work * (4e-9 if _on_numpy(backend) else 1e-9) / _speed_up(threads)

    def state_bytes(self, job: Job, threads: int) -> int:
        return self._size(job) * (64 + job.chain.sites // 2)

    def error_within(self, job: Job, seconds: float) -> float:
        return 0.0

    def specs(self, job: Job) -> list[Any]:
        return [SectorSpec(**self._bitstring_options(job))]


class ExactDensity(Method):
    spec, measures, format_version = DensitySpec, (Spins, Counts, Shots), 4
    _MOST_SITES, _MOST_UNASKED = 14, 13

    def _copies(self, job: Job) -> int:
        """One for each tilt, unless the start is a bitstring."""
        tilting = None if job.is_bitstring else self.tilting(job)
        return len(tilting.tilts) if tilting else 1

    def obstacles(self, job: Job) -> list[str]:
        found = super().obstacles(job)
        if isinstance(job.observable, Shots) and not job.is_bitstring:
            found.append("shots from a start that is no bitstring")
        return found + [f"more than {self._MOST_SITES} sites"] * (
            job.chain.sites > self._MOST_SITES
        )

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        entries = math.comb(2 * job.chain.sites, job.chain.sites)
        a_step = 1e-3 + entries * (50e-9 if _on_numpy(backend) else 25e-9)
        return self._copies(job) * job.steps * a_step / _speed_up(threads)

    def state_bytes(self, job: Job, threads: int) -> int:
        return 16 * math.comb(2 * job.chain.sites, job.chain.sites) * (self._copies(job) + 3)

    def error_within(self, job: Job, seconds: float) -> float:
        fits = job.chain.sites <= self._MOST_UNASKED
        return super().error_within(job, seconds) if fits else np.inf

    def specs(self, job: Job) -> list[DensitySpec]:
        maps = channels(job.chain._matrices_with_fields, job.chain._noise)
        if job.is_bitstring or not (tilting := self.tilting(job)):
            populations = (1 + np.outer(job.start, [1, -1])).astype(complex) / 2
            return [DensitySpec(populations=populations, **self._bitstring_options(job) | maps)]
        return [
            DensitySpec(populations=populations, **self._chain_options(job, tilt[None]) | maps)
            for populations, tilt in zip(tilting.populations, tilting.tilts, strict=True)
        ]

    def joined(self, job: Job, readings: Mapping[str, Any]) -> Mapping[str, Any]:
        """The first copy is not tilted."""
        if self._copies(job) == 1:
            return readings
        own = {name: rows for name, rows in readings.items() if name not in TRUNCATION}
        return {
            n: rows[:, :, 0] if n.startswith("tilted") else rows[:, 0] for n, rows in own.items()
        }

    def size(self, run: SampledRun) -> str:
        return f"an {self.name}"


class Trajectories(StateVector):
    spec, measures, format_version = TrajectorySpec, (Spins, Counts, Shots), 4  # type: ignore[assignment]
    cause, cure, bars = "sampling", "trajectories", "two standard errors"
    # A batch pays once for the path without events, and its error falls with its size.
    _BATCH, _BATCH_OF_SHOTS = 16, 256
    # One trajectory's scatter in its worst entry, if it has an event, and if its start is drawn.
    _SCATTER, _SCATTER_OF_MIXED = 0.2, 0.55
    # They stop at this many times the number that was expected to reach their error.
    _PATIENCE = 20
    # The chance that any of a run's trajectories needs more memory than was checked for.
    _RISK = 1e-3

    def _size(self, job: Job, risk: float | None = None) -> int:
        """The largest sector that a trajectory is likely to reach, or reaches with this risk."""
        jumps, sites, ones = job.chain._noise.jumps, job.chain.sites, (1 - job.start) / 2
        errors, changes = job.steps * jumps.pair_errors.sum(), []
        for rates, share in ((jumps.raising, ones), (jumps.lowering, 1 - ones)):
            singles = 2 * job.steps * rates.sum() + share[share < 1].sum()
            if risk is None:
                changes.append(math.ceil(singles + errors + 3 * (singles + errors) ** 0.5))
            else:
                flips = FLIPPING * errors
                changes.append(rare_count(singles + flips, flips / 2, risk, sites))
        most, least = int((ones == 1).sum()) + changes[0], int((ones > 0).sum()) - changes[1]
        return math.comb(sites, min(max(sites // 2, least), most))

    def _batch(self, job: Job) -> int:
        if isinstance(job.observable, Shots):
            return self._BATCH_OF_SHOTS
        if job.trajectories:
            return min(max(job.trajectories // GROUPS, 1), self._BATCH)
        return self._BATCH if 2 * job.sampled_weight > DEFAULT_AIM else 1

    def _error_of_one(self, job: Job) -> float:
        scatter = self._SCATTER * job.sampled_weight if job.is_bitstring else self._SCATTER_OF_MIXED
        kept = share_unchanged(job.chain, job.start, job.steps) if job.postselect else 1.0
        return 2 * scatter / math.sqrt(kept)

    def _expected(self, job: Job) -> int:
        needed = min(self._error_of_one(job) / (job.tolerance or DEFAULT_AIM), 1e9) ** 2
        return job.trajectories or max(math.ceil(needed), FEWEST_BATCHES * self._batch(job))

    def _seconds_of_one(self, job: Job, backend: str, threads: int) -> float:
        work = self._size(job) * job.chain.sites
        a_step = 4e-4 + 1.5e-9 * work if _on_numpy(backend) else 1e-5 + 0.35e-9 * work
        return job.steps * a_step / _speed_up(threads)

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        plan = job.sampling
        count = plan.expected if plan else self._expected(job)
        return count * self._seconds_of_one(job, backend, threads)

    def state_bytes(self, job: Job, threads: int) -> int:
        # For a mean, each trajectory is made to have an event.
        weight = 1.0 if isinstance(job.observable, Shots) else job.sampled_weight
        size = self._size(job, self._RISK * weight / self._expected(job))
        return size * (64 + job.chain.sites // 2) * threads

    def sampling(self, job: Job, seconds: float) -> Sampling:
        expected = self._expected(job)
        most = min(self._PATIENCE * expected, seconds / self._seconds_of_one(job, "julia", 2))
        # Those that the time allows, unless it allows all that are expected.
        most = self._PATIENCE * expected if most >= expected else int(most)
        return Sampling(job.trajectories, min(expected, most), most, self._batch(job))

    def error_within(self, job: Job, seconds: float) -> float:
        plan = self.sampling(job, seconds)
        needed = self._expected(job) if job.tolerance else FEWEST_BATCHES * plan.batch
        if plan.expected < needed:
            return np.inf
        return self._error_of_one(job) / math.sqrt(plan.expected)

    def specs(self, job: Job) -> list[Any]:
        tilting, jumps = self.tilting(job), job.chain._noise.jumps
        options = self._chain_options(job, tilting.tilts if tilting else None)
        options["start_tilts"] = tilting.start_tilts if tilting else np.ones((1, 1, 2), complex)
        options |= {"chances": job.chances, "rates": np.array([jumps.lowering, jumps.raising])}
        options |= {"steps": job.steps, "batch": self._batch(job), "seed": job.seed}
        return [TrajectorySpec(trajectories=job.trajectories or MAX_TRAJECTORIES, **options)]

    def size(self, run: SampledRun) -> str:
        return f"{run.trajectories} trajectories"

    def floor(self, run: SampledRun) -> float:
        """What an event that no trajectory drew could add to a σᶻ, and rounding."""
        return fitted.UNSEEN_EVENTS * run.unseen / run.trajectories + 1e-6 * math.sqrt(run.steps)

    def error(self, run: SampledRun, value: Value, *names: str) -> FloatArray:
        return run._sampling_error(value, *names)
