"""`tebd_kubo`."""

from __future__ import annotations

import os

from ..._model.circuit import Circuit, as_circuit
from ..._physics.angles import Angle
from ..perform import perform
from .kind import KUBO
from .result import KuboResult


def tebd_kubo(
    eta: Circuit | Angle | complex | None = None,
    lam: Angle | complex | None = None,
    *,
    steps: int,
    chi: int = 128,
    tolerance: float | None = None,
    estimate_error: bool = True,
    magnetization: float = 0.0,
    dephasing: float = 0.0,
    staggered_field: Angle = 0.0,
    second_layer: Circuit | None = None,
    backend: str = "auto",
    threads: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    checkpoint_every: float = 300.0,
    circuit: Circuit | None = None,
    reweight: float | None = None,
    damping: float | None = None,
) -> KuboResult:
    """Measure transport coefficients from the response of the infinite chain to a uniform gradient.

    The time is linear in `steps`. Runs at 3χ/4 and χ/2 give the truncation error.

    Args:
        eta: A `Circuit`, or η as a number or text such as `"pi/3"`.
        lam: λ, unless a `Circuit` is given.
        steps: The number of steps, each of both layers.
        chi: The largest bond dimension.
        tolerance: The relative truncation error wanted in `total_current`, late in the run. χ
            doubles until it is met, up to 1024; failing that, the best run comes with a warning.
        estimate_error: `False` runs one χ alone, and leaves the truncation error NaN.
        magnetization: ⟨σᶻ⟩ of the background, inside (−1, 1). Results are for unit susceptibility.
        dephasing: The probability, up to ½, of a σᶻ error on each site after each layer.
        staggered_field: h in exp(−i h Σₙ (−1)ⁿ σᶻₙ / 2), applied after each layer.
        second_layer: Another `Circuit`, whose `gate` the second layer applies.
        backend: `"auto"`, `"numpy"`, `"julia"` or `"itensors"`.
        threads: The cores to use, by default all that the process is allowed. The smaller χ take
            the spare ones, on `numpy` in helper processes.
        checkpoint: A file to save to, on a timer and on SIGINT or SIGTERM, and to resume from.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.
        checkpoint_every: Seconds between saves.
        circuit: The `Circuit` by name, in place of the first argument.
        reweight: From 0.5 to 1. When a bond is truncated, a Pauli string counts less by this
            factor for each of its σᶻ, and on the isotropic line for each σˣ and σʸ too. By default
            it has its tuned value.
        damping: From 0.8 to 1. The same for each site that the string spans. With 1 for both, the
            truncation is that of ordinary TEBD. Weights far from the tuned ones get a warning.

    Returns:
        A `KuboResult`. Its `total_current` is I(t), of shape `(steps,)`. `drude_weight` is the
        limit of I / 4t, as in the paper's equation 2, and `diffusion_constant` that of I / 2.

    Examples:
        >>> run = tebd_kubo("pi/3", 1.0, steps=100, chi=64)
        >>> round(float(run.total_current[0]), 6), round(run.drude_weight.value, 2)
        (2.136124, 0.59)
    """
    settings = KUBO.checked(
        as_circuit(eta, lam, circuit),
        steps=steps,
        chi=chi,
        tolerance=tolerance,
        estimate_error=estimate_error,
        magnetization=magnetization,
        dephasing=dephasing,
        staggered_field=staggered_field,
        second_layer=second_layer,
        reweight=reweight,
        damping=damping,
    )
    return perform(KUBO, settings, backend, threads, checkpoint, checkpoint_every, progress)
