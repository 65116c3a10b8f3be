"""A device's chain as a kind of run."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..._base.checks import one_of
from ..._engines.interface import Report
from ..._model.chain import Chain
from ..._model.starts import checked_start
from ..device.currents import currents
from ..device.kind import DeviceKind
from ..device.observables import Spins
from ..device.settings import DeviceSettings, check_chain, checked_sampling
from ..record import Record, Series
from ..settings import checked_common
from .result import OBSERVABLES, ChainResult


class ChainSettings(DeviceSettings):
    @property
    def observables(self) -> tuple[str, ...]:
        return self.observable.others if isinstance(self.observable, Spins) else ()

    def recorded(self) -> dict[str, Any]:
        return super().recorded() | {"observables": self.observables}


def _checked_observables(given: Any) -> Spins:
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    wanted = {one_of("observables", name, OBSERVABLES) for name in listed}
    return Spins(tuple(name for name in OBSERVABLES if name in wanted))


class ChainKind(DeviceKind[ChainSettings, ChainResult]):
    result_type = ChainResult
    purpose = "the profile on an uneven, noisy chain, from a calibration table"
    subjects = ("chain",)
    identity = ("chain", "start", "observables", "postselect", "method")

    def checked(
        self,
        chain: Chain,
        /,
        *,
        start: object = None,
        steps: object = None,
        chi: object = 128,
        observables: object = (),
        estimate_error: object = True,
        tolerance: object = None,
        **sampling: Any,
    ) -> ChainSettings:
        job = ChainSettings(
            chain=check_chain(chain),
            start=checked_start(start, chain.sites),
            observable=_checked_observables(observables),
            **checked_sampling(Spins, **sampling),
            **checked_common(steps, chi, estimate_error=estimate_error, tolerance=tolerance),
        )
        return job.by_method(job.wanted)

    def traced(self, settings: ChainSettings) -> tuple[str, ...]:
        selected = ("kept_share", "kept_spins") if settings.tilting else ()
        return ("spins", "current", *selected, *(f"measured_{n}" for n in settings.observables))

    def trace(self, settings: ChainSettings, reports: Sequence[Report], record: Record) -> Series:
        readings = self.readings(settings, reports)
        before = np.vstack([record.last("spins", settings.start), readings["spins"][:-1]])
        rows = {"spins": readings["spins"], "current": currents(settings.chain, before, readings)}
        rows |= {f"measured_{n}": readings[n] for n in settings.observables if n in readings}
        return rows | (settings.tilting.kept(readings) if settings.tilting else {})

    def entries(self, settings: ChainSettings) -> int:
        sites = settings.chain.sites
        return sites + sum(int(sites ** len(OBSERVABLES[name])) for name in settings.observables)


CHAIN = ChainKind()
