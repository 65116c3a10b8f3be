"""The one place that chooses an engine and its back end, from what each engine supports."""

from __future__ import annotations

from typing import NamedTuple

from .backends import julia_for
from .interface import EngineSpec, Support, Team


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


def backend_for(spec: type[EngineSpec], requested: str) -> str:
    """The back end that runs this engine, which stays `auto` only if there is a choice."""
    backends = spec.support.backends
    if requested in backends or (requested == "auto" and {"numpy", "julia"} <= set(backends)):
        return requested
    return "julia" if requested == "itensors" and "julia" in backends else backends[0]


def start_team(backend: str, threads: int, seconds_saved: float, spec: type[EngineSpec]) -> Team:
    """Start the team that will hold a run's engines.

    `seconds_saved` is the time that Julia would save, from which `auto` chooses the back end.
    """
    backend = backend_for(spec, backend)
    if julia := julia_for(backend, seconds_saved, threads):
        from .julia_team import JuliaTeam

        return JuliaTeam(julia, "julia" if backend == "auto" else backend, threads)
    if (spec.side_by_side or spec.engine == "trajectories") and threads > 1:
        from .spread_team import BatchTeam, SpreadTeam

        return SpreadTeam(threads) if spec.side_by_side else BatchTeam(threads)
    from .numpy_team import NumpyTeam

    return NumpyTeam(threads)
