"""The table of methods, and the choice among them."""

from __future__ import annotations

import math
from collections.abc import Sequence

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


def able_methods(forms: Sequence[Job], wanted: str = AUTO) -> dict[Method, Job]:
    """The `wanted` method, or all that can serve. If there is none, the error says why.

    `forms` are jobs that have the same answer, such as a ring and the line that it unrolls into.
    Each method gets the first of them that it can serve.
    """
    able = {}
    obstacles = {}
    for method in _methods_for(type(forms[0].observable)):
        found = [method.obstacles(job) for job in forms]
        if all(found):
            obstacles[method.name] = min(found, key=len)
        else:
            able[method] = forms[found.index([])]
    if chosen := {each: job for each, job in able.items() if wanted in (AUTO, each.name)}:
        return chosen
    if not able:
        reasons = (f"{name!r} cannot have {found[0]}" for name, found in obstacles.items())
        raise ValueError(f"no method can serve this run: {'; '.join(reasons)}")
    others = " or ".join(repr(method.name) for method in able)
    raise ValueError(
        f"method {wanted!r} cannot have {' or '.join(obstacles[wanted])}; use {others}"
    )


def choose_plan(forms: Sequence[Job], wanted: str = AUTO) -> Plan:
    """`auto` takes the most accurate method that is expected to finish within a minute.

    A truncated method has one price for a given χ. If that is more than a minute, the others may
    take as long. If no method finishes in that time, `auto` takes the cheapest.
    """
    able = able_methods(forms, wanted)
    if len(able) > 1:
        truncated = {method: method.plan(job) for method, job in able.items() if method.truncates}
        costs = (plan.cost for plan in truncated.values() if not plan.after_trial)
        budget = max([MINUTE, *costs])
        plans = [truncated.get(method) or method.plan(job, budget) for method, job in able.items()]
        for plan in sorted(plans, key=lambda plan: plan.expected_error):
            confirmed = plan.after_trial() if plan.after_trial else plan
            if confirmed and confirmed.expected_error < math.inf:
                return confirmed
    return min((method.plan(job) for method, job in able.items()), key=lambda plan: plan.cost)
