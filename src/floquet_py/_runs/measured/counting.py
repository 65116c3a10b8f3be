"""The statistics of M from a device's shots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.checks import flag, one_of, warn, whole_number
from ..._base.frozen import ReadOnlyArrays
from ..._base.text import format_estimate
from ..._base.types import FloatArray, IntArray
from ..._formats.shots.bits import ORDERS, Bits, PackedWithoutWidth, Shots, read_shots
from ..._uncertainty.counts import MOMENTS
from ..._uncertainty.jackknife import Samples, sampled_distribution, sampled_moments
from .draws import draws_in_order, stated_draws, string_labels

_FEW_DRAWS = 10
# A shorter chain may well turn its start round by itself.
_MIRRORED_FROM_SITES = 8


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
    """Relaxation spares strings with few ones more often, which tilts the start."""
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


def _read(before: Any, after: Any, order: str | None) -> tuple[Shots, Shots]:
    try:
        first = read_shots("before", before, order)
    except PackedWithoutWidth:
        last = read_shots("after", after, order)
        return read_shots("before", before, order, last.bits.shape[1]), last
    return first, read_shots("after", after, order, first.bits.shape[1])


def _starts_of(first: Shots, last: Shots) -> Bits:
    """The prepared bits of each row of `last`."""
    (starts, width), (rows, sites) = first.bits.shape, last.bits.shape
    by_draw = last.draws is not None and starts == last.draws[-1] + 1
    if first.counts is not None or (last.counts is not None and starts > 1 and not by_draw):
        raise ValueError(
            "counts do not say which shot had which start; give a list of the shots, or a list "
            "with the counts of each start"
        )
    if width != sites or not (by_draw or starts in (1, rows)):
        draws = "" if last.draws is None else f" in {last.draws[-1] + 1} draws"
        raise ValueError(
            f"before has {starts} shots of {width} bits, and after has {rows} of {sites}{draws}; "
            "they must match"
        )
    return first.bits[last.draws] if by_draw else np.broadcast_to(first.bits, (rows, sites))


def _warn_if_mirrored(prepared: Bits, last: Shots, counts: IntArray) -> None:
    if not last.order_is_assumed or prepared.shape[1] < _MIRRORED_FROM_SITES:
        return
    direct, mirrored = (
        np.average((prepared == bits).mean(axis=1), weights=counts)
        for bits in (last.bits, last.bits[:, ::-1])
    )
    if mirrored > direct + 0.25 and np.mean(prepared[0, 1:] != prepared[0, :-1]) < 0.5:
        warn(
            "after looks like the mirror image of before. If its strings are Qiskit's, with qubit "
            "0 last, reverse them; order='cirq' says that they are right as they are"
        )


def _draws(stated: Any, prepared: Bits, last: Shots) -> IntArray | None:
    """Each row's draw, or `None` if the shots are independent."""
    if stated is not None and (last.counts is not None or last.draws is not None):
        raise ValueError("draws= is for a plain list of shots; these are grouped already")
    if stated is not None:
        return stated_draws(stated, len(prepared))
    if (prepared == prepared[0]).all():
        return None
    return draws_in_order(prepared) if last.draws is None else last.draws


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


def counting_from_bitstrings(
    before: Any,
    after: Any,
    *,
    cut: int | None = None,
    postselect: bool = True,
    balance: bool = False,
    order: str | None = None,
    draws: int | ArrayLike | None = None,
) -> CountingSample:
    """The statistics that `tebd_counting` predicts, from each shot's prepared and measured bits.

    Bit 0 is spin up. Shots that share one draw of a random start are not independent, so the errors
    come from a jackknife over the draws.

    Args:
        before: The prepared bits: one string for all shots, or a row for each shot or each draw.
        after: The measured bits: strings, an array of shape `(shots, sites)` or
            `(draws, repeats, sites)`, counts, or a result of Cirq or Qiskit. Or a list of those,
            one for each draw.
        cut: The number of sites on the left. By default half.
        postselect: Drop the shots whose number of ones changed.
        balance: Weigh the kept shots so that each number of ones has the share that it was
            prepared with. Relaxation at one rate on all sites is then undone exactly.
        order: How plain strings, arrays and integers are written, in `before` and `after` alike:
            `"cirq"` has site 1 first, and `"qiskit"` has it last. By default it is first, and
            integers are refused. The libraries' own types are always read in their own order.
        draws: For a plain list of shots: the number of equal blocks that each share a start, or a
            label for each shot. By default this is found from the order of the prepared strings.

    Returns:
        The four moments and the distribution of M, with their errors.

    Examples:
        >>> sample = counting_from_bitstrings("0011", ["0101", "0011", "0101", "0001"])
        >>> round(sample.mean, 3), sample.kept
        (1.333, 0.75)
    """
    first, last = _read(before, after, None if order is None else one_of("order", order, ORDERS))
    prepared, (rows, sites) = _starts_of(first, last), last.bits.shape
    counts = np.ones(rows, dtype=np.intp) if last.counts is None else last.counts
    left = whole_number("cut", sites // 2 if cut is None else cut, 1, sites - 1)
    ones = np.count_nonzero(prepared, axis=1)
    kept = (ones == np.count_nonzero(last.bits, axis=1)) | (not flag("postselect", postselect))
    if not (kept := kept & (counts > 0)).any():
        raise ValueError(
            "no shot kept its number of ones; check the data, or pass postselect=False"
        )
    _warn_if_mirrored(prepared, last, counts)
    labels, groups = _draws(draws, prepared, last), None
    units = shots = int(counts[kept].sum())
    if labels is not None:
        groups = np.unique(labels[kept], return_inverse=True)[1]
        if (units := int(groups.max()) + 1) < _FEW_DRAWS:
            warn(
                f"the errors rest on only {units} draws of the start, and are uncertain themselves"
            )
    right = (np.count_nonzero(bits[:, left:], axis=1) for bits in (prepared, last.bits))
    moved = 2 * np.subtract(*right)[kept]
    weights = _weights(ones, counts, kept, sites, flag("balance", balance))
    samples = Samples(moved, weights, counts[kept], groups if units > 1 else None)
    moments, errors = sampled_moments(samples)
    values = np.arange(-(most := np.abs(moved).max()), most + 1, 2)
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
