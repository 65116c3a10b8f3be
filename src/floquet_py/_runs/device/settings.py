"""A job with its method, and the checks of the arguments that all runs on a device take."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ..._base.checks import flag, whole_number
from ..._base.text import brief
from ..._model.chain import Chain
from ..settings import Sampling
from .job import Job, Observable
from .method import MINUTE, Method
from .methods import AUTO, METHODS, SAMPLED, able_methods, checked_name
from .selection.phases import phase_aim
from .whole import MAX_TRAJECTORIES


@dataclass(frozen=True, kw_only=True)
class DeviceSettings(Job):
    """`by_method` makes sure of the method."""

    wanted: str = AUTO
    method: Method = METHODS[0]
    budget: float = math.inf  # the seconds that `auto` has granted it
    reweight: float = 1.0

    @property
    def has_chi(self) -> bool:
        return self.method.has_chi

    @cached_property
    def sampling(self) -> Sampling | None:
        return self.method.sampling(self, self.budget)

    @cached_property
    def tilting(self) -> Any:
        return self.method.tilting(self)

    def recorded(self) -> dict[str, Any]:
        own = {"method": self.method.name, "unseen": self.sampled_weight, "phase_aim": 0.0}
        return super().recorded() | own | {"phases": 0} | self.method.recorded(self)

    def by_method(self, wanted: str) -> Self:
        """`auto` takes the least error that a minute buys, or else the method that costs least."""
        if not self.phase_aim:
            # Fixed here, so that every χ of the run has the same phases.
            aim = phase_aim(self.chain.sites, self.steps, self.chi, self.tolerance)
            return replace(self, phase_aim=aim).by_method(wanted)
        able, budget = able_methods(self, wanted), math.inf
        method = able[0]
        if len(able) > 1:
            # Truncated methods cannot be had for less.
            budget = max([MINUTE, *(each.cost(self) for each in able if each.has_chi)])
            errors = {each: each.error_within(self, budget) for each in able}
            if errors[method := min(able, key=errors.__getitem__)] == math.inf:
                method, budget = min(able, key=lambda each: each.cost(self)), math.inf
        return replace(self, method=method, budget=budget, reweight=method.reweight(self))


def checked_sampling(
    observable: type[Observable],
    method: object = AUTO,
    trajectories: object = None,
    seed: object = 0,
    postselect: object = False,
) -> dict[str, Any]:
    wanted, count = checked_name(method, observable), 0
    if trajectories is not None:
        if wanted not in (AUTO, SAMPLED):
            raise ValueError(f"trajectories= is for method={SAMPLED!r}, not {wanted!r}")
        wanted, count = SAMPLED, whole_number("trajectories", trajectories, 2, MAX_TRAJECTORIES)
    return {
        "wanted": wanted,
        "trajectories": count,
        "seed": whole_number("seed", seed, 0, 2**62),
        "postselect": flag("postselect", postselect),
    }


def check_chain(chain: object) -> Chain:
    if not isinstance(chain, Chain):
        raise ValueError(
            f"chain must be a Chain, such as Chain(gate, sites=20), not {brief(chain)}"
        )
    return chain
