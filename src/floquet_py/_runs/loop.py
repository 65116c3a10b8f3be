"""The one time loop, for any kind of run on any back end."""

from __future__ import annotations

import time
from collections.abc import Mapping
from contextlib import ExitStack, closing
from dataclasses import fields
from typing import Any, Generic

from .._base.blas import serial_blas
from .._base.progress import progress_bar
from .._base.provenance import provenance
from .._engines.backends import start_team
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
        self.record = kind.record(settings, self.earlier)
        self.crew = start_crew(team, kind.specs(settings), states.get(MAIN))
        self.companions = Companions(kind, settings, team, self.earlier, states)

    @property
    def slowest(self) -> int:
        return min([self.record.steps, *(each.steps for each in self.companions.running)])

    def advance(self, most: int) -> None:
        """Move on those that are furthest behind: all, unless some have to catch up."""
        step, record = self.slowest, self.record
        behind = [each for each in self.companions.running if each.steps == step]
        main = [self.crew] if record.steps == step else []
        count = min(most, (self.settings.steps if main else record.steps) - step)
        crews = main + [each.crew for each in behind if each.crew is not None]
        reports = advance_crews(self.team, crews, count)
        if main:
            record.add(reports.pop(0), count)
        for companion, its_reports in zip(behind, reports, strict=True):
            self.companions.add(companion, its_reports, count)
        self.companions.end_ideal_once_left(record.tracked)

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
        values |= (main := self.record.fields()) | self.companions.fields(self.record.steps, main)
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
    share_left = 1 - work(earlier.steps if earlier else 0) / work(settings.steps)
    on_numpy, on_julia = (run_seconds(kind, settings, name, threads) for name in ("numpy", "julia"))
    resumed = (earlier.backend, saved.states[MAIN]) if saved and earlier else None
    saving = share_left * (on_numpy - on_julia)
    with ExitStack() as stack:
        team = start_team(backend, threads, saving, kind.specs(settings)[0], resumed)
        stack.enter_context(closing(team))
        stack.enter_context(serial_blas())
        run = _Evolution(kind, settings, team, saved)
        show = stack.enter_context(progress_bar(progress, work(settings.steps) - work(run.slowest)))
        if saved:
            stack.enter_context(saved.deferring_signals())
        count = 1
        while (step := run.slowest) < settings.steps:
            started = time.perf_counter()
            run.advance(count)
            # At most doubling, since a step's cost grows with the entanglement and the light cone.
            pace = _SECONDS_A_CALL / max(time.perf_counter() - started, 1e-6)
            count = max(1, int(count * min(pace, 2)))
            show(work(run.slowest) - work(step), f"step {run.slowest}/{settings.steps}")
            if saved and run.slowest < run.record.steps:
                saved.deliver_signal()
            elif saved and run.slowest < settings.steps and saved.due():
                saved.write(run.result(), run.states())
                count = 1 if saved.due() else count
        result = run.result()
        if saved:
            saved.write(result, run.states())
        return result
