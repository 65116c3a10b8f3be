"""What the kinds of run on a device share. The plan answers the time loop's questions."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from ..._base.text import format_seconds
from ..._engines.interface import EngineSpec, Report
from ..batches import GROUPS
from ..kind import RunKind, differing
from ..record import Record, Series, stacked
from .methods import AUTO, able_methods
from .methods.base import MINUTE
from .result import DeviceRun
from .settings import DeviceSettings

R = TypeVar("R", bound=DeviceRun)
# The engines are built for these choices, which can depend on the number of steps. A checkpoint's
# states serve a longer run only if it makes the same ones.
_FIXED_AT_THE_START = ("phases", "phase_shift", "phase_aim", "horizon")


class DeviceKind(RunKind[DeviceSettings, R]):
    def specs(self, settings: DeviceSettings) -> Sequence[EngineSpec]:
        return settings.plan.specs(settings.chi, settings.reweight)

    def engine(self, settings: DeviceSettings) -> type[EngineSpec]:
        return settings.plan.engine

    def traced(self, settings: DeviceSettings) -> tuple[str, ...]:
        return settings.plan.measurement.traced

    def trace(self, settings: DeviceSettings, reports: Sequence[Report], record: Record) -> Series:
        readings = {name: stacked(reports, name) for name in reports[0]}
        return settings.plan.series(readings, record)

    def engine_seconds(self, settings: DeviceSettings, backend: str, threads: int) -> float:
        return settings.plan.seconds(settings.chi, backend, threads)

    def entries(self, settings: DeviceSettings) -> int:
        """How many numbers the record holds for one step."""
        return settings.job.chain.sites

    def memory(self, settings: DeviceSettings, threads: int) -> tuple[int, int]:
        copies = 6 * GROUPS if settings.sampling else 20
        record = 8 * copies * settings.steps * self.entries(settings)
        return record, settings.plan.state_bytes(settings.chi, threads)

    def alternatives(self, settings: DeviceSettings) -> Mapping[str, DeviceSettings]:
        names = [method.name for method in able_methods(settings.forms)]
        return {name: settings.by_method(name) for name in names if name != settings.plan.method}

    def notice(self, settings: DeviceSettings, seconds: float) -> str | None:
        if (
            settings.wanted != AUTO
            or min(seconds, settings.plan.seconds(settings.chi, "julia", 2)) < 2 * MINUTE
        ):
            return None
        return (
            f"no quick method can serve this run: by {settings.plan.method!r} it will take about "
            f"{format_seconds(seconds)}. Name the method to go without this warning"
        )

    def series(self, settings: DeviceSettings, earlier: R) -> Series:
        return super().series(settings, earlier) | {"first_phase": earlier.first_phase}

    def resumed_settings(self, settings: DeviceSettings, earlier: R) -> DeviceSettings:
        if earlier._is_outdated:
            return settings
        if settings.wanted == AUTO and settings.plan.method != earlier.method:
            # A longer run has a wider light cone, which the earlier method may be unable to serve.
            with suppress(ValueError):
                settings = settings.by_method(earlier.method)
        if not self.can_resume(settings, earlier):
            return settings
        return super().resumed_settings(settings, earlier)

    def _changes_method(self, settings: DeviceSettings, earlier: R) -> bool:
        """Whether a run by another method is to replace the checkpoint's."""
        auto_moved_on = settings.wanted == AUTO and settings.plan.method != earlier.method
        return earlier._is_outdated or auto_moved_on

    def differences(
        self, settings: DeviceSettings, earlier: R, attributes: Mapping[str, Any]
    ) -> Iterator[str]:
        job = settings.job
        if self._changes_method(settings, earlier):
            earlier = replace(earlier, method=settings.plan.method, chi=settings.chi, seed=job.seed)
        yield from super().differences(settings, earlier, attributes)
        if settings.sampling:
            yield from differing({"seed": (earlier.seed, job.seed)})
        if earlier.trajectories > job.trajectories > 0:
            yield f"it already has {earlier.trajectories} trajectories"

    def can_resume(self, settings: DeviceSettings, earlier: R) -> bool:
        now = settings.recorded()
        if self._changes_method(settings, earlier):
            return False
        if any(getattr(earlier, name, 0) != now.get(name, 0) for name in _FIXED_AT_THE_START):
            return False
        # Each trajectory has run to its end and is gone, so it cannot be made longer.
        return not settings.sampling or earlier.steps == settings.steps

    def replacement_warning(self, settings: DeviceSettings, earlier: R) -> str | None:
        if earlier._is_outdated:
            return (
                "holds a run of an earlier release, whose post-selection was wrong on so long a "
                "chain; a new run from step 0 will replace it"
            )
        if self._changes_method(settings, earlier):
            return (
                f"holds {earlier.steps} steps by {earlier.method!r}, which cannot serve "
                f"{settings.steps}; a new run by {settings.plan.method!r} will replace them"
            )
        if settings.sampling:
            return (
                f"holds trajectories of {earlier.steps} steps, which cannot be made longer; new "
                f"ones of {settings.steps} steps will replace them"
            )
        return None
