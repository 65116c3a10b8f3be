"""`tebd_correlation`."""

from __future__ import annotations

import os

from ..._model.circuit import Circuit, as_circuit
from ..._physics.angles import Angle
from ..perform import perform
from .kind import CORRELATION
from .result import CorrelationResult


def tebd_correlation(
    eta: Circuit | Angle | complex | None = None,
    lam: Angle | complex | None = None,
    *,
    steps: int,
    chi: int = 64,
    dephasing: float = 0.0,
    staggered_field: Angle = 0.0,
    tolerance: float | None = None,
    estimate_error: bool = True,
    backend: str = "auto",
    threads: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    checkpoint_every: float = 300.0,
    circuit: Circuit | None = None,
) -> CorrelationResult:
    """The spin correlation at infinite temperature, on an endless chain.

    C(x, t) = ⟨σᶻₙ₊ₓ(t) σᶻₙ⟩ is averaged over odd and even n. It costs what `tebd_quench` does.

    Args:
        eta: A `Circuit`, or η as a number or text such as `"pi/3"`.
        lam: λ, unless a `Circuit` is given.
        steps: The number of steps, each of both layers.
        chi: The largest bond dimension.
        dephasing: The probability, up to ½, of a σᶻ error on each site after each layer.
        staggered_field: h in exp(−i h Σₙ (−1)ⁿ σᶻₙ / 2), applied after each layer.
        tolerance: The error wanted at the last step, relative to the correlation's peak. χ doubles
            until it is met, up to 512; failing that, the best run comes with a warning.
        estimate_error: `False` runs one χ alone, and leaves the truncation error NaN.
        backend: `"auto"`, `"numpy"`, `"julia"` or `"itensors"`.
        threads: By default, the cores that the process is allowed.
        checkpoint: A file to save to, on a timer and when the job is stopped, and to resume from.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.
        checkpoint_every: Seconds between saves.
        circuit: The `Circuit` by name, in place of the first argument.

    Returns:
        A `CorrelationResult`. Its `correlation` has the shape `(steps + 1, 4 * steps + 1)`, and
        each row sums to 1.

    Examples:
        >>> run = tebd_correlation(Circuit.from_fsim("pi/4", "pi/2"), steps=1)
        >>> run.positions.tolist(), run.correlation[-1].round(6).tolist()
        ([-2, -1, 0, 1, 2], [0.125, 0.25, 0.25, 0.25, 0.125])
    """
    settings = CORRELATION.checked(
        as_circuit(eta, lam, circuit),
        steps=steps,
        chi=chi,
        dephasing=dephasing,
        staggered_field=staggered_field,
        tolerance=tolerance,
        estimate_error=estimate_error,
    )
    return perform(CORRELATION, settings, backend, threads, checkpoint, checkpoint_every, progress)
