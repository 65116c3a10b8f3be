"""The one time loop, for any kind of run on any back end."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import fields
from typing import Any, Generic

from .._base.blas import serial_blas
from .._base.errors import NumericalError
from .._base.progress import progress_bar
from .._base.provenance import provenance
from .._engines.backends import has_julia
from .._engines.choice import start_team
from .._engines.interface import State, Team
from .checkpoint import MAIN, Checkpoint
from .companions import Companions
from .costs import run_seconds
from .crews import advance_crews, export_crew, start_crew
from .kind import R, RunKind, S

# Long enough to hide a call to Julia, and short enough for Ctrl-C and the bar.
_SECONDS_A_CALL = 0.2


class _Evolution(Generic[S, R]):
    def __init__(
        self, kind: RunKind[S, R], settings: S, team: Team, saved: Checkpoint[S, R] | None
    ) -> None:
        self.kind, self.settings, self.team = kind, settings, team
        self.earlier, states = (saved.earlier, saved.states) if saved else (None, {})
        self.started = time.perf_counter()
        self.record = kind.record(settings)
        if self.earlier:
            series = kind.series(settings, self.earlier)
            self.record = kind.record(settings, series, kind.rounds_of(self.earlier))
        self.crew = start_crew(team, kind.specs(settings), states.get(MAIN))
        self.companions = Companions(kind, settings, team, self.earlier, states)

    @property
    def slowest(self) -> int:
        return min([self.record.steps, *(each.record.steps for each in self.companions.running)])

    def advance(self, most: int) -> None:
        """Move on those that are furthest behind: all, unless some have to catch up."""
        step, record = self.slowest, self.record
        behind = [each for each in self.companions.running if each.record.steps == step]
        main = [self.crew] if record.steps == step else []
        count = most if main else min(most, record.steps - step)
        crews = main + [each.crew for each in behind if each.crew is not None]
        reports = advance_crews(self.team, crews, count)
        if main:
            record.add(reports.pop(0), count)
        if record.broke_at == 1 or (record.broke_at and not self.kind.survives_breakdown):
            raise NumericalError(
                f"no LAPACK driver converged at step {record.broke_at}, or the state is no longer "
                "finite; try another chi"
            )
        for companion, its_reports in zip(behind, reports, strict=True):
            companion.add(its_reports, count)
        self.companions.end_ideal_once_left(record)

    def states(self) -> dict[str, State]:
        return {MAIN: export_crew(self.team, self.crew), **self.companions.states()}

    def result(self) -> R:
        """The run so far."""
        before: Mapping[str, Any] = (
            self.earlier.provenance if self.earlier else {"seconds": 0.0, "backends": []}
        )
        made = provenance(
            seconds=before["seconds"] + time.perf_counter() - self.started,
            backends=list(dict.fromkeys([*before["backends"], self.team.backend])),
            **self.team.details,
        )
        names = {field.name for field in fields(self.kind.result_type)}
        values = {name: value for name, value in vars(self.settings).items() if name in names}
        values |= {"steps": self.record.steps, "backend": self.team.backend, "provenance": made}
        series = self.record.series()
        values |= self.companions.result_values(series)
        values |= self.kind.result_values(self.settings, series, self.record.steps)
        return self.kind.result_type(**values)


def evolve(
    kind: RunKind[S, R],
    settings: S,
    backend: str,
    threads: int,
    saved: Checkpoint[S, R] | None,
    progress: bool | None,
) -> R:
    def work(step: int) -> float:
        return kind.work_until(settings, step)

    earlier = saved.earlier if saved else None
    total = work(kind.rounds(settings))
    share_left = 1 - work(kind.rounds_of(earlier) if earlier else 0) / total
    on_numpy, on_julia = (run_seconds(kind, settings, name, threads) for name in ("numpy", "julia"))
    # Trajectories give the same numbers only on one back end.
    sampled = bool(getattr(earlier, "trajectories", 0))
    stays = earlier and sampled and (earlier.backend == "numpy" or has_julia())
    if earlier and backend == "auto" and (stays or earlier.backend == "itensors"):
        backend = earlier.backend
    saving = share_left * (on_numpy - on_julia)
    with ExitStack() as stack:
        team = start_team(backend, threads, saving, kind.specs(settings)[0])
        stack.enter_context(closing(team))
        stack.enter_context(serial_blas())
        run = _Evolution(kind, settings, team, saved)
        show = stack.enter_context(progress_bar(progress, total - work(run.slowest)))
        if saved:
            stack.enter_context(saved.deferring_signals())
        count, goal = 1, kind.goal(settings, run.slowest, run.result)
        while (step := run.slowest) < goal:
            started = time.perf_counter()
            run.advance(count := min(count, goal - step))
            goal = kind.goal(settings, run.slowest, run.result)
            # At most doubling, since a step's cost grows with the entanglement and the light cone.
            pace = _SECONDS_A_CALL / max(time.perf_counter() - started, 1e-6)
            count = max(1, int(count * min(pace, 2)))
            show(work(run.slowest) - work(step), kind.progress_label(settings, run.slowest))
            if saved and run.slowest < run.record.steps:
                saved.deliver_signal()
            elif saved and run.slowest < goal and saved.due():
                saved.write(run.result(), run.states())
                count = 1 if saved.due() else count
        result = run.result()
        if saved:
            saved.write(result, run.states())
        return result
