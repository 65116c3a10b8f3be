"""Counting as a kind of run: an engine for each field, or one pure state."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..._engines.interface import EngineSpec
from ..._model.chain import Chain
from ..._model.circuit import Circuit
from ..chain.settings import ChainSettings
from ..costs import bond_seconds
from ..device import methods
from ..device.kind import GROUPS, DeviceKind, by_tilt
from ..device.methods import DENSITY, MIXED, SAMPLED
from ..record import Record, Series
from .result import CountingResult
from .settings import CountingSettings, by_method, checked_counting


class Counting(DeviceKind[CountingSettings, CountingResult]):
    result_type = CountingResult
    purpose = "the distribution of the spin that crosses a bond, and its moments"
    subjects = ("circuit", "chain")
    identity = ("circuit", "chain", "start", "cut", "dephasing", "staggered_field")

    def checked(self, subject: Circuit | Chain, /, **options: Any) -> CountingSettings:
        return checked_counting(subject, **options)

    def specs(self, settings: CountingSettings) -> list[EngineSpec]:
        return settings.specs()

    def as_begun(self, settings: CountingSettings, earlier: CountingResult) -> CountingSettings:
        same = (earlier.chain, earlier.cut, earlier.circuit) == (
            settings.chain,
            settings.cut,
            settings.circuit,
        )
        if same and not settings.method_given:
            # If that method cannot serve, the run is another, and `differences` says how.
            with suppress(ValueError):
                settings = by_method(
                    settings, earlier.method, earlier.all_noise or not settings.postselect
                )
        return super().as_begun(settings, earlier)

    def differences(
        self, settings: CountingSettings, earlier: CountingResult, attributes: Any
    ) -> Any:
        yield from super().differences(settings, earlier, attributes)
        if settings.circuit and settings.mu != earlier.mu:
            yield f"it has mu = {earlier.mu}, not {settings.mu}"
        if settings.postselect != earlier.postselect:
            yield f"it has postselect = {earlier.postselect}"
        if bool(settings.period) != bool(earlier.period):
            yield f"it has distribution = {bool(earlier.period)}"

    def goes_on(self, settings: CountingSettings, earlier: CountingResult) -> bool:
        """A longer run needs gates that the shorter one left out."""
        return earlier.horizon == settings.horizon and super().goes_on(settings, earlier)

    def traced(self, settings: CountingSettings) -> tuple[str, ...]:
        return ("readings",)

    def rows(
        self, settings: CountingSettings, readings: Mapping[str, Any], record: Record | None
    ) -> Series:
        if settings.method == MIXED:
            with np.errstate(divide="ignore"):
                return {"readings": np.log(readings["factor"]).view(float)}
        part, reach = cast(ChainSettings, settings.part), settings.reach
        if part.selection:
            tilted = by_tilt(readings, part.densities if part.method == DENSITY else 1)
            return {"readings": part.selection.counts(tilted)}
        ups = int((part.start[part.cut :] > 0).sum())
        rows = np.pad(readings["ups_beyond_cut"], ((0, 0), (reach, reach)))
        return {"readings": rows[:, ups : ups + 2 * reach + 1]}

    def expected_trajectories(self, settings: CountingSettings) -> int:
        return methods.expected_trajectories(cast(ChainSettings, settings.part))

    def work_until(self, settings: CountingSettings, step: int) -> float:
        """A wall's gates fill a diamond."""
        late = max(2 * step - settings.steps, 0)
        return step if settings.part else step**2 - late**2 / 2 + step

    def engine_seconds(self, settings: CountingSettings, backend: str, threads: int) -> float:
        # A complex field costs two real ones.
        engines = 2 * len(settings.fields) - 2 if settings.method == MIXED else 1
        if settings.part:
            part = replace(settings.part, chi=settings.chi)
            return engines * methods.seconds(part, part.method, backend, threads)
        chi = min(settings.chi, 2 ** min(settings.steps, 20))
        bonds = settings.steps**2 / 2 + 8 * settings.steps * (backend == "numpy")
        return engines * bonds * bond_seconds(chi, False, backend, threads)

    def memory(self, settings: CountingSettings, threads: int) -> tuple[int, int]:
        copies = 8 * GROUPS if settings.method == SAMPLED else 40
        record = 8 * copies * settings.steps * (2 * settings.reach + 15)
        if settings.part and settings.method != MIXED:
            return record, methods.state_bytes(replace(settings.part, chi=settings.chi), threads)
        sites = settings.part.chain.sites if settings.part else 3 * settings.steps // 2
        site = 16 * min(settings.chi, 4 ** min(sites // 2, settings.steps, 10)) ** 2
        engine = (2 * site + 30_000) * sites + 20 * site
        return record, len(settings.fields) * engine + threads * 40_000_000


COUNTING = Counting()
