"""Post-selection and counting, with readout errors, as Fourier transforms of tilted observables.

Give each 1 that is read the phase exp(iφ), and each 1 that was prepared exp(−iφ). The mean over φ
then keeps just the shots whose number of ones is unchanged. A second phase, on the sites right of
a cut, resolves the change there.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...._base.types import FloatArray
from ...._model.chain import Chain
from .flips import expected_flips


def _range_of_change(start: FloatArray, most: int) -> range:
    """Of the number of ones on these sites."""
    return range(-min(int((start < 1).sum()), most), min(int((start > -1).sum()), most) + 1)


def _most_flips(chain: Chain, steps: int) -> int:
    """More happen less than once in 10¹⁵ shots."""
    mean = expected_flips(chain, steps)
    return math.ceil(mean + 8 * math.sqrt(mean) + 16) if mean else 0


def largest_change(start: FloatArray) -> int:
    changes = _range_of_change(start, len(start))
    return max(-changes[0], changes[-1])


def _period(start: FloatArray, flips: int) -> int:
    """An odd one misses φ = π, where a tilt can be 0. Half of the phases are the conjugates."""
    changes = _range_of_change(start, flips)
    return (max(-changes[0], changes[-1]) + 1) | 1


def _phases(period: int) -> FloatArray:
    return 2 * np.pi * np.arange(period) / period


def _changes_beyond(chain: Chain, start: FloatArray, steps: int, cut: int) -> range:
    """The values that the change in the number of ones right of the cut can take."""
    if chain.ring or chain._noise.changes_ones:
        return _range_of_change(start[cut:], steps * (1 + chain.ring) + _most_flips(chain, steps))
    return _range_of_change(start[cut:], largest_gain(chain, start, steps, cut))


def largest_gain(chain: Chain, start: FloatArray, steps: int, cut: int) -> int:
    """The largest |M| / 2 that a run reports. This function alone decides the range of M."""
    if not (chain.ring or chain._noise.changes_ones):
        return min(steps, cut, chain.sites - cut)
    changes = _changes_beyond(chain, start, steps, cut)
    return max(-changes[0], changes[-1])


class Tilting:
    """A stack of tilts, each with an angle for every site."""

    def __init__(self, chain: Chain, start: FloatArray, angles: NDArray[Any]) -> None:
        self._start = start
        phase, (false_one, false_zero) = np.exp(1j * angles)[..., None], chain.readout.T
        read_one = np.transpose([false_one, 1 - false_zero])  # for a true 0 and a true 1
        self.tilts = 1 - read_one + read_one * phase
        self.start_tilts = phase ** -np.arange(2)
        # Under a tilt, the σᶻ that is read is an affine function of the true one.
        read_spin = (1 - read_one - read_one * phase) / self.tilts
        self._shift, self._slope = read_spin @ [0.5, 0.5], read_spin @ [0.5, -0.5]

    @property
    def populations(self) -> Any:
        """`(tilts, sites, 2)`: each site's tilted probabilities at the start."""
        return self.start_tilts * (1 + np.outer(self._start, [1, -1])) / 2

    def at_start(self, pairs: bool = False) -> dict[str, Any]:
        """The tilted observables of step 0, as one row."""
        weights = self.populations * self.tilts
        # A site's weight may vanish, and then only its σᶻ is left of it.
        norms = np.where(np.abs(sums := weights.sum(axis=2)) < 1e-100, 1e-100, sums)
        norm, spins = norms.prod(axis=1), weights @ [1, -1] / norms
        row = {"tilted_norm": norm, "tilted_spins": norm[:, None] * spins}
        if pairs:
            row["tilted_zz"] = row["tilted_spins"][:, :, None] * spins[:, None]
        return {name: values[None] for name, values in row.items()}

    def summed(self, weights: FloatArray, tilted: Mapping[str, Any]) -> dict[str, FloatArray]:
        """For each row, the share of shots that is kept, and their sums of σᶻ and σᶻσᶻ as read."""
        norm, scaled = tilted["tilted_norm"], self._slope * tilted["tilted_spins"]
        spins = self._shift * norm[..., None] + scaled
        sums = {"kept_share": norm, "kept_spins": spins}
        if "tilted_zz" in tilted:
            zz = self._slope[..., None] * self._slope[:, None] * tilted["tilted_zz"]
            zz += (
                spins[..., None] * self._shift[:, None]
                + self._shift[..., None] * scaled[..., None, :]
            )
            sums["measured_zz"] = np.where(np.eye(len(self._start)), norm[..., None, None], zz)
        return {name: np.tensordot(weights, values, (0, 1)).real for name, values in sums.items()}


class Selection(Tilting):
    def __init__(self, chain: Chain, start: FloatArray, steps: int) -> None:
        self._period = period = _period(start, _most_flips(chain, steps))
        super().__init__(
            chain, start, np.outer(_phases(period)[: period // 2 + 1], np.ones(chain.sites))
        )

    def kept(self, tilted: Mapping[str, Any]) -> dict[str, FloatArray]:
        return self.summed(np.append(1, np.full(self._period // 2, 2)) / self._period, tilted)


class Tally(Tilting):
    def __init__(
        self, chain: Chain, start: FloatArray, steps: int, postselect: bool, cut: int
    ) -> None:
        self._period = _period(start, _most_flips(chain, steps) if postselect else 0)
        self.changes = _changes_beyond(chain, start, steps, cut)
        self.reach = largest_gain(chain, start, steps, cut)
        on_right = _phases(len(self.changes) | 1)[: len(self.changes) // 2 + 1]
        pattern = np.outer(on_right, np.arange(chain.sites) >= cut)
        angles = _phases(self._period)[:, None, None] + pattern
        super().__init__(chain, start, angles.reshape(-1, chain.sites))

    def counts(self, tilted: Mapping[str, Any]) -> FloatArray:
        """For each row, the share of shots that is kept with each gain in up spins, to ±`reach`."""
        norm, period = tilted["tilted_norm"], len(self.changes) | 1
        selected = norm.reshape(len(norm), self._period, -1).mean(axis=1)
        changes, rows = np.array(self.changes), np.zeros((len(norm), 2 * self.reach + 1))
        rows[:, self.reach - changes] = (np.fft.hfft(selected, period) / period)[
            :, changes % period
        ]
        return rows
