"""Statistics of weighted samples, with errors from leaving out one group of them at a time."""

from __future__ import annotations

import numpy as np

from .._base.types import FloatArray, IntArray
from .counts import standardized


def _without_each(terms: FloatArray, groups: IntArray) -> FloatArray:
    sums = np.bincount(groups, terms)
    return np.asarray(sums.sum() - sums)


def _spread(replicas: FloatArray) -> FloatArray:
    return np.asarray(replicas.std(axis=-1) * (replicas.shape[-1] - 1) ** 0.5)


def sampled_moments(
    samples: IntArray, weights: FloatArray, groups: IntArray
) -> tuple[FloatArray, FloatArray]:
    mean = np.average(samples, weights=weights)
    powers = np.cumprod([weights, *[samples - mean] * 4], axis=0)
    total, *sums = (_without_each(terms, groups) for terms in powers)
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = _spread(standardized(mean, *(each / total for each in sums)))
    return standardized(mean, *(powers[1:].sum(axis=1) / weights.sum())), errors


def sampled_distribution(
    samples: IntArray, weights: FloatArray, groups: IntArray, values: IntArray
) -> tuple[FloatArray, FloatArray]:
    total, shares, errors = _without_each(weights, groups), [], []
    for value in values:
        hits = weights * (samples == value)
        shares.append(hits.sum() / weights.sum())
        with np.errstate(invalid="ignore", divide="ignore"):
            errors.append(_spread(_without_each(hits, groups) / total))
    return np.array(shares), np.maximum(errors, 1 / len(samples))
