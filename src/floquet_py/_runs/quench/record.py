"""The observables of a quench, gathered step by step."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.errors import NumericalError
from ..._base.types import FloatArray
from ..._engines.interface import StepReport
from ..record import breakdown
from .result import QuenchResult
from .settings import QuenchSettings

# The change of an end site's profile at which the end counts as felt.
_FELT = 1e-6


def _domain_wall(sites: int) -> FloatArray:
    return np.repeat([1.0, -1.0], sites // 2)


def _embed(target: FloatArray, window: FloatArray) -> None:
    """Copy the central sites that both chains have."""
    width = min(target.shape[-1], window.shape[-1])
    to, source = ((array.shape[-1] - width) // 2 for array in (target, window))
    target[..., to : to + width] = window[..., source : source + width]


class QuenchRecord:
    def __init__(self, settings: QuenchSettings, earlier: QuenchResult | None) -> None:
        self._settings = settings
        self._wall = _domain_wall(settings.sites)
        self._positions = np.arange(settings.sites) - (settings.sites - 1) / 2
        self._current = self._wall.copy()
        self._profile = np.tile(self._wall, (settings.steps // settings.stride + 2, 1))
        self._transferred = np.zeros(settings.steps + 1)
        self._series: dict[str, Any] = {
            name: np.zeros(settings.steps)
            for name in ("total_current", "discarded_weight", "drift")
        }
        self._series["bond_dimension"] = np.zeros(settings.steps, dtype=np.intp)
        self._end_reached: int | None = None
        self.steps = 0
        if earlier is not None:
            self.steps, self._end_reached = earlier.steps, earlier.end_reached
            rows = earlier.steps // settings.stride + 1
            _embed(self._profile[:rows], earlier.profile[:rows])
            _embed(self._current, earlier.profile[-1])
            self._transferred[: earlier.steps + 1] = earlier.transferred
            for name, values in self._series.items():
                values[: earlier.steps] = getattr(earlier, name)

    def add(self, reports: Sequence[StepReport], asked: int) -> None:
        for report in reports:
            self._add_step(report)
        if len(reports) < asked:
            raise breakdown(self.steps + 1)

    def _add_step(self, report: StepReport) -> None:
        window, step = report.window, self.steps
        if not (np.isfinite(window).all() and np.isfinite(report.discarded_weight)):
            raise NumericalError(
                f"the state is no longer finite at step {step + 1}; raise chi or lower reweight"
            )
        edge = (self._settings.sites - len(window)) // 2
        touched = slice(edge, edge + len(window))
        self._series["total_current"][step] = self._positions[touched] @ (
            window - self._current[touched]
        )
        self._series["discarded_weight"][step] = report.discarded_weight
        self._series["bond_dimension"][step] = report.bond_dimension
        self._series["drift"][step] = report.leak + (self._series["drift"][step - 1] if step else 0)
        self._current[touched] = window
        self.steps += 1
        self._transferred[self.steps] = (window[len(window) // 2 :] + 1).sum()
        if self.steps % self._settings.stride == 0:
            self._profile[self.steps // self._settings.stride] = self._current
        if self._end_reached is None and abs(self._current[-1] + 1) > _FELT:
            self._end_reached = self.steps

    @property
    def tracked(self) -> FloatArray:
        return self._transferred[1 : self.steps + 1]

    def fields(self) -> dict[str, Any]:
        times = np.unique([*range(0, self.steps, self._settings.stride), self.steps])
        # A last row between strides borrows the next row's place, which is rewritten in time.
        self._profile[len(times) - 1] = self._current
        return {
            "times": times,
            "profile": self._profile[: len(times)],
            "transferred": self._transferred[: self.steps + 1],
            "end_reached": self._end_reached,
            **{name: values[: self.steps] for name, values in self._series.items()},
        }
