"""`expectation`."""

from __future__ import annotations

import os
from typing import Any

from numpy.typing import ArrayLike

from ..._model.chain import Chain
from ..perform import perform
from .kind import EXPECTATION
from .result import ExpectationResult


def expectation(
    chain: Chain | Any,
    observables: Any,
    *,
    start: str | ArrayLike | None = None,
    steps: int | None = None,
    method: str = "auto",
    chi: int = 256,
    tolerance: float | None = None,
    estimate_error: bool = True,
    backend: str = "auto",
    threads: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    checkpoint_every: float = 300.0,
    processor: Any = None,
    readout: bool = False,
) -> ExpectationResult:
    """Predict any sum of Pauli strings after each step, from any product state.

    By default, values have all of the chain's noise but its readout error, as those of an
    Estimator that mitigates readout. Only the observables' light cone is evolved, so the limits on
    size below are those of that cone.

    Args:
        chain: The device. Or a whole circuit of Qiskit or Cirq, which takes the place of `start`
            and `steps` too. It counts as one step, and step 0 is then all zeros.
        observables: One, a list, or a dict by name. Each is text such as `"X3 X4 - 0.5 Z1"`, with
            sites from 1, or a Pauli string or sum of Qiskit or Cirq, whose first qubit is site 1.
            An operator that is laid out on a whole processor refers to the qubits on which the
            sites end, as `apply_layout` gives it.
        start: Text of `0`, `1`, `+`, `-`, `r` and `l`, for ±z, ±x and ±y, from site 1. Or each
            site's ⟨σᶻ⟩, or Bloch vectors of shape `(sites, 3)`.
        steps: The number of steps.
        method: Two methods are exact: `"state vector"`, without noise, to 24 sites or with few
            ones, and `"exact density matrix"`, to 14 sites. Three are truncated. `"pure MPS"` takes
            any pure start without noise, and is best while the entanglement stays small.
            `"density matrix"` takes a start along z. `"heisenberg"` evolves each observable
            backwards, and is poor where the start is polarized over many sites. `"auto"` picks the
            most accurate method that is expected to finish within a minute.
        chi: The largest bond dimension.
        tolerance: The error wanted, in units of each observable's √Σ|coefficient|². χ doubles until
            it is met, up to 1024; failing that, the best run comes with a warning.
        estimate_error: `False` runs one χ alone, and leaves the errors NaN.
        backend: `"auto"`, `"numpy"`, `"julia"` or `"itensors"`, which leaves all methods but
            `"density matrix"` to `"julia"`. `"pure MPS"` runs on NumPy, whatever is named.
        threads: By default, the cores that the process is allowed.
        checkpoint: A file to save to, on a timer and when the job is stopped, and to resume from.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.
        checkpoint_every: Seconds between saves.
        processor: For a whole circuit, the Qiskit `BackendV2` or `Target` that it is compiled for.
            The noise then comes from the circuit's own native gates.
        readout: Whether to give the values as they are measured, with the chain's readout error on
            every qubit of each Pauli string.

    Returns:
        An `ExpectationResult`. `values` and `errors` have the shape `(steps + 1, observables)`, and
        `run[name]` is one column of `values`.

    Examples:
        >>> from floquet_py import Circuit
        >>> chain = Chain(Circuit("pi/3", 1.0), sites=6, gate_error=0.01)
        >>> run = expectation(chain, ["X3", "X3 Y4"], start="+-r01+", steps=3)
        >>> run.values[-1].round(8).tolist()
        [-0.05193858, -0.10713127]
    """
    settings = EXPECTATION.checked(
        chain,
        observables=observables,
        start=start,
        steps=steps,
        method=method,
        chi=chi,
        tolerance=tolerance,
        estimate_error=estimate_error,
        processor=processor,
        readout=readout,
    )
    return perform(EXPECTATION, settings, backend, threads, checkpoint, checkpoint_every, progress)
