"""Post-selection and counting by phases on the measured bits, with readout errors.

Give each 1 that is read the phase exp(iα), and each 1 that was prepared exp(−iα). The mean over α
then keeps just the shots whose number of ones is unchanged. A second phase, on the sites right of
a cut, resolves the change there. Both means are exact with finitely many phases.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._base.types import ComplexArray, FloatArray
from ...._model.chain import Chain
from ...record import Series
from .flips import expected_flips


def _range_of_change(start: FloatArray, most: int) -> range:
    """The changes in the number of ones that these sites allow, up to ±`most`."""
    can_lose = int((start < 1).sum())
    can_gain = int((start > -1).sum())
    return range(-min(can_lose, most), min(can_gain, most) + 1)


def _largest_size(changes: range) -> int:
    return max(-changes[0], changes[-1])


def _most_flips(chain: Chain, steps: int) -> int:
    """A number of flips that fewer than one in 10¹⁵ shots exceed."""
    mean = expected_flips(chain, steps)
    return math.ceil(mean + 8 * math.sqrt(mean) + 16) if mean else 0


def largest_change(start: FloatArray) -> int:
    """The most by which the number of ones can change from this start."""
    return _largest_size(_range_of_change(start, len(start)))


def _period(start: FloatArray, flips: int) -> int:
    """The number of phases that tells δn = 0 from every change that so many flips can make.

    It is odd, because that avoids the phase π, where a tilt can be 0.
    """
    return (_largest_size(_range_of_change(start, flips)) + 1) | 1


def _phases(period: int) -> FloatArray:
    return 2 * np.pi * np.arange(period) / period


def _gates_on(chain: Chain, steps: int, bond: int) -> int:
    """How many gates a run applies to this bond. Each can move at most one spin across it."""
    return round(float(chain._summed_over_run(chain._has_gate.astype(float), steps)[bond]))


def _changes_beyond(chain: Chain, start: FloatArray, steps: int, cut: int) -> range:
    """The values that the change in the number of ones right of the cut can take."""
    if chain.ring or chain._noise.changes_ones:
        crossings = _gates_on(chain, steps, cut - 1)
        if chain.ring:
            crossings += _gates_on(chain, steps, chain.sites - 1)
        return _range_of_change(start[cut:], crossings + _most_flips(chain, steps))
    return _range_of_change(start[cut:], largest_gain(chain, start, steps, cut))


def largest_gain(chain: Chain, start: FloatArray, steps: int, cut: int) -> int:
    """The largest |M| / 2 that a run reports. This function alone decides the range of M."""
    if chain.ring or chain._noise.changes_ones:
        return _largest_size(_changes_beyond(chain, start, steps, cut))
    return min(max(_gates_on(chain, steps, cut - 1), 1), cut, chain.sites - cut)


class EndTilts:
    """A stack of tilts. Tilt k gives a 1 that is read on site n the factor exp(i angles[k, n]).

    The arrays are large on a long chain, so each is built on first use.
    """

    def __init__(self, chain: Chain, start: FloatArray, angles: NDArray[Any]) -> None:
        self._start = start
        self._angles = angles
        false_one, false_zero = chain.readout.T
        # `(sites, 2)`: the probability to read a 1, for a true 0 and for a true 1.
        self._reads_one = np.transpose([false_one, 1 - false_zero])

    def __len__(self) -> int:
        return len(self._angles)

    @cached_property
    def _phase(self) -> ComplexArray:
        return np.asarray(np.exp(1j * self._angles)[..., None])

    @cached_property
    def tilts(self) -> ComplexArray:
        """`(tilts, sites, 2)`: the mean factor of a true 0 and a true 1, over their readout."""
        return np.asarray(1 - self._reads_one + self._reads_one * self._phase)

    @cached_property
    def start_tilts(self) -> ComplexArray:
        """`(tilts, sites, 2)`: the factor of a prepared 0 and of a prepared 1."""
        return np.asarray(self._phase ** -np.arange(2))

    @property
    def populations(self) -> ComplexArray:
        """`(tilts, sites, 2)`: each site's probabilities at the start, times their factors."""
        return np.asarray(self.start_tilts * (1 + np.outer(self._start, [1, -1])) / 2)

    def at_start(self, pairs: bool = False) -> dict[str, Any]:
        """The tilted observables of step 0, as one row. `pairs` adds `tilted_zz`."""
        weights = self.populations * self.tilts
        # A site's weight may vanish while its tilted σᶻ does not, so it must stay divisible.
        site_norms = weights.sum(axis=2)
        site_norms = np.where(np.abs(site_norms) < 1e-100, 1e-100, site_norms)
        norm = site_norms.prod(axis=1)
        spins = weights @ [1, -1] / site_norms
        row = {"tilted_norm": norm, "tilted_spins": norm[:, None] * spins}
        if pairs:
            row["tilted_zz"] = row["tilted_spins"][:, :, None] * spins[:, None]
        return {name: values[None] for name, values in row.items()}

    def weighted_sums(self, weights: FloatArray, tilted: Mapping[str, Any]) -> Series:
        """The sums over the kept shots of 1, σᶻ and σᶻσᶻ as they are read.

        `weights` holds each tilt's weight in the mean over α. Under a tilt, the σᶻ that is read
        is shift + slope σᶻ in terms of the true one, with a shift and a slope for each site.
        """
        read_spin = (1 - self._reads_one - self._reads_one * self._phase) / self.tilts
        shift, slope = read_spin @ [0.5, 0.5], read_spin @ [0.5, -0.5]
        norm = tilted["tilted_norm"]
        scaled = slope * tilted["tilted_spins"]
        spins = shift * norm[..., None] + scaled
        sums = {"kept_share": norm, "kept_spins": spins}
        if "tilted_zz" in tilted:
            zz = slope[..., None] * slope[:, None] * tilted["tilted_zz"]
            zz += spins[..., None] * shift[:, None] + shift[..., None] * scaled[..., None, :]
            sums["measured_zz"] = np.where(np.eye(len(self._start)), norm[..., None, None], zz)
        return {name: np.tensordot(weights, values, (0, 1)).real for name, values in sums.items()}


class KeptSpins(EndTilts):
    """The same phase α on every site. The phase −α gives the conjugate, so half are left out."""

    def __init__(self, chain: Chain, start: FloatArray, steps: int) -> None:
        period = _period(start, _most_flips(chain, steps))
        self._weights = np.append(1, np.full(period // 2, 2)) / period
        phases = _phases(period)[: period // 2 + 1]
        super().__init__(chain, start, np.outer(phases, np.ones(chain.sites)))

    def series(self, tilted: Mapping[str, Any]) -> Series:
        return self.weighted_sums(self._weights, tilted)


class Tally(EndTilts):
    """Each phase α of post-selection, combined with each phase β on the sites right of the cut."""

    def __init__(
        self, chain: Chain, start: FloatArray, steps: int, postselect: bool, cut: int
    ) -> None:
        self.reach = largest_gain(chain, start, steps, cut)
        self._changes = np.array(_changes_beyond(chain, start, steps, cut))
        self._selection_period = _period(start, _most_flips(chain, steps) if postselect else 0)
        self._counting_period = len(self._changes) | 1
        betas = _phases(self._counting_period)[: self._counting_period // 2 + 1]
        on_right = np.outer(betas, np.arange(chain.sites) >= cut)
        angles = _phases(self._selection_period)[:, None, None] + on_right
        super().__init__(chain, start, angles.reshape(-1, chain.sites))

    def series(self, tilted: Mapping[str, Any]) -> Series:
        """`readings` is `(steps, 2 reach + 1)`: the share of shots that are kept, for each M."""
        norms = tilted["tilted_norm"]
        period = self._counting_period
        kept = norms.reshape(len(norms), self._selection_period, -1).mean(axis=1)
        by_change = np.fft.hfft(kept, period) / period
        rows = np.zeros((len(norms), 2 * self.reach + 1))
        # A gain in up spins is a loss in ones.
        rows[:, self.reach - self._changes] = by_change[:, self._changes % period]
        return {"readings": rows}
