"""The runs beside the main one: smaller χ for the error, the ideal circuit for the crossover."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from .._engines.interface import Report, State, Team
from .._uncertainty.truncation import departure
from .crews import Crew, export_crew, start_crew
from .kind import R, RunKind, S
from .record import Record, Series, padded

IDEAL = "ideal"


@dataclass
class Companion:
    name: str
    record: Record
    crew: Crew | None  # none once it has broken down, or has served its purpose

    def add(self, reports: list[Report], asked: int) -> None:
        self.record.add(reports, asked)
        if self.record.broke_at is not None:
            self.crew = None


class Companions(Generic[S, R]):
    def __init__(
        self,
        kind: RunKind[S, R],
        settings: S,
        team: Team,
        earlier: R | None,
        states: dict[str, State],
    ) -> None:
        """Start the runs at smaller χ and the ideal run, from the checkpoint's `states`.

        A companion that the checkpoint does not hold starts from step 0, and has to catch up.
        """
        self._team = team
        self._chis = kind.coarse_chis(settings)
        self._traced = kind.traced(settings)
        self._coarse = []
        for chi in self._chis:
            name = f"chi{chi}"
            record = kind.record(settings)
            if earlier is not None and name in states:
                series = kind.coarse_series(
                    settings, earlier, earlier.coarse_chi.tolist().index(chi)
                )
                record = kind.record(settings, series, earlier.steps)
            crew = start_crew(team, kind.specs(replace(settings, chi=chi)), states.get(name))
            self._coarse.append(Companion(name, record, crew))
        self._ideal: Companion | None = None
        self._ideal_steps: int | None = None  # once the main run has left its curve
        if ideal := kind.ideal(settings):
            before: Any = earlier
            known = before and (IDEAL in states or before.crossover_step is not None)
            curve = before.ideal_curve if known else np.empty(0)
            record = kind.record(settings, {self._traced[0]: curve}, len(curve))
            self._ideal = Companion(IDEAL, record, None)
            if IDEAL in states or not known:
                self._ideal.crew = start_crew(team, kind.specs(ideal), states.get(IDEAL))

    @property
    def running(self) -> list[Companion]:
        everyone = [*self._coarse, *([self._ideal] if self._ideal else [])]
        return [companion for companion in everyone if companion.crew is not None]

    def end_ideal_once_left(self, main: Record) -> None:
        if (ideal := self._ideal) and ideal.crew is not None:
            self._ideal_steps = departure(main[self._traced[0]], ideal.record[self._traced[0]])
            if self._ideal_steps is not None:
                ideal.crew = None

    def states(self) -> dict[str, State]:
        return {c.name: export_crew(self._team, c.crew) for c in self.running if c.crew is not None}

    def result_values(self, main: Series) -> dict[str, Any]:
        """The result's fields that come from the companions. After a breakdown they are NaN."""
        values: dict[str, Any] = {"coarse_chi": np.array(self._chis, dtype=np.intp)}
        for name in self._traced if self._chis else ():
            rows = [padded(each.record[name], main[name].shape) for each in self._coarse]
            values[f"coarse_{name}"] = np.reshape(rows, (len(rows), *main[name].shape))
        if self._ideal:
            values["ideal_curve"] = self._ideal.record[self._traced[0]][: self._ideal_steps]
        return values
