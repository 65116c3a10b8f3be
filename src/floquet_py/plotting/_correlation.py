"""Plots of the spin correlation function."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from .._base.types import FloatArray
from .._theory.closed_forms import ballistic_profile
from .._theory.diffusion import diffusion_constant
from .._theory.kpz import shapes_of_variance
from ._overlay import check_kind, facts_of, overlay
from ._style import EXPONENTS, TIME_LABEL, band, shades

if TYPE_CHECKING:
    from .._runs.correlation.result import CorrelationResult


def _limits(run: CorrelationResult, x: FloatArray, power: float) -> dict[str, FloatArray]:
    """The curves that the correlation should approach, against x / t^power, by their labels."""
    integrable = run._dynamics.integrable
    variance = run.variance[-1] / run.steps ** (2 * power)
    if run.regime == "ballistic" and integrable:
        return {"hydrodynamics": -np.gradient(ballistic_profile(x, run.circuit), x) / 2}
    if run.regime == "diffusive" and integrable:
        exact = 2 * diffusion_constant(run.circuit)
        return {"Gaussian, the formula's $\\mathcal{D}$": shapes_of_variance(x, exact)["Gaussian"]}
    if run.regime in ("ballistic", "frozen"):
        return {}
    shapes = shapes_of_variance(x, variance).items()
    return {f"{name}, same variance": y for name, y in shapes if integrable or name != "KPZ"}


def plot_correlation(
    run: CorrelationResult,
    ax: Axes | None = None,
    *,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """t^α C against x / t^α with the regime's α, over the curve that it should approach.

    C is averaged over neighbours, which removes its stagger.

    Args:
        run: From `tebd_correlation`.
        ax: Where to draw. By default, on a new figure.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "correlation")
    power, name = EXPONENTS.get(run.regime, (1.0, "1"))
    times = sorted({-(-run.steps // share) for share in (4, 2, 1)})
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        for time, shade in zip(times, shades(colour, len(times)), strict=True):
            x = run.positions / time**power
            rows = (run.correlation, run.correlation_error)
            y, error = (np.convolve(r[time], [0.25, 0.5, 0.25], "same") * time**power for r in rows)
            band(ax, x, y, error, color=shade, label=f"t = {time}")
        reach = 1.2 * x[y > 3e-3 * y.max()].max()
        grid = np.linspace(-reach, reach, 601)
        for (text, curve), style in zip(
            _limits(run, grid, power).items(), ("k--", "k:"), strict=False
        ):
            ax.plot(grid, curve, style, linewidth=1, label=text)
        scale = "t" if power == 1 else f"t^{{{name}}}"
        ax.set(xlabel=f"$x/{scale}$", ylabel=f"${scale}\\,C(x, t)$")
        ax.set(xlim=(-reach, reach), ylim=(0, 1.6 * y.max()))
    return ax


def plot_autocorrelation(
    run: CorrelationResult,
    ax: Axes | None = None,
    *,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """C(0, t) with its truncation error, beside the regime's power law.

    Args:
        run: From `tebd_correlation`.
        ax: Where to draw. By default, on a new figure.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "correlation")
    times = np.arange(1, run.steps + 1)
    values = run.autocorrelation[1:]
    power, name = EXPONENTS.get(run.regime, (0.0, "0"))
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        error = run.correlation_error[1:, len(run.positions) // 2]
        band(ax, times, values, error, color=colour, label="TEBD")
        law = values[run.steps // 2 :].mean() * (times / (0.75 * run.steps)) ** -power
        ax.plot(times, law, "k:", linewidth=1, label=f"$t^{{-{name}}}$")
        ax.set(xlabel=TIME_LABEL, ylabel="$C(0, t)$", xscale="log")
        ax.set_yscale("log" if values.min() > 0 else "linear")
    return ax
