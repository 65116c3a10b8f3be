"""⟨σᶻ⟩ and ⟨σᶻσᶻ⟩ from a device's shots.

Each shot gives a weight, and sums of terms that are products over its sites. As it is read, that is
one term: its own σᶻ. Undoing readout replaces each bit by quasi-probabilities of the true one, and
post-selecting on those true bits is a mean over phases, with a term for each.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.checks import flag
from ..._base.frozen import ReadOnlyArrays
from ..._base.types import FloatArray, IntArray
from ..._formats.shots.bits import Bits
from ..._model.chain import Chain
from ..._physics.noise import Noise, refuse_unless
from .experiment import Experiment, Order, read_experiment

_ENTRIES_AT_ONCE = 2**21


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProfileSample(ReadOnlyArrays):
    """The spins in a device's shots, at one time. Errors are one standard error, and never zero.

    Attributes:
        profile: `(sites,)`: ⟨σᶻ⟩.
        profile_error: Its error.
        zz: `(sites, sites)`: ⟨σᶻᵢ σᶻⱼ⟩, not the connected part.
        zz_error: Its error.
        kept: The share of the shots that post-selection keeps, and 1 without it.
        shots: The number of shots that were used.
        postselect: As given.
        readout_undone: Whether readout error was undone.
    """

    profile: FloatArray
    profile_error: FloatArray
    zz: FloatArray
    zz_error: FloatArray
    kept: float
    shots: int
    postselect: bool
    readout_undone: bool

    def __repr__(self) -> str:
        shown = np.array2string(self.profile, precision=3, threshold=12, suppress_small=True)
        return (
            f"Profile of {self.shots} shots, {self.kept:.1%} kept\n"
            f"  {shown} ± up to {self.profile_error.max():.2g}"
        )


class _Terms(NamedTuple):
    """Tables for each phase, site and bit that was read."""

    phases: FloatArray
    shares: FloatArray  # of each phase in the mean
    weights: NDArray[Any]
    spins: NDArray[Any]

    @classmethod
    def of(cls, readout: FloatArray, select: bool) -> _Terms:
        period = (len(readout) + 1) | 1 if select else 1
        phases = 2 * np.pi * np.arange(period // 2 + 1) / period
        shares = np.where(phases, 2, 1) / period
        contrast, pull = 1 - readout.sum(axis=1)[:, None], np.diff(readout)
        spins = (np.array([1, -1]) - pull) / contrast
        if not select:
            return cls(phases, shares, np.ones((1, *spins.shape)), spins[None])
        zero, one = (1 + spins) / 2, (1 - spins) / 2 * np.exp(1j * phases)[:, None, None]
        return cls(phases, shares, zero + one, (zero - one) / (zero + one))

    def of_rows(self, prepared: Bits, measured: Bits) -> tuple[Any, Any]:
        """Each term's factor, and a 1 followed by its spins: `(rows, terms[, 1 + sites])`."""
        place = (slice(None), np.arange(measured.shape[1]), measured.astype(np.intp))
        factors = self.shares * self.weights[place].prod(axis=2).T
        if len(self.phases) > 1:
            factors *= np.exp(-1j * np.outer(prepared.sum(axis=1), self.phases))
        return factors, np.insert(self.spins[place].swapaxes(0, 1), 0, 1, axis=2)


def _sums(terms: _Terms, data: Experiment, groups: IntArray | None) -> FloatArray:
    """Over the independent units, of x, x² and x w, where x is a unit's matrix of all products.

    Its corner is its weight w, and the rest of its first row is its profile.
    """
    size = data.measured.shape[1] + 1
    sums = np.zeros((3, size, size))

    def in_chunks(rows: IntArray, entries: int) -> Iterator[tuple[Any, Any, Any]]:
        for chunk in np.array_split(rows, len(rows) * entries // _ENTRIES_AT_ONCE + 1):
            yield data.counts[chunk], *terms.of_rows(data.prepared[chunk], data.measured[chunk])

    every_row, count = np.arange(len(data.counts)), len(terms.phases)
    if groups is not None:
        for rows in np.split(np.argsort(groups), np.bincount(groups).cumsum()[:-1]):
            unit = np.zeros((size, size))
            for counts, factors, spins in in_chunks(rows, count * size):
                weighted = (counts[:, None] * factors)[..., None] * spins
                unit += (weighted.reshape(-1, size).T @ spins.reshape(-1, size)).real
            sums += [unit, unit**2, unit * unit[0, 0]]
    elif count == 1:
        for counts, _, spins in in_chunks(every_row, size):
            first, second = ((x.T * counts) @ x for x in (spins[:, 0], spins[:, 0] ** 2))
            sums += [first, second, first]
    else:
        for counts, factors, spins in in_chunks(every_row, size * size):
            units = ((factors[..., None] * spins).mT @ spins).real
            sums += np.tensordot(counts, [units, units**2, units * units[:, :1, :1]], (0, 1))
    return sums


def _mean_spins(data: Experiment) -> FloatArray:
    return np.asarray(data.counts @ data.measured / max(data.counts.sum(), 1))


def profile_from_bitstrings(
    before: Any,
    after: Any,
    *,
    postselect: bool = False,
    readout: Chain | ArrayLike | None = None,
    order: Order = None,
    draws: int | ArrayLike | None = None,
) -> ProfileSample:
    """The profile and the correlations that `tebd_chain` predicts, from a device's shots.

    A plot's `measured=` takes the result, or a dict of them by step. Bit 0 is spin up.

    Args:
        before: The prepared bits, as for `counting_from_bitstrings`.
        after: The measured bits, likewise.
        postselect: Keep only the shots whose number of ones is the prepared one.
        readout: Readout errors to undo: a `Chain`, or its `readout`. With `postselect`, the true
            bits are then what is selected. Compare the result with a chain that has no `readout`.
        order: As for `counting_from_bitstrings`.
        draws: Likewise.

    Returns:
        `profile` and `zz` with their errors, which are at least one shot's worth.

    Examples:
        >>> sample = profile_from_bitstrings("01", {"01": 30, "10": 10}, order="cirq")
        >>> sample.profile.tolist(), sample.profile_error.round(2).tolist()
        ([0.5, -0.5], [0.14, 0.14])
    """
    postselect = flag("postselect", postselect)
    data = read_experiment(before, after, order, draws, _mean_spins)
    sites, all_shots = data.measured.shape[1], int(data.counts.sum())
    given = readout.readout if isinstance(readout, Chain) else readout
    wrong = Noise(sites, 0, {"readout": 0 if given is None else given}).readout
    contrast = 1 - wrong.sum(axis=1)
    refuse_unless(
        "a site's readout error", 1 - contrast, contrast > 1e-9, "be under 1 to be undone"
    )
    # A bit that was read wrongly may hide a shot that belongs, so then none is dropped.
    selects_true_bits = postselect and bool(wrong.any())
    rows = data.used(postselect and not selects_true_bits)
    groups, units = data.units(rows)
    used = Experiment(data.prepared[rows], data.measured[rows], data.counts[rows], None)
    total, squares, mixed = _sums(_Terms.of(wrong, selects_true_bits), used, groups)
    weight, shots = total[0, 0], int(used.counts.sum())
    if not weight > 0.5:
        raise ValueError("with readout undone, no shot is left that kept its number of ones")
    means = total / weight
    scatter = np.maximum(squares - 2 * means * mixed + means**2 * squares[0, 0], 0)
    one_shot = 2 / weight / np.outer(*[np.append(1, contrast)] * 2)
    errors = np.maximum(np.sqrt(scatter * units / max(units - 1, 1)) / weight, one_shot)
    return ProfileSample(
        profile=means[0, 1:],
        profile_error=errors[0, 1:],
        zz=np.where(np.eye(sites), 1.0, means[1:, 1:]),
        zz_error=np.where(np.eye(sites), one_shot[0, 0], errors[1:, 1:]),
        kept=float(weight / all_shots),
        shots=shots,
        postselect=postselect,
        readout_undone=bool(wrong.any()),
    )
