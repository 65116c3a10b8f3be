"""Figures that the paper does not have."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .. import plotting
from .._model.circuit import Circuit
from .._runs.quench.result import QuenchResult
from .._theory.bound import drude_bound
from .._theory.closed_forms import envelope_bound
from .._theory.diffusion import diffusion_constant
from .._theory.hydrodynamics import hydrodynamic_profile
from ..plotting._model import fsim_plane
from ..plotting._names import name_of
from ..plotting._series import sizes_of
from ..plotting._style import (
    BLUE,
    CYCLE,
    GREY,
    MARKERS,
    TIME_LABEL,
    VERMILION,
    caption,
    new_figure,
    new_stack,
)
from .paper import Drawn, agreement, mirrored, peaks_and_converged, sweep_sizes, whole_fractal
from .presets import GAPPED, MAGNETIZED


def fractal(peaks: xr.Dataset, fractal: xr.Dataset) -> Drawn:
    """The bound with TEBD's values.

    Next to a peak the error bars are as high as the peak, so they are shown in a second panel.
    """
    figure, (above, below) = new_figure(1, 2)
    figure.set_size_inches(10, 6.5)
    if grid := above.get_gridspec():
        grid.set_height_ratios([5, 2])
    scan = whole_fractal(peaks, fractal)
    eta = scan.eta.values
    value = scan.drude_weight.values
    error = scan.drude_weight_error.values
    is_peak, converged = peaks_and_converged(scan)
    miss = (value - scan.drude_bound.values) / error
    plotting.plot_fractal_bound(above)
    for chosen, marker, colour, size, label in (
        (is_peak & converged, "o", VERMILION, 7, "TEBD at the peaks with m ≤ 8"),
        (~is_peak & converged, ".", GREY, 3, "TEBD at other angles"),
        (~converged, "x", "black", 4, "TEBD, not converged in χ"),
    ):
        style: dict[str, Any] = {"color": colour, "markersize": size, "fillstyle": "none"}
        above.plot(*mirrored(eta[chosen], value[chosen]), marker, label=label, zorder=5, **style)
        below.plot(*mirrored(eta[chosen], miss[chosen]), marker, **style)
    above.legend(fontsize=9, loc="upper right")
    below.axhspan(-1, 1, color=BLUE, alpha=0.12, linewidth=0, label="within one error bar")
    below.axhline(0, color=BLUE, linewidth=1)
    below.set(xlabel=above.get_xlabel(), ylabel="(TEBD − bound) / error", xlim=(-1.01, 1.01))
    below.margins(y=0.35)
    below.legend(fontsize=9, loc="lower center")
    above.set(xlabel="", xlim=below.get_xlim())
    caption(
        figure,
        "The Drude weight at |λ| = 1, mirrored in Δ. (a) TEBD and the bound. Beside a peak a "
        "finite run lies high. (b) Their difference in error bars. "
        f"{agreement(scan)} TEBD: "
        f"{sweep_sizes(fractal)}, and χ = {int(peaks.chi)} for m ≤ 8.",
    )
    return figure, {}


def exact(magnetized: xr.Dataset, gapped: xr.Dataset) -> Drawn:
    figure, (left, right) = new_figure(2)
    backgrounds = np.linspace(0, 0.9, 46)
    for index, (name, circuit) in enumerate(MAGNETIZED.items()):
        part = magnetized.isel(circuit=index)
        colour = CYCLE[index]
        left.plot(
            backgrounds, drude_bound(circuit, magnetization=backgrounds), color=colour, linewidth=1
        )
        measured = (part.magnetization, part.drude_weight, part.drude_weight_error)
        left.errorbar(*measured, fmt=MARKERS[index], color=colour, fillstyle="none", label=name)
    left.set(xlabel="magnetization $z$", ylabel="Drude weight $D$")
    for index, circuit in enumerate(GAPPED):
        part = gapped.isel(circuit=index)
        colour = CYCLE[index]
        theory = diffusion_constant(circuit)
        late = part.sel(t=slice(11, int(part.trusted_steps)))
        ratio = late.total_current / 2 / theory
        error = late.current_error / 2 / theory
        right.plot(late.t**-0.5, ratio, color=colour, linewidth=1, label=f"Δ = {circuit.delta:.3g}")
        right.fill_between(
            late.t**-0.5, ratio - error, ratio + error, color=colour, alpha=0.2, linewidth=0
        )
        limit = (part.diffusion_constant / theory, part.diffusion_constant_error / theory)
        right.errorbar(0.004 * (index - 1), *limit, fmt=MARKERS[index], color=colour, capsize=3)
    right.axhline(1, color="black", linestyle="--", linewidth=1)
    right.set(xlabel=r"$1/\sqrt{t}$", ylabel="$I/2$ over the formula", xlim=(-0.015, 0.31))
    for ax in (left, right):
        ax.legend(fontsize=8)
    caption(
        figure,
        "The formulas of hydrodynamics against TEBD. (a) The Drude weight of magnetized "
        "states; the lines are the formula. (b) The current of gapped gates, over the "
        "formula's diffusion constant; the points are its extrapolation. TEBD: "
        f"{sweep_sizes(magnetized)}.",
    )
    return figure, {}


def _draw_excess(ax: Axes, run: xr.Dataset, floor: float, colour: str, label: str) -> None:
    late = run.sel(
        t=slice(min(int(run.steps) // 200, int(run.trusted_steps)), int(run.trusted_steps))
    )
    excess = 100 * (late.drude_series / floor - 1)
    error = 25 * late.current_error / late.t / floor
    ax.semilogx(late.t, excess, color=colour, linewidth=1, label=label)
    ax.fill_between(late.t, excess - error, excess + error, color=colour, alpha=0.2, linewidth=0)
    if run.trusted_steps < run.steps:
        ax.plot(late.t[-1:], excess[-1:], "x", color=colour, markersize=9, markeredgewidth=2)


def envelope(golden: xr.Dataset, slow: xr.Dataset) -> Drawn:
    figure, (left, right) = new_figure(2)
    _draw_excess(left, golden, envelope_bound(1.0), BLUE, "TEBD, with its truncation error")
    times = np.geomspace(max(int(golden.steps) // 200, 1), int(golden.steps))
    anchor = min(100, int(golden.steps))
    height = 100 * (float(golden.drude_series.sel(t=anchor)) / envelope_bound(1.0) - 1)
    left.plot(
        times, height * (times / anchor) ** -0.5, "k:", label=f"$t^{{-1/2}}$ through t = {anchor}"
    )
    left.set(
        ylabel="$D(t)$ above the envelope (%)",
        title=f"golden angle, |λ| = 1, χ = {int(golden.chi)}",
    )
    for index, colour in zip(range(slow.sizes["eta"]), CYCLE, strict=False):
        part = slow.isel(eta=index)
        _draw_excess(
            right,
            part,
            float(part.drude_bound),
            colour,
            part.eta_label.item().replace("pi", "η = π"),
        )
    right.set(ylabel="$D(t)$ above the bound (%)", title=f"|λ| = 0.1, χ = {int(slow.chi)}")
    # The early excess is a hundred times the late one.
    right.set_yscale("symlog", linthresh=10, linscale=1.5)
    right.yaxis.set_major_formatter("{x:g}")
    for ax in (left, right):
        ax.axhline(0, color="black", linestyle="--", linewidth=1)
        ax.set_xlabel(TIME_LABEL)
        ax.legend()
    caption(
        figure,
        "Long runs on the infinite chain. (a) D(t) between the peaks, against the "
        "envelope. (b) A slow gate against the bound; the scale is linear up to 10%. A cross "
        "ends a curve where truncation "
        "makes it untrustworthy.",
    )
    return figure, {}


def light_cone(cone: QuenchResult) -> Drawn:
    figure, (ax,) = new_figure()
    plotting.plot_light_cone(cone, ax)
    caption(
        figure,
        f"A domain wall melts inside a front, at η = π/3 and |λ| = 1: {sizes_of(cone)}.",
    )
    return figure, {}


def regime_title(circuit: Circuit) -> str:
    return f"{circuit.regime}: {name_of(circuit)}"


def collapse(**regimes: QuenchResult) -> Drawn:
    figure, axes = new_stack(len(regimes))
    for run, ax in zip(regimes.values(), axes, strict=True):
        plotting.plot_collapse(run, ax)
        ax.set_title(regime_title(run.circuit))
    caption(
        figure,
        "Profiles at four times, scaled by each regime's exponent so that late ones should fall "
        "on one curve. They are "
        f"averaged over pairs of sites: {sizes_of(run)}.",
    )
    return figure, {}


def junction(**runs: QuenchResult) -> Drawn:
    figure, axes = new_figure(2, len(runs))
    figure.set_figheight(3.6 * len(runs))
    for run, above, below in zip(runs.values(), axes[::2], axes[1::2], strict=True):
        plotting.plot_collapse(run, above)
        left, right = run._halves.spins
        above.set_title(f"Δ = {run.circuit.delta:.3g}, halves of {left:g} and {right:g}")
        exact = hydrodynamic_profile(run.circuit, 0.0, mu=run.mu, mu_right=run.mu_right).current
        # The current of the first steps swings too widely to share an axis with the later one.
        late = slice(run.steps // 8, None)
        current = run.junction_current[late]
        error = run.junction_current_error[late]
        times = np.arange(1, run.steps + 1)[late]
        below.plot(times, current, color=BLUE, linewidth=1, label="TEBD, with its truncation error")
        below.fill_between(
            times, current - error, current + error, color=BLUE, alpha=0.2, linewidth=0
        )
        below.axhline(float(exact), color="black", linestyle="--", label="hydrodynamics")
        below.set(xlabel=TIME_LABEL, ylabel="current at the junction")
        below.margins(y=0.4)
        below.legend()
    caption(
        figure,
        "Two halves against hydrodynamics, in the three regimes. Left: the profile. Right: the"
        f" current at the junction. TEBD: t = {run.steps}, χ = {run.chi}.",
    )
    return figure, {}


def fsim_map() -> Drawn:
    figure, (ax,) = new_figure()
    plotting.plot_fsim_map(ax, count=200)
    figure.set_size_inches(7.5, 4.6)
    caption(
        figure,
        "The transport coefficient of each fSim(θ, φ), from the formulas.",
    )
    theta, phi, bound, diffusion = fsim_plane(200)
    maps = {"drude_bound": bound, "diffusion_constant": diffusion}
    variables = {name: (("phi", "theta"), values) for name, values in maps.items()}
    return figure, {"map": xr.Dataset(variables, {"theta": theta, "phi": phi})}


def coverage(lams: xr.Dataset) -> Drawn:
    figure, axes = new_figure(lams.sizes["steps"])
    for steps, ax in zip(lams.steps.values, axes, strict=True):
        scan = lams.sel(steps=steps)
        miss = (scan.drude_weight - scan.drude_bound) / scan.drude_weight_error
        for index, (colour, marker) in enumerate(zip(CYCLE, MARKERS, strict=True)):
            name = scan.eta_label[index].item()
            label = f"m = {name.removeprefix('pi/')}" if "pi" in name else "irrational"
            ax.semilogx(
                scan.lam, miss.isel(eta=index), marker, color=colour, fillstyle="none", label=label
            )
        ax.axhspan(-1, 1, color="0.9", zorder=0)
        ax.set(xlabel=r"$|\lambda|$", ylabel="(TEBD − bound) / error")
        reach = max(1.0, float(abs(miss).max()))
        ax.set_ylim(-1.7 * reach, 1.2 * reach)
        ax.set_title(
            f"t = {steps}: {int((abs(miss) <= 1).sum())} of {miss.size} inside the error bar"
        )
        ax.legend(ncols=3, loc="lower center", fontsize=9)
    caption(
        figure,
        "How far TEBD is from the bound, in its error bars, after (a) a short and (b) a long "
        f"run. Points in the grey band are covered. TEBD: {sweep_sizes(lams)}.",
    )
    return figure, {}
