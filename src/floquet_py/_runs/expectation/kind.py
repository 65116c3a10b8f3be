"""Pauli observables as a kind of run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from ..._base.checks import flag, warn
from ..._base.types import FloatArray
from ..._formats.matrices import libraries_of
from ..._formats.observables import MAX_TERMS, Qubits, Wires, check_size, read_observables
from ..._model.chain import Chain
from ..._model.starts import checked_bloch
from ..._model.whole_circuit import WholeCircuit, whole_circuit_of
from ..._physics.paulis import Sum, as_text, in_product_state, substituted
from ..._physics.readout import read_out_factors
from ..device.job import Job
from ..device.kind import DeviceKind
from ..device.measurements import as_pairs
from ..device.observables import Paulis
from ..device.settings import DeviceSettings, check_chain, checked_method
from ..record import Series
from ..settings import checked_common
from .light_cone import Window, windows
from .result import ExpectationResult


def _on_the_chain(
    sums: Mapping[str, Sum], chain: Chain, whole: WholeCircuit | None, readout: bool
) -> tuple[list[Sum], list[Sum]]:
    """The sums as they are read out, and the same before a whole circuit's change of basis."""

    def each(paulis: Iterable[Sum], images: FloatArray) -> list[Sum]:
        try:
            return [substituted(own, images, MAX_TERMS) for own in paulis]
        except ValueError as refusal:
            raise ValueError(
                f"an observable is too long for the readout error or the change of basis: {refusal}"
            ) from None

    as_read = list(sums.values())
    if readout:
        as_read = each(as_read, read_out_factors(chain.readout))
    evolved = each(as_read, np.insert(whole.last_frames.mT, 0, 0, axis=2)) if whole else as_read
    check_size(evolved)
    return as_read, evolved


def _forms(chain: Chain, bloch: FloatArray, sums: list[Sum], options: dict[str, Any]) -> list[Job]:
    """The jobs that give these sums' values: on their light cone, or on a whole ring."""
    jobs = []
    for window in windows(chain, sums, options["steps"] * chain.layers_per_step):
        first, count, moved = window or Window(0, chain.sites, tuple(sums))
        is_whole = not window or (not chain.ring and (first, count) == (0, chain.sites))
        felt = bloch[(first + np.arange(count)) % chain.sites]
        part = chain if is_whole else chain._stretch(first, count)
        if not chain.ring:  # a spectator beyond an end is spin up
            felt[~np.isin(first + np.arange(count), range(chain.sites))] = [0, 0, 1]
        jobs.append(Job(chain=part, start=felt[:, 2], observable=Paulis(moved, felt), **options))
    return jobs


def _warn_of_dropped_phases(whole: WholeCircuit, sums: Mapping[str, Sum]) -> None:
    letters = {letter for own in sums.values() for string in own for _, letter in string}
    if whole.flat.measured and whole.flat.has_layout and letters - {"Z"}:
        warn(
            "the circuit is compiled and ends in measurements, before which a compiler drops "
            "phases that σˣ and σʸ feel; compile it without measurements"
        )


class Expectation(DeviceKind[ExpectationResult]):
    result_type = ExpectationResult
    purpose = "any Pauli observable from any product state, from a calibration table"
    subjects = ("chain",)
    identity = ("chain", "start", "names", "observables", "evolved", "method")

    def checked(
        self,
        chain: Any,
        /,
        *,
        observables: object = None,
        start: object = None,
        steps: object = None,
        chi: object = 256,
        method: object = "auto",
        processor: object = None,
        readout: object = False,
        **others: Any,
    ) -> DeviceSettings:
        qubits: Qubits
        if whole := whole_circuit_of(chain, processor, start=start, steps=steps):
            qubits = whole.last_wires
            if "qiskit" in libraries_of(chain):
                qubits = Wires(chain.num_qubits, whole.last_wires)
            chain = whole.chain
            bloch = whole.bloch
            steps = 1
        else:
            bloch = checked_bloch(start, check_chain(chain).sites)
            qubits = chain._final_qubits or chain.qubits
        sums = read_observables(observables, chain.sites, qubits)
        if whole:
            _warn_of_dropped_phases(whole, sums)
        as_read, evolved = _on_the_chain(sums, chain, whole, flag("readout", readout))
        wanted, _ = checked_method(Paulis, method)
        forms = _forms(chain, bloch, evolved, checked_common(steps, chi, **others))
        described = {
            "chain": chain,
            "start": bloch,
            "names": tuple(sums),
            "observables": tuple(map(as_text, sums.values())),
            "evolved": (),
        }
        if whole or readout:
            at_step_0 = np.tile([0.0, 0.0, 1.0], (chain.sites, 1)) if whole else bloch
            initial = [in_product_state(paulis, at_step_0) for paulis in as_read]
            described["initial"] = as_pairs(np.array(initial))
            described["evolved"] = tuple(map(as_text, evolved))
        return DeviceSettings.of(forms, wanted, described)

    def shares_of_chi(self, settings: DeviceSettings) -> tuple[float, ...]:
        """The smaller bond dimensions of the error estimate, as shares of χ.

        Two χ can agree by chance. In a long run the other steps reveal that. A whole circuit is a
        single step of many layers, so it gets a third χ instead.
        """
        is_few_and_deep = settings.steps < 4 and settings.job.chain.layers_per_step > 2
        return (1 / 2, 3 / 8) if is_few_and_deep else self.coarse_shares

    def plain_arguments(self, settings: DeviceSettings) -> dict[str, Any]:
        names = settings.described["names"]
        texts = settings.described["observables"]
        return {"observables": dict(zip(names, texts, strict=True))}

    def series(self, settings: DeviceSettings, earlier: ExpectationResult) -> Series:
        return super().series(settings, earlier) | {"probed": earlier.probed}

    def work_until(self, settings: DeviceSettings, step: int) -> float:
        return step**2 if settings.plan.follows_light_cone else step

    def entries(self, settings: DeviceSettings) -> int:
        return 4 * len(settings.described["names"])


EXPECTATION = Expectation()
