"""The quench as a kind of run: its cost, engine and record."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ..._base.types import FloatArray
from ..._engines.interface import WallSpec
from ..._engines.tuning import string_damping
from ..._model.circuit import Circuit, ideal_gate
from ..costs import bond_seconds
from ..kind import RunKind, differing
from ..record import Traces
from .record import QuenchRecord
from .result import QuenchResult
from .settings import QuenchSettings, checked_settings

# A step's fixed cost, in units of one bond update.
_STEP_OVERHEAD = 8


class Quench(RunKind[QuenchSettings, QuenchResult]):
    result_type = QuenchResult
    purpose = "the domain-wall quench, with its profiles"
    traced = ("transferred", "current")
    identity = ("circuit", "dephasing", "staggered_field", "mu", "stride")
    chi_cap = 512
    cure_for_a_long_record = "raise stride, or lower steps or sites"

    def checked(self, circuit: Circuit, /, **options: Any) -> QuenchSettings:
        return checked_settings(circuit, **options)

    def specs(self, settings: QuenchSettings) -> list[WallSpec]:
        # A gate's z phases would break the mirror, and only the ends feel them.
        options = settings.engine_options()
        options["gate"] = ideal_gate(settings.circuit)
        # Engines start with the left half up. Flipping every spin turns the field round as well.
        options["staggered_field"] *= -1 if settings.mu < 0 else 1
        options["damping"] = string_damping(settings.polarization)
        return [WallSpec(sites=settings.sites, polarization=settings.polarization, **options)]

    def ideal(self, settings: QuenchSettings) -> QuenchSettings | None:
        integrable = settings.dynamics.integrable
        return None if integrable else self.checked(settings.circuit, **settings.ideal_options())

    def record(self, settings: QuenchSettings, earlier: QuenchResult | None) -> QuenchRecord:
        return QuenchRecord(settings, earlier)

    def trace(
        self, settings: QuenchSettings, windows: Sequence[FloatArray], before: Traces
    ) -> Traces:
        gains = [window[len(window) // 2 :] + 1 for window in windows]
        moments = [2 * gain @ np.arange(0.5, len(gain)) for gain in gains]
        return {
            "transferred": np.array([gain.sum() for gain in gains]),
            "current": np.diff([before["current"].sum(), *moments]),
        }

    def work_until(self, settings: QuenchSettings, step: int) -> float:
        """Bond updates up to a step: each has two more until the light cone fills the chain."""
        growing = min(step, settings.sites // 4)
        return growing**2 + (step - growing) * settings.sites / 2 + _STEP_OVERHEAD * step

    def engine_seconds(self, settings: QuenchSettings, backend: str, threads: int) -> float:
        per_bond = bond_seconds(_effective_chi(settings), settings.is_real, backend, threads)
        return 30 * (backend == "itensors") + self.work_until(settings, settings.steps) * per_bond

    def memory(self, settings: QuenchSettings, threads: int) -> tuple[int, int]:
        rows = settings.steps // settings.stride + 2
        record = 8 * (3 * rows * settings.sites + 32 * settings.steps)
        site = 8 * _effective_chi(settings) ** 2 * (1 if settings.is_real else 2)
        reach = min(settings.sites // 2, 2 * settings.steps)
        touched = reach + min(reach // 2 + 2, 64)
        return record, 2 * site * touched + threads * max(30 * site, 40_000_000)

    def differences(
        self, settings: QuenchSettings, earlier: QuenchResult, attributes: Mapping[str, Any]
    ) -> Iterator[str]:
        yield from super().differences(settings, earlier, attributes)
        pairs: dict[str, tuple[object, object]] = {}
        pairs["sites"] = (
            earlier.sites if attributes["sites_given"] else None,
            settings.sites if settings.sites_given else None,
        )
        if earlier.mu == settings.mu and abs(earlier.reweight - settings.reweight) > 1e-14:
            pairs["reweight"] = (earlier.reweight, settings.reweight)
        yield from differing(pairs)

    def as_begun(self, settings: QuenchSettings, earlier: QuenchResult) -> QuenchSettings:
        """The weight is an argument here, so another one is refused."""
        return settings

    def checkpoint_attributes(self, settings: QuenchSettings) -> dict[str, Any]:
        return {"sites_given": int(settings.sites_given)}


def _effective_chi(settings: QuenchSettings) -> int:
    return int(min(settings.chi, 4 ** min(settings.sites // 2, 2 * settings.steps, 16)))


QUENCH = Quench()
