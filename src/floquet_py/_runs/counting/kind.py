"""Counting as a kind of run: an engine for each field, or one pure state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._engines.interface import Report
from ..._model.chain import Chain
from ..._model.circuit import Circuit
from ..device.kind import DeviceKind
from ..device.selection.jumps import JumpFields
from ..record import Record, Series
from .result import CountingResult
from .settings import CountingSettings, checked_counting


class Counting(DeviceKind[CountingSettings, CountingResult]):
    result_type = CountingResult
    purpose = "the distribution of the spin that crosses a bond, and its moments"
    subjects = ("circuit", "chain")
    identity = (
        "circuit",
        "dephasing",
        "staggered_field",
        "chain",
        "start",
        "cut",
        "postselect",
        "method",
    )

    def checked(self, subject: Circuit | Chain, /, **options: Any) -> CountingSettings:
        return checked_counting(subject, **options)

    def differences(
        self, settings: CountingSettings, earlier: CountingResult, attributes: Mapping[str, Any]
    ) -> Iterator[str]:
        yield from super().differences(settings, earlier, attributes)
        if earlier.circuit and (mu := settings.given["mu"]) != earlier.mu:
            yield f"it has mu = {earlier.mu}, not {mu}"
        if settings.observable.distribution != bool(earlier.period):
            yield f"it has distribution = {bool(earlier.period)}"

    def goes_on(self, settings: CountingSettings, earlier: CountingResult) -> bool:
        """A longer run needs gates that the shorter one left out."""
        return earlier.horizon == settings.steps and super().goes_on(settings, earlier)

    def traced(self, settings: CountingSettings) -> tuple[str, ...]:
        return ("readings",)

    def trace(
        self, settings: CountingSettings, reports: Sequence[Report], record: Record
    ) -> Series:
        readings, reach = self.readings(settings, reports), settings.stencil["reach"]
        if isinstance(settings.tilting, JumpFields):
            return settings.tilting.generating_function(readings)
        if settings.method.has_counting_fields:
            with np.errstate(divide="ignore"):
                return {"readings": np.log(readings["factor"]).view(float)}
        if settings.tilting:
            return {"readings": settings.tilting.counts(readings)}
        ups = int((settings.start[settings.observable.cut :] > 0).sum())
        rows = np.pad(readings["ups_beyond_cut"], ((0, 0), (reach, reach)))
        return {"readings": rows[:, ups : ups + 2 * reach + 1]}

    def work_until(self, settings: CountingSettings, step: int) -> float:
        """A wall's gates fill a diamond."""
        late = max(2 * step - settings.steps, 0)
        return step**2 - late**2 / 2 + step if settings.observable.wall else step

    def entries(self, settings: CountingSettings) -> int:
        return int(4 * settings.stencil["reach"] + 30)


COUNTING = Counting()
