"""The statistics of M from a device's shots."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.checks import flag, warn, whole_number
from ..._base.frozen import ReadOnlyArrays
from ..._base.text import format_estimate
from ..._base.types import FloatArray, IntArray
from ..._model.bits import read_shots
from ..._uncertainty.counts import MOMENTS
from ..._uncertainty.jackknife import sampled_distribution, sampled_moments

_FEW_STRINGS = 10


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CountingSample(ReadOnlyArrays):
    """The statistics of M in a device's shots, at one time. Errors are one standard deviation.

    Attributes:
        mean: Of M, twice the gain in up spins right of the cut.
        mean_error: From a jackknife over the prepared strings, as are all errors here.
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

    def __repr__(self) -> str:
        title = f"Counting on {self.shots} shots of {self.strings} prepared strings"
        rows = [
            f"{name:14}{format_estimate(getattr(self, name), getattr(self, name + '_error'))}"
            for name in MOMENTS
        ]
        return "\n  ".join([title, f"cut = {self.cut}, {self.kept:.1%} of all shots kept", *rows])


def _weights(ones: IntArray, kept: Any, sites: int, balance: bool) -> FloatArray:
    """Relaxation spares strings with few ones more often, which tilts the start."""
    prepared, survived = (np.bincount(part, minlength=sites + 1) for part in (ones, ones[kept]))
    if balance:
        return np.asarray((prepared / np.maximum(survived, 1))[ones[kept]])
    shift, noise = abs(ones[kept].mean() - ones.mean()), ones.std() / survived.sum() ** 0.5
    if shift > max(0.05 * sites, 4 * noise):
        warn(
            f"post-selection has shifted the prepared strings' ⟨σᶻ⟩ by {2 * shift / sites:.2g}; "
            "balance=True undoes that"
        )
    return np.ones(survived.sum())


def counting_from_bitstrings(
    before: Any,
    after: Any,
    *,
    cut: int | None = None,
    postselect: bool = True,
    balance: bool = False,
) -> CountingSample:
    """The statistics that `tebd_counting` predicts, from each shot's prepared and measured bits.

    Bits read from site 1, and 0 is spin up. Qiskit's strings have qubit 0 last, so pass them as
    `[shot[::-1] for shot in shots]`. Shots that share a prepared string are not independent, so the
    errors come from a jackknife over those strings, or over the shots if there is only one.

    Args:
        before: A `(shots, sites)` array or a list of strings; or one string for all shots.
        after: The same for the measured bits. After one string, a dict of counts works too.
        cut: The number of sites on the left. By default half.
        postselect: Drop the shots whose number of ones changed.
        balance: Weigh the kept shots so that each number of ones has the share that it was
            prepared with. Relaxation at one rate on all sites is then undone exactly.

    >>> sample = counting_from_bitstrings("0011", ["0101", "0011", "0101", "0001"])
    >>> round(sample.mean, 3), sample.kept
    (1.333, 0.75)
    """
    first, last = read_shots("before", before), read_shots("after", after)
    if (isinstance(after, Mapping) and len(first) > 1) or isinstance(before, Mapping):
        raise ValueError("counts do not say which shot had which start; give a list of the shots")
    if first.shape[1] != (sites := last.shape[1]) or len(first) not in (1, len(last)):
        raise ValueError(
            f"before has {len(first)} shots of {first.shape[1]} bits, and after has "
            f"{len(last)} of {sites}; they must match"
        )
    left = whole_number("cut", sites // 2 if cut is None else cut, 1, max(sites - 1, 1))
    packed = np.ascontiguousarray(np.packbits(first, axis=1))
    strings = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_inverse=True)[1]
    ones, strings = np.broadcast_to([np.count_nonzero(first, axis=1), strings], (2, len(last)))
    kept = (ones == np.count_nonzero(last, axis=1)) | (not flag("postselect", postselect))
    if not kept.any():
        raise ValueError(
            "no shot kept its number of ones; check the data, or pass postselect=False"
        )
    right = (np.count_nonzero(bits[:, left:], axis=1) for bits in (first, last))
    moved = 2 * np.subtract(*right)[kept]
    weights = _weights(ones, kept, sites, flag("balance", balance))
    groups = np.unique(strings[kept], return_inverse=True)[1]
    if 1 < (count := int(groups.max()) + 1) < _FEW_STRINGS:
        warn(f"the errors rest on only {count} prepared strings, and are uncertain themselves")
    groups = groups if count > 1 else np.arange(len(moved))
    moments, errors = sampled_moments(moved, weights, groups)
    values = np.arange(-(most := np.abs(moved).max()), most + 1, 2)
    frequencies, spreads = sampled_distribution(moved, weights, groups, values)
    named: dict[str, Any] = dict(zip(MOMENTS, moments.tolist(), strict=True))
    named |= {f"{name}_error": error for name, error in zip(MOMENTS, errors.tolist(), strict=True)}
    return CountingSample(
        values=values,
        distribution=frequencies,
        distribution_error=spreads,
        kept=float(kept.mean()),
        shots=len(moved),
        strings=count,
        cut=left,
        **named,
    )
