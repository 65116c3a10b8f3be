"""What runs at smaller χ say about the truncation error of a series."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.types import FloatArray
from . import fitted

_DEPARTURE = 0.1
# A series below this is rounding: no spin has moved.
_TINY = 1e-9


class Currents(NamedTuple):
    main: FloatArray
    coarse: FloatArray  # a row for each smaller χ
    error: FloatArray
    trusted: int | None = None  # how many steps, if not all
    chi: float = np.inf  # of the main run


def _scale(series: FloatArray) -> FloatArray:
    """The largest size so far, which stays away from zero where a series swings through it."""
    return np.fmax.accumulate(np.fmax(np.abs(series), _TINY))


def truncation_error(
    series: FloatArray, coarse: FloatArray, margin: float, pure: bool, dephased: bool
) -> FloatArray:
    """The largest relative difference so far, r, widened to `margin` r (1 + 5 √r).

    The running maximum bridges the times at which two χ agree by chance. A `pure` state converges
    much faster once r is small, and more slowly before. Without `coarse` the error is NaN.
    """
    if not len(coarse):
        return np.full(len(series), np.nan)
    scale = _scale(series)
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = np.nan_to_num(np.abs(coarse - series) / scale, nan=np.inf, posinf=np.inf)
        relative = np.maximum.accumulate(gaps.max(axis=0, initial=fitted.DEPHASED_FLOOR * dephased))
        widening = 1 + fitted.SERIES_WIDENING * np.sqrt(relative)
        fast = fitted.PURE_MARGIN + fitted.PURE_MARGIN_PER_DIFFERENCE * relative
        factor = np.minimum(fast, 1 + widening) if pure else margin * widening
        return np.asarray(scale * relative * factor)


def exponent_error(exponent: FloatArray, coarse: FloatArray) -> FloatArray:
    """The largest difference so far, g, to the exponents of the smaller χ, as g (a + b √g).

    `coarse` has a row for each smaller χ. Without any, the error is NaN.
    """
    if not len(coarse):
        return np.full(len(exponent), np.nan)
    gaps = np.nan_to_num(np.abs(coarse - exponent), nan=np.inf, posinf=np.inf).max(axis=0)
    largest = np.maximum.accumulate(gaps)
    margin, widening = fitted.EXPONENT_MARGINS
    return np.asarray(largest * (margin + widening * np.sqrt(largest)) + fitted.EXPONENT_FLOOR)


def late_share(error: FloatArray, series: FloatArray) -> float:
    with np.errstate(invalid="ignore"):
        return float(error[-1] / _scale(series)[-1])


def trusted_steps(currents: Currents) -> int:
    """The steps, at least 1, before the error grows too large or I becomes impossible."""
    current = currents.main
    # No spin moves more than two sites a step.
    possible = np.abs(current) <= 8.4 * np.arange(1, len(current) + 1)
    bad = np.flatnonzero(~possible | (currents.error > fitted.COLLAPSE * _scale(current)))
    return max(int(bad[0]), 1) if len(bad) else len(current)


def departure(series: FloatArray, ideal: FloatArray) -> int | None:
    """The first step, counted from 1, at which a series is a tenth off the ideal circuit's."""
    count = min(len(series), len(ideal))
    off = np.abs(series[:count] - ideal[:count]) > _DEPARTURE * _scale(ideal[:count])
    return int(off.argmax()) + 1 if off.any() else None
