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
    """An upper bound on the mean number of flips in one shot, with those of the readout."""
    jumps = _mean_jumps(chain, steps)
    in_a_layer = np.maximum(jumps.lowering, jumps.raising).sum() + jumps.pair_errors.sum()
    return float(chain.layers_per_step * steps * in_a_layer + chain.readout.max(axis=1).sum())


def share_unchanged(chain: Chain, start: FloatArray, steps: int) -> float:
    """Roughly the share of the trajectories that end with as many ones as they began with."""
    jumps = _mean_jumps(chain, steps)
    ones = (1 - start) / 2
    either = FLIPPING * jumps.pair_errors.mean()
    down = jumps.lowering.mean() + either
    up = jumps.raising.mean() + either
    settled = (1 - max(1 - down - up, 0) ** (chain.layers_per_step * steps)) / max(
        down + up, 1e-300
    )
    phases = np.exp(2j * np.pi * np.arange(129) / 129)[:, None]
    each = 1 + settled * ((1 - ones) * up * (phases - 1) + ones * down * (1 / phases - 1))
    return max(float(each.prod(axis=1).mean().real), 1e-15)


def rare_count(singles: float, doubles: float, risk: float, most: int) -> int:
    """The number of flips that is exceeded with a probability of about `risk`, up to `most`.

    `singles` and `doubles` are the mean numbers of events that flip one site, and two.
    """
    count = 0
    before = 0.0
    chance = math.exp(-singles - doubles)
    while count < most:
        onward = (singles * chance + 2 * doubles * before) / (count + 1)
        if count >= singles + 2 * doubles and onward + doubles * chance <= risk:
            break
        count += 1
        before = chance
        chance = onward
    return count


def net_flips(chain: Chain, start: FloatArray, steps: int) -> tuple[FloatArray, FloatArray]:
    """At each step from 1, a site's rough chance to be read as having turned up, and down."""
    jumps = _mean_jumps(chain, steps)
    ones = float(np.mean(1 - start)) / 2
    either = FLIPPING * jumps.pair_errors.mean()
    false_one, false_zero = chain.readout.mean(axis=0)
    to_up = jumps.lowering.mean() + either
    to_down = jumps.raising.mean() + either
    left = max(1 - to_up - to_down, 0) ** (chain.layers_per_step * np.arange(1, steps + 1))
    settled = (1 - left) / max(to_up + to_down, 1e-300)
    contrast = 1 - false_one - false_zero
    gained = false_zero + contrast * settled * to_up
    lost = false_one + contrast * settled * to_down
    return ones * gained, (1 - ones) * lost


def gate_share(chain: Chain, steps: int) -> float:
    """Roughly the share of all flips that comes from gate errors, which often flip two sites."""
    jumps = _mean_jumps(chain, steps)
    depth = steps * chain.layers_per_step
    from_gates = 2 * depth * FLIPPING * jumps.pair_errors.mean()
    others = depth * (jumps.lowering + jumps.raising).mean() + 2 * chain.readout.mean()
    return float(from_gates / max(from_gates + others, 1e-300))


def least_variance(chain: Chain, steps: int, field: float, sites: slice) -> FloatArray:
    """`(steps,)`: a lower bound on the variance of δn on these sites, whatever their state."""
    jumps = chain._noise.jumps
    false_one, false_zero = chain.readout.T
    # This must be a lower bound, so gate errors count only if every step has the same ones.
    single = np.zeros(chain.sites)
    if chain._is_brickwork:
        single += FLIPPING / 4 * np.convolve(jumps.pair_errors, [1, 1])

    def rarer(to_up: FloatArray, to_down: FloatArray) -> FloatArray:
        return np.minimum(to_up * math.exp(field), to_down * math.exp(-field))[sites].clip(0, 0.5)

    rate = rarer(jumps.lowering + single, jumps.raising + single)
    misread = rarer(false_zero, false_one)
    contrast = (1 - 2 * misread) * (1 - 2 * rate) ** (
        chain.layers_per_step * np.arange(1, steps + 1)[:, None]
    )
    return np.asarray((1 - contrast**2).sum(axis=1) / 4)
