"""What runs at smaller χ say about the truncation error of a profile, site by site."""

from __future__ import annotations

import numpy as np

from .._base.types import FloatArray
from . import fitted

# No run is closer than this to its exact answer.
ROUNDING = 1e-12


def profile_error(
    main: FloatArray, coarse: FloatArray, margins: tuple[float, float] | None = None
) -> FloatArray:
    """From the difference around each entry of `(steps, …, sites)`; NaN without `coarse`.

    Two χ agree by chance on single entries, so the squares are averaged over nearby sites. What
    has gone wrong stays for some steps, and a large difference understates the error.
    """
    if not len(coarse):
        return np.full(main.shape, np.nan)
    squares = np.nan_to_num((coarse - main) ** 2, nan=np.inf).max(axis=0)
    reach = fitted.PROFILE_REACH
    weights = 1 - np.abs(np.arange(-reach, reach + 1)) / (reach + 1)
    padded = np.pad(squares, [(0, 0)] * (main.ndim - 1) + [(reach, reach)], mode="symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(padded, len(weights), axis=-1)
    gap = np.sqrt(np.maximum(windows @ weights / weights.sum(), squares / 2))
    for step in range(1, len(gap)):
        np.maximum(gap[step], fitted.PROFILE_MEMORY * gap[step - 1], out=gap[step])
    largest = gap.max(axis=tuple(range(1, gap.ndim)), keepdims=True)
    margin, growth = margins or (fitted.PROFILE_MARGIN, fitted.PROFILE_WIDENING)
    widening = margin + growth * np.sqrt(largest)
    return np.asarray(widening * np.maximum(gap, fitted.PROFILE_FRONT * largest) + ROUNDING)


def pure_profile_error(main: FloatArray, coarse: FloatArray, discarded: FloatArray) -> FloatArray:
    """The truncation error of each entry in the profile of a pure MPS.

    A pure state never regains what it has lost, although two χ that have both lost much can agree
    again. So the error never falls, and it grows with the `discarded` weight, which each step
    dropped for each site.
    """
    error = np.maximum.accumulate(profile_error(main, coarse), axis=0)
    largest = error.max(axis=tuple(range(1, error.ndim)), keepdims=True)
    lost = np.minimum(fitted.LOST_WEIGHT_SHARE * discarded.cumsum(), 1).reshape(largest.shape)
    return np.asarray(error * np.maximum(1, lost / largest))


def from_step_0(error: FloatArray) -> FloatArray:
    """The errors with a first row added for step 0, which is exact but for rounding."""
    return np.concatenate([np.where(np.isnan(error[:1]), np.nan, ROUNDING), error])


def correlation_error(main: FloatArray, coarse: FloatArray) -> FloatArray:
    """The truncation error of each entry of a correlation.

    The correlation flattens as it spreads, so each row is judged in units of its own peak.
    """
    peaks = np.abs(main).max(axis=1, keepdims=True)
    relative = profile_error(
        main / peaks, coarse / peaks if len(coarse) else coarse, fitted.CORRELATION_MARGINS
    )
    return np.asarray(relative * peaks + ROUNDING)
