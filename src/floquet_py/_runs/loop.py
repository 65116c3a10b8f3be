"""The one time loop, for any kind of run on any back end."""

from __future__ import annotations

import time
from contextlib import ExitStack, closing

from .._base.blas import serial_blas
from .._base.checks import warn
from .._base.progress import progress_bar
from .._engines.backends import has_julia
from .._engines.choice import start_team
from .checkpoint import Checkpoint
from .costs import run_seconds
from .course import Course
from .kind import R, S

# Long enough to hide a call to Julia, and short enough for Ctrl-C and the bar.
_SECONDS_A_CALL = 0.2


def evolve(
    run: Course[S, R],
    backend: str,
    threads: int,
    saved: Checkpoint[S, R] | None,
    progress: bool | None,
) -> R:
    kind = run.kind
    settings = run.settings
    earlier = run.earlier
    share_left = 1 - run.work(run.done) / run.work()
    seconds = {n: share_left * run_seconds(kind, settings, n, threads) for n in ("numpy", "julia")}
    if earlier and backend == "auto":
        stays = run.needs_one_backend and (earlier.backend == "numpy" or has_julia())
        backend = earlier.backend if stays or earlier.backend == "itensors" else backend
    with ExitStack() as stack:
        saving = seconds["numpy"] - seconds["julia"]
        team = start_team(backend, threads, saving, kind.engine(settings))
        stack.enter_context(closing(team))
        stack.enter_context(serial_blas())
        if notice := kind.notice(settings, seconds.get(team.backend, seconds["julia"])):
            warn(notice)
        run.start(team, saved.states if saved else {})
        show = stack.enter_context(progress_bar(progress, run.work() - run.work(run.done)))
        if saved:
            stack.enter_context(saved.deferring_signals())
        count = 1
        goal = run.goal()
        while (before := run.done) < goal:
            started = time.perf_counter()
            count = min(count, goal - before)
            run.advance(count)
            goal = run.goal()
            # At most doubling, since a step's cost grows with the entanglement and the light cone.
            pace = _SECONDS_A_CALL / max(time.perf_counter() - started, 1e-6)
            count = max(1, int(count * min(pace, 2)))
            show(run.work(run.done) - run.work(before), run.label())
            if saved and not run.is_level:
                saved.deliver_signal()
            elif saved and run.done < goal and saved.due():
                saved.write(run.result(), run.states(), complete=False)
                count = 1 if saved.due() else count
        result = run.result()
        if saved:
            saved.write(result, run.states(), complete=True)
        return run.with_final_state(result)
