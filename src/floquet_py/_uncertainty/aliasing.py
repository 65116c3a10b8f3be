"""What a mean over P phases lets through: the shots whose number of ones changed by ±P."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.types import ComplexArray, FloatArray


def _decay(angles: Any, doubles: float) -> Any:
    """−log |⟨exp iαδn⟩| for unit variance, of which pairs of flips make the share `doubles`."""
    return (1 - doubles) * (1 - np.cos(angles)) + doubles * (1 - np.cos(2 * angles)) / 4


def aliased_share(
    mean: FloatArray, variance: FloatArray, doubles: float, period: int
) -> FloatArray:
    """The weight of the shots with δn = ±`period`, relative to those with δn = 0.

    δn is the change in the number of ones, with this `mean` and `variance` at each step. The flips
    are taken to be independent.
    """
    angles = np.linspace(0, np.pi, 4 * period + 17)
    logs = 1j * np.outer(mean, np.sin(angles)) - np.outer(variance, _decay(angles, doubles))
    chances = np.abs(np.fft.hfft(np.exp(logs)))
    share = (chances[:, period] + chances[:, -period]) / np.maximum(chances[:, 0], 1e-300)
    return np.where(np.abs(mean) < period / 2, share, np.inf)


def measured_share(first_phase: ComplexArray, doubles: float, period: int) -> FloatArray:
    """`aliased_share` at each step, from a run's own ⟨exp(2πi δn / period)⟩."""
    angle = 2 * np.pi / period
    variance = -np.log(np.abs(first_phase).clip(1e-300, 1)) / _decay(angle, doubles)
    mean = np.unwrap(np.angle(first_phase)) / np.sin(angle)
    return aliased_share(mean, variance, doubles, period)


def moment_shifts(share: FloatArray, variance: FloatArray, period: int) -> FloatArray:
    """`(4, steps)`: how far that share of wrongly kept shots can move the moments of M.

    Each flip in such a shot moves M by about 1.
    """
    reach = np.sqrt(variance + 2 * period)
    in_widths = reach / np.sqrt(np.maximum(variance, 1e-30))
    return np.asarray(2 * share * np.array([reach, reach**2, in_widths**3, 2 * in_widths**4]))
