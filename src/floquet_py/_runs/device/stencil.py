"""The counting fields ξ at which a run evaluates the generating function G(ξ) = ⟨exp(ξM/2)⟩."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..._base.types import ComplexArray
from ..._uncertainty.counts import circle_fields, fourier_fields
from .job import Job
from .observables import Counts
from .selection.flips import net_flips
from .selection.phases import is_untruncated
from .selection.tilts import largest_gain


class Stencil(NamedTuple):
    """The range of M, and the fields that resolve it.

    Attributes:
        reach: The largest |M| / 2.
        radius: Of the circle of fields that gives the four moments, by Cauchy's integral.
        period: Of the imaginary fields whose Fourier transform is the distribution; 0 for none.
    """

    reach: int
    radius: float
    period: int

    @property
    def fields(self) -> ComplexArray:
        return np.append(circle_fields(self.radius), fourier_fields(self.period))


def _expected_spread(job: Job, cut: int) -> float:
    """An upper estimate of the standard deviation of M / 2 at the last step."""
    chain = job.chain
    # The gain spreads no faster than free spins would.
    variance = chain._summed_over_run(np.abs(chain._matrices[:, 1, 2]), job.steps)[cut - 1] / 2
    if chain._noise.changes_ones:
        gained, lost = net_flips(chain, job.start, job.steps)
        from_flips = (gained + lost)[-1] * (chain.sites - cut)
        # Post-selection keeps a flip only together with an opposite one. That pair counts only if
        # the cut lies between the two, which halves this variance.
        variance += from_flips / 2 if job.postselect else from_flips
    return math.sqrt(variance)


def stencil_for(job: Job, counts: Counts) -> Stencil:
    """The counting fields to use.

    A wider distribution needs a smaller circle and a longer period.
    """
    reach = largest_gain(job.chain, job.start, job.steps, counts.cut)
    spread = _expected_spread(job, counts.cut)
    period = 2 * min(reach, max(12, math.ceil(4.5 * spread))) + 1
    radius = min(1.2, 3 / (spread + 1e-9))
    if job.chain._noise.changes_ones and is_untruncated(job):
        # A small circle magnifies errors, but here those are only rounding, and the fit gains.
        radius /= 3
    return Stencil(reach, radius, period if counts.distribution else 0)
