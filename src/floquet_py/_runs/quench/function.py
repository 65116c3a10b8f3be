"""`tebd_quench`."""

from __future__ import annotations

import os

from ..._model.circuit import Circuit, as_circuit
from ..._physics.angles import Angle
from ..perform import perform
from .kind import QUENCH
from .result import QuenchResult


def tebd_quench(
    eta: Circuit | Angle | complex | None = None,
    lam: Angle | complex | None = None,
    *,
    steps: int,
    sites: int | None = None,
    chi: int = 64,
    mu: float = 0.0,
    backend: str = "auto",
    threads: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    stride: int = 1,
    reweight: float | None = None,
    checkpoint_every: float = 300.0,
    tolerance: float | None = None,
    estimate_error: bool = True,
    dephasing: float = 0.0,
    staggered_field: Angle = 0.0,
    circuit: Circuit | None = None,
    mu_right: float | None = None,
    damping: float | None = None,
    keep_state: bool = False,
) -> QuenchResult:
    """Join two halves of different magnetization on an open chain, and evolve them.

    By default they are opposite, as in the paper: the domain wall exp(+μσᶻ/2) | exp(−μσᶻ/2).
    A run at χ/2 beside the main one gives the truncation error.

    Args:
        eta: A `Circuit`, or η as a number or text such as `"pi/3"`.
        lam: λ, unless a `Circuit` is given.
        steps: The number of steps, each of both layers.
        sites: An even length. By default the ends are never felt.
        chi: The largest bond dimension.
        mu: The bias: the left half starts at ⟨σᶻ⟩ = tanh(`mu` / 2). With opposite halves, 0 is
            exact linear response, and `inf` a fully polarized wall, which NumPy evolves as a pure
            state unless it is dephased.
        mu_right: The same for the right half. By default it is −`mu`.
        backend: `"auto"`, `"numpy"`, `"julia"` or `"itensors"`.
        threads: By default, the cores that the process is allowed.
        checkpoint: A file to save to, on a timer and on SIGINT or SIGTERM, and to resume from.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.
        stride: Record the profile only at every `stride`-th step and the last.
        reweight: From 0.1 to 1. When a bond is truncated, a Pauli string counts less by this
            factor for each of its operators. By default it is chosen from μ.
        damping: From 0.8 to 1. The same for each site that the string spans. With 1 for both, the
            truncation is that of ordinary TEBD. Weights far from the tuned ones get a warning.
        checkpoint_every: Seconds between saves.
        tolerance: The relative truncation error wanted in `transferred`, late in the run. χ doubles
            until it is met, up to 512; failing that, the best run comes with a warning.
        estimate_error: `False` runs one χ alone, and leaves the truncation error NaN.
        dephasing: The probability, up to ½, of a σᶻ error on each site after each layer.
        staggered_field: h in exp(−i h Σₙ (−1)ⁿ σᶻₙ / 2), applied after each layer.
        circuit: The `Circuit` by name, in place of the first argument.
        keep_state: Whether the result gets a `state`, which is the `FinalState` after the last
            step. The gate must have no z phases.

    Returns:
        A `QuenchResult`. Its `profile` has a row for each step, and starts at 1 on the left and
        −1 on the right. `drude_weight` and `transferred` follow from it.

    Examples:
        >>> run = tebd_quench("pi/3", 1.0, steps=20)
        >>> run.profile.shape, round(run.drude_weight.value, 2)
        ((21, 84), 0.6)
    """
    settings = QUENCH.checked(
        as_circuit(eta, lam, circuit),
        steps=steps,
        sites=sites,
        chi=chi,
        mu=mu,
        mu_right=mu_right,
        reweight=reweight,
        damping=damping,
        keep_state=keep_state,
        stride=stride,
        tolerance=tolerance,
        estimate_error=estimate_error,
        dephasing=dephasing,
        staggered_field=staggered_field,
    )
    return perform(QUENCH, settings, backend, threads, checkpoint, checkpoint_every, progress)
