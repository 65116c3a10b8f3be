"""What the kinds of run on a device share. Each question goes to the method."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, TypeVar

from ..._base.text import format_seconds
from ..._engines.interface import EngineSpec, Report
from ..batches import GROUPS
from ..kind import RunKind, differing
from ..record import Series, stacked
from .method import MINUTE
from .methods import AUTO, able_methods
from .result import DeviceRun
from .settings import DeviceSettings

S = TypeVar("S", bound=DeviceSettings)
R = TypeVar("R", bound=DeviceRun)


class DeviceKind(RunKind[S, R]):
    def specs(self, settings: S) -> Sequence[EngineSpec]:
        return settings.method.specs(settings)

    def readings(self, settings: S, reports: Sequence[Report]) -> Mapping[str, Any]:
        """Each observable with a row for each step."""
        return settings.method.joined(settings, {n: stacked(reports, n) for n in reports[0]})

    def engine(self, settings: S) -> type[EngineSpec]:
        return settings.method.engine(settings)

    def engine_seconds(self, settings: S, backend: str, threads: int) -> float:
        return settings.method.seconds(settings, backend, threads)

    def entries(self, settings: S) -> int:
        """In one step's row of the record."""
        return settings.chain.sites

    def memory(self, settings: S, threads: int) -> tuple[int, int]:
        copies = 6 * GROUPS if settings.sampling else 20
        record = 8 * copies * settings.steps * self.entries(settings)
        return record, settings.method.state_bytes(settings, threads)

    def alternatives(self, settings: S) -> Mapping[str, S]:
        names = [each.name for each in able_methods(settings) if each != settings.method]
        return {name: settings.by_method(name) for name in names}

    def notice(self, settings: S, seconds: float) -> str | None:
        if settings.wanted != AUTO or min(seconds, settings.method.cost(settings)) < 2 * MINUTE:
            return None
        return (
            f"no quick method can serve this run: by {settings.method.name!r} it will take about "
            f"{format_seconds(seconds)}. Name the method to go without this warning"
        )

    def series(self, settings: S, earlier: R) -> Series:
        return super().series(settings, earlier) | {"first_phase": earlier.first_phase}

    def as_begun(self, settings: S, earlier: R) -> S:
        if earlier._is_outdated:
            return settings
        if settings.wanted == AUTO and settings.method.name != earlier.method:
            # If that method cannot serve, the run is another, and `differences` says how.
            with suppress(ValueError):
                settings = settings.by_method(earlier.method)
        return super().as_begun(settings, earlier)

    def differences(self, settings: S, earlier: R, attributes: Mapping[str, Any]) -> Iterator[str]:
        if earlier._is_outdated:  # it is replaced, by whichever method suits the job now
            earlier = replace(
                earlier, method=settings.method.name, chi=settings.chi, seed=settings.seed
            )
        yield from super().differences(settings, earlier, attributes)
        if settings.sampling:
            yield from differing({"seed": (earlier.seed, settings.seed)})
        if earlier.trajectories > settings.trajectories > 0:
            yield f"it already has {earlier.trajectories} trajectories"

    def goes_on(self, settings: S, earlier: R) -> bool:
        """Each trajectory runs to the end, and a longer run may need other phases."""
        own = settings.method.recorded(settings)
        if earlier._is_outdated or any(getattr(earlier, name) != own[name] for name in own):
            return False
        return not settings.sampling or earlier.steps == settings.steps

    def loss(self, settings: S, earlier: R) -> str | None:
        if earlier._is_outdated:
            return (
                "holds a run of an earlier release, whose post-selection was wrong on so long a "
                "chain; a new run from step 0 will replace it"
            )
        if settings.sampling:
            return (
                f"holds trajectories of {earlier.steps} steps, which cannot be made longer; new "
                f"ones of {settings.steps} steps will replace them"
            )
        return None
