"""A device's chain as a kind of run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..._base.checks import one_of
from ..._model.starts import checked_start
from ..._model.whole_circuit import whole_circuit_of
from ..device.job import Job
from ..device.kind import DeviceKind
from ..device.observables import Spins
from ..device.settings import DeviceSettings, check_chain, checked_method
from ..settings import checked_common
from .result import OBSERVABLES, ChainResult


def _checked_observables(given: Any) -> Spins:
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    wanted = {one_of("observables", name, OBSERVABLES) for name in listed}
    return Spins(tuple(name for name in OBSERVABLES if name in wanted))


def _unrolled(job: Job, spins: Spins) -> Iterator[Job]:
    """A ring as a line that repeats it beyond both ends, if that line has the same profile.

    That is so until a site's light cone closes round the ring. Post-selection, correlations and
    entanglement depend on the whole ring.
    """
    chain, depth = job.chain, job.depth
    if chain.ring and 2 * depth < chain.sites and not (spins.others or job.drops_shots):
        line = chain._stretch(-depth, chain.sites + 2 * depth)
        yield replace(job, chain=line, start=np.pad(job.start, depth, mode="wrap"), ring=job)


class ChainKind(DeviceKind[ChainResult]):
    result_type = ChainResult
    purpose = "the profile on an uneven, noisy chain, from a calibration table"
    subjects = ("chain",)
    identity = ("chain", "start", "observables", "postselect", "method")

    def checked(
        self,
        chain: Any,
        /,
        *,
        start: object = None,
        steps: object = None,
        chi: object = 128,
        observables: object = (),
        estimate_error: object = True,
        tolerance: object = None,
        processor: object = None,
        **method_options: Any,
    ) -> DeviceSettings:
        if whole := whole_circuit_of(chain, processor, start=start, steps=steps):
            chain, start, steps = whole.chain, whole.bitstring(), 1
        spins = checked_start(start, check_chain(chain).sites)
        observable = _checked_observables(observables)
        wanted, options = checked_method(Spins, **method_options)
        options |= checked_common(steps, chi, estimate_error=estimate_error, tolerance=tolerance)
        job = Job(chain=chain, start=spins, observable=observable, **options)
        described = {"chain": chain, "start": spins, "observables": observable.others}
        return DeviceSettings.of([job, *_unrolled(job, observable)], wanted, described)

    def entries(self, settings: DeviceSettings) -> int:
        sites, names = settings.job.chain.sites, settings.described["observables"]
        return sites + sum(int(sites ** len(OBSERVABLES[name])) for name in names)


CHAIN = ChainKind()
