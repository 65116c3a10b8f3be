"""Measured transport coefficients, as users see them."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._base.frozen import ReadOnlyArrays
from .._base.text import format_estimate
from .._base.types import FloatArray


def _on_value(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda estimate, *others: function(estimate.value, *others)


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
        """With a format such as `.3f` this is the value alone, and without one the full text."""
        return format(self.value, spec) if spec else str(self)

    def __float__(self) -> float:
        return self.value

    # In arithmetic it is its value, as it is in a sweep.
    __add__ = __radd__ = _on_value(operator.add)
    __mul__ = __rmul__ = _on_value(operator.mul)
    __sub__ = _on_value(operator.sub)
    __rsub__ = _on_value(lambda a, b: b - a)
    __truediv__ = _on_value(operator.truediv)
    __rtruediv__ = _on_value(lambda a, b: b / a)
    __pow__ = _on_value(operator.pow)
    __neg__ = _on_value(operator.neg)
    __abs__ = _on_value(abs)
    __lt__ = _on_value(operator.lt)
    __le__ = _on_value(operator.le)
    __gt__ = _on_value(operator.gt)
    __ge__ = _on_value(operator.ge)
    __round__ = _on_value(round)


class DrudeEstimate(_Estimate):
    """The Drude weight as far as a finite run can tell.

    Attributes:
        value: For a quench, D(t) at the last step. For the infinite chain, the slope of I / 4.
        error: The estimated distance to the limit of long times and large χ.
        times: t + ½ for each step.
        series: D(t) = I(t) / (4 (t + ½)).
        time_error: The share of `error` that comes from the finite run time.
        truncation_error: The share of `error` that comes from truncation. It is NaN if the run has
            no estimate of that, and `error` then covers the finite time alone.
        window: The first and the last step that `value` rests on.
    """


class DiffusionEstimate(_Estimate):
    """The diffusion constant, in sites² a step, as far as a finite run can tell.

    Attributes:
        value: The limit of I / 2; extrapolated in 1/√t for an integrable circuit. It is `inf`
            where transport is ballistic or superdiffusive.
        error: The estimated distance to the limit of long times and large χ. It is infinite where
            I has not yet settled, and `value` is then the last I / 2.
        times: t + ½ for each step.
        series: I(t) / 2.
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
    late = late[usable]
    early = early[usable]
    exponent[usable] = np.log(transferred[late] / transferred[early]) / np.log(late / early)
    return exponent
