"""A run from its arguments to its result: the checkpoint, and χ rising to meet a tolerance."""

from __future__ import annotations

import os
from contextlib import ExitStack

from .._base.checks import real_number, warn
from .._base.resources import thread_count
from .._engines.backends import requested_backend
from .checkpoint import Checkpoint, course_of, serving_backend
from .costs import check_memory
from .kind import R, RunKind, S
from .loop import evolve


def _raised(kind: RunKind[S, R], settings: S, threads: int, backend: str) -> S | str:
    """The settings at the next χ, or why there is none."""
    if plan := settings.sampling:
        return f"{plan.asked or plan.most} trajectories are too few"
    if not settings.has_chi:
        return "this method is exact but for rounding"
    if settings.chi >= kind.chi_cap:
        return f"tolerance raises chi no further than {kind.chi_cap}"
    raised = kind.fresh_settings(settings, min(2 * settings.chi, kind.chi_cap))
    try:
        check_memory(kind, raised, threads, backend)
    except ValueError:
        return f"chi = {raised.chi} would not fit in memory"
    return raised


def perform(
    kind: RunKind[S, R],
    settings: S,
    backend: str,
    threads: int | None,
    checkpoint: str | os.PathLike[str] | None,
    checkpoint_every: float,
    progress: bool | None,
) -> R:
    backend = requested_backend(backend)
    threads = thread_count(threads)
    if (interval := real_number("checkpoint_every", checkpoint_every, infinite=True)) < 0:
        raise ValueError(f"checkpoint_every must be 0 or more seconds, not {interval}")
    check_memory(kind, settings, threads, serving_backend(kind, settings, backend))
    runs = []
    obstacle = ""
    with ExitStack() as stack:
        saved = None
        if checkpoint is not None:
            saved = stack.enter_context(Checkpoint(checkpoint, kind, settings, backend, interval))
            settings = saved.settings
        backend = serving_backend(kind, settings, backend)
        while not obstacle:
            if not (run := saved.take(settings) if saved else None):
                course = course_of(kind, settings, saved.earlier if saved else None)
                run = evolve(course, backend, threads, saved, progress)
            runs.append(run)
            if settings.tolerance is None or run.truncation_error <= settings.tolerance:
                break
            raised = _raised(kind, settings, threads, backend)
            if isinstance(raised, str):
                obstacle = raised
            else:
                settings = raised
    # The error estimate is uneven, so we prefer a smaller χ only if its error is less than half.
    best = runs[-1]
    for run in runs[-2::-1]:
        best = run if 2 * run.truncation_error < best.truncation_error else best
    if obstacle:
        error = "truncation error" if settings.has_chi else "error"
        warn(
            f"tolerance = {settings.tolerance:g} was not met, because {obstacle}; the "
            f"{error} reached is {best.truncation_error:.2g}"
            + (f", at chi = {best.chi}" if settings.has_chi else "")
        )
    for message in best.warnings:
        warn(message)
    return best
