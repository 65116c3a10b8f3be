"""Statistics of weighted samples, with errors from leaving out one independent unit at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._base.types import FloatArray, IntArray
from .counts import standardized


class Samples(NamedTuple):
    values: IntArray
    weights: FloatArray
    counts: IntArray  # how many samples each entry stands for
    groups: IntArray | None  # the independent units, if those are not the samples themselves

    def total(self, terms: FloatArray) -> float:
        return float(terms @ self.counts)

    def without_each(self, terms: FloatArray) -> FloatArray:
        units = terms if self.groups is None else np.bincount(self.groups, terms * self.counts)
        return np.asarray(self.total(terms) - units)

    def spread(self, replicas: FloatArray) -> FloatArray:
        repeats = self.counts if self.groups is None else np.ones(replicas.shape[-1])
        centred = replicas - np.average(replicas, axis=-1, weights=repeats, keepdims=True)
        return np.asarray(np.sqrt(centred**2 @ repeats * (1 - 1 / repeats.sum())))


def sampled_moments(samples: Samples) -> tuple[FloatArray, FloatArray]:
    weight = samples.total(samples.weights)
    mean = samples.total(samples.weights * samples.values) / weight
    powers = np.cumprod([samples.weights, *[samples.values - mean] * 4], axis=0)
    total, *sums = map(samples.without_each, powers)
    with np.errstate(invalid="ignore", divide="ignore"):
        errors = samples.spread(standardized(mean, *(each / total for each in sums)))
    return standardized(mean, *(powers[1:] @ samples.counts / weight)), errors


def sampled_distribution(samples: Samples, values: IntArray) -> tuple[FloatArray, FloatArray]:
    total = samples.without_each(samples.weights)
    shares = []
    errors = []
    for value in values:
        hits = samples.weights * (samples.values == value)
        shares.append(samples.total(hits) / samples.total(samples.weights))
        with np.errstate(invalid="ignore", divide="ignore"):
            errors.append(samples.spread(samples.without_each(hits) / total))
    return np.array(shares), np.maximum(errors, 1 / samples.counts.sum())
