"""A circuit in the units of `dressing`, and its ever finer grids of rapidities."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._model.circuit import Circuit
from .dressing import Grid, String, all_strings
from .points import read_points
from .strings import folded

MOST_GRIDS, MOST_ENTRIES = 6, 2**21
# The strings of |Δ| ≥ 1 are those of a very small η.
_ENDLESS = Fraction(1, 10**12)
# A string longer than this over μ / 2 is empty.
_EMPTY = 7.0


class Rapidities(NamedTuple):
    """A circuit, in the units of `dressing`."""

    ratio: Fraction
    shift: float
    period: float  # of a gapped circuit; infinite on the isotropic line, and NaN if ballistic

    def grid(self, fields: tuple[float, float], level: int) -> Grid:
        from scipy.fft import next_fast_len

        weakest = min(map(abs, fields))
        if math.isnan(self.period):
            # These densities fall as exp(−2 η x).
            period = 2 * self.shift + (12 + level) / (math.pi * self.ratio)
        else:
            period = min(self.period, 2**level * (8 * self.shift + 24 / np.clip(weakest, 0.3, 1)))
        nodes = math.ceil(1.5**level * max(6 * period, 192))
        # Only the sign differs between opposite halves, and the first string tells all.
        most = 1 if fields[0] == -fields[1] else 10 * 2**level
        return Grid(
            period, next_fast_len(min(nodes, 2 * MOST_ENTRIES)), *self._strings(most, weakest)
        )

    def _strings(self, most: int, weakest: float) -> tuple[list[String], String | None]:
        """Those to solve for, and the first that is not."""
        longest = _EMPTY / max(weakest, 1e-30)
        strings: list[String] = []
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
