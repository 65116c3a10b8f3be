"""The one place that chooses an engine and its back end, from what each engine supports."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from .._base.checks import warn
from .backends import julia_for
from .interface import EngineSpec, Support, Team

Spec = TypeVar("Spec", bound=EngineSpec)


class Needs(NamedTuple):
    geometry: str
    noise: tuple[str, ...]
    observables: tuple[str, ...]
    mixed_start: bool
    tilted_start: bool = False


def lacking(support: Support, needs: Needs) -> list[str]:
    """What a job needs and an engine does not have, in words."""
    missing = [name for name in needs.noise if name not in support.noise]
    absent = [name for name in needs.observables if name not in support.observables]
    missing += [repr(name) for name in absent if not name.startswith("tilted")]
    if "tilted_norm" in absent:
        missing.append("shots that change their number of ones")
    elif needs.tilted_start and not support.tilted_starts:
        missing.append("post-selection from a start that is no bitstring")
    if needs.geometry not in support.geometries:
        missing.append(f"a {needs.geometry}")
    if needs.mixed_start and not support.mixed_starts:
        missing.append("a start that is no bitstring")
    return missing


def choose_engine(preferred: Sequence[type[Spec]], needs: Needs) -> type[Spec]:
    """The first that can serve."""
    for engine in preferred:
        if not lacking(engine.support, needs):
            return engine
    missing = lacking(preferred[-1].support, needs)
    raise ValueError(f"no method can have {' and '.join(missing)}")


def backend_for(spec: EngineSpec, requested: str) -> str:
    """The back end that runs this engine, which stays `auto` only if there is a choice."""
    backends = spec.support.backends
    if requested in backends or (requested == "auto" and {"numpy", "julia"} <= set(backends)):
        return requested
    if requested == "auto":
        return backends[0]
    if requested == "itensors" and "julia" in backends:
        return "julia"
    # A fresh run's engine is chosen for its back end, but a checkpoint's was chosen before.
    warn(f"the checkpoint holds a state that {requested!r} lacks, so {backends[0]!r} resumes it")
    return backends[0]


def start_team(backend: str, threads: int, seconds_saved: float, spec: EngineSpec) -> Team:
    """`seconds_saved` is what Julia would gain, by which `auto` decides."""
    backend = backend_for(spec, backend)
    if julia := julia_for(backend, seconds_saved, threads):
        from .julia_team import JuliaTeam

        return JuliaTeam(julia, "julia" if backend == "auto" else backend, threads)
    if (spec.side_by_side or spec.engine == "trajectories") and threads > 1:
        from .spread_team import BatchTeam, SpreadTeam

        return SpreadTeam(threads) if spec.side_by_side else BatchTeam(threads)
    from .numpy_team import NumpyTeam

    return NumpyTeam(threads)
