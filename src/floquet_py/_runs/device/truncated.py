"""The methods of any length: TEBD of a pure state, or of a density matrix."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..._engines.chain.operator_engine import CountingChainSpec, OperatorChainSpec, TiltedChainSpec
from ..._engines.chain.pure_engine import PureChainSpec
from ..._engines.interface import TRUNCATION, named
from ..._engines.tuning import TUNING, string_damping
from ..._engines.wall.counting_engine import CountingWallSpec
from ..._uncertainty.profiles import profile_error, pure_profile_error
from ..batches import SampledRun
from ..costs import bond_seconds
from .job import Job
from .method import Method, Value
from .observables import Counts, Spins
from .selection.jumps import JumpFields
from .selection.phases import MAX_PHASES


def foreseen_error(job: Job) -> float:
    """A density matrix's largest error bar, to a factor of three, as fitted to 900 random runs."""
    maps, contrasts = job.chain._noise.site_maps, job.chain._noise.pair_contrasts
    decay = np.mean(1 - maps[:, 1, 1]) + np.mean(1 - contrasts) - np.mean(1 - maps[:, 3, 3])
    hop = max(float(np.abs(job.chain._matrices[:, 1, 2]).mean()), 1e-3)
    walls = np.convolve(np.diff(np.sign(job.start)) != 0, np.ones(14) / 14).max()
    error = 0.25 * job.polarization**1.9 * max(walls, 1 / 14) * (128 / job.chi) ** 1.6
    error *= math.exp(-8.3 / (job.steps * hop**0.8) - 8.5 * math.sqrt(abs(decay)))
    # So short a run hardly fills its bonds.
    return float(error * (1e-3 if 4 ** min(job.steps, 20) <= job.chi else 1))


class Truncated(Method):
    has_chi, cause, cure, bars = True, "truncation", "chi", "truncation error"
    _STATES_A_SITE = 4

    def _chi(self, job: Job) -> int:
        """The largest bond that the run can reach."""
        return int(
            min(job.chi, self._STATES_A_SITE ** min(job.chain.sites // 2, 2 * job.steps, 20))
        )

    def state_bytes(self, job: Job, threads: int) -> int:
        site = 16 * self._chi(job) ** 2
        return (2 * site + 30_000) * job.chain.sites + threads * max(30 * site, 40_000_000)

    def size(self, run: SampledRun) -> str:
        return f"a {self.name}, chi = {run.chi}"

    def floor(self, run: SampledRun) -> float:
        return 0.0

    def error(self, run: SampledRun, value: Value, *names: str) -> FloatArray:
        main = value(*(getattr(run, name) for name in names))
        if not len(run.coarse_chi):
            return np.full(main.shape, np.nan)
        return self._from_coarse(run, main, value(*(getattr(run, f"coarse_{n}") for n in names)))

    def _from_coarse(self, run: Any, main: FloatArray, coarse: FloatArray) -> FloatArray:
        return profile_error(main, coarse, run._profile_margins)


class PureMps(Truncated):
    spec, _STATES_A_SITE = PureChainSpec, 2
    # It beats a density matrix up to so many walls in a light cone, or above this |Δ|.
    _FEW_WALLS, _CLEARLY_GAPPED = 8, 1.1

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        a_bond = 1e-4 + 4e-3 * math.pow(self._chi(job) / 128, 2.5)
        return job.steps * (job.chain.sites - 1) * a_bond / math.pow(threads, 0.7)

    def error_within(self, job: Job, seconds: float) -> float:
        """Its entanglement grows fast, unless few walls are near each other or a gap pins them."""
        cone = np.ones(min(2 * job.steps, job.chain.sites))
        suits = (
            isinstance(job.observable, Counts)
            or job.steps <= math.log2(job.chi)
            or np.median([abs(gate.delta) for gate in job.chain.gates]) > self._CLEARLY_GAPPED
            or np.convolve(np.diff(job.start) != 0, cone).max() <= self._FEW_WALLS
        )
        return foreseen_error(job) * (0.1 if suits else 10)

    def specs(self, job: Job) -> list[PureChainSpec]:
        return [PureChainSpec(**self._chain_options(job, None))]

    def _from_coarse(self, run: Any, main: FloatArray, coarse: FloatArray) -> FloatArray:
        return pure_profile_error(main, coarse, run.discarded_weight / run.sites)


class DensityMatrix(Truncated):
    spec, measures = OperatorChainSpec, (Spins,)

    def is_meant_for(self, job: Job) -> bool:
        return not job.selects

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        bonds = job.steps * (job.chain.sites - 1)
        return bonds * bond_seconds(self._chi(job), False, backend, threads)

    def error_within(self, job: Job, seconds: float) -> float:
        return foreseen_error(job)

    def reweight(self, job: Job) -> float:
        """The optimum is flat, and does not move with the noise."""
        best = (
            TUNING["chain_reweight"] - TUNING["chain_reweight_per_polarization"] * job.polarization
        )
        # A counting field has its own amplitude, so even in equilibrium strings are weighed down.
        return min(best, TUNING["counting_reweight"]) if self.has_counting_fields else best

    def _options(self, job: Job, tilts: Any = None) -> dict[str, Any]:
        noise = job.chain._noise
        options = {"pair_noise": noise.pair_maps, "end_noise": noise.site_maps[[0, -1]]}
        weights = {"reweight": job.reweight, "damping": string_damping(job.polarization)}
        return self._chain_options(job, tilts) | options | weights

    def specs(self, job: Job) -> list[Any]:
        return [OperatorChainSpec(**self._options(job))]


class CountingFields(DensityMatrix):
    """A density matrix for each counting field."""

    spec, measures, has_counting_fields = CountingChainSpec, (Counts,), True  # type: ignore[assignment]

    def is_meant_for(self, job: Job) -> bool:
        return not job.chain._noise.changes_ones

    def _fields(self, job: Job) -> list[complex]:
        return list(map(complex, cast(Counts, job.observable).counting_fields(job)))

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        # A complex field costs two real ones.
        return (2 * len(self._fields(job)) - 2) * super().seconds(job, backend, threads)

    def state_bytes(self, job: Job, threads: int) -> int:
        return len(self._fields(job)) * super().state_bytes(job, 0) + threads * 40_000_000

    def specs(self, job: Job) -> list[Any]:
        options = self._options(job)
        options |= {"observables": named("factor"), "horizon": job.steps}
        cut = cast(Counts, job.observable).cut
        return [CountingChainSpec(field=s, cut=cut, **options) for s in self._fields(job)]


class CountingWall(CountingFields):
    """The same on an endless wall, whose mirror halves the work."""

    spec = CountingWallSpec  # type: ignore[assignment]

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        bonds = job.steps**2 / 2 + 8 * job.steps * (backend == "numpy")
        a_bond = bond_seconds(min(job.chi, 2 ** min(job.steps, 20)), False, backend, threads)
        return (2 * len(self._fields(job)) - 2) * bonds * a_bond

    def specs(self, job: Job) -> list[Any]:
        options: Any = cast(Counts, job.observable).wall
        options = options | {"chi": job.chi, "horizon": job.steps, "reweight": job.reweight}
        options |= {"damping": string_damping(job.polarization), "observables": named("factor")}
        return [CountingWallSpec(field=s, **options) for s in self._fields(job)]


class SelectedDensity(DensityMatrix):
    """A density matrix for each phase of post-selection, after a plain one for the current."""

    spec = TiltedChainSpec  # type: ignore[assignment]

    def is_meant_for(self, job: Job) -> bool:
        return job.selects

    def obstacles(self, job: Job) -> list[str]:
        found = super().obstacles(job)
        if job.phases and job.phases.period > MAX_PHASES:
            found.append(f"so many flips that post-selection needs over {MAX_PHASES} phases")
        return found

    def _counting_fields(self, job: Job) -> tuple[int, ComplexArray]:
        return 1, np.zeros(1, complex)

    def tilting(self, job: Job) -> JumpFields:
        cut, fields = self._counting_fields(job)
        return JumpFields(job.chain, job.steps, cut, fields, job.phases, job.phase_aim)

    def recorded(self, job: Job) -> dict[str, Any]:
        period, shift = self.tilting(job).phases
        return {"phases": period, "phase_shift": shift, "phase_aim": job.phase_aim}

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        steps = sum(terms[0].horizon for terms in self.tilting(job).engines)
        # A complex field costs two real ones.
        return 2 * steps / job.steps * super().seconds(job, backend, threads)

    def state_bytes(self, job: Job, threads: int) -> int:
        engines = len(self.tilting(job).engines) + 1
        return engines * super().state_bytes(job, 0) + threads * 40_000_000

    def _tilted_specs(self, job: Job, jumps: JumpFields) -> list[Any]:
        return [
            TiltedChainSpec(
                horizon=terms[0].horizon,
                **self._options(job, jumps.tilts(terms)) | jumps.maps(terms[0]),
            )
            for terms in jumps.engines
        ]

    def engine(self, job: Job) -> Any:
        is_plain = not self.has_counting_fields and self.tilting(job).share_engines
        return OperatorChainSpec if is_plain else TiltedChainSpec

    def specs(self, job: Job) -> list[Any]:
        if (jumps := self.tilting(job)).share_engines:
            return [OperatorChainSpec(**self._options(job, jumps.tilts(jumps.terms)))]
        untilted = self._options(job, np.ones((1, job.chain.sites, 2), complex))
        return [TiltedChainSpec(horizon=job.steps, **untilted), *self._tilted_specs(job, jumps)]

    def joined(self, job: Job, readings: Mapping[str, Any]) -> Mapping[str, Any]:
        if not job.chain._noise.changes_ones_before_readout:
            return readings
        own = {name: rows for name, rows in readings.items() if name not in TRUNCATION}
        return {n: rows[:, 1:, 0] if "tilted" in n else rows[:, 0] for n, rows in own.items()}


class CountingJumps(SelectedDensity):
    """The same for each counting field, with all of the noise."""

    measures, has_counting_fields = (Counts,), True  # type: ignore[assignment]

    def is_meant_for(self, job: Job) -> bool:
        return job.chain._noise.changes_ones

    def _counting_fields(self, job: Job) -> tuple[int, ComplexArray]:
        counts = cast(Counts, job.observable)
        return counts.cut, np.append(0, counts.counting_fields(job))

    def specs(self, job: Job) -> list[Any]:
        return self._tilted_specs(job, self.tilting(job))

    def joined(self, job: Job, readings: Mapping[str, Any]) -> Mapping[str, Any]:
        norms = readings["tilted_norm"]
        return {"tilted_norm": norms.reshape(len(norms), -1)}
