"""Plots of a run's time series, with their truncation errors as bands."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from .._base.text import format_estimate
from .._base.types import FloatArray
from ._crossing import draw_current, draw_exponent
from ._overlay import check_kind, facts_of, overlay
from ._style import EXPONENTS, GREY, TIME_LABEL, band

if TYPE_CHECKING:
    from typing_extensions import TypeIs

    from .._runs.chain.result import ChainResult
    from .._runs.kubo.result import KuboResult
    from .._runs.quench.result import QuenchResult
    from .._runs.transport.result import TransportRun


def sizes_of(run: Any) -> str:
    if hasattr(run, "method"):
        bias = "" if np.isnan(getattr(run, "mu", np.nan)) else f", μ = {run.mu:g}"
        return f"t = {run.steps}{bias}, {run._error_model.description.replace('chi', 'χ')}"
    sizes = f"t = {run.steps}, χ = {run.chi}"
    sizes = f"N = {run.sites}, {sizes}" if run._kind == "quench" else sizes
    sizes += "" if np.isnan(getattr(run, "mu", np.nan)) else f", μ = {run.mu:g}"
    if run._kind == "quench" and not run._halves.are_opposite:
        sizes += f" and {run.mu_right:g}"
    return ", ".join(filter(None, (sizes, str(run._dynamics).replace("_", " "))))


def _is_chain(run: Any, cut: int | None) -> TypeIs[ChainResult]:
    check_kind(run, "kubo", "quench", "chain")
    if cut is not None and run._kind != "chain":
        raise ValueError("cut is for the result of tebd_chain")
    return bool(run._kind == "chain")


def _trusted(run: TransportRun) -> int:
    return run._currents.trusted or run.steps


def _shade_untrusted(run: TransportRun, ax: Axes) -> None:
    if (last := _trusted(run)) < run.steps:
        ax.axvspan(last, run.steps, color="0.9", zorder=0, label="not to be trusted")


def _frame(ax: Axes, values: FloatArray, margin: float) -> None:
    finite = np.append(values[np.isfinite(values)], [] if np.isfinite(values).any() else 0)
    margin = 0.3 * np.ptp(finite) + (margin if np.isfinite(margin) else 0)
    margin += 1e-6 * (np.abs(finite).max() or 1)
    ax.set_ylim(finite.min() - margin, finite.max() + margin)


def _approach(
    run: TransportRun,
    ax: Axes,
    colour: str,
    estimate: Any,
    error: FloatArray,
    exact: float,
    name: str,
) -> None:
    """A series on its way to a coefficient, the estimate, and the exact value if there is one."""
    settled = np.isfinite(estimate.error)
    label = f"TEBD: {estimate}" if settled else "TEBD"
    band(ax, estimate.times, estimate.series, error, color=colour, label=label)
    if settled:
        end = estimate.window[1] - 0.5
        ax.errorbar(
            end, estimate.value, estimate.error, fmt="o", markersize=4, color=colour, capsize=4
        )
    if np.isfinite(exact):
        ax.axhline(exact, color=colour, linestyle="--", linewidth=1, label=f"{name}: {exact:.6g}")
    # The first steps swing widely, and would hide the approach.
    late = estimate.series[_trusted(run) // 10 : _trusted(run)]
    _frame(ax, np.append(late, [exact, estimate.value]), estimate.error)
    _shade_untrusted(run, ax)
    ax.set_xlabel(TIME_LABEL)


def plot_drude_series(
    run: QuenchResult | KuboResult,
    ax: Axes | None = None,
    *,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """D(t) with its truncation error, the estimate with its whole error, and the exact value.

    Args:
        run: From `tebd_kubo` or `tebd_quench`.
        ax: Where to draw. By default, on a new figure.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "kubo", "quench")
    estimate = run.drude_weight
    name = "hydrodynamics" if run._dynamics.magnetization else "Mazur bound"
    error = run._currents.error / (4 * estimate.times)
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        _approach(run, ax, colour, estimate, error, run._exact["drude_bound"], name)
        ax.set_ylabel("Drude weight $D(t)$")
    return ax


def _ideal(run: TransportRun, ax: Axes, colour: str, times: FloatArray, scale: float) -> None:
    if (count := run.crossover_step or len(run.ideal_curve)) > 0:
        curve = scale * run.ideal_curve[:count]
        ax.plot(times[:count], curve, "--", color=GREY, label="ideal circuit")
    if run.crossover_step:
        label = f"crossover at step {run.crossover_step}"
        ax.axvline(times[count - 1], color=colour, linestyle=":", label=label)


def plot_current(
    run: QuenchResult | KuboResult | ChainResult,
    ax: Axes | None = None,
    *,
    cut: int | None = None,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """I(t) / 2 with its truncation error, and the diffusion constant that it tends to.

    For a chain it is the σᶻ that the gate at the cut moves in each step, before post-selection.

    Args:
        run: From `tebd_kubo`, `tebd_quench` or `tebd_chain`.
        ax: Where to draw. By default, on a new figure.
        cut: For a chain: the number of sites on the left. By default half.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    if _is_chain(run, cut):
        return draw_current(run, ax, cut, color, label)
    estimate = run.diffusion_constant
    exact = run._exact["exact_diffusion_constant"]
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        _approach(run, ax, colour, estimate, run._currents.error / 2, exact, "hydrodynamics")
        if not (run._dynamics.integrable or hasattr(run, "profile")):
            _ideal(run, ax, colour, estimate.times, 0.5)
            ax.set(
                xscale="log", ylim=(0, 1.25 * np.nanmax(estimate.series[: _trusted(run)]) + 1e-6)
            )
        ax.set_ylabel("$I(t) / 2$ (sites² a step)")
    return ax


def plot_transferred(
    run: QuenchResult, ax: Axes | None = None, *, color: str | None = None, label: str | None = None
) -> Axes:
    """`transferred` with its truncation error.

    Args:
        run: From `tebd_quench`.
        ax: Where to draw. By default, on a new figure.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "quench")
    times = np.arange(run.steps + 1.0)
    moved = run.transferred
    error = run.transferred_error
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        last = format_estimate(moved[-1], error[-1])
        band(ax, times, moved, error, color=colour, label=f"TEBD: {last}")
        _ideal(run, ax, colour, times[1:], 1.0)
        ax.set(xlabel=TIME_LABEL, ylabel="transferred", ylim=(0, 1.25 * moved.max() + 1e-6))
    return ax


def plot_exponent(
    run: QuenchResult | KuboResult | ChainResult,
    ax: Axes | None = None,
    *,
    cut: int | None = None,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """The running exponent α(t), against the regime's own.

    For a chain it is that of the σᶻ which the gate at the cut has moved, before post-selection.

    Args:
        run: From `tebd_kubo`, `tebd_quench` or `tebd_chain`.
        ax: Where to draw. By default, on a new figure.
        cut: For a chain: the number of sites on the left. By default half.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    if _is_chain(run, cut):
        return draw_exponent(run, ax, cut, color, label)
    last = _trusted(run)
    power, name = EXPONENTS.get(run.regime, (0.0, "0"))
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        text = f"{run._dynamics.expected} (α → {name})"
        times = np.arange(1, last + 1)
        exponent = run.exponent[:last]
        error = run.exponent_error[:last]
        ax.plot(times, exponent, color=colour, label=text)
        ax.fill_between(times, exponent - error, exponent + error, color=colour, alpha=0.2, lw=0)
        ax.axhline(power, color=colour, linestyle=":")
        ax.set(
            xlabel=TIME_LABEL,
            ylabel=r"exponent $\alpha(t)$",
            xscale="log",
            ylim=(min(0.3, power - 0.1), 1.3),
        )
    return ax


def plot_conductivity(
    run: KuboResult, ax: Axes | None = None, *, color: str | None = None, label: str | None = None
) -> Axes:
    """The regular part of the conductivity.

    Args:
        run: From `tebd_kubo`.
        ax: Where to draw. By default, on a new figure.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "kubo")
    omega = np.geomspace(min(run.resolution / 2, 1), np.pi, 600)
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        text = f"smoothed over Δω = {run.resolution:.2g}"
        ax.semilogx(omega, run.conductivity(omega), color=colour, label=text)
        ax.axhline(0, color="black", linewidth=0.5)
        ax.set(
            xlabel="frequency ω (radians a step)",
            ylabel=r"conductivity $\sigma_\mathrm{reg}(\omega)$",
        )
    return ax
