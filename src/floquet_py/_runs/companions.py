"""The runs beside the main one: smaller χ for the error, the ideal circuit for the crossover."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Generic

import numpy as np

from .._base.types import FloatArray
from .._engines.interface import State, StepReport, Team
from .._uncertainty.truncation import departure
from .crews import Crew, export_crew, start_crew
from .kind import R, RunKind, S
from .record import Traces, extended

IDEAL = "ideal"


@dataclass
class Companion:
    name: str
    traces: Traces
    crew: Crew | None  # none once it has broken down, or has served its purpose

    @property
    def steps(self) -> int:
        return len(next(iter(self.traces.values())))


def coarse_name(chi: int) -> str:
    return f"chi{chi}"


class Companions(Generic[S, R]):
    def __init__(
        self,
        kind: RunKind[S, R],
        settings: S,
        team: Team,
        earlier: R | None,
        states: dict[str, State],
    ) -> None:
        """One that the checkpoint does not hold starts from step 0, and has to catch up."""
        self._kind, self._team, self._chis = kind, team, kind.coarse_chis(settings)
        self._settings, self._coarse = settings, []
        for chi in self._chis:
            name, traces = coarse_name(chi), self._no_traces()
            if earlier is not None and name in states:
                row = earlier.coarse_chi.tolist().index(chi)
                traces = {key: getattr(earlier, f"coarse_{key}")[row] for key in kind.traced}
            crew = start_crew(team, kind.specs(replace(settings, chi=chi)), states.get(name))
            self._coarse.append(Companion(name, traces, crew))
        self._ideal = None
        if ideal := kind.ideal(settings):
            before: Any = earlier
            known = before and (IDEAL in states or before.crossover_step is not None)
            curve = before.ideal_curve if known else np.empty(0)
            self._ideal = Companion(IDEAL, dict.fromkeys(kind.traced, curve), None)
            if IDEAL in states or not known:
                self._ideal.crew = start_crew(team, kind.specs(ideal), states.get(IDEAL))

    def _no_traces(self) -> Traces:
        return dict.fromkeys(self._kind.traced, np.empty(0))

    @property
    def running(self) -> list[Companion]:
        everyone = [*self._coarse, *([self._ideal] if self._ideal else [])]
        return [companion for companion in everyone if companion.crew is not None]

    def add(self, companion: Companion, reports: list[StepReport], asked: int) -> None:
        windows = [report.window for report in reports]
        new = self._kind.trace(self._settings, windows, companion.traces)
        companion.traces = extended(companion.traces, new)
        if len(reports) < asked or not all(np.isfinite(values).all() for values in new.values()):
            companion.crew = None

    def end_ideal_once_left(self, tracked: FloatArray) -> None:
        if (ideal := self._ideal) and ideal.crew is not None:
            curve = ideal.traces[self._kind.traced[0]]
            if (step := departure(tracked, curve)) is not None:
                ideal.traces, ideal.crew = dict.fromkeys(ideal.traces, curve[:step]), None

    def states(self) -> dict[str, State]:
        return {c.name: export_crew(self._team, c.crew) for c in self.running if c.crew is not None}

    def fields(self, steps: int, main: dict[str, Any]) -> dict[str, Any]:
        """The result's share. One that broke down is NaN from there on."""
        fields: dict[str, Any] = {"coarse_chi": np.array(self._chis, dtype=np.intp)}
        for key in self._kind.traced:
            shape = (len(self._chis), steps, *np.shape(main.get(key, ()))[1:])
            fields[f"coarse_{key}"] = rows = np.full(shape, np.nan)
            for row, companion in zip(rows, self._coarse, strict=True):
                row[: companion.steps] = companion.traces[key]
        if self._ideal:
            fields["ideal_curve"] = self._ideal.traces[self._kind.traced[0]]
        return fields
