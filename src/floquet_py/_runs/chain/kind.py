"""A device's chain as a kind of run."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import comb
from typing import Any

import numpy as np

from ..._base.checks import flag, one_of
from ..._engines.whole_state import Tensors
from ..._model.starts import checked_start
from ..._model.whole_circuit import whole_circuit_of
from ..device.job import Job
from ..device.kind import DeviceKind
from ..device.observables import Spins
from ..device.settings import DeviceSettings, check_chain, checked_method
from ..final_state import FinalState, StateKind, state_bytes
from ..settings import checked_common
from .result import OBSERVABLES, ChainResult


def _checked_observables(given: Any) -> Spins:
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    wanted = {one_of("observables", name, OBSERVABLES) for name in listed}
    return Spins(tuple(name for name in OBSERVABLES if name in wanted))


def _unrolled(job: Job, spins: Spins) -> Iterator[Job]:
    """A ring as a line that repeats it beyond both ends, if that line has the same profile.

    That is so until a site's light cone closes round the ring. Post-selection, correlations,
    entanglement and the final state depend on the whole ring.
    """
    chain = job.chain
    depth = job.depth
    if (
        chain.ring
        and 2 * depth < chain.sites
        and not (spins.others or job.drops_shots or job.keep_state)
    ):
        line = chain._stretch(-depth, chain.sites + 2 * depth)
        yield replace(job, chain=line, start=np.pad(job.start, depth, mode="wrap"), ring=job)


def _check_has_state(job: Job, is_whole_circuit: bool) -> None:
    if job.postselect:
        raise ValueError(
            "keep_state=True cannot have postselect=True, since the shots that are kept have no "
            "single state"
        )
    if is_whole_circuit:
        raise ValueError(
            "keep_state=True does not support a whole circuit, whose qubits end in other places "
            "and frames than the chain's sites; expectation(circuit, …) measures its final state"
        )


def _largest_bonds(job: Job, states_a_site: int) -> list[int]:
    """How large each bond of the exact state can be. A ring's gates cross a cut in two places."""
    sites = job.chain.sites
    gates_across = (job.depth + 1) // 2 * (1 + job.chain.ring)
    bonds = [states_a_site ** min(n, sites - n, 2 * gates_across, 40) for n in range(sites + 1)]
    if states_a_site > 2:
        return bonds
    # With few ones or few zeros, a side has few strings that the state can use.
    few = min(int((job.start < 0).sum()), int((job.start > 0).sum()), 30)
    return [
        min(bond, sum(min(comb(n, k), comb(sites - n, few - k)) for k in range(few + 1)))
        if few < 30
        else bond
        for n, bond in enumerate(bonds)
    ]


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
        keep_state: object = False,
        **method_options: Any,
    ) -> DeviceSettings:
        if whole := whole_circuit_of(chain, processor, start=start, steps=steps):
            chain = whole.chain
            start = whole.bitstring()
            steps = 1
        spins = checked_start(start, check_chain(chain).sites)
        observable = _checked_observables(observables)
        wanted, options = checked_method(Spins, **method_options)
        options |= checked_common(steps, chi, estimate_error=estimate_error, tolerance=tolerance)
        options["keep_state"] = flag("keep_state", keep_state)
        job = Job(chain=chain, start=spins, observable=observable, **options)
        if job.keep_state:
            _check_has_state(job, is_whole_circuit=whole is not None)
        described = {"chain": chain, "start": spins, "observables": observable.others}
        return DeviceSettings.of([job, *_unrolled(job, observable)], wanted, described)

    def final_state(self, settings: DeviceSettings, tensors: Tensors) -> FinalState:
        chain = settings.job.chain
        for site, angle in zip((0, -1), chain._fields_ahead(settings.job.depth), strict=True):
            undo = np.exp([0, -1j * angle])
            on_spin = undo if tensors[site].ndim == 3 else np.outer(undo, undo.conj())
            tensors[site] = tensors[site] * on_spin[..., None]
        kind: StateKind = "pure state" if tensors[0].ndim == 3 else "density matrix"
        return FinalState(tensors, kind, _qubits=ChainResult._qubits_of({"chain": chain}))

    def final_state_bytes(self, settings: DeviceSettings) -> int:
        states_a_site = 4 if settings.plan.engine.support.mixed_starts else 2
        bonds = _largest_bonds(settings.job, states_a_site)
        if settings.has_chi:
            bonds = [min(bond, settings.chi) for bond in bonds]
        return state_bytes(bonds, states_a_site)

    def entries(self, settings: DeviceSettings) -> int:
        sites = settings.job.chain.sites
        names = settings.described["observables"]
        return sites + sum(int(sites ** len(OBSERVABLES[name])) for name in names)


CHAIN = ChainKind()
