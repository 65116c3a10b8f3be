"""Measured transport coefficients, as users see them."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from .._base.frozen import ReadOnlyArrays
from .._base.text import format_estimate
from .._base.types import FloatArray


@dataclass(frozen=True, eq=False)
class _Estimate(ReadOnlyArrays):
    value: float
    error: float
    times: FloatArray = field(repr=False)
    series: FloatArray = field(repr=False)
    time_error: float = math.nan
    truncation_error: float = math.nan
    window: tuple[int, int] | None = None

    def __str__(self) -> str:
        return format_estimate(self.value, self.error)

    def __format__(self, spec: str) -> str:
        """With a format it is its value, as it is for `float` and for `%`."""
        return format(self.value, spec) if spec else str(self)

    def __float__(self) -> float:
        return self.value


class DrudeEstimate(_Estimate):
    """The Drude weight as far as a finite run can tell.

    Attributes:
        value: For a quench, D(t) at the last step. For the infinite chain, the slope of J / 4.
        error: The estimated distance to the limit of long times and large χ.
        times: t + ½ for each step.
        series: D(t) = J(t) / (4 (t + ½)).
        time_error: The share of `error` that comes from the finite run time.
        truncation_error: The share of `error` that comes from truncation. It is NaN if the run has
            no estimate of that, and `error` then covers the finite time alone.
        window: The first and the last step that `value` rests on.
    """


class DiffusionEstimate(_Estimate):
    """The diffusion constant, in sites² a step, as far as a finite run can tell.

    Attributes:
        value: The limit of J / 2; extrapolated in 1/√t for an integrable circuit.
        error: The estimated distance to the limit of long times and large χ. It is infinite where
            J has no limit in sight, and `value` is then the last J / 2.
        times: t + ½ for each step.
        series: J(t) / 2.
        time_error: As for `DrudeEstimate`.
        truncation_error: As for `DrudeEstimate`.
        window: The first and the last step that `value` rests on.
    """


def running_exponent(transferred: FloatArray) -> FloatArray:
    """The slope of log `transferred` against log t over the last 30% of each time t ≥ 1."""
    late = np.maximum(np.arange(1, len(transferred)), 2).clip(max=len(transferred) - 1)
    early = np.maximum(7 * late // 10, 1)
    # Where no spin has moved the logarithm has no meaning, and the exponent is 0.
    usable = (transferred[late] > 1e-13) & (transferred[early] > 1e-13) & (late > early)
    exponent = np.zeros(len(late))
    late, early = late[usable], early[usable]
    exponent[usable] = np.log(transferred[late] / transferred[early]) / np.log(late / early)
    return exponent
