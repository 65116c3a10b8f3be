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
from ..._engines.interface import WallSpec
from ..._model.circuit import Circuit
from ..kind import RunKind
from ..quench.kind import QUENCH
from ..quench.settings import QuenchSettings
from ..record import Traces
from .result import CorrelationResult


class Correlation(RunKind[QuenchSettings, CorrelationResult]):
    result_type = CorrelationResult
    purpose = "the spin correlation function at infinite temperature"
    traced = ("evolved",)
    identity = ("circuit", "dephasing", "staggered_field")
    chi_cap = QUENCH.chi_cap

    def checked(self, circuit: Circuit, /, **options: Any) -> QuenchSettings:
        settings = QUENCH.checked(circuit, **options)
        return replace(settings, sites=settings.sites + 2)

    def specs(self, settings: QuenchSettings) -> list[WallSpec]:
        return [replace(spec, both_layers=True) for spec in QUENCH.specs(settings)]

    def trace(
        self, settings: QuenchSettings, windows: Sequence[FloatArray], before: Traces
    ) -> Traces:
        rows = np.zeros((len(windows), 4 * settings.steps + 1))
        for row, window in zip(rows, windows, strict=True):
            spread = -np.diff(window.reshape(2, -1).mean(axis=0), prepend=1, append=-1) / 2
            margin = (len(row) - len(spread)) // 2
            row[margin : len(row) - margin] = spread
        return {"evolved": rows}

    def work_until(self, settings: QuenchSettings, step: int) -> float:
        return QUENCH.work_until(settings, step)

    def engine_seconds(self, settings: QuenchSettings, backend: str, threads: int) -> float:
        return QUENCH.engine_seconds(settings, backend, threads)

    def memory(self, settings: QuenchSettings, threads: int) -> tuple[int, int]:
        record, state = QUENCH.memory(settings, threads)
        return 4 * record, state


CORRELATION = Correlation()
