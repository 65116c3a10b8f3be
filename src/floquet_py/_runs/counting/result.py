"""What `tebd_counting` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..._base.frozen import derived
from ..._base.text import format_estimate
from ..._base.types import FloatArray, IntArray
from ..._model.chain import Chain
from ..._model.circuit import Circuit
from ..._model.dynamics import Dynamics
from ..._uncertainty import counts
from ..._uncertainty.counts import MOMENTS
from ..._uncertainty.profiles import ROUNDING, from_step_0
from ..device.result import DeviceRun, kept_text
from ..device.selection.tilts import Tally
from ..measured.counting import wall_polarization
from ..result import Variables, described
from .statistics import ExactCounts, estimator_of, normalized

_WARN_ABOVE = 0.05
# The error in a probability that trajectories aim at by default.
_PROBABILITY_AIM = 0.005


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
        steps: The number of steps.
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

    _kind = "counting"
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
    readings: FloatArray  # in one of the forms that `statistics.py` describes
    coarse_readings: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))

    @cached_property
    def _estimator(self) -> ExactCounts:
        return estimator_of(self)

    @property
    def _drops_shots(self) -> bool:
        return self.all_noise and self.postselect

    @derived
    def _at_start(self) -> FloatArray:
        """The readings of step 0, where only wrong bits can make M other than 0."""
        if not (self.all_noise and self.chain):
            return np.array([self._values == 0], dtype=float)
        tally = Tally(self.chain, self.start, 0, self.postselect, self.cut)
        shares = tally.series(tally.at_start())["readings"]
        return np.pad(shares, ((0, 0), (self.reach - tally.reach,) * 2))

    @derived
    def _moments(self) -> FloatArray:
        first = counts.moments_of(normalized(self._at_start), self._values)
        return np.hstack([first, self._estimator.main.moments])

    @derived
    def kept(self) -> FloatArray:
        """`(steps + 1,)`: the share that post-selection keeps, and 1 without it."""
        if not self._drops_shots:
            return np.full(self.steps + 1, np.nan if self.left_out else 1.0)
        later = self._estimator.kept_share(self.readings)
        return np.append(self._at_start.sum(), later).clip(0, 1)

    @derived
    def kept_error(self) -> FloatArray:
        """`(steps + 1,)`: the error of `kept`."""
        if not self._drops_shots:
            return 0 * self.kept
        return from_step_0(self._error_model.kept_error(self._estimator.kept_share, "readings"))

    @derived
    def _errors(self) -> FloatArray:
        """`(4, steps + 1)`: the errors of the four moments."""
        at_start = ROUNDING if self._error_model.is_estimated else np.nan
        first = np.where(np.isnan(self._moments[:, 0]), np.nan, at_start)
        return np.insert(self._estimator.moment_errors(), 0, first, axis=1)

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
        """`(steps + 1,)`: the error of `mean`, or NaN if it was not estimated."""
        return np.asarray(self._errors[0])

    @property
    def variance(self) -> FloatArray:
        """`(steps + 1,)`: the variance of M."""
        return np.asarray(self._moments[1])

    @property
    def variance_error(self) -> FloatArray:
        """`(steps + 1,)`: the error of `variance`, or NaN if it was not estimated."""
        return np.asarray(self._errors[1])

    @property
    def skewness(self) -> FloatArray:
        """`(steps + 1,)`: the skewness of M, which is NaN until spin has moved."""
        return np.asarray(self._moments[2])

    @property
    def skewness_error(self) -> FloatArray:
        """`(steps + 1,)`: the error of `skewness`, or NaN if it was not estimated."""
        return np.asarray(self._errors[2])

    @property
    def kurtosis(self) -> FloatArray:
        """`(steps + 1,)`: the excess kurtosis of M, which is NaN until spin has moved."""
        return np.asarray(self._moments[3])

    @property
    def kurtosis_error(self) -> FloatArray:
        """`(steps + 1,)`: the error of `kurtosis`, or NaN if it was not estimated."""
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
        """`(steps + 1, len(values))`: the probability of each of the `values`, or `None`."""
        if not self.period:
            return None
        # Truncation and rounding leave the far tails on either side of zero.
        weights = np.maximum(np.vstack([self._at_start, self._estimator.main.distribution]), 0)
        return np.asarray(weights / weights.sum(axis=1, keepdims=True))

    @derived
    def distribution_error(self) -> FloatArray | None:
        """The error of each entry of `distribution`, or NaN if it was not estimated."""
        if self.distribution is None:
            return None
        # Setting the negative probabilities to 0 has moved all of them, which counts as an error.
        raw = self._estimator.main.distribution
        error = np.maximum(self._estimator.distribution_error(), -raw)
        error += np.abs(self.distribution[1:] - raw) * (raw > 0)
        return np.insert(error, 0, ROUNDING if self._error_model.is_estimated else np.nan, axis=0)

    def _is_precise(self, tolerance: float | None) -> bool:
        if np.isnan(self.mean[1:]).any():
            return False
        if tolerance:
            return self.truncation_error <= tolerance
        return bool(self._estimator.distribution_error().max() <= _PROBABILITY_AIM)

    @property
    def _format_version(self) -> int:
        return max(4 if self.all_noise or not self.postselect else 3, super()._format_version)

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {"all_noise": int(self.all_noise)}

    @property
    def _step_errors(self) -> FloatArray:
        """`(steps + 1,)`: the largest error of the moments, which `tolerance` limits.

        While M has a single value there is no skewness or kurtosis, so only the variance counts.
        """
        relative = self.variance_error / np.maximum(self.variance, 1e-300)
        worst = np.max([relative, *self._errors[2:] / counts.shape_units(self._moments)], axis=0)
        return np.where(np.isnan(self.kurtosis), self.variance_error, worst)

    @property
    def truncation_error(self) -> float:
        """The largest error of the skewness, of the kurtosis, or relative of the variance.

        Where crossings are so rare that the kurtosis passes 10, all three are relative.
        """
        return float(self._step_errors[~np.isnan(self.mean)].max(initial=0))

    @property
    def _polarization(self) -> float:
        """tanh(μ/2), or that of the wall which is closest to `start`."""
        return float(
            wall_polarization(self.start, self.cut) if self.chain else np.tanh(self.mu / 2)
        )

    @property
    def left_out(self) -> tuple[str, ...]:
        """Empty, unless an earlier release made this run without some of the chain's noise."""
        if not self.chain or self.all_noise:
            return ()
        rates = self.chain._noise.rates | {"readout": self.chain.readout}
        names = ("relaxation", "excitation", "readout", "gate_error")
        return tuple(name for name in names if rates[name].any())

    @property
    def _is_outdated(self) -> bool:
        return bool(self.left_out)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""
        found = []
        poor = self._step_errors > _WARN_ABOVE
        if poor.any():
            found.append(self._estimator.poor_moments_warning(poor, _WARN_ABOVE))
        found += self._error_model.warnings(self._errors[:2].T)
        found += self._error_model.selection_warnings(np.isnan(self.mean), "statistics are")
        if (
            len(self.coarse_chi)
            and (blind := np.isfinite(self.mean) > np.isfinite(self.mean_error)).any()
        ):
            found.append(f"the errors could not be estimated at step {blind.argmax()}; raise chi")
        is_sharp = np.isfinite(self.mean[1:]) & np.isnan(self.skewness[1:])
        if self.trajectories and is_sharp.any():
            found.append(
                f"at step {is_sharp.argmax() + 1} the trajectories gave only one value, so there "
                "is no skewness or kurtosis; raise trajectories, unless no spin can cross the cut"
            )
        if self.left_out:
            found.append(f"an earlier release made this run without {' and '.join(self.left_out)}")
        return tuple(found)

    def __repr__(self) -> str:
        last = zip(MOMENTS, self._moments[:, -1], self._errors[:, -1], strict=True)
        rows = [(name, format_estimate(value, error)) for name, value, error in last]
        settings = [f"{self.steps} steps as {self._error_model.description}"]
        settings += [] if math.isnan(self.mu) else [f"mu = {self.mu:g}"]
        settings.append(f"cut = {self.cut}" if self.chain else str(Dynamics.of(self)))
        if self._drops_shots:
            rows.append(("kept", kept_text(self.kept[-1], self.kept_error[-1])))
        title = f"Counting on {self.chain or self.circuit}"
        return described(self, title, ", ".join(filter(None, settings)), rows)

    @property
    def _kept(self) -> tuple[str, ...]:  # type: ignore[override]
        names = (*MOMENTS, "distribution") if self.period else MOMENTS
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
