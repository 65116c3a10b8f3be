"""Which shots share one draw of a random start, and so are not independent.

Equal strings are no sign of that: a strongly biased start repeats by chance.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._base.checks import warn, whole_number
from ..._base.types import IntArray
from ..._formats.shots.bits import Bits

# Repeats count as deliberate when they are so many standard deviations above chance.
_BEYOND_CHANCE = 5.0
# We count strings as reused if each occurs more than once, although independent sites would have
# given at least this many strings that occur only once.
_LONE_BY_CHANCE = 10


def string_labels(bits: Bits) -> IntArray:
    """0, 1, … for each row, equal for equal rows."""
    packed = np.ascontiguousarray(np.packbits(bits, axis=1))
    return np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], return_inverse=True)[1]


def stated_draws(draws: Any, shots: int) -> IntArray:
    """Each shot's draw, from the number of equal blocks or from a label for each shot."""
    if not np.ndim(draws):
        count = whole_number("draws", draws, 1, shots)
        if shots % count:
            raise ValueError(f"{shots} shots are not {count} equal draws; label each shot instead")
        return np.arange(shots) // (shots // count)
    if np.shape(draws) != (shots,):
        raise ValueError(f"draws must be their number, or a label for each of the {shots} shots")
    return np.unique(draws, return_inverse=True)[1]


def _repeats_after(strings: IntArray, distance: int) -> bool:
    """Whether shots this far apart are equal far more often than any two are."""
    frequencies = np.bincount(strings)
    chance = frequencies @ (frequencies - 1.0) / (len(strings) * (len(strings) - 1))
    equal = strings[distance:] == strings[:-distance]
    spread = math.sqrt(len(equal) * chance * (1 - chance))
    return bool(equal.sum() - len(equal) * chance > _BEYOND_CHANCE * spread + 0.5)


def _lone_strings(strings: IntArray) -> int:
    return int((np.bincount(strings) == 1).sum())


def draws_in_order(prepared: Bits) -> IntArray | None:
    """Each shot's draw as far as the order tells, or `None` if each has its own."""
    strings = string_labels(prepared)
    shots = len(prepared)
    if not strings.any():
        return None
    for period in (np.flatnonzero(shots % np.arange(1, shots // 2 + 1) == 0) + 1).tolist():
        if np.array_equal(strings[period:], strings[:-period]) and _repeats_after(strings, period):
            return np.arange(shots) % period
    if _repeats_after(strings, 1):
        starts = np.append(True, np.diff(strings) != 0)
        # Two successive draws may be equal by chance. Their run of equal shots is then still a
        # multiple of the shots per draw.
        repeats = int(np.gcd.reduce(np.flatnonzero(np.append(starts, True))))
        return np.arange(shots) // repeats if repeats > 1 else starts.cumsum() - 1
    independent_sites = np.random.default_rng(0).permuted(prepared, axis=0)
    if _lone_strings(strings) or _lone_strings(string_labels(independent_sites)) < _LONE_BY_CHANCE:
        return None
    warn(
        f"the shots reuse {strings.max() + 1} prepared strings in no order, so each is taken "
        f"as one draw; pass draws= to label them, or draws={shots} if each shot drew its own"
    )
    return strings
