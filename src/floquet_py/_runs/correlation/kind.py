"""The correlation as a kind of run.

A spin is the difference of the walls on its two sides. One of those is cut by the first layer, and
the other is the same wall a layer later, so the profiles after each layer of one run give both.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.types import FloatArray
from ..._engines.interface import EngineSpec, Report, named
from ..._model.circuit import Circuit
from ..kind import RunKind
from ..quench.kind import QUENCH
from ..quench.settings import QuenchSettings
from ..record import Record, Series, centred
from .result import CorrelationResult


def _light_cone(settings: QuenchSettings) -> FloatArray:
    return np.zeros(4 * settings.steps + 1)


class Correlation(RunKind[QuenchSettings, CorrelationResult]):
    result_type = CorrelationResult
    purpose = "the spin correlation function at infinite temperature"
    identity = ("circuit", "dephasing", "staggered_field")
    chi_cap = QUENCH.chi_cap

    def checked(self, circuit: Circuit, /, **options: Any) -> QuenchSettings:
        settings = QUENCH.checked(circuit, **options)
        return replace(settings, sites=settings.sites + 2)

    def specs(self, settings: QuenchSettings) -> list[EngineSpec]:
        wanted = named("profile", "midway_profile")
        return [replace(spec, observables=wanted) for spec in QUENCH.specs(settings)]

    def traced(self, settings: QuenchSettings) -> tuple[str, ...]:
        return ("evolved",)

    def trace(self, settings: QuenchSettings, reports: Sequence[Report], record: Record) -> Series:
        walls = ((report["midway_profile"] + report["profile"]) / 2 for report in reports)
        spreads = (-np.diff(wall, prepend=1, append=-1) / 2 for wall in walls)
        return {"evolved": np.array([centred(spread, _light_cone(settings)) for spread in spreads])}

    def initial_series(self, settings: QuenchSettings, series: Series) -> Series:
        if "evolved" not in series:
            return series
        return series | {"evolved": centred(series["evolved"], _light_cone(settings))}

    def work_until(self, settings: QuenchSettings, step: int) -> float:
        return QUENCH.work_until(settings, step)

    def engine_seconds(self, settings: QuenchSettings, backend: str, threads: int) -> float:
        return QUENCH.engine_seconds(settings, backend, threads)

    def memory(self, settings: QuenchSettings, threads: int) -> tuple[int, int]:
        return 8 * 12 * (settings.steps + 2) * settings.sites, QUENCH.memory(settings, threads)[1]


CORRELATION = Correlation()
