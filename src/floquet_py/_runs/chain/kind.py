"""A device's chain as a kind of run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..._engines.interface import ChainSpec
from ..._model.chain import Chain
from ..device import methods
from ..device.kind import GROUPS, DeviceKind, by_tilt
from ..record import Record, Series
from . import currents
from .result import OBSERVABLES, ChainResult
from .settings import ChainSettings, checked_chain


class ChainKind(DeviceKind[ChainSettings, ChainResult]):
    result_type = ChainResult
    purpose = "the profile on an uneven, noisy chain, from a calibration table"
    subjects = ("chain",)
    identity = ("chain", "start", "observables", "postselect")

    def checked(self, chain: Chain, /, **options: Any) -> ChainSettings:
        return checked_chain(chain, **options)

    def specs(self, settings: ChainSettings) -> list[ChainSpec]:
        return settings.specs()

    def as_begun(self, settings: ChainSettings, earlier: ChainResult) -> ChainSettings:
        method = settings.method if settings.method_given else earlier.method
        return replace(settings, method=method, reweight=earlier.reweight)

    def traced(self, settings: ChainSettings) -> tuple[str, ...]:
        selected = ("kept_share", "kept_spins") if settings.selection else ()
        return ("spins", "current", *selected, *(f"measured_{n}" for n in settings.observables))

    def rows(
        self, settings: ChainSettings, readings: Mapping[str, Any], record: Record | None
    ) -> Series:
        readings = by_tilt(
            readings, settings.densities if settings.method == methods.DENSITY else 1
        )
        chain, spins = settings.chain, readings["spins"]
        last = record.last("spins", settings.start) if record else settings.start
        before = np.vstack([last, spins[:-1]])
        if (midway := readings.get("midway_spins")) is None:
            current = currents.from_whole_steps(chain, before, spins)
        else:
            current = currents.from_one_layer(chain, before, midway, 0)
            current += currents.from_one_layer(chain, midway, spins, 1)
        rows = {f"measured_{n}": readings[n] for n in settings.observables if n in readings}
        rows |= settings.selection.kept(readings) if settings.selection else {}
        return rows | {"spins": spins, "current": current}

    def expected_trajectories(self, settings: ChainSettings) -> int:
        return methods.expected_trajectories(settings)

    def engine_seconds(self, settings: ChainSettings, backend: str, threads: int) -> float:
        return methods.seconds(settings, settings.method, backend, threads)

    def memory(self, settings: ChainSettings, threads: int) -> tuple[int, int]:
        axes = [1, *(len(OBSERVABLES[name]) for name in settings.observables)]
        entries = sum(settings.chain.sites**count for count in axes)
        copies = 6 * GROUPS if settings.method == methods.SAMPLED else 20
        return 8 * copies * settings.steps * entries, methods.state_bytes(settings, threads)


CHAIN = ChainKind()
