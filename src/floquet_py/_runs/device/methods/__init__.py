"""The table of methods, and the choice among them."""

from __future__ import annotations

import math

from ...._base.checks import one_of
from ..job import Job
from ..plan import Plan
from .base import MINUTE, Method
from .density_matrix import DensityMatrix
from .exact_density import ExactDensity
from .heisenberg import Heisenberg
from .pure_mps import PureMps
from .state_vector import StateVector
from .trajectories import Trajectories

AUTO = "auto"
# Of two methods that are equally good, `auto` takes the earlier one.
METHODS: tuple[Method, ...] = (
    StateVector(),
    ExactDensity(),
    Trajectories(),
    PureMps(),
    DensityMatrix(),
    Heisenberg(),
)


def _methods_for(observable: type) -> list[Method]:
    return [method for method in METHODS if observable in method.measures]


def checked_name(name: object, observable: type) -> str:
    """The name as `METHODS` spells it. Sweep files and flags give it in lower case."""
    names = {method.name.lower(): method.name for method in _methods_for(observable)}
    given = names.get(name, name) if isinstance(name, str) else name
    return one_of("method", given, (AUTO, *names.values()))


def able_methods(job: Job, wanted: str = AUTO) -> list[Method]:
    """The `wanted` method, or all that can serve. If there is none, the error says why."""
    obstacles = {method: method.obstacles(job) for method in _methods_for(type(job.observable))}
    able = [method for method, found in obstacles.items() if not found]
    if chosen := [method for method in able if wanted in (AUTO, method.name)]:
        return chosen
    if not able:
        reasons = (f"{each.name!r} cannot have {found[0]}" for each, found in obstacles.items())
        raise ValueError(f"no method can serve this run: {'; '.join(reasons)}")
    (causes,) = (found for method, found in obstacles.items() if method.name == wanted)
    others = " or ".join(repr(method.name) for method in able)
    raise ValueError(f"method {wanted!r} cannot have {' or '.join(causes)}; use {others}")


def choose_plan(job: Job, wanted: str = AUTO) -> Plan:
    """`auto` takes the most accurate method that is expected to finish within a minute.

    A truncated method has one price for a given χ. If that is more than a minute, the others may
    take as long. If no method finishes in that time, `auto` takes the cheapest.
    """
    able = able_methods(job, wanted)
    if len(able) == 1:
        return able[0].plan(job)
    truncated = {method: method.plan(job) for method in able if method.truncates}
    budget = max([MINUTE, *(plan.cost(job.chi) for plan in truncated.values())])
    plans = [truncated.get(method) or method.plan(job, budget) for method in able]
    best = min(plans, key=lambda plan: plan.expected_error)
    if best.expected_error < math.inf:
        return best
    return min((method.plan(job) for method in able), key=lambda plan: plan.cost(job.chi))
