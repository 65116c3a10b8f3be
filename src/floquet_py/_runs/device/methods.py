"""The table of methods, under the names that users give and files hold."""

from __future__ import annotations

from ..._base.checks import one_of
from .backwards import Backwards
from .forwards import ForwardDensity, ProductDensity, ProductVector
from .job import Job, Observable
from .method import Method
from .truncated import (
    CountingFields,
    CountingJumps,
    CountingWall,
    DensityMatrix,
    PureMps,
    SelectedDensity,
)
from .whole import ExactDensity, StateVector, Trajectories

AUTO, SAMPLED, OPERATORS = "auto", "trajectories", "density matrix"
# Of two that are equally good, `auto` takes the first.
METHODS: tuple[Method, ...] = (
    StateVector("state vector"),
    ExactDensity("exact density matrix"),
    Trajectories(SAMPLED),
    PureMps("pure MPS"),
    DensityMatrix(OPERATORS),
    SelectedDensity(OPERATORS),
    CountingJumps(OPERATORS),
    CountingFields(OPERATORS),
    CountingWall(OPERATORS),
    ProductVector("state vector"),
    ProductDensity("exact density matrix"),
    ForwardDensity(OPERATORS),
    Backwards("heisenberg"),
)


def methods_for(observable: type[Observable]) -> list[Method]:
    return [method for method in METHODS if observable in method.measures]


def method_named(name: str, observable: type[Observable]) -> Method:
    """Of a result. Those that share a name and an observable judge their errors alike."""
    return {method.name: method for method in methods_for(observable)}[name]


def checked_name(name: object, observable: type[Observable]) -> str:
    names = {method.name.lower(): method.name for method in methods_for(observable)}
    # Sweep files and flags come in lower case.
    given = names.get(name, name) if isinstance(name, str) else name
    return one_of("method", given, (AUTO, *names.values()))


def able_methods(job: Job, wanted: str = AUTO) -> list[Method]:
    """Those of that name that can serve. If none can, the error says why, and which others can."""
    meant = [each for each in methods_for(type(job.observable)) if each.is_meant_for(job)]
    obstacles = {method: method.obstacles(job) for method in meant}
    able = [method for method, found in obstacles.items() if not found]
    if chosen := [method for method in able if wanted in (AUTO, method.name)]:
        return chosen
    closest: dict[str, list[str]] = {}
    for method, found in obstacles.items():
        closest[method.name] = min(closest.get(method.name, found), found, key=len)
    if not able:
        reasons = (f"{name!r} cannot have {found[0]}" for name, found in closest.items())
        raise ValueError(f"no method can serve this run: {'; '.join(reasons)}")
    others = " or ".join(repr(method.name) for method in able)
    raise ValueError(f"method {wanted!r} cannot have {' or '.join(closest[wanted])}; use {others}")
