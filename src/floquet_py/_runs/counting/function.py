"""`tebd_counting`."""

from __future__ import annotations

import os
from typing import Any

from numpy.typing import ArrayLike

from ..._formats.cycles.operations import is_circuit
from ..._model.chain import Chain
from ..._model.circuit import Circuit, as_circuit
from ..._physics.angles import Angle
from ..device.settings import check_chain
from ..perform import perform
from .kind import COUNTING
from .result import CountingResult


def tebd_counting(
    circuit: Circuit | Chain | Angle | complex | None = None,
    lam: Angle | complex | None = None,
    *,
    steps: int | None = None,
    mu: float | None = None,
    distribution: bool = True,
    start: str | ArrayLike | None = None,
    cut: int | None = None,
    dephasing: float = 0.0,
    staggered_field: Angle = 0.0,
    chi: int | None = None,
    tolerance: float | None = None,
    estimate_error: bool = True,
    backend: str = "auto",
    threads: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    checkpoint_every: float = 300.0,
    eta: Angle | complex | None = None,
    method: str = "auto",
    trajectories: int | None = None,
    seed: int = 0,
    postselect: bool = True,
    chain: Chain | None = None,
    processor: Any = None,
) -> CountingResult:
    """The statistics of M, twice the gain in up spins to the right of a bond.

    M is counted between a measurement at the start and one after each step. A circuit's chain has
    no ends, and its cut is in the second layer. A `Chain` has all of its noise, at any length.

    Post-selection pools the kept shots, as `counting_from_bitstrings` does. So from a random start,
    each prepared bitstring counts by its chance to be kept.

    Args:
        circuit: A `Circuit`, a `Chain`, or η as a number or text such as `"pi/3"`. Or a whole
            circuit of Qiskit or Cirq, as for `tebd_chain`.
        lam: λ, if the first argument is η.
        steps: The number of steps; at most 2000.
        mu: The bias of the wall exp(+μσᶻ/2) | exp(−μσᶻ/2). By default 0, which is equilibrium.
        distribution: `False` gives the four moments alone, in about a third of the time.
        start: For a `Chain`, in place of `mu`: a bitstring, or ⟨σᶻ⟩ for each site.
        cut: For a `Chain`: the number of sites on the left. By default half.
        dephasing: For a circuit, as for `tebd_quench`.
        staggered_field: For a circuit, as for `tebd_quench`.
        chi: The largest bond dimension. By default 128, or 256 if |Δ| is above 1.1.
        tolerance: The error wanted at all steps: relative in the variance, and absolute in the
            skewness and kurtosis. χ doubles until it is met, up to 1024; failing that, the best run
            comes with a warning.
        estimate_error: `False` runs one χ alone, and leaves the errors NaN.
        backend: `"auto"`, `"numpy"`, `"julia"` or `"itensors"`, which leaves a pure state to
            `"julia"`.
        threads: By default, the cores that the process is allowed.
        checkpoint: A file to save to, on a timer and when the job is stopped, and to resume from.
            With more `steps` than it was begun for, the run starts anew.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.
        checkpoint_every: Seconds between saves.
        eta: η by name, in place of the first argument.
        method: For a `Chain`, as for `tebd_chain`.
        trajectories: How many. By default, enough for 0.005 in each probability, or `tolerance`.
        seed: Of the trajectories.
        postselect: Count only the shots whose number of ones, as read out, is the prepared one.
        chain: A `Chain` by name, in place of the first argument.
        processor: For a whole circuit, the Qiskit `BackendV2` or `Target` that it is compiled for.
            The noise then comes from the circuit's own native gates.

    Returns:
        A `CountingResult`. `mean`, `variance`, `skewness` and `kurtosis` have the shape `(steps +
        1,)`, and `distribution` has a row over `values` for each step. Each has its error.

    Examples:
        >>> run = tebd_counting(Circuit.from_fsim("0.4pi", "0.8pi"), steps=2, mu=1.0)
        >>> print(f"{run.mean[-1]:.3f} {run.variance[-1]:.3f} {run.kurtosis[-1]:.3f}")
        1.526 2.822 -0.309
    """
    given = [each for each in (circuit, chain, eta) if each is not None]
    subject: Any = given[0] if given else None
    is_device = isinstance(subject, Chain) or is_circuit(subject)
    if len(given) > 1 or (is_device and lam is not None):
        raise ValueError("give one Circuit, one Chain, or eta and lam")
    if chain is not None and not is_device:
        check_chain(chain)
    settings = COUNTING.checked(
        subject if is_device else as_circuit(subject, lam),
        steps=steps,
        mu=mu,
        distribution=distribution,
        start=start,
        cut=cut,
        dephasing=dephasing,
        staggered_field=staggered_field,
        chi=chi,
        tolerance=tolerance,
        estimate_error=estimate_error,
        method=method,
        trajectories=trajectories,
        seed=seed,
        postselect=postselect,
        processor=processor,
    )
    return perform(COUNTING, settings, backend, threads, checkpoint, checkpoint_every, progress)
