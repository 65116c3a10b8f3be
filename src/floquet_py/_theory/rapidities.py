"""A circuit in the units of `dressing`, and its ever finer grids of rapidities."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._base.errors import ConvergenceError
from .._model.circuit import Circuit
from .closed_forms import SWAP_LIKE
from .dressing import Grid, StringKind, all_strings
from .points import read_points
from .strings import folded

MOST_GRIDS = 6
MOST_ENTRIES = 2**21
# The most states of `charges`' Markov chains on one grid, which take a few seconds.
_MOST_LOADS = 1.2e7
# The strings of |Δ| ≥ 1 are those of a very small η.
_ENDLESS = Fraction(1, 10**12)
# A string is empty if its length times μ / 2 is above this.
_EMPTY = 7.0


class Rapidities(NamedTuple):
    """A circuit, in the units of `dressing`."""

    ratio: Fraction
    shift: float
    period: float  # of a gapped circuit; infinite on the isotropic line, and NaN if ballistic

    @property
    def unit(self) -> float:
        """The unit of the rapidities: η, or the gap, or 1 on the isotropic line."""
        return math.pi * float(self.ratio) if self.is_ballistic else math.pi / self.period or 1.0

    def grid(self, fields: tuple[float, float], level: int) -> Grid:
        from scipy.fft import next_fast_len

        weakest = min(map(abs, fields))
        if self.is_ballistic:
            # These densities fall as exp(−2 η x).
            period = 2 * self.shift + (12 + level) / (math.pi * self.ratio)
        else:
            period = min(self.period, 2**level * (8 * self.shift + 24 / np.clip(weakest, 0.3, 1)))
        nodes = math.ceil(1.5**level * max(6 * period, 192))
        # Opposite halves differ only in the sign of their spin, and then one string is enough.
        most = 1 if fields[0] == -fields[1] else 10 * 2**level
        return Grid(
            period, next_fast_len(min(nodes, 2 * MOST_ENTRIES)), *self._strings(most, weakest)
        )

    @property
    def is_ballistic(self) -> bool:
        return math.isnan(self.period)

    def rate(self, grid: Grid) -> complex:
        """iη, or the gap. A grid's period closes the isotropic line with a gap that tends to 0."""
        return 1j * self.unit if self.is_ballistic else math.pi / grid.period

    def grid_of_cells(self, weakest: float, level: int, digits: float) -> Grid | None:
        """The grid for a product state, or `None` if it would be too large.

        It covers the densities' tails down to exp(−`digits`).
        """
        from scipy.fft import next_fast_len

        strings: tuple[list[StringKind], StringKind | None]
        if self.is_ballistic:
            period = 2 * self.shift + (digits + level) / (math.pi * self.ratio)
            nodes = 2**level * 6 * period * self.ratio.numerator
            strings = list(all_strings(self.ratio, math.inf)), None
        else:
            period = min(self.period, 2**level * (8 * self.shift + 48))
            nodes = 1.3**level * max(8 * period, 48)
            strings = self._strings(10 * 2**level, weakest * _EMPTY / (digits / 2))
        loads = sum(string.length + string.step for string in strings[0])
        if nodes * loads > _MOST_LOADS or nodes * len(strings[0]) > MOST_ENTRIES / 2:
            return None
        return Grid(period, next_fast_len(math.ceil(nodes)), *strings)

    def _strings(self, most: int, weakest: float) -> tuple[list[StringKind], StringKind | None]:
        """The strings to solve for, and the first one that is left out, if there is one."""
        longest = _EMPTY / max(weakest, 1e-30)
        strings: list[StringKind] = []
        for string in all_strings(self.ratio, math.inf if self.ratio == _ENDLESS else longest):
            # The next level begins with a string as short as this one's step.
            shortest = string.length if self.ratio == _ENDLESS else min(string.length, string.step)
            if strings and not string.skipped and (shortest > longest or len(strings) >= most):
                return strings, string
            strings.append(string)
        return strings, None


def rapidities_of(circuit: Circuit) -> Rapidities:
    point = read_points(circuit, None)
    if point.ballistic:
        ratio = folded(point.ratio())
        return Rapidities(ratio, circuit.abs_lam / (2 * math.pi * ratio), math.nan)
    if gap := float(point.gap):
        return Rapidities(_ENDLESS, math.asin(point.stagger) / (2 * gap), math.pi / gap)
    return Rapidities(_ENDLESS, float(point.stagger) / 2, math.inf)


def free_speed(circuit: Circuit) -> float | None:
    """The speed of the spins if they never scatter, and `None` if they do.

    It is 2 for a SWAP, and 0 for a gate that moves no spin.
    """
    point = read_points(circuit, None)
    if point.ballistic:
        return 2.0 if point.m == 1 or circuit.abs_lam >= SWAP_LIKE else None
    return None if point.stagger else 0.0


def too_fine(circuit: Circuit) -> ConvergenceError:
    return ConvergenceError(
        f"the hydrodynamics of {circuit} needs too fine a grid, because it lies next to the "
        "isotropic line or to a SWAP without being on it"
    )
