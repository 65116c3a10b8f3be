"""A Qiskit Estimator that predicts a spin-conserving circuit. This module needs Qiskit."""

from __future__ import annotations

import inspect
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveJob, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub

from ._base.checks import flag, one_of
from ._formats.observables import MAX_OBSERVABLES, operator_of_entry
from ._runs.expectation.function import expectation

__all__ = ["Estimator"]

# The arguments of `expectation` that a PUB gives, or that could not serve several runs.
_NO_OPTIONS = {"chain", "observables", "start", "steps", "checkpoint", "checkpoint_every"}


class Estimator(BaseEstimatorV2):  # type: ignore[misc]
    """Runs the PUBs that go to the hardware through `expectation`.

    A result's `evs` are the values, and its `stds` our estimates of their numerical error. Its
    `metadata` has the `method` and the `chi` of each value, in arrays of the same shape.

    Args:
        processor: The `BackendV2` or `Target` that the circuits are compiled for, which gives the
            noise. Without one they are ideal.
        readout: Whether the values include the readout error, as unmitigated ones do.
        **options: Further arguments of `expectation`, such as `chi`, `method` or `tolerance`.

    Examples:
        >>> from qiskit import QuantumCircuit
        >>> circuit = QuantumCircuit(2)
        >>> _ = circuit.x(0), circuit.iswap(0, 1)
        >>> Estimator().run([(circuit, ["IZ", "ZI"])]).result()[0].data.evs.round(6).tolist()
        [1.0, -1.0]
    """

    def __init__(self, processor: Any = None, *, readout: bool = False, **options: Any) -> None:
        known = sorted(inspect.signature(expectation).parameters.keys() - _NO_OPTIONS)
        for name in options:
            one_of("an option of Estimator", name, known)
        self._options = options | {"processor": processor, "readout": flag("readout", readout)}

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> Any:
        """Predict each PUB, with Qiskit's broadcasting of parameters and observables.

        Args:
            pubs: Each is `(circuit, observables)`, and if needed parameter values and a precision.
            precision: The error wanted in each value, for the PUBs that name none. It raises χ as
                `tolerance` does.

        Returns:
            A job that has finished. Its `result()` has one entry for each PUB.
        """
        coerced = [EstimatorPub.coerce(pub, precision) for pub in pubs]
        # Qiskit's job has a thread of its own, and each new thread would start a new Julia.
        result = PrimitiveResult(list(map(self._result_of, coerced)), {"version": 2})
        job = PrimitiveJob(lambda: result)
        job._submit()
        return job

    def _result_of(self, pub: Any) -> Any:
        """All observables that share their parameter values share one run."""
        circuits = pub.parameter_values.bind_all(pub.circuit)
        numbers = np.arange(circuits.size).reshape(circuits.shape)
        numbers, observables = np.broadcast_arrays(numbers, np.asarray(pub.observables))
        places = defaultdict(list)
        for place in np.ndindex(numbers.shape):
            places[numbers[place]].append(place)
        evs, stds = np.zeros(numbers.shape), np.zeros(numbers.shape)
        methods = np.empty(numbers.shape, object)
        chis = np.zeros(numbers.shape, int)
        for number, own in places.items():
            for first in range(0, len(own), MAX_OBSERVABLES):
                batch = own[first : first + MAX_OBSERVABLES]
                entries: list[Any] = [observables[place] for place in batch]
                run = self._run(circuits.flat[number], entries, pub.precision)
                for place, value, error in zip(batch, run.values[-1], run.errors[-1], strict=True):
                    evs[place] = value.real
                    stds[place] = error
                    methods[place] = run.method
                    chis[place] = run.chi
        metadata = {"target_precision": pub.precision, "method": methods, "chi": chis}
        return PubResult(DataBin(evs=evs, stds=stds, shape=evs.shape), metadata)

    def _run(self, circuit: Any, entries: list[dict[str, float]], precision: float | None) -> Any:
        options: dict[str, Any] = dict(self._options)
        if precision:
            # A tolerance is in units of each observable's norm.
            largest = max(float(np.linalg.norm(list(entry.values()))) for entry in entries)
            wanted = precision / (largest or 1.0)
            options["tolerance"] = min(wanted, options.get("tolerance") or wanted)
        return expectation(circuit, list(map(operator_of_entry, entries)), **options)
