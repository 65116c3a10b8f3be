"""From a counting run's stored `readings` to the statistics of M and their errors.

Each method stores what it can measure, so there are three forms of `readings`:

| Form | A step's row |
|---|---|
| Probabilities | The share of the shots that is kept with each value of M |
| Counting fields | What the step added to log G(ξ), for each field ξ |
| Fields on the jumps | The sum of exp(ξM/2) over the kept shots, at ξ = 0 and at each field |
"""

from __future__ import annotations

from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from ..._base.types import ComplexArray, FloatArray, IntArray
from ..._uncertainty import counts
from ..._uncertainty.aliasing import moment_shifts
from ..._uncertainty.counts import CIRCLE_FIELDS
from ..._uncertainty.profiles import ROUNDING, profile_error
from ..device import error_models
from ..device.error_models import NONE_KEPT, Mask

if TYPE_CHECKING:
    from .result import CountingResult

# The rounding of a share of all shots.
_LAST_DIGITS = 1e-14


def normalized(shares: FloatArray) -> FloatArray:
    """Probabilities along the last axis, and NaN where nothing is kept."""
    kept = shares.sum(axis=-1, keepdims=True)
    return shares / np.where(kept > NONE_KEPT, kept, np.nan)


class Statistics(NamedTuple):
    """From step 1."""

    moments: FloatArray  # `(4, steps)`
    fit_error: FloatArray  # the same shape: what getting them from the readings may have added
    distribution: FloatArray  # `(steps, values)`


class ExactCounts:
    """The readings are probabilities, and their only error is rounding."""

    moment_floor: ClassVar[float] = ROUNDING
    on_jumps: ClassVar[bool] = False
    margins: ClassVar[tuple[float, float] | None] = None  # of `profile_error`, if not its own

    def __init__(self, run: CountingResult) -> None:
        self.run = run
        self.model = run._error_model

    def kept_share(self, readings: FloatArray) -> FloatArray:
        """The share of the shots that is kept. It broadcasts over leading axes."""
        return np.asarray(readings.sum(axis=-1))

    @cached_property
    def untruncated(self) -> Mask:
        """`(steps,)`: whether nothing had been dropped by each step."""
        return np.asarray(self.run.discarded_weight.cumsum() < 1e-14)

    @property
    def _magnification(self) -> FloatArray:
        """`(steps,)`: 1 over the share of the shots that is kept.

        Rounding errors are relative to all shots, so post-selection magnifies them by this factor.
        """
        return np.asarray(1 / np.fmax(np.nan_to_num(self.run.kept[1:], nan=1), NONE_KEPT))

    def statistics(self, readings: FloatArray, untruncated: Mask) -> Statistics:
        distribution = normalized(readings)
        values = self.run._values
        moments = counts.moments_of(distribution, values)
        rounding = counts.rounding_errors(moments, values) * self._magnification
        return Statistics(moments, rounding, distribution)

    @cached_property
    def main(self) -> Statistics:
        return self.statistics(self.run.readings, self.untruncated)

    @cached_property
    def coarse(self) -> list[Statistics]:
        """The statistics at the smaller χ, which give the errors. Empty without an estimate."""
        return [self.main]

    def moment_errors(self) -> FloatArray:
        """`(4, steps)`: the errors of the mean, the variance, the skewness and the kurtosis."""
        return counts.moment_errors(
            self.main.moments,
            np.array([each.moments for each in self.coarse]),
            self.main.fit_error,
            self.moment_floor,
            on_jumps=self.on_jumps,
        )

    def distribution_error(self) -> FloatArray:
        """`(steps, values)`: the error of each probability."""
        coarse = np.array([each.distribution for each in self.coarse])
        floor = np.maximum(counts.UNTRUNCATED, _LAST_DIGITS * self._magnification)
        return profile_error(self.main.distribution, coarse, self.margins) + floor[:, None]

    def poor_moments_warning(self, poor: Mask, limit: float) -> str:
        """Why the moments are uncertain by over `limit` at the `poor` steps, counted from 0."""
        return (
            f"so little spin has crossed at step {poor.argmax()} that the moments are uncertain "
            f"by over {limit}"
        )


class SampledCounts(ExactCounts):
    """The probabilities are means over trajectories."""

    moment_floor = counts.UNTRUNCATED

    def _moments_of(self, readings: FloatArray) -> FloatArray:
        """The four moments of each distribution in `readings`, along a new last axis."""
        rows = normalized(readings).reshape(-1, readings.shape[-1])
        return counts.moments_of(rows, self.run._values).T.reshape(*readings.shape[:-1], 4)

    @property
    def _unseen(self) -> FloatArray:
        """`(steps, 1)`: the share of the kept shots that could come from events never drawn."""
        return self.model.floor * self._magnification[:, None]

    def moment_errors(self) -> FloatArray:
        # Such an event could move that share one value further out.
        shares = self.main.distribution
        moved = shares + self._unseen * (np.roll(shares, 1, axis=1) - shares)
        unseen = np.abs(self._moments_of(moved) - self._moments_of(shares))
        unseen[np.isnan(unseen) & ~np.isnan(self.main.moments.T)] = np.inf
        scatter = self.model.error(self._moments_of, "readings")
        return np.asarray(super().moment_errors() + np.hypot(scatter, unseen).T)

    def distribution_error(self) -> FloatArray:
        scatter = self.model.error(normalized, "readings")
        return np.asarray(super().distribution_error() + np.hypot(scatter, self._unseen))

    def poor_moments_warning(self, poor: Mask, limit: float) -> str:
        return (
            f"sampling makes the moments uncertain by over {limit} at step {poor.argmax()}, and "
            f"by up to {self.run.truncation_error:.2g}; raise trajectories, or pass tolerance="
        )


class TruncatedCounts(ExactCounts):
    """The probabilities are those of a truncated pure state."""

    moment_floor = counts.UNTRUNCATED

    @cached_property
    def coarse(self) -> list[Statistics]:
        """The statistics at the smaller χ. While the main run is exact, they equal its own."""
        main = self.main
        exact = self.untruncated
        found = []
        for readings in self.run.coarse_readings:
            own = self.statistics(readings, np.zeros_like(exact))
            moments = np.where(exact, main.moments, own.moments)
            distribution = np.where(exact[:, None], main.distribution, own.distribution)
            found.append(Statistics(moments, main.fit_error, distribution))
        return found

    def poor_moments_warning(self, poor: Mask, limit: float) -> str:
        run = self.run
        truncated = np.append(False, ~self.untruncated)
        spoilt = poor & truncated & (run.variance_error > 2 * counts.UNTRUNCATED)
        if not spoilt.any():
            return super().poor_moments_warning(poor, limit)
        return (
            f"truncation makes the moments uncertain by over {limit} from step {spoilt.argmax()}, "
            f"and by up to {run.truncation_error:.2g}; raise chi, or pass tolerance="
        )


class FieldCounts(TruncatedCounts):
    """The readings give G(ξ) on a circle, for the moments, and then on the imaginary axis."""

    def logarithms(self, readings: ComplexArray) -> ComplexArray:
        """`(steps, fields)`: log G."""
        return readings.cumsum(axis=0)

    def largest_gain(self) -> IntArray:
        """`(steps,)`: the largest |M| / 2 that is possible at each step."""
        return np.minimum(self.run.times[1:], self.run.reach)

    def statistics(self, readings: FloatArray, untruncated: Mask) -> Statistics:
        run = self.run
        values = self.run._values
        with np.errstate(all="ignore"):
            logs = self.logarithms(np.ascontiguousarray(readings).view(complex))
            moments, fit = counts.moments_on_circle(logs[:, :CIRCLE_FIELDS], run.radius)
            distribution = counts.distribution_of(logs[:, CIRCLE_FIELDS:], moments[0], values)
        # Truncation spoils the distribution's tails, but until then its own moments need no fit.
        direct = counts.moments_of(distribution, values)
        rounding = counts.rounding_errors(direct, values) * self._magnification
        is_whole = 2 * self.largest_gain() < run.period
        better = untruncated & is_whole & (rounding[-1] < fit[-1])
        return Statistics(
            np.where(better, direct, moments), np.where(better, rounding, fit), distribution
        )

    def distribution_error(self) -> FloatArray:
        error = super().distribution_error()
        if self.run.period < len(self.run._values):
            # The probability beyond one period has been folded into it. It is less than the
            # probability of the two outermost values, so we add that to the error.
            distribution = np.nan_to_num(self.main.distribution, nan=1)
            for row, probabilities in zip(error, distribution, strict=True):
                row += np.abs(np.trim_zeros(probabilities)[[0, -1]]).sum()
        return error


class JumpCounts(FieldCounts):
    """The same with fields on the noise's jumps, which may let some wrong shots through."""

    on_jumps = True
    margins = error_models.TruncatedOnJumps.margins

    def kept_share(self, readings: FloatArray) -> FloatArray:
        return readings[..., 0]

    def logarithms(self, readings: ComplexArray) -> ComplexArray:
        logs = counts.logs_of(readings[:, 1:] / readings[:, :1])
        logs[self.model.lost(self.kept_share, "readings")] = np.nan
        return logs

    def largest_gain(self) -> IntArray:
        return np.full(self.run.steps, self.run.reach)

    def moment_errors(self) -> FloatArray:
        variance = self.main.moments[1]
        shifts = moment_shifts(self.model.wrongly_kept, variance, self.run.phases)
        return super().moment_errors() + shifts

    def distribution_error(self) -> FloatArray:
        peaks = self.main.distribution.max(axis=1, keepdims=True)
        return np.asarray(
            super().distribution_error() + self.model.wrongly_kept[:, None] * peaks / 2
        )


_BY_ERROR_MODEL: dict[type[error_models.ErrorModel], type[ExactCounts]] = {
    error_models.ErrorModel: ExactCounts,
    error_models.Sampled: SampledCounts,
    error_models.TruncatedPure: TruncatedCounts,
    error_models.Truncated: FieldCounts,
    error_models.TruncatedOnJumps: JumpCounts,
}


def estimator_of(run: CountingResult) -> ExactCounts:
    return _BY_ERROR_MODEL[type(run._error_model)](run)
