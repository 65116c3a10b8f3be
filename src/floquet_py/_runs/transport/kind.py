"""What the kinds of run with a total current share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np

from ..._base.types import FloatArray
from ..._engines.interface import TRUNCATION, Report
from ..kind import RunKind, S
from ..record import Record, Series, stacked
from .result import TransportRun

T = TypeVar("T", bound=TransportRun)


def drift(reports: Sequence[Report], record: Record) -> FloatArray:
    """The magnetization that updates have created or lost so far."""
    return np.append(record.last("drift", 0.0), stacked(reports, "leak")).cumsum()[1:]


class TransportKind(RunKind[S, T]):
    def result_values(self, settings: S, series: Series, steps: int) -> dict[str, Any]:
        own = {name: series[name] for name in ("drift", *TRUNCATION)}
        return own | {"total_current": series["current"]}

    def series(self, settings: S, earlier: T) -> Series:
        own = {name: getattr(earlier, name) for name in ("drift", *TRUNCATION)}
        return own | {"current": earlier.total_current}
