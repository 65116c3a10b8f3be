"""What the Fourier transforms of a run's finite record share."""

from __future__ import annotations

import numpy as np

from ..._base.types import FloatArray
from ..._theory.points import numbers

# The Gaussian window ends this many standard deviations out.
_WINDOW_REACH = 4.0


def resolution_of(times: int) -> float:
    return _WINDOW_REACH / times


def gaussian_window(times: int) -> FloatArray:
    """Weights from t = 0, which counts half, since t and −t are summed as one."""
    return np.append(0.5, np.exp(-((np.arange(1, times) * resolution_of(times)) ** 2) / 2))


def real_frequencies(name: str, values: object) -> FloatArray:
    given = numbers(name, values)
    if given.imag.any() or not np.isfinite(given).all():
        raise ValueError(f"{name} must be real and finite, in radians")
    return given.real
