"""The observables of a device: its spins, the spin that crosses a cut, and single shots."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.types import ComplexArray
from ..._engines.choice import Needs
from ..._engines.interface import Observables, Support, named
from ..._uncertainty.counts import circle_fields, fourier_fields
from .currents import readings_for_current
from .job import Job, Observable
from .selection.flips import net_flips
from .selection.phases import UNTRUNCATED_AIM
from .selection.tilts import Selection, Tally, largest_gain


def _with_tilts(needs: Needs) -> Needs:
    observables = (*needs.observables, "tilted_norm")
    return needs._replace(observables=observables, tilted_start=needs.mixed_start)


@dataclass(frozen=True)
class Spins(Observable):
    """The profile and the current, and these others."""

    others: tuple[str, ...] = ()

    def needs(self, job: Job) -> Needs:
        needs = super().needs(job)._replace(observables=self.others)
        return _with_tilts(needs) if job.selects else needs

    def tilting(self, job: Job, support: Support) -> Selection | None:
        return Selection(job.chain, job.start, job.steps) if job.selects else None

    def request(self, job: Job, support: Support, tilts: Any) -> Observables:
        wanted = named("spins", *self.others, *readings_for_current(job.chain, support))
        if tilts is not None:
            names = ["norm", "spins", *["zz"] * (wanted.pop("zz", None) is not None)]
            wanted |= {f"tilted_{name}": {"tilts": tilts} for name in names}
        return wanted


@dataclass(frozen=True)
class Counts(Observable):
    """The gain in up spins right of the `cut`."""

    cut: int
    distribution: bool
    # If the chain stands for an endless wall, its options for that engine.
    wall: dict[str, Any] | None = None

    def needs(self, job: Job) -> Needs:
        needs = super().needs(job)
        if self.wall:
            return needs._replace(geometry="wall")
        return _with_tilts(needs) if job.chain._noise.changes_ones else needs

    def tilting(self, job: Job, support: Support) -> Tally | None:
        counts_itself = {"ups_beyond_cut", "factor"} & set(support.observables)
        if counts_itself and not (job.chain.ring or job.chain._noise.changes_ones):
            return None
        return Tally(job.chain, job.start, job.steps, job.postselect, self.cut)

    def request(self, job: Job, support: Support, tilts: Any) -> Observables:
        if tilts is None:
            return {"ups_beyond_cut": {"cut": self.cut}}
        return {"tilted_norm": {"tilts": tilts}}

    def stencil(self, job: Job) -> dict[str, Any]:
        """The largest gain, the radius of the circle of fields, and the Fourier period."""
        chain = job.chain
        reach = largest_gain(chain, job.start, job.steps, self.cut)
        # The gain spreads no faster than free spins would.
        variance = abs(chain.gates[self.cut - 1].gate[1, 2]) * job.steps / 2
        if chain.ring or chain._noise.changes_ones:
            gained, lost = net_flips(chain, job.start, job.steps)
            # Post-selection halves what flips add, since each needs a partner on the other side.
            variance += (
                (gained + lost)[-1] * (chain.sites - self.cut) / (2 if job.postselect else 1)
            )
        spread = math.sqrt(variance)
        period = 2 * min(reach, max(12, math.ceil(4.5 * spread))) + 1
        radius = min(1.2, 3 / (spread + 1e-9))
        if job.phase_aim == UNTRUNCATED_AIM and chain._noise.changes_ones:
            radius /= 3  # only rounding is magnified, and the fit gains
        return {"reach": reach, "radius": radius, "period": period if self.distribution else 0}

    def counting_fields(self, job: Job) -> ComplexArray:
        stencil = self.stencil(job)
        return np.append(circle_fields(stencil["radius"]), fourier_fields(stencil["period"]))


class Shots(Observable):
    """Bitstrings, or the probabilities to draw them from."""

    def request(self, job: Job, support: Support, tilts: Any) -> Observables:
        names = ("prepared", "found", "populations")
        return named(*(name for name in names if name in support.observables))
