"""The one place that chooses a back end."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING

from .._base.checks import one_of, warn
from .._base.errors import BackendUnavailableError, JuliaError
from .._base.resources import points_a_worker
from .._julia.locate import find_installation
from .interface import EngineSpec, State, Team, UniformSpec, WallSpec

if TYPE_CHECKING:
    from .._julia.session import Session

JULIA_BACKENDS = ("julia", "itensors")
BACKENDS = ("auto", "numpy", *JULIA_BACKENDS)
JULIA_STARTUP_SECONDS = 9.0


def requested_backend(backend: str) -> str:
    if (name := one_of("backend", backend, BACKENDS)) != "auto":
        return name
    return one_of("FLOQUET_PY_BACKEND", os.environ.get("FLOQUET_PY_BACKEND") or "auto", BACKENDS)


def has_julia() -> bool:
    """Without starting it."""
    try:
        find_installation()
    except BackendUnavailableError:
        return False
    return True


def julia_for(backend: str, seconds_saved: float, threads: int | None = None) -> Session | None:
    """Julia, started, if it is to do the work. A named back end never falls back."""
    pays = seconds_saved * points_a_worker.get() > JULIA_STARTUP_SECONDS
    if backend == "numpy" or (backend == "auto" and not pays):
        return None
    from .._julia.session import session

    try:
        return session(threads=threads)
    except (BackendUnavailableError, JuliaError) as failure:
        if backend != "auto":
            raise
        if isinstance(failure, JuliaError):
            warn(f"Julia is installed but did not start, so NumPy does the work: {failure}")
        return None


def can_resume(backend: str, saved_on: str) -> bool:
    """ITensors keeps another form of state than the two block engines."""
    return backend == "auto" or (backend == "itensors") == (saved_on == "itensors")


def holds_pure_state(state: State) -> bool:
    return "charges" in state


def start_team(
    backend: str,
    threads: int,
    seconds_saved: float,
    spec: EngineSpec,
    saved: tuple[str, State] | None,
) -> Team:
    """The back end for a run of this spec, or for one that resumes a state saved on a back end."""
    pure = isinstance(spec, WallSpec) and (holds_pure_state(saved[1]) if saved else spec.pure)
    if saved and saved[0] == "itensors":
        backend = "itensors"
    elif pure and (saved or backend == "auto"):
        # Only NumPy has the pure wall, which is far more accurate.
        if backend not in ("auto", "numpy"):
            warn(f"the checkpoint holds a pure state, so NumPy resumes it, not {backend!r}")
        backend = "numpy"
    if julia := julia_for(backend, seconds_saved, threads):
        from .julia_team import JuliaTeam

        return JuliaTeam(julia, "julia" if backend == "auto" else backend, threads)
    if isinstance(spec, UniformSpec) and threads > 1:
        from .spread_team import SpreadTeam

        return SpreadTeam(threads)
    from .numpy_team import NumpyTeam

    return NumpyTeam(threads, pure)
