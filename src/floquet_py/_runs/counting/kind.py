"""Counting as a kind of run: an engine for each field, or one pure state."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from ..._engines.wall.counting_engine import CountingWallSpec
from ..._model.chain import Chain
from ..._model.circuit import Circuit
from ..device.kind import DeviceKind
from ..device.settings import DeviceSettings
from .result import CountingResult
from .settings import checked_counting


class Counting(DeviceKind[CountingResult]):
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

    def checked(self, subject: Circuit | Chain, /, **options: Any) -> DeviceSettings:
        return checked_counting(subject, **options)

    def differences(
        self, settings: DeviceSettings, earlier: CountingResult, attributes: Mapping[str, Any]
    ) -> Iterator[str]:
        yield from super().differences(settings, earlier, attributes)
        if earlier.circuit and (mu := settings.described["mu"]) != earlier.mu:
            yield f"it has mu = {earlier.mu}, not {mu}"
        if settings.described["distribution"] != bool(earlier.period):
            yield f"it has distribution = {bool(earlier.period)}"

    def work_until(self, settings: DeviceSettings, step: int) -> float:
        if settings.plan.engine is not CountingWallSpec:
            return step
        # The gates that matter fill a diamond, which narrows again in the run's second half.
        late = max(2 * step - settings.steps, 0)
        return step**2 - late**2 / 2 + step

    def entries(self, settings: DeviceSettings) -> int:
        return int(4 * settings.described["reach"] + 30)


COUNTING = Counting()
