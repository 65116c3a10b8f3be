"""How far noise is expected to change the number of ones, judged before a run."""

from __future__ import annotations

import math

import numpy as np

from ...._base.types import FloatArray
from ...._model.chain import Chain
from ...._physics.noise import Jumps

# Of the 15 Pauli errors on a pair, the share that flips a given site. Half of those flip both.
FLIPPING = 8 / 15


def _mean_jumps(chain: Chain, steps: int) -> Jumps:
    """The chain's jumps, with each bond's gate errors in two layers, on average over the run."""
    jumps = chain._noise.jumps
    if chain._is_brickwork:
        return jumps
    in_all = chain._summed_over_run(jumps.pair_errors, steps)
    return jumps._replace(pair_errors=2 * in_all / max(steps * chain.layers_per_step, 1))


def expected_flips(chain: Chain, steps: int) -> float:
    """At most, in a run and its readout."""
    jumps = _mean_jumps(chain, steps)
    in_a_layer = np.maximum(jumps.lowering, jumps.raising).sum() + jumps.pair_errors.sum()
    return float(chain.layers_per_step * steps * in_a_layer + chain.readout.max(axis=1).sum())


def share_unchanged(chain: Chain, start: FloatArray, steps: int) -> float:
    """Roughly, of the trajectories that end with as many ones as they began with."""
    jumps, ones = _mean_jumps(chain, steps), (1 - start) / 2
    either = FLIPPING * jumps.pair_errors.mean()
    down, up = jumps.lowering.mean() + either, jumps.raising.mean() + either
    settled = (1 - max(1 - down - up, 0) ** (chain.layers_per_step * steps)) / max(
        down + up, 1e-300
    )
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


def net_flips(chain: Chain, start: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
    """At each step from 1, a site's rough chance to be read as having turned up, and down."""
    jumps, ones = _mean_jumps(chain, steps), float(np.mean(1 - start)) / 2
    either, (false_one, false_zero) = (
        FLIPPING * jumps.pair_errors.mean(),
        chain.readout.mean(axis=0),
    )
    to_up, to_down = jumps.lowering.mean() + either, jumps.raising.mean() + either
    left = max(1 - to_up - to_down, 0) ** (chain.layers_per_step * np.arange(1, steps + 1))
    settled, contrast = (1 - left) / max(to_up + to_down, 1e-300), 1 - false_one - false_zero
    gained, lost = false_zero + contrast * settled * to_up, false_one + contrast * settled * to_down
    return ones * gained, (1 - ones) * lost


def gate_share(chain: Chain, steps: int) -> float:
    """Of all flips, roughly, those from gate errors, which often come in pairs."""
    jumps, depth = _mean_jumps(chain, steps), steps * chain.layers_per_step
    from_gates = 2 * depth * FLIPPING * jumps.pair_errors.mean()
    others = depth * (jumps.lowering + jumps.raising).mean() + 2 * chain.readout.mean()
    return float(from_gates / max(from_gates + others, 1e-300))


def least_variance(chain: Chain, steps: int, field: float, sites: slice) -> FloatArray:
    """At each step from 1, what single flips on these sites spread δn by, whatever their state."""
    jumps, (false_one, false_zero) = chain._noise.jumps, chain.readout.T
    # This must be a lower bound, so gate errors count only if every step has the same ones.
    single = np.zeros(chain.sites)
    if chain._is_brickwork:
        single += FLIPPING / 4 * np.convolve(jumps.pair_errors, [1, 1])

    def rarer(to_up: FloatArray, to_down: FloatArray) -> FloatArray:
        return np.minimum(to_up * math.exp(field), to_down * math.exp(-field))[sites].clip(0, 0.5)

    rate, misread = (
        rarer(jumps.lowering + single, jumps.raising + single),
        rarer(false_zero, false_one),
    )
    contrast = (1 - 2 * misread) * (1 - 2 * rate) ** (
        chain.layers_per_step * np.arange(1, steps + 1)[:, None]
    )
    return np.asarray((1 - contrast**2).sum(axis=1) / 4)
