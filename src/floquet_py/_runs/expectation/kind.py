"""Pauli observables as a kind of run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._engines.interface import Report
from ..._formats.observables import read_observables
from ..._model.chain import Chain
from ..._model.starts import checked_bloch
from ..._physics.paulis import Sum, as_text
from ..device.kind import DeviceKind
from ..device.paulis import Paulis
from ..device.settings import DeviceSettings, check_chain, checked_sampling
from ..record import Record, Series
from ..settings import checked_common
from .result import ExpectationResult, as_pairs


@dataclass(frozen=True, kw_only=True)
class ExpectationSettings(DeviceSettings):
    """Its chain is only what the observables can feel of the one given."""

    observable: Paulis
    given: dict[str, Any]  # the job, by the names that the result has

    def recorded(self) -> dict[str, Any]:
        is_cut = self.chain is not self.given["chain"] or self.method.follows_light_cone
        return super().recorded() | self.given | {"horizon": self.steps if is_cut else 0}


def _light_cone(chain: Chain, sums: Mapping[str, Sum], steps: int) -> tuple[int, int]:
    """Its first site and its length. On a ring it may wrap."""
    sites = np.unique([site for paulis in sums.values() for s in paulis for site, _ in s] or [0])
    first, last = int(sites[0]) - 2 * steps, int(sites[-1]) + 2 * steps
    if not chain.ring:
        return max(first, 0), min(last + 1, chain.sites) - max(first, 0)
    gaps = np.diff(sites, append=sites[0] + chain.sites)
    count = chain.sites - int(gaps.max()) + 4 * steps + 1
    first = int(np.roll(sites, -1)[gaps.argmax()]) - 2 * steps
    return (first % chain.sites, count) if count < chain.sites else (0, chain.sites)


class Expectation(DeviceKind[ExpectationSettings, ExpectationResult]):
    result_type = ExpectationResult
    purpose = "any Pauli observable from any product state, from a calibration table"
    subjects = ("chain",)
    identity = ("chain", "start", "names", "observables", "method")

    def checked(
        self,
        chain: Chain,
        /,
        *,
        observables: object = None,
        start: object = None,
        steps: object = None,
        chi: object = 256,
        method: object = "auto",
        **others: Any,
    ) -> ExpectationSettings:
        sums = read_observables(observables, check_chain(chain).sites, chain.qubits)
        bloch, common = checked_bloch(start, chain.sites), checked_common(steps, chi, **others)
        first, count = _light_cone(chain, sums, common["steps"])
        felt = np.roll(bloch, -first, axis=0)[:count]
        moved = tuple(
            {tuple(sorted(((n - first) % chain.sites, x) for n, x in s)): c for s, c in own.items()}
            for own in sums.values()
        )
        texts = tuple(map(as_text, sums.values()))
        job = ExpectationSettings(
            chain=chain if count == chain.sites else chain._stretch(first, count),
            start=felt[:, 2],
            observable=Paulis(moved, felt),
            given={"chain": chain, "start": bloch, "names": tuple(sums), "observables": texts},
            **checked_sampling(Paulis, method),
            **common,
        )
        return job.by_method(job.wanted)

    def plain_arguments(self, settings: ExpectationSettings) -> dict[str, Any]:
        names, texts = settings.given["names"], settings.given["observables"]
        return {"observables": dict(zip(names, texts, strict=True))}

    def goes_on(self, settings: ExpectationSettings, earlier: ExpectationResult) -> bool:
        """A longer run has a wider light cone."""
        return bool(earlier.horizon == settings.recorded()["horizon"])

    def traced(self, settings: ExpectationSettings) -> tuple[str, ...]:
        return ("measured",)

    def trace(
        self, settings: ExpectationSettings, reports: Sequence[Report], record: Record
    ) -> Series:
        readings = self.readings(settings, reports)
        rows = {"measured": as_pairs(readings["values"])}
        return rows | ({"probed": as_pairs(readings["probed"])} if "probed" in readings else {})

    def series(self, settings: ExpectationSettings, earlier: ExpectationResult) -> Series:
        return super().series(settings, earlier) | {"probed": earlier.probed}

    def work_until(self, settings: ExpectationSettings, step: int) -> float:
        return step**2 if settings.method.follows_light_cone else step

    def entries(self, settings: ExpectationSettings) -> int:
        return 4 * len(settings.observable.sums)


EXPECTATION = Expectation()
