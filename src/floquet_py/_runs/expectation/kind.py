"""Pauli observables as a kind of run."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._formats.observables import read_observables
from ..._model.chain import Chain
from ..._model.starts import checked_bloch
from ..._physics.paulis import Sum, as_text
from ..device.job import Job
from ..device.kind import DeviceKind
from ..device.observables import Paulis
from ..device.settings import DeviceSettings, check_chain, checked_method
from ..record import Series
from ..settings import checked_common
from .result import ExpectationResult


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


class Expectation(DeviceKind[ExpectationResult]):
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
    ) -> DeviceSettings:
        sums = read_observables(observables, check_chain(chain).sites, chain.qubits)
        bloch, common = checked_bloch(start, chain.sites), checked_common(steps, chi, **others)
        first, count = _light_cone(chain, sums, common["steps"])
        felt = np.roll(bloch, -first, axis=0)[:count]
        moved = tuple(
            {tuple(sorted(((n - first) % chain.sites, x) for n, x in s)): c for s, c in own.items()}
            for own in sums.values()
        )
        texts = tuple(map(as_text, sums.values()))
        wanted, _ = checked_method(Paulis, method)
        is_cut = count < chain.sites
        job = Job(
            chain=chain._stretch(first, count) if is_cut else chain,
            start=felt[:, 2],
            observable=Paulis(moved, felt),
            **common,
        )
        described = {
            "chain": chain,
            "start": bloch,
            "names": tuple(sums),
            "observables": texts,
            "horizon": job.steps if is_cut else 0,
        }
        return DeviceSettings.of(job, wanted, described)

    def plain_arguments(self, settings: DeviceSettings) -> dict[str, Any]:
        names, texts = settings.described["names"], settings.described["observables"]
        return {"observables": dict(zip(names, texts, strict=True))}

    def series(self, settings: DeviceSettings, earlier: ExpectationResult) -> Series:
        return super().series(settings, earlier) | {"probed": earlier.probed}

    def work_until(self, settings: DeviceSettings, step: int) -> float:
        return step**2 if settings.plan.follows_light_cone else step

    def entries(self, settings: DeviceSettings) -> int:
        return 4 * len(settings.described["names"])


EXPECTATION = Expectation()
