"""How many phases post-selection needs on a truncated density matrix."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ...._model.chain import Chain
from ...._uncertainty.aliasing import aliased_share
from ..job import Job
from .flips import gate_share, net_flips
from .tilts import largest_change

MAX_PHASES = 401
# The share of wrongly kept shots that we aim at. It is `_UNTRUNCATED_AIM` if nothing is truncated,
# and `_AIM` at the bond dimension `_AT_CHI`.
_UNTRUNCATED_AIM = 1e-12
_AIM = 2e-4
_AT_CHI = 128
# A run with fewer phases than this is cheap, so we hold it to a much stricter aim.
_CHEAP_PHASES = 11
# The real part of the field is limited, because a larger one would cost digits. It changes in
# coarse steps, so that similar runs use the same value.
_MOST_SHIFT = 4.0
_SHIFT_STEP = 0.125
# A gate error can flip two spins at once. That widens the variance of δn by the share `_WIDENING`,
# and such double flips then make up the share `_DOUBLES` of it.
_WIDENING = 0.5
_DOUBLES = 0.6


class Phases(NamedTuple):
    """The fields `shift` + 2πik / `period`, whose mean keeps the shots with δn = 0.

    The real part moves the bulk of δn to 0. Then few phases suffice, and their mean cancels little.
    """

    period: int = 1
    shift: float = 0.0


def phase_aim(job: Job) -> float:
    """The share of the kept shots that may be kept wrongly. It stays under the truncation error.

    It follows the χ that was asked for, so that every χ of a run has the same phases.
    """
    if 4 ** min(job.chain.sites // 2, job.depth, 20) <= job.chi:
        return _UNTRUNCATED_AIM
    aim = min(_AIM, _AIM * (_AT_CHI / job.chi) ** 2, (job.tolerance or 1) / 100)
    return max(aim, _UNTRUNCATED_AIM)


def is_untruncated(job: Job) -> bool:
    """Whether the job's χ is so large that only rounding limits it."""
    return phase_aim(job) == _UNTRUNCATED_AIM


def doubles_share(chain: Chain, steps: int) -> float:
    """The share of the variance of δn that comes from two spins flipping at once."""
    return _DOUBLES * gate_share(chain, steps)


def chosen_phases(job: Job, aim: float) -> Phases:
    """The fewest phases that let at most the share `aim` of wrong shots through.

    P phases cannot tell δn = ±P from 0, so this rests on the spread that δn is expected to have.
    The result later checks that expectation against the spread that the run has measured.
    """
    chain = job.chain
    start = job.start
    steps = job.steps
    gained, lost = net_flips(chain, start, steps)
    balance = math.log((lost[-1] + 1e-300) / (gained[-1] + 1e-300)) / 2
    shift = _SHIFT_STEP * round(np.clip(balance, -_MOST_SHIFT, _MOST_SHIFT) / _SHIFT_STEP)
    some = np.unique(np.geomspace(1, steps, 8).round().astype(int)) - 1
    weights = np.array([gained * math.exp(shift), lost * math.exp(-shift), 1 - gained - lost])
    up, down, _ = chain.sites * (weights / weights.sum(axis=0))[:, some]
    variance = (up + down) * (1 + _WIDENING * gate_share(chain, steps))
    doubles = doubles_share(chain, steps)
    period = 3
    while period <= min(largest_change(start), MAX_PHASES):
        wanted = max(aim * min(1, period / _CHEAP_PHASES) ** 5, _UNTRUNCATED_AIM)
        if aliased_share(up - down, variance, doubles, period).max() <= wanted:
            break
        period += 2
    return Phases(period, shift)
