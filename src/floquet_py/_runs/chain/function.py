"""`tebd_chain`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from ..._model.chain import Chain
from ..perform import perform
from .kind import CHAIN
from .result import ChainResult


def tebd_chain(
    chain: Chain | Any,
    *,
    start: str | ArrayLike | None = None,
    steps: int | None = None,
    chi: int = 128,
    tolerance: float | None = None,
    estimate_error: bool = True,
    backend: str = "auto",
    threads: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    checkpoint_every: float = 300.0,
    observables: Sequence[str] = (),
    method: str = "auto",
    trajectories: int | None = None,
    seed: int = 0,
    postselect: bool = False,
    processor: Any = None,
    keep_state: bool = False,
) -> ChainResult:
    """Predict ⟨σᶻ⟩ on each site of a device, after each step.

    By default it takes the most accurate method that costs about a minute or less.

    Args:
        chain: The device. Or a whole circuit of Qiskit or Cirq that prepares a bitstring, which
            takes the place of `start` and `steps` too, and counts as one step.
        start: A bitstring that reads from site 1, with 0 for spin up, or ⟨σᶻ⟩ for each site.
        steps: The number of steps.
        chi: The largest bond dimension.
        tolerance: The absolute error wanted in all of `profile`. χ doubles until it is met, up to
            1024; failing that, the best run comes with a warning.
        estimate_error: `False` runs one χ alone, and leaves the truncation error NaN.
        backend: `"auto"`, `"numpy"`, `"julia"` or `"itensors"`, which leaves all methods but
            `"density matrix"` to `"julia"`.
        threads: By default, the cores that the process is allowed.
        checkpoint: A file to save to, on a timer and when the job is stopped, and to resume from.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.
        checkpoint_every: Seconds between saves.
        observables: What to measure besides the profile, by its name in `ChainResult`.
        method: `"state vector"`, for a bitstring without noise on up to 26 half-filled sites;
            `"exact density matrix"`, to 14 sites; `"trajectories"`, to 26 half-filled sites; or the
            truncated `"pure MPS"` or `"density matrix"`, for a line of any length. These two also
            give the profile of a ring, until a site's light cone closes round it.
        trajectories: How many. By default, enough for a `profile_error` of 0.02, or of `tolerance`.
        seed: Of the trajectories. On one back end it fixes the result, whatever `threads` is.
        postselect: Give `profile` and `zz` of the shots whose number of ones, as it is read out, is
            the prepared one.
        processor: For a whole circuit, the Qiskit `BackendV2` or `Target` that it is compiled for.
            The noise then comes from the circuit's own native gates.
        keep_state: Whether the result gets a `state`, which is the `FinalState` after the last
            step and before readout. Trajectories and post-selected shots have no single state, and
            a whole circuit is not supported.

    Returns:
        A `ChainResult`. Its `profile` is ⟨σᶻ⟩ as it is read out, of shape `(steps + 1, sites)`,
        with `profile_error` beside it. `method` says what ran.

    Examples:
        >>> from floquet_py import Circuit
        >>> swaps = Chain(Circuit.from_fsim("pi/2", 0), sites=4, readout=0.05)
        >>> tebd_chain(swaps, start="1000", steps=1).profile[-1].round(6).tolist()
        [0.9, 0.9, -0.9, 0.9]
    """
    settings = CHAIN.checked(
        chain,
        start=start,
        steps=steps,
        chi=chi,
        tolerance=tolerance,
        estimate_error=estimate_error,
        observables=observables,
        method=method,
        trajectories=trajectories,
        seed=seed,
        postselect=postselect,
        processor=processor,
        keep_state=keep_state,
    )
    return perform(CHAIN, settings, backend, threads, checkpoint, checkpoint_every, progress)
