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
from ..._base.frozen import ReadOnlyArrays, derived, read_only
from ..._base.resources import available_memory
from ..._base.text import format_bytes
from ..._base.types import FloatArray, IntArray
from ..._formats.shots.bits import Bits
from ..._model.chain import Chain
from ..._physics.noise import Noise, refuse_unless
from .experiment import Experiment, Order, read_experiment

_ENTRIES_AT_ONCE = 2**21
# The sums behind `zz`, with the temporary arrays that they need.
_BYTES_A_PAIR = 100


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProfileSample(ReadOnlyArrays):
    """The spins in a device's shots, at one time. Errors are one standard error, and never zero.

    Attributes:
        profile: `(sites,)`: ⟨σᶻ⟩.
        profile_error: Its error.
        kept: The share of the shots that post-selection keeps, and 1 without it.
        shots: The number of shots that were used.
        postselect: As given.
        readout_undone: Whether readout error was undone.
    """

    profile: FloatArray
    profile_error: FloatArray
    kept: float
    shots: int
    postselect: bool
    readout_undone: bool
    _source: _UsedShots | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "zz" in state:  # an older release's pickle holds the correlations, and not the shots
            vars(self)["_pairs"] = read_only(np.array([state["zz"], state["zz_error"]]))

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state if self._source else state | {"zz": self.zz, "zz_error": self.zz_error}

    @derived
    def _pairs(self) -> FloatArray:
        """`(2, sites, sites)`: `zz` and its error.

        They are large, so they are computed on first use.
        """
        assert self._source
        sites = len(self.profile)
        if (needed := _BYTES_A_PAIR * sites**2) > available_memory():
            raise ValueError(f"zz on {sites} sites needs about {format_bytes(needed)} of memory")
        means, errors, weight = self._source.estimates(rows=1 + sites)
        same_site = np.eye(sites, dtype=bool)
        zz = np.where(same_site, 1.0, means[1:, 1:])
        return np.array([zz, np.where(same_site, 2 / weight, errors[1:, 1:])])

    @property
    def zz(self) -> FloatArray:
        """`(sites, sites)`: ⟨σᶻᵢ σᶻⱼ⟩, not the connected part."""
        return np.asarray(self._pairs[0])

    @property
    def zz_error(self) -> FloatArray:
        """`(sites, sites)`: the error of `zz`."""
        return np.asarray(self._pairs[1])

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
        contrast = 1 - readout.sum(axis=1)[:, None]
        pull = np.diff(readout)
        spins = (np.array([1, -1]) - pull) / contrast
        if not select:
            return cls(phases, shares, np.ones((1, *spins.shape)), spins[None])
        zero = (1 + spins) / 2
        one = (1 - spins) / 2 * np.exp(1j * phases)[:, None, None]
        return cls(phases, shares, zero + one, (zero - one) / (zero + one))

    def of_rows(self, prepared: Bits, measured: Bits) -> tuple[Any, Any]:
        """Each term's factor, and a 1 followed by its spins: `(rows, terms[, 1 + sites])`."""
        place = (slice(None), np.arange(measured.shape[1]), measured.astype(np.intp))
        factors = self.shares * self.weights[place].prod(axis=2).T
        if len(self.phases) > 1:
            factors *= np.exp(-1j * np.outer(prepared.sum(axis=1), self.phases))
        return factors, np.insert(self.spins[place].swapaxes(0, 1), 0, 1, axis=2)


def _sums(terms: _Terms, data: Experiment, groups: IntArray | None, rows: int) -> FloatArray:
    """`(3, rows, 1 + sites)`: the sums of x, x² and x w over the independent units.

    A unit's x is its matrix of all products of (1, σᶻ₁, σᶻ₂, …). The corner of x is the unit's
    weight w, and the rest of its first row is its profile. Only the first `rows` are worked out.
    """
    size = data.measured.shape[1] + 1
    sums = np.zeros((3, rows, size))

    def in_chunks(shots: IntArray, entries: int) -> Iterator[tuple[Any, Any, Any]]:
        for chunk in np.array_split(shots, len(shots) * entries // _ENTRIES_AT_ONCE + 1):
            yield data.counts[chunk], *terms.of_rows(data.prepared[chunk], data.measured[chunk])

    every_shot = np.arange(len(data.counts))
    count = len(terms.phases)
    if groups is not None:
        for shots in np.split(np.argsort(groups), np.bincount(groups).cumsum()[:-1]):
            unit = np.zeros((rows, size))
            for counts, factors, spins in in_chunks(shots, count * size):
                weighted = (counts[:, None] * factors)[..., None] * spins[..., :rows]
                unit += (weighted.reshape(-1, rows).T @ spins.reshape(-1, size)).real
            sums += [unit, unit**2, unit * unit[0, 0]]
    elif count == 1:
        for counts, _, spins in in_chunks(every_shot, size):
            first, second = ((x.T[:rows] * counts) @ x for x in (spins[:, 0], spins[:, 0] ** 2))
            sums += [first, second, first]
    else:
        for counts, factors, spins in in_chunks(every_shot, max(rows, count) * size):
            units = ((factors[..., None] * spins[..., :rows]).mT @ spins).real
            sums += np.tensordot(counts, [units, units**2, units * units[:, :1, :1]], (0, 1))
    return sums


class _UsedShots(NamedTuple):
    data: Experiment
    groups: IntArray | None  # for each row, its independent unit
    units: int
    readout: FloatArray  # the errors to undo
    selects_true_bits: bool

    def estimates(self, rows: int) -> tuple[FloatArray, FloatArray, float]:
        """The means and errors of the first `rows` of `_sums`, and the shots' total weight."""
        terms = _Terms.of(self.readout, self.selects_true_bits)
        total, squares, mixed = _sums(terms, self.data, self.groups, rows)
        if not (weight := float(total[0, 0])) > 0.5:
            raise ValueError("with readout undone, no shot is left that kept its number of ones")
        means = total / weight
        scatter = np.maximum(squares - 2 * means * mixed + means**2 * squares[0, 0], 0)
        contrast = np.append(1, 1 - self.readout.sum(axis=1))
        one_shot = 2 / weight / np.outer(contrast[:rows], contrast)
        errors = np.sqrt(scatter * self.units / max(self.units - 1, 1)) / weight
        return means, np.maximum(errors, one_shot), weight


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
        before: The whole circuit, or the prepared bits, as for `counting_from_bitstrings`.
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
    sites = data.measured.shape[1]
    all_shots = int(data.counts.sum())
    given = readout.readout if isinstance(readout, Chain) else readout
    wrong = Noise(sites, 0, {"readout": 0 if given is None else given}).readout
    contrast = 1 - wrong.sum(axis=1)
    refuse_unless(
        "a site's readout error", 1 - contrast, contrast > 1e-9, "be under 1 to be undone"
    )
    # A bit that was read wrongly may hide a shot that belongs, so then none is dropped.
    selects_true_bits = postselect and bool(wrong.any())
    if selects_true_bits and (needed := _BYTES_A_PAIR * sites**2) > available_memory():
        raise ValueError(
            f"post-selection with readout undone needs about {format_bytes(needed)} of memory on "
            f"{sites} sites; leave out postselect or readout"
        )
    rows = data.used(postselect and not selects_true_bits)
    groups, units = data.units(rows)
    used = Experiment(data.prepared[rows], data.measured[rows], data.counts[rows], None)
    source = _UsedShots(used, groups, units, wrong, selects_true_bits)
    means, errors, weight = source.estimates(rows=1)
    return ProfileSample(
        profile=means[0, 1:],
        profile_error=errors[0, 1:],
        kept=weight / all_shots,
        shots=int(used.counts.sum()),
        postselect=postselect,
        readout_undone=bool(wrong.any()),
        _source=source,
    )
