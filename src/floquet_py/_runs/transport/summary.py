"""A run in a few lines, led by the coefficient that its regime has."""

from __future__ import annotations

import math

import numpy as np

from ..._base.types import FloatArray
from ..._model.circuit import Circuit
from ..._physics.angles import format_fraction
from ..._theory.kpz import kpz_amplitude
from ..._uncertainty.coefficients import unresolved_peak
from ..result import described
from .result import TransportRun

_EXPECTED = {"ballistic": "1", "superdiffusive": "2/3", "diffusive": "1/2", "frozen": "0"}

Rows = list[tuple[str, str]]


def _beside(measured: float, exact: float, linear: bool) -> str:
    if not linear:
        return f"{exact:.6g} in linear response"
    return f"{exact:.6g}  (TEBD is {measured / exact - 1:+z.2%} off)" if exact else "0"


def beside_theory(run: TransportRun, measured: float, exact: float) -> str:
    """A ballistic quantity's exact value, and how far the run is from it if that means anything."""
    if math.isnan(exact):
        return "not resolved this near |Δ| = 1 or a SWAP"
    shown = (
        f"{exact:.3g}" if run._kind == "quench" and run._dynamics.magnetization else f"{exact:.6g}"
    )
    if exact and run._timescales.out_of_regime(run.total_current):
        return f"{shown}  (the run is too short to compare)"
    return f"{shown}  (TEBD is {measured / exact - 1:+z.2%} off)" if exact else "0"


def _ballistic(run: TransportRun) -> Rows:
    estimate = run.drude_weight
    dynamics = run._dynamics
    rows = [("Drude weight", str(estimate))]
    if dynamics.integrable:
        name = "hydrodynamics" if dynamics.magnetization else "Mazur bound"
        rows.append((name, beside_theory(run, estimate.value, run._exact["drude_bound"])))
    if peak := unresolved_peak(run._timescales, estimate):
        rows.append(
            ("", f"the run is too short to tell eta from the peak at {format_fraction(*peak)}")
        )
    return rows


def _diffusive(run: TransportRun, linear: bool) -> Rows:
    estimate = run.diffusion_constant
    if math.isinf(estimate.error):
        rows = [("diffusion", f"not reached: I/2 is {estimate.value:.6g} and has not settled")]
    else:
        rows = [("diffusion", f"{estimate} sites² a step")]
    if run._dynamics.integrable:
        exact = run._exact["exact_diffusion_constant"]
        rows.append(("hydrodynamics", _beside(estimate.value, exact, linear)))
    elif run._timescales.out_of_regime(run.total_current):
        rows.append(("Drude weight", str(run.drude_weight)))
    return rows


def fitted_amplitude(current: FloatArray) -> float:
    """The A that fits I = A t^(1/3) over the later half."""
    power = np.arange(len(current) // 2 + 0.5, len(current)) ** (1 / 3)
    return float(current[-len(power) :] @ power / (power @ power))


def amplitude_rows(circuit: Circuit, measured: float) -> Rows:
    predicted = kpz_amplitude(circuit)
    return [
        (
            "prefactor",
            f"I = {measured:.4g} t^(1/3) late in this run; it drifts up with t and with chi",
        ),
        (
            "KPZ heuristic",
            f"I = {predicted:.4g} t^(1/3); this run has {measured / predicted:.1%} of it",
        ),
    ]


def _crossover(run: TransportRun) -> Rows:
    if run._dynamics.integrable:
        return []
    if run.crossover_step is None:
        return [("crossover", f"within 10% of the ideal circuit for {len(run.ideal_curve)} steps")]
    return [("crossover", f"10% off the ideal circuit from step {run.crossover_step}")]


def _truncation(run: TransportRun, tracked: str) -> str:
    if math.isnan(run.truncation_error):
        return "not estimated, so the errors above leave it out"
    if not len(run.coarse_chi):
        return "none"
    others = " and ".join(map(str, run.coarse_chi.tolist()))
    share = f"{100 * run.truncation_error:.2g}%" if run.truncation_error < 0.995 else "over 100%"
    return f"{share} of {tracked} late in the run, judged by chi = {others}"


def summary(
    run: TransportRun,
    title: str,
    sizes: str,
    tracked: str,
    more: dict[str, str],
    *,
    linear: bool = True,
    last: int = 0,
) -> str:
    """The text that a transport run prints.

    `last` is the step whose exponent is shown, and by default the run's last step.
    """
    expected = f"{run._dynamics.expected}: {_EXPECTED[run.regime]}"
    if not linear and run.regime not in ("ballistic", "frozen"):
        expected = f"a strong bias need not follow linear response, which is {run.regime}"
    error = run.exponent_error[last - 1]
    bar = f" ± {error:.3f}" if error >= 0.0005 else ""
    exponent = ("exponent", f"{run.exponent[last - 1]:.3f}{bar}  ({expected})")
    if run.regime == "superdiffusive":
        fit = (
            amplitude_rows(run.circuit, fitted_amplitude(run.total_current[: last or None]))
            * linear
        )
        rows = [exponent, *more.items(), *fit]
        if linear:
            rows.append(("exact", "Drude weight 0, diffusion constant infinite"))
    else:
        lead = _ballistic(run) if run.regime == "ballistic" else _diffusive(run, linear)
        rows = [*lead, *_crossover(run), exponent, *more.items()]
    rows.append(("truncation", _truncation(run, tracked)))
    return described(run, title, ", ".join(filter(None, (sizes, str(run._dynamics)))), rows)
