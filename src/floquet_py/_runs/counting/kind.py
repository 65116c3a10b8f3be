"""Counting as a kind of run: an engine for each field, or one pure state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._engines.interface import EngineSpec, Report
from ..._model.chain import Chain
from ..._model.circuit import Circuit
from ..chain.kind import chain_seconds, chain_state_bytes
from ..chain.result import EXACT, MIXED
from ..costs import bond_seconds
from ..kind import RunKind
from ..record import Record, Series, stacked
from .result import CountingResult
from .settings import CountingSettings, checked_counting


class Counting(RunKind[CountingSettings, CountingResult]):
    result_type = CountingResult
    purpose = "the distribution of the spin that crosses a bond, and its moments"
    subjects = ("circuit", "chain")
    identity = ("circuit", "chain", "start", "cut", "dephasing", "staggered_field")

    def checked(self, subject: Circuit | Chain, /, **options: Any) -> CountingSettings:
        return checked_counting(subject, **options)

    def specs(self, settings: CountingSettings) -> list[EngineSpec]:
        return settings.specs()

    def coarse_chis(self, settings: CountingSettings) -> list[int]:
        return [] if settings.method == EXACT else super().coarse_chis(settings)

    def differences(
        self, settings: CountingSettings, earlier: CountingResult, attributes: Any
    ) -> Any:
        yield from super().differences(settings, earlier, attributes)
        if settings.circuit and settings.mu != earlier.mu:
            yield f"it has mu = {earlier.mu}, not {settings.mu}"
        if bool(settings.period) != bool(earlier.period):
            yield f"it has distribution = {bool(earlier.period)}"

    def goes_on(self, settings: CountingSettings, earlier: CountingResult) -> bool:
        """A longer run needs gates that the shorter one left out."""
        return earlier.horizon == settings.horizon

    def traced(self, settings: CountingSettings) -> tuple[str, ...]:
        return ("readings",)

    def trace(
        self, settings: CountingSettings, reports: Sequence[Report], record: Record
    ) -> Series:
        if settings.method == MIXED:
            with np.errstate(divide="ignore"):
                return {"readings": np.log(stacked(reports, "factor")).view(float)}
        assert settings.part
        (part, cut), reach = settings.part, settings.reach
        ups = int((part.start[cut:] > 0).sum())
        rows = np.pad(stacked(reports, "ups_beyond_cut"), ((0, 0), (reach, reach)))
        return {"readings": rows[:, ups : ups + 2 * reach + 1]}

    def work_until(self, settings: CountingSettings, step: int) -> float:
        """A wall's gates fill a diamond."""
        late = max(2 * step - settings.steps, 0)
        return step if settings.part else step**2 - late**2 / 2 + step

    def engine_seconds(self, settings: CountingSettings, backend: str, threads: int) -> float:
        # A complex field costs two real ones.
        engines = 2 * len(settings.fields) - 2 if settings.method == MIXED else 1
        if settings.part:
            return engines * chain_seconds(
                replace(settings.part[0], chi=settings.chi), backend, threads
            )
        chi = min(settings.chi, 2 ** min(settings.steps, 20))
        bonds = settings.steps**2 / 2 + 8 * settings.steps * (backend == "numpy")
        return engines * bonds * bond_seconds(chi, False, backend, threads)

    def memory(self, settings: CountingSettings, threads: int) -> tuple[int, int]:
        record = 8 * 40 * settings.steps * (2 * settings.reach + 15)
        if settings.part and settings.method != MIXED:
            return record, chain_state_bytes(replace(settings.part[0], chi=settings.chi), threads)
        sites = settings.part[0].chain.sites if settings.part else 3 * settings.steps // 2
        site = 16 * min(settings.chi, 4 ** min(sites // 2, settings.steps, 10)) ** 2
        engine = (2 * site + 30_000) * sites + 20 * site
        return record, len(settings.fields) * engine + threads * 40_000_000


COUNTING = Counting()
