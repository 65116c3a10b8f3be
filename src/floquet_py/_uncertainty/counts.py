"""The moments and the distribution of M = 2N, from G(s) = ⟨exp sN⟩ at a few counting fields s."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.types import ComplexArray, FloatArray, IntArray
from . import fitted

MOMENTS = ("mean", "variance", "skewness", "kurtosis")
# Points on the whole circle. G at the lower half is the conjugate of G at the upper.
_CIRCLE = 12
CIRCLE_FIELDS = _CIRCLE // 2 + 1
# Weights that are lost in the rounding of their squares can still move a result by this much.
UNTRUNCATED = 1e-8
# Under this variance, no spin has moved, and the distribution has no shape.
_POINT = 1e-11


def circle_fields(radius: float) -> ComplexArray:
    fields = radius * np.exp(2j * np.pi * np.arange(CIRCLE_FIELDS) / _CIRCLE)
    fields[-1] = -radius
    return fields.astype(complex)


def fourier_fields(period: int) -> ComplexArray:
    """The counting fields s = 2πik / `period`, for k = 1 … `period`

    2.

    The period is odd, which avoids s = iπ, where G can vanish.
    """
    return np.asarray(2j * np.pi * np.arange(1, period // 2 + 1) / max(period, 1))


def standardized(centre: Any, first: Any, second: Any, third: Any, fourth: Any) -> FloatArray:
    """`MOMENTS` along the first axis, from the raw moments about any `centre`."""
    variance = second - first**2
    third_cumulant = third - 3 * first * second + 2 * first**3
    fourth_central = fourth - 4 * first * third + 6 * first**2 * second - 3 * first**4
    spread = np.where(variance > _POINT, variance, np.nan)
    shape = third_cumulant / spread**1.5, fourth_central / spread**2 - 3
    return np.array([centre + first, np.maximum(variance, 0), *shape])


def moments_of(distribution: FloatArray, values: IntArray) -> FloatArray:
    mean = distribution @ values
    offsets = values - mean[:, None]
    return standardized(mean, *((distribution * offsets**k).sum(axis=1) for k in (1, 2, 3, 4)))


def rounding_errors(moments: FloatArray, values: IntArray) -> FloatArray:
    """`(4, steps)`: the moments' errors if each probability is off by 1e-15."""
    offsets = np.abs(values - moments[0][:, None])
    width = np.maximum(moments[1], _POINT) ** 0.5
    sums = np.array([(offsets**k).sum(axis=1) for k in (1, 2, 3, 4)])
    return np.asarray(1e-15 * sums / width ** np.array([[0], [0], [3], [4]]))


def logs_of(generating: ComplexArray) -> ComplexArray:
    """log G, from G at the `circle_fields` and at any further fields.

    On the circle, we take the branch of the logarithm that is nearest to a Gaussian's log G.
    """
    right, left = np.log(np.abs(generating[:, [0, CIRCLE_FIELDS - 1]])).T
    unit = circle_fields(1.0)
    gaussian = np.zeros_like(generating)
    gaussian[:, :CIRCLE_FIELDS] = (
        np.outer(right - left, unit) / 2 + np.outer(right + left, unit**2) / 2
    )
    return np.asarray(gaussian + np.log(generating * np.exp(-gaussian)))


def moments_on_circle(logs: ComplexArray, radius: float) -> tuple[FloatArray, FloatArray]:
    """From log G at `circle_fields`, a row for each step. Also the error of that fit.

    Truncation is not smooth in s, and differences along the real axis would magnify that. Cauchy's
    integral does not. It is taken of G over a Gaussian, which has no singularity and few terms.
    """
    unit = circle_fields(1.0)
    orders = np.arange(_CIRCLE)

    def taylor(samples: ComplexArray) -> FloatArray:
        return np.asarray(np.fft.hfft(samples, _CIRCLE).T / _CIRCLE)

    def moments(terms: FloatArray) -> FloatArray:
        h1, h2, h3, h4 = terms[1:5] * np.cumprod(orders[1:5] * 2 / radius)[:, None]
        v = quadratic * 8 / radius**2
        return standardized(
            linear * 2 / radius, h1, h2 + v, h3 + 3 * v * h1, h4 + 6 * v * h2 + 3 * v**2
        )

    linear, quadratic = taylor(logs)[1:3]
    for _ in range(2):
        terms = taylor(np.exp(logs - np.outer(linear, unit) - np.outer(quadratic, unit**2)))
        values = moments(terms)
        linear, quadratic = linear + terms[1], quadratic + terms[2]
    linear, quadratic = linear - terms[1], quadratic - terms[2]
    # G(0) should be 1, and the highest term should be negligible. What they show instead is the
    # noise that all the terms have.
    noise = np.hypot(terms[0] - 1, terms[-1]) + 1e-14
    shifts = [moments(terms + np.outer(orders == k, noise)) - values for k in (1, 2, 3, 4)]
    return values, np.linalg.norm(shifts, axis=0)


def distribution_of(logs: ComplexArray, mean: FloatArray, values: IntArray) -> FloatArray:
    """`(steps, values)`: the probabilities of M, from log G at the `fourier_fields`.

    If there are more values than one period, those outside the period around the mean get 0.
    """
    period = 2 * logs.shape[1] + 1
    counts = values // 2
    folded = np.fft.hfft(np.insert(np.exp(logs), 0, 1, axis=1), period) / period
    slack = counts[-1] - period // 2
    centre = np.clip(np.round(np.nan_to_num(mean) / 2), -slack, slack)[:, None]
    return np.where(np.abs(counts - centre) <= period // 2, folded[:, counts % period], 0.0)


def shape_units(moments: FloatArray) -> FloatArray:
    """What an error in the skewness, and one in the kurtosis, is to be compared with."""
    kurtosis = np.fmax(1, moments[3] / fitted.RARE_KURTOSIS)
    return np.array([np.sqrt(kurtosis), kurtosis])


def _pooled(sizes: FloatArray) -> FloatArray:
    pooled = np.sqrt((sizes**2).mean(axis=0))
    for step in range(1, len(pooled)):
        pooled[step] = max(pooled[step], fitted.POOLED_MEMORY * pooled[step - 1])
    return np.asarray(pooled)


def moment_errors(
    main: FloatArray,
    coarse: FloatArray,
    fit: FloatArray,
    floor: float,
    on_jumps: bool,
) -> FloatArray:
    """From the differences to the smaller χ, each `(4, steps)`; NaN without any.

    One moment of two χ can agree by chance, so all four are pooled, in units of the width. With
    fields on the jumps, the `fit` in s sees the main run's own truncation, so both count alike.
    """
    if not len(coarse):
        return np.full(main.shape, np.nan)
    shaped = ~np.isnan(main[-1])
    gaps = np.where(shaped, np.nan_to_num(np.abs(coarse - main), nan=np.inf).max(axis=0), 0)
    variance = np.maximum(main[1], _POINT)
    shape = shape_units(main)
    units = np.array([np.sqrt(variance) / shape[0], variance, *shape])
    units *= np.array(fitted.MOMENT_SHARES)[:, None]
    pooled = _pooled(gaps / units)
    if on_jumps:
        both = np.array([pooled, _pooled(np.nan_to_num(fit / units))])
        mean = np.sqrt(np.maximum(both, fitted.JUMPS_LEAST_SHARE * both[::-1]).prod(axis=0))
        error = np.array(fitted.JUMPS_MOMENTS)[:, None] * mean * units
    else:
        widening = 1 + fitted.SERIES_WIDENING * np.sqrt(pooled)
        truncation = np.hypot(gaps / 2, fitted.POOLED_WEIGHT * pooled * units) * widening
        error = np.hypot(truncation, fit / 2)
    return np.where(np.isnan(main), np.nan, error + floor * (1 + np.abs(main)))
