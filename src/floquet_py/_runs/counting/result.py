"""What `tebd_counting` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._base.frozen import derived
from ..._base.text import format_estimate
from ..._base.types import FloatArray, IntArray
from ..._model.chain import Chain
from ..._model.circuit import Circuit
from ..._model.dynamics import Dynamics
from ..._uncertainty import counts
from ..._uncertainty.aliasing import moment_shifts
from ..._uncertainty.counts import CIRCLE_FIELDS, MOMENTS
from ..._uncertainty.profiles import ROUNDING, from_step_0, profile_error
from ..device.observables import Counts
from ..device.result import NONE_KEPT, DeviceRun, kept_text
from ..device.selection.tilts import Tally
from ..measured.counting import wall_polarization
from ..result import Variables, described

_WARN_ABOVE = 0.05
# The error in a probability that trajectories aim at by default.
_PROBABILITY_AIM = 0.005


def _normalized(readings: FloatArray) -> FloatArray:
    kept = readings.sum(axis=-1, keepdims=True)
    return readings / np.where(kept > NONE_KEPT, kept, np.nan)


class _Statistics(NamedTuple):
    """From step 1."""

    moments: FloatArray
    fit_error: FloatArray
    distribution: FloatArray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountingResult(DeviceRun):
    """The statistics of M, twice the gain in up spins right of the cut. Its arrays are read-only.

    Attributes:
        circuit: The circuit, or `None`.
        chain: The `Chain`, or `None`.
        start: On a chain, each site's ⟨σᶻ⟩ at step 0.
        cut: On a chain, the number of sites on the left.
        mu: The bias; NaN if `start` was given.
        dephasing: Of a circuit.
        staggered_field: Of a circuit.
        steps: The number of steps, each of two layers.
        chi: The largest bond dimension allowed; 0 for trajectories.
        method: What ran: as for `tebd_chain`. A `"density matrix"` is one for each counting field.
        postselect: Whether it is of the shots that kept their number of ones.
        all_noise: Whether the run has noise that changes that number, or is on a ring.
        trajectories: How many ran; 0 for another method.
        seed: Of the trajectories.
        reweight: The weight of a non-identity operator in the truncation's norm.
        backend: The back end that ran it.
        discarded_weight: `(steps,)`: the share of the weight across bonds that each step dropped.
        bond_dimension: `(steps,)`: the largest after each step; 0 for a state vector.
        coarse_chi: The smaller χ behind the error estimate; empty if there was none.
        provenance: Versions, platform, date and run time.
    """

    _kind, _observable = "counting", Counts
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = {
        "start": ("site",),
        "readings": ("step", "reading"),
        **DeviceRun._arrays,
        "coarse_readings": ("coarse_chi", "step", "reading"),
    }
    _parameters: ClassVar[dict[str, type]] = DeviceRun._parameters | {
        "all_noise": bool,
        **dict.fromkeys(("mu", "dephasing", "staggered_field", "radius"), float),
        **dict.fromkeys(("cut", "horizon", "reach", "period"), int),
    }

    circuit: Circuit | None = None
    chain: Chain | None = None
    start: FloatArray = field(default_factory=lambda: np.empty(0))
    cut: int
    mu: float
    dephasing: float
    staggered_field: float
    horizon: int  # the steps that it was begun for, which a checkpoint may not have reached
    postselect: bool = True
    all_noise: bool = False
    reach: int  # the largest |M| / 2
    radius: float  # of the circle of counting fields that gives the moments
    period: int  # of the imaginary ones that give the distribution; 0 if there is none
    # What each step added to log ⟨exp sM/2⟩ at each of those, or the probabilities times `kept`.
    # With `phases`, the kept shots' sum of exp(sM/2) at s = 0 and at each of those.
    readings: FloatArray
    coarse_readings: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))

    def _statistics(self, readings: FloatArray, untruncated: Any = False) -> _Statistics:
        values = self._values
        if not self._method.has_counting_fields:
            moments = counts.moments_of(distribution := _normalized(readings), values)
            return _Statistics(moments, counts.rounding_errors(moments, values), distribution)
        numbers = np.ascontiguousarray(readings).view(complex)
        with np.errstate(all="ignore"):
            if self.phases:
                logs = counts.logs_of(numbers[:, 1:] / numbers[:, :1])
                logs[self._cancelled(self.readings[:, 0], self._coarse_kept)] = np.nan
            else:
                logs = numbers.cumsum(axis=0)
            moments, fit = counts.moments_on_circle(logs[:, :CIRCLE_FIELDS], self.radius)
            distribution = counts.distribution_of(logs[:, CIRCLE_FIELDS:], moments[0], values)
        # Truncation spoils the distribution's tails, but until then its moments need no fit.
        support = self.reach if self.phases else np.minimum(self.times[1:], self.reach)
        direct = counts.moments_of(distribution, values)
        rounding = counts.rounding_errors(direct, values)
        better = untruncated & (2 * support < self.period) & (rounding[-1] < fit[-1])
        moments, fit = np.where(better, direct, moments), np.where(better, rounding, fit)
        return _Statistics(moments, fit, distribution)

    @property
    def _coarse_kept(self) -> FloatArray:
        return self.coarse_readings[..., 0] if self.coarse_readings.size else np.empty(0)

    @property
    def _untruncated(self) -> Any:
        """Whether nothing had been dropped by each step, from step 1."""
        return self.discarded_weight.cumsum() < 1e-14

    @cached_property
    def _each_chi(self) -> list[_Statistics]:
        """While the main run has dropped nothing, the smaller χ have nothing to add to it."""
        untruncated = self._untruncated
        main = self._statistics(self.readings, untruncated)
        if not self._method.has_chi:
            return [main, main]
        coarse = [
            main._replace(
                moments=np.where(untruncated, main.moments, each.moments),
                distribution=np.where(untruncated[:, None], main.distribution, each.distribution),
            )
            for each in map(self._statistics, self.coarse_readings)
        ]
        return [main, *coarse]

    @derived
    def _at_start(self) -> FloatArray:
        """The readings of step 0, where only wrong bits can make M other than 0."""
        if not (self.all_noise and self.chain):
            return np.array([self._values == 0], dtype=float)
        tally = Tally(self.chain, self.start, 0, self.postselect, self.cut)
        return np.pad(tally.counts(tally.at_start()), ((0, 0), (self.reach - tally.reach,) * 2))

    @derived
    def _moments(self) -> FloatArray:
        first = counts.moments_of(_normalized(self._at_start), self._values)
        return np.hstack([first, self._each_chi[0].moments])

    @derived
    def kept(self) -> FloatArray:
        """`(steps + 1,)`: the share that post-selection keeps, and 1 without it."""
        if not (self.all_noise and self.postselect):
            return np.full(self.steps + 1, np.nan if self.left_out else 1.0)
        later = self.readings[:, 0] if self.phases else self.readings.sum(axis=1)
        return np.append(self._at_start.sum(), later).clip(0, 1)

    @derived
    def kept_error(self) -> FloatArray:
        """`(steps + 1,)`: its error."""
        if not (self.all_noise and self.postselect):
            return 0 * self.kept
        if self.phases:
            return from_step_0(self._kept_error(self.readings[:, 0], self._coarse_kept))
        error = self._method.error(self, lambda rows: rows.sum(axis=-1, keepdims=True), "readings")
        return from_step_0(np.hypot(error[:, 0], self._method.floor(self)))

    def _moments_of(self, readings: FloatArray) -> FloatArray:
        """For any first axes, with the four moments along the last."""
        rows = _normalized(readings).reshape(-1, readings.shape[-1])
        return counts.moments_of(rows, self._values).T.reshape(*readings.shape[:-1], 4)

    def _sampled_moment_errors(self) -> FloatArray:
        # An event that no trajectory drew could move some weight one value further out.
        shares, spread = _normalized(self.readings), self._method.floor(self) / self.kept[1:, None]
        moved = shares + spread * (np.roll(shares, 1, axis=1) - shares)
        unseen = np.abs(self._moments_of(moved) - self._moments_of(shares))
        return np.hypot(self._sampling_error(self._moments_of, "readings"), unseen).T

    @derived
    def _errors(self) -> FloatArray:
        main, *coarse = self._each_chi
        floor = counts.UNTRUNCATED if self._method.cure else ROUNDING
        errors = counts.moment_errors(
            main.moments,
            np.array([c.moments for c in coarse]),
            main.fit_error,
            floor,
            on_jumps=bool(self.phases),
        )
        if self.trajectories:
            errors += self._sampled_moment_errors()
        errors += moment_shifts(self._aliased, main.moments[1], self.phases)
        first = np.where(np.isnan(self._moments[:, 0]), np.nan, ROUNDING if coarse else np.nan)
        return np.insert(errors, 0, first, axis=1)

    @derived
    def times(self) -> IntArray:
        """`(steps + 1,)`: the step of each row of `mean`, from 0."""
        return np.arange(self.steps + 1)

    @property
    def mean(self) -> FloatArray:
        """`(steps + 1,)`: the mean of M."""
        return np.asarray(self._moments[0])

    @property
    def mean_error(self) -> FloatArray:
        """Of truncation and of the fit in s; NaN if not estimated."""
        return np.asarray(self._errors[0])

    @property
    def variance(self) -> FloatArray:
        """`(steps + 1,)`: its variance."""
        return np.asarray(self._moments[1])

    @property
    def variance_error(self) -> FloatArray:
        """Of truncation and of the fit in s; NaN if not estimated."""
        return np.asarray(self._errors[1])

    @property
    def skewness(self) -> FloatArray:
        """`(steps + 1,)`: its skewness; NaN until spin has moved."""
        return np.asarray(self._moments[2])

    @property
    def skewness_error(self) -> FloatArray:
        """Of truncation and of the fit in s; NaN if not estimated."""
        return np.asarray(self._errors[2])

    @property
    def kurtosis(self) -> FloatArray:
        """`(steps + 1,)`: its excess kurtosis; NaN until spin has moved."""
        return np.asarray(self._moments[3])

    @property
    def kurtosis_error(self) -> FloatArray:
        """Of truncation and of the fit in s; NaN if not estimated."""
        return np.asarray(self._errors[3])

    @derived
    def _values(self) -> IntArray:
        return 2 * np.arange(-self.reach, self.reach + 1)

    @property
    def values(self) -> IntArray | None:
        """The values that M can take, or `None` with `distribution=False`."""
        return self._values if self.period else None

    @derived
    def distribution(self) -> FloatArray | None:
        """`(steps + 1, len(values))`: their probabilities, or `None`."""
        if not self.period:
            return None
        # Truncation and rounding leave the far tails on either side of zero.
        weights = np.maximum(np.vstack([self._at_start, self._each_chi[0].distribution]), 0)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    @derived
    def distribution_error(self) -> FloatArray | None:
        """The same shape: their errors; NaN if not estimated."""
        if self.distribution is None:
            return None
        main, *coarse = (each.distribution for each in self._each_chi)
        error = profile_error(main, np.array(coarse), self._profile_margins) + counts.UNTRUNCATED
        error += self._aliased[:, None] * main.max(axis=1, keepdims=True) / 2
        if self.trajectories:
            error += self._sampled_distribution_error()
        # What lies beyond one period has been folded into it, and is less than its ends hold.
        for row, probabilities in (
            zip(error, np.nan_to_num(main, nan=1), strict=True)
            if self.period < len(self._values)
            else ()
        ):
            row += (
                np.abs(np.trim_zeros(probabilities)[[0, -1]]).sum()
                * self._method.has_counting_fields
            )
        error = np.maximum(error, -main) + np.abs(self.distribution[1:] - main) * (main > 0)
        return from_step_0(error)

    def _sampled_distribution_error(self) -> FloatArray:
        unseen = self._method.floor(self) / self.kept[1:, None]
        return np.hypot(self._sampling_error(_normalized, "readings"), unseen)

    def _is_precise(self, tolerance: float | None) -> bool:
        if tolerance:
            return self.truncation_error <= tolerance
        return bool(self._sampled_distribution_error().max() <= _PROBABILITY_AIM)

    @property
    def _format_version(self) -> int:
        return max(4 if self.all_noise or not self.postselect else 3, super()._format_version)

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {"all_noise": int(self.all_noise)}

    @property
    def _step_errors(self) -> FloatArray:
        """What `tolerance` limits, at each step that has a shape."""
        relative = self.variance_error / np.maximum(self.variance, 1e-300)
        worst = np.max([relative, *self._errors[2:] / counts.shape_units(self._moments)], axis=0)
        return np.where(np.isnan(self.kurtosis), 0 * self.mean_error, worst)

    @property
    def truncation_error(self) -> float:
        """The largest error of the skewness, of the kurtosis, or relative of the variance.

        Where crossings are so rare that the kurtosis passes 10, all three are relative.
        """
        return float(self._step_errors.max())

    @property
    def _polarization(self) -> float:
        """tanh(μ/2), or that of the wall which is closest to `start`."""
        return float(
            wall_polarization(self.start, self.cut) if self.chain else np.tanh(self.mu / 2)
        )

    @property
    def left_out(self) -> tuple[str, ...]:
        """Empty, unless an earlier release made this run without some of the chain's noise."""
        names = ("relaxation", "excitation", "readout", "gate_error")
        if not self.chain or self.all_noise:
            return ()
        return tuple(name for name in names if getattr(self.chain, name).any())

    @property
    def _is_outdated(self) -> bool:
        return bool(self.left_out)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""
        found = []
        poor, truncated = self._step_errors > _WARN_ABOVE, np.append(False, ~self._untruncated)
        if self.trajectories and poor.any():
            found.append(
                f"sampling makes the moments uncertain by over {_WARN_ABOVE} at step "
                f"{poor.argmax()}, and by up to {self.truncation_error:.2g}; raise trajectories, "
                "or pass tolerance="
            )
        elif (spoilt := poor & truncated & (self.variance_error > 2 * counts.UNTRUNCATED)).any():
            found.append(
                f"truncation makes the moments uncertain by over {_WARN_ABOVE} from step "
                f"{spoilt.argmax()}, and by up to {self.truncation_error:.2g}; raise chi, or pass "
                "tolerance="
            )
        elif poor.any():
            found.append(
                f"so little spin has crossed at step {poor.argmax()} that the "
                f"moments are uncertain by over {_WARN_ABOVE}"
            )
        found += self._selection_warnings(np.isnan(self.mean), "statistics are")
        if (
            len(self.coarse_chi)
            and (blind := np.isfinite(self.mean) > np.isfinite(self.mean_error)).any()
        ):
            found.append(f"the errors could not be estimated at step {blind.argmax()}; raise chi")
        if self.left_out:
            found.append(f"an earlier release made this run without {' and '.join(self.left_out)}")
        return tuple(found)

    def __repr__(self) -> str:
        last = zip(MOMENTS, self._moments[:, -1], self._errors[:, -1], strict=True)
        rows = [(name, format_estimate(value, error)) for name, value, error in last]
        settings = [f"{self.steps} steps as {self._method.size(self)}"]
        settings += [] if math.isnan(self.mu) else [f"mu = {self.mu:g}"]
        settings.append(f"cut = {self.cut}" if self.chain else str(Dynamics.of(self)))
        if self.all_noise and self.postselect:
            rows.append(("kept", kept_text(self.kept[-1], self.kept_error[-1])))
        title = f"Counting on {self.chain or self.circuit}"
        return described(self, title, ", ".join(filter(None, settings)), rows)

    @property
    def _kept(self) -> tuple[str, ...]:  # type: ignore[override]
        names = (*MOMENTS, *["distribution"] * bool(self.period))
        return (
            *(name + end for name in names for end in ("", "_error")),
            "kept",
            "kept_error",
            "truncation_error",
        )

    def _derived(self) -> Variables:
        values = {name: getattr(self, name) for name in self._kept}
        return {name: (("t", "value")[: np.ndim(v)], v) for name, v in values.items()}

    def _coordinates(self) -> dict[str, Any]:
        values = {"value": self._values} if self.period else {}
        return {"t": self.times, **values, **super()._coordinates()}

    def _report(self) -> dict[str, Any]:
        return super()._report() | {"values": self.values, "left_out": self.left_out}

    def _columns(self) -> dict[str, Any]:
        return {"t": self.times, **{n: getattr(self, n) for n in self._kept[:8]}}

    @property
    def _grid(self) -> tuple[Any, ...]:
        return (self.times, self._values, self.distribution) if self.period else ()
