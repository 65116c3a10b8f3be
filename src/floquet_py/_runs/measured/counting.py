"""The statistics of M from a device's shots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.checks import flag, warn, whole_number
from ..._base.frozen import ReadOnlyArrays
from ..._base.text import format_estimate
from ..._base.types import FloatArray, IntArray
from ..._formats.shots.bits import Bits
from ..._uncertainty.counts import MOMENTS
from ..._uncertainty.jackknife import Samples, sampled_distribution, sampled_moments
from .draws import string_labels
from .experiment import Experiment, Order, read_experiment


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountingSample(ReadOnlyArrays):
    """The statistics of M in a device's shots, at one time. Errors are one standard deviation.

    Attributes:
        mean: Of M, twice the gain in up spins right of the cut.
        mean_error: From a jackknife over the draws of the start, as are all errors here.
        variance: Of the shots as they are, with no correction for their number.
        variance_error: Its error.
        skewness: NaN if all shots have the same M.
        skewness_error: Its error.
        kurtosis: The excess.
        kurtosis_error: Its error.
        values: The values of M, as far out as any shot reached.
        distribution: Their frequencies.
        distribution_error: Their errors, which are at least the share of one shot.
        kept: The share of the shots that was used.
        shots: Their number.
        strings: The number of different prepared strings among them.
        cut: The number of sites on the left.
        draws: The number of independent units behind the errors.
        mu: The bias of the prepared strings, as `tebd_counting` takes it. Ones on the left make it
            negative.
        mu_error: Its error.
    """

    mean: float
    mean_error: float
    variance: float
    variance_error: float
    skewness: float
    skewness_error: float
    kurtosis: float
    kurtosis_error: float
    values: IntArray
    distribution: FloatArray
    distribution_error: FloatArray
    kept: float
    shots: int
    strings: int
    cut: int
    draws: int = 0
    mu: float = math.nan
    mu_error: float = math.nan

    def __repr__(self) -> str:
        title = f"Counting on {self.shots} shots of {self.strings} prepared strings"
        rows = [
            f"{name:14}{format_estimate(getattr(self, name), getattr(self, name + '_error'))}"
            for name in MOMENTS
        ]
        start = f"cut = {self.cut}, mu = {self.mu:.3g}, {self.draws} independent draws"
        return "\n  ".join([title, f"{start}, {self.kept:.1%} of all shots kept", *rows])


def _weights(ones: IntArray, counts: IntArray, kept: Any, sites: int, balance: bool) -> FloatArray:
    """The weight of each kept shot.

    Strings with few ones survive relaxation more often, which biases the kept starts. With
    `balance` the weights undo that. Otherwise a clear bias gets a warning.
    """
    prepared, survived = (np.bincount(ones, part, sites + 1) for part in (counts, counts * kept))
    if balance:
        return np.asarray((prepared / np.maximum(survived, 1))[ones[kept]])
    mean = np.average(ones, weights=counts)
    shift = abs(np.average(ones, weights=counts * kept) - mean)
    noise = math.sqrt(np.average((ones - mean) ** 2, weights=counts) / survived.sum())
    if shift > max(0.05 * sites, 4 * noise):
        warn(
            f"post-selection has shifted the prepared strings' ⟨σᶻ⟩ by {2 * shift / sites:.2g}; "
            "balance=True undoes that"
        )
    return np.ones(kept.sum())


def wall_polarization(spins: NDArray[Any], cut: int) -> Any:
    """tanh(μ/2) of the wall that is closest to these ⟨σᶻ⟩, which lie along the last axis."""
    return (spins[..., :cut].sum(axis=-1) - spins[..., cut:].sum(axis=-1)) / spins.shape[-1]


def _bias(prepared: Bits, cut: int, counts: IntArray, draws: IntArray | None) -> dict[str, float]:
    each = wall_polarization(1 - 2 * prepared.astype(np.int8), cut)
    polarization = float(np.average(each, weights=counts))
    if abs(polarization) > 1 - 1e-12:
        return {"mu": math.copysign(math.inf, polarization), "mu_error": 0.0}
    units = counts.sum() if draws is None else draws.max() + 1
    error = math.sqrt(np.average((each - polarization) ** 2, weights=counts) / max(units - 1, 1))
    return {"mu": 2 * math.atanh(polarization), "mu_error": 2 * error / (1 - polarization**2)}


def _left_sites(cut: int | None, sites: int) -> int:
    return whole_number("cut", sites // 2 if cut is None else cut, 1, sites - 1)


def _moved(experiment: Experiment, cut: int | None) -> IntArray:
    left = _left_sites(cut, experiment.measured.shape[1])
    before, after = (np.count_nonzero(bits[:, left:], axis=1) for bits in experiment[:2])
    return np.asarray(2 * (before - after))


def counting_from_bitstrings(
    before: Any,
    after: Any,
    *,
    cut: int | None = None,
    postselect: bool = True,
    balance: bool = False,
    order: Order = None,
    draws: int | ArrayLike | None = None,
) -> CountingSample:
    """The statistics that `tebd_counting` predicts, from each shot's prepared and measured bits.

    Bit 0 is spin up. Shots that share one draw of a random start are not independent, so the errors
    come from a jackknife over the draws.

    Args:
        before: The whole circuit that was run, which gives the start and says which bit belongs to
            which site. Or the prepared bits: one string for all shots, or a row for each shot or
            each draw.
        after: The measured bits: strings, an array of shape `(shots, sites)` or
            `(draws, repeats, sites)`, counts, or a result of Cirq or Qiskit. Or a list of those,
            one for each draw.
        cut: The number of sites on the left. By default half.
        postselect: Drop the shots whose number of ones changed.
        balance: Weigh the kept shots so that each number of ones has the share that it was
            prepared with. Relaxation at one rate on all sites is then undone exactly.
        order: How plain strings, arrays and integers are written: `"cirq"` has site 1 first, and
            `"qiskit"` has it last. One word holds for `before` and `after` alike, and a pair gives
            each its own, so `("cirq", "qiskit")` suits our `start` with Qiskit's counts. By default
            site 1 is first, with a warning if that matters, and integers are refused. With a whole
            circuit the default is its library's order. The libraries' own types are always read in
            their own order.
        draws: For a plain list of shots: the number of equal blocks that each share a start, or a
            label for each shot. By default this is found from the order of the prepared strings.

    Returns:
        The four moments and the distribution of M, with their errors.

    Examples:
        >>> shots = ["0101", "0011", "0101", "0001"]
        >>> sample = counting_from_bitstrings("0011", shots, order="cirq")
        >>> round(sample.mean, 3), sample.kept
        (1.333, 0.75)
    """
    postselect = flag("postselect", postselect)

    def powers(read: Experiment) -> FloatArray:
        weights = read.counts * (read.unchanged | (not postselect)) / max(read.counts.sum(), 1)
        return np.asarray(weights @ np.vander(_moved(read, cut).astype(float), 5))

    experiment = read_experiment(before, after, order, draws, powers)
    prepared, _, counts, labels = experiment
    kept = experiment.used(postselect)
    sites = prepared.shape[1]
    left = _left_sites(cut, sites)
    shots = int(counts[kept].sum())
    groups, units = experiment.units(kept)
    moved = _moved(experiment, cut)[kept]
    ones = np.count_nonzero(prepared, axis=1)
    weights = _weights(ones, counts, kept, sites, flag("balance", balance))
    samples = Samples(moved, weights, counts[kept], groups)
    moments, errors = sampled_moments(samples)
    most = np.abs(moved).max()
    values = np.arange(-most, most + 1, 2)
    frequencies, spreads = sampled_distribution(samples, values)
    named: dict[str, Any] = dict(zip(MOMENTS, moments.tolist(), strict=True))
    named |= {f"{name}_error": error for name, error in zip(MOMENTS, errors.tolist(), strict=True)}
    return CountingSample(
        values=values,
        distribution=frequencies,
        distribution_error=spreads,
        kept=shots / int(counts.sum()),
        shots=shots,
        strings=int(string_labels(prepared[kept]).max()) + 1,
        cut=left,
        draws=units,
        **named,
        **_bias(prepared, left, counts, labels),
    )
