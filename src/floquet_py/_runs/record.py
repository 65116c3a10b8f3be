"""A run's observables, gathered step by step."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Protocol

import numpy as np

from .._base.errors import NumericalError
from .._base.types import FloatArray
from .._engines.interface import StepReport

Traces = dict[str, FloatArray]


class Record(Protocol):
    steps: int

    def add(self, reports: Sequence[StepReport], asked: int) -> None:
        """Take the next steps. There are fewer than `asked` if the engine broke down."""

    @property
    def tracked(self) -> FloatArray:
        """So far, the first of the traced series."""

    def fields(self) -> dict[str, Any]:
        """The result's arrays, and whatever else the settings do not hold."""


def extended(traces: Traces, new: Traces) -> Traces:
    """With new rows below the old. Old rows of another width are centred, between zeros."""
    joined = {}
    for name, rows in new.items():
        old = traces[name] if len(traces[name]) else rows[:0]
        if margin := (rows.shape[-1] - old.shape[-1]) // 2 * (rows.ndim == 2):
            old = np.pad(old, ((0, 0), (margin, margin))) if margin > 0 else old[:, -margin:margin]
        joined[name] = np.concatenate([old, rows])
    return joined


def breakdown(step: int) -> NumericalError:
    return NumericalError(
        f"no LAPACK driver converged at step {step}, or the state is no longer finite; "
        "try another chi"
    )


class TracedRecord:
    """Just the traced series, under their own names, and what truncation did."""

    def __init__(
        self,
        trace: Callable[[Sequence[FloatArray], Traces], Traces],
        traced: tuple[str, ...],
        earlier: Any,
    ) -> None:
        self._trace, self._first = trace, traced[0]
        names = (*traced, "discarded_weight", "bond_dimension")
        self._series = {name: getattr(earlier, name) if earlier else np.empty(0) for name in names}
        self.steps: int = earlier.steps if earlier else 0

    def add(self, reports: Sequence[StepReport], asked: int) -> None:
        sound = [np.isfinite(report.window).all() for report in reports] + [False]
        if (count := sound.index(False)) < asked:
            raise breakdown(self.steps + count + 1)
        windows, discarded, bond_dimensions, _ = zip(*reports, strict=True)
        new = {"discarded_weight": np.array(discarded), "bond_dimension": np.array(bond_dimensions)}
        self._series = extended(self._series, self._trace(windows, self._series) | new)
        self.steps += asked

    @property
    def tracked(self) -> FloatArray:
        return self._series[self._first]

    def fields(self) -> dict[str, Any]:
        return dict(self._series)
