"""The back ends, and whether Julia is there and worth its start."""

from __future__ import annotations

import math
import os
from typing import TYPE_CHECKING

from .._base.checks import one_of, warn
from .._base.errors import BackendUnavailableError, JuliaError
from .._base.resources import points_a_worker
from .._julia.compiled import COMPILE_SECONDS, is_compiled, is_worth_compiling
from .._julia.locate import find_installation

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
    """Whether Julia is installed. This does not start it."""
    try:
        find_installation()
    except BackendUnavailableError:
        return False
    return True


def seconds_until_julia_runs() -> float:
    """The time to start Julia, or if need be to compile our package. Infinite without Julia."""
    if not has_julia():
        return math.inf
    return JULIA_STARTUP_SECONDS if is_compiled() else COMPILE_SECONDS


def _julia_pays(seconds_saved: float) -> bool:
    """Whether `auto` gains by starting Julia, and if need be by compiling it."""
    saved_by_worker = seconds_saved * points_a_worker.get()
    if saved_by_worker <= JULIA_STARTUP_SECONDS:
        return False
    wait = seconds_until_julia_runs()
    return math.isfinite(wait) and (saved_by_worker > wait or is_worth_compiling(seconds_saved))


def julia_for(backend: str, seconds_saved: float, threads: int | None = None) -> Session | None:
    """A running Julia if it is to do the work, or `None` if NumPy is.

    Only `auto` falls back to NumPy when Julia fails to start.
    """
    if backend == "numpy" or (backend == "auto" and not _julia_pays(seconds_saved)):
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
    """Whether `backend` can resume a checkpoint that was saved on another.

    NumPy and Julia store the same form of state, and ITensors a different one.
    """
    return backend == "auto" or (backend == "itensors") == (saved_on == "itensors")
