"""A run that advances step by step, with its companions beside it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from .._base.errors import NumericalError
from .._engines.interface import State, Team
from .companions import Companions
from .course import MAIN, Course
from .crews import advance_crews, export_crew, start_crew
from .kind import R, RunKind, S


class Steps(Course[S, R]):
    def __init__(self, kind: RunKind[S, R], settings: S, earlier: R | None) -> None:
        super().__init__(kind, settings, earlier)
        self.done = earlier.steps if earlier else 0

    def is_met_by(self, run: R, attributes: Mapping[str, Any]) -> bool:
        if self.settings.keep_state:
            return False  # the state comes from the engines, so they must be started again
        # A finished run from before there were estimates is not computed again unasked.
        could_estimate = "run" in attributes or self.settings.tolerance
        lacks_estimate = self.kind.coarse_chis(self.settings) and not len(run.coarse_chi)
        return run.steps == self.settings.steps and not (lacks_estimate and could_estimate)

    def work(self, done: int | None = None) -> float:
        return self.kind.work_until(self.settings, self.settings.steps if done is None else done)

    def start(self, team: Team, states: dict[str, State]) -> None:
        super().start(team, states)
        kind = self.kind
        settings = self.settings
        earlier = self.earlier
        series = kind.series(settings, earlier) if earlier else None
        self.record = kind.record(settings, series, self.done)
        self.crew = start_crew(team, kind.specs(settings), states.get(MAIN))
        self.companions = Companions(kind, settings, team, earlier, states)
        self._take_stock()

    def _take_stock(self) -> None:
        self.done = min([self.record.steps, *(c.record.steps for c in self.companions.running)])
        self.is_level = self.done == self.record.steps

    def goal(self) -> int:
        return self.settings.steps

    def label(self) -> str:
        return f"step {self.done}/{self.settings.steps}"

    def advance(self, most: int) -> None:
        """Advance the crews that are furthest behind, by up to `most` steps.

        That is all of them, unless some companions have to catch up with a checkpoint.
        """
        step = self.done
        record = self.record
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
        self._take_stock()

    def states(self) -> dict[str, State]:
        return {MAIN: export_crew(self.team, self.crew), **self.companions.states()}

    def with_final_state(self, result: R) -> R:
        if not self.settings.keep_state:
            return result
        (handle,) = self.crew
        state = self.kind.final_state(self.settings, self.team.tensors(handle))
        return replace(result, _final_state=state)  # type: ignore[call-arg]

    def values(self) -> dict[str, Any]:
        series = self.record.series()
        steps = self.record.steps
        values = {"steps": steps} | self.companions.result_values(series)
        return values | self.kind.result_values(self.settings, series, steps)
