"""How far noise is expected to change the number of ones, judged before a run."""

from __future__ import annotations

import math

import numpy as np

from ..._base.types import FloatArray
from ..._model.chain import Chain

# Of the 15 Pauli errors on a pair, the share that flips a given site. Half of those flip both.
FLIPPING = 8 / 15


def expected_flips(chain: Chain, steps: int) -> float:
    """At most, in a run and its readout."""
    jumps = chain._noise.jumps
    in_a_layer = np.maximum(jumps.lowering, jumps.raising).sum() + jumps.pair_errors.sum()
    return float(2 * steps * in_a_layer + chain.readout.max(axis=1).sum())


def share_unchanged(chain: Chain, start: FloatArray, steps: int) -> float:
    """Roughly, of the trajectories that end with as many ones as they began with."""
    jumps, ones = chain._noise.jumps, (1 - start) / 2
    either = FLIPPING * jumps.pair_errors.mean()
    down, up = jumps.lowering.mean() + either, jumps.raising.mean() + either
    settled = (1 - max(1 - down - up, 0) ** (2 * steps)) / max(down + up, 1e-300)
    phases = np.exp(2j * np.pi * np.arange(129) / 129)[:, None]
    each = 1 + settled * ((1 - ones) * up * (phases - 1) + ones * down * (1 / phases - 1))
    return max(float(each.prod(axis=1).mean().real), 1e-15)


def rare_count(singles: float, doubles: float, risk: float, most: int) -> int:
    """What so many expected flips of one site, and of two, exceed with about this `risk`."""
    count, before, chance = 0, 0.0, math.exp(-singles - doubles)
    while count < most:
        onward = (singles * chance + 2 * doubles * before) / (count + 1)
        if count >= singles + 2 * doubles and onward + doubles * chance <= risk:
            break
        count, before, chance = count + 1, chance, onward
    return count
