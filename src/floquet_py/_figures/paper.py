"""Figures 1 to 5. Each takes its sweeps and runs by name, and returns any data it makes itself."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .. import plotting
from .._physics.angles import commensurate_angles, nearest_fractions
from .._theory.bound import drude_bound
from .._theory.closed_forms import envelope_bound
from ..plotting._model import coupling_plane
from ..plotting._style import (
    BLUE,
    CYCLE,
    EXPONENTS,
    GREEN,
    GREY,
    MARKERS,
    TIME_LABEL,
    VERMILION,
    caption,
    colour_bar,
    new_figure,
    new_stack,
    ramp,
)
from .presets import IRRATIONAL, REGIME_CIRCUITS

# A point whose current is less certain than this is marked as not converged.
CONVERGED = 0.05

Drawn = tuple[Figure, dict[str, xr.Dataset]]


def sweep_sizes(scan: xr.Dataset) -> str:
    def listed(name: str) -> str:
        return ", ".join(map(str, np.atleast_1d(scan[name].values)))

    method = f"wall, N = {scan.sizes['x']}" if "x" in scan.sizes else "infinite chain"
    return f"{method}, t = {listed('steps')}, χ = {listed('chi')}"


def circuit() -> Drawn:
    figure, (ax,) = new_figure()
    plotting.plot_circuit(ax, sites=10, steps=2)
    caption(
        figure,
        "Two steps of the circuit on 10 sites. Time runs upward.",
    )
    gates = [(layer, site) for layer in range(4) for site in range(1 + layer % 2, 10, 2)]
    layers, sites = np.array(gates).T
    return figure, {"gates": xr.Dataset({"layer": ("gate", layers), "left_site": ("gate", sites)})}


def plane() -> Drawn:
    figure, (ax,) = new_figure()
    plotting.plot_parameter_plane(ax)
    caption(
        figure,
        "η and |λ| over the couplings. Outside the shaded triangles, spin diffuses.",
    )
    couplings, eta, abs_lam = coupling_plane(240)
    values = {"eta": (("jz", "j"), eta), "abs_lam": (("jz", "j"), abs_lam)}
    return figure, {"plane": xr.Dataset(values, {"j": couplings, "jz": couplings})}


def phase_diagram(phases: xr.Dataset, stars: xr.Dataset) -> Drawn:
    figure, (left, right) = new_figure(2)
    plotting.plot_phase_diagram(left)
    jz, j = np.meshgrid(phases.jz, phases.j)
    dots = left.scatter(
        j,
        jz,
        60,
        phases.final_exponent.values,
        cmap="viridis",
        vmin=0.5,
        vmax=1,
        edgecolors="white",
    )
    colour_bar(left, dots, "exponent α at the last trusted step")
    for index, (regime, colour) in enumerate(
        zip(REGIME_CIRCUITS, (VERMILION, GREEN, BLUE), strict=True)
    ):
        run = stars.isel(circuit=index)
        power, name = EXPONENTS[regime]
        left.plot(
            run.circuit_j, run.circuit_jz, "*", color=colour, markersize=15, markeredgecolor="black"
        )
        trusted = run.exponent.sel(t=slice(int(run.trusted_steps)))
        right.semilogx(trusted.t, trusted, color=colour, label=f"{regime} (α → {name})")
        right.semilogx(run.t, run.exponent, color=colour, alpha=0.25)
        right.axhline(power, color=colour, linestyle=":")
    right.set(
        xlabel=TIME_LABEL,
        ylabel=r"exponent $\alpha(t)$",
        xlim=(4, int(stars.steps)),
        ylim=(0.3, 1.3),
    )
    right.set_title("pale where χ is too small to trust")
    right.legend(loc="upper right")
    caption(
        figure,
        "The three regimes. (a) The measured exponent over the couplings: "
        f"{sweep_sizes(phases)}. (b) The exponent at the three stars, beside its expected "
        "limits of 1, 2/3 and 1/2: "
        f"{sweep_sizes(stars)}.",
    )
    return figure, {}


def whole_fractal(peaks: xr.Dataset, fractal: xr.Dataset) -> xr.Dataset:
    names = ["drude_series", "current_error", "total_current", "drude_weight", "drude_weight_error"]
    parts = [
        scan[[*names, "truncation_error", "drude_bound"]].reset_coords(drop=True)
        for scan in (peaks, fractal)
    ]
    return xr.concat(parts, "eta").sortby("eta")


def mirrored(eta: Any, *columns: Any) -> list[Any]:
    """Δ and these values, on both sides of Δ = 0."""
    return [np.append(np.cos(eta), -np.cos(eta)[::-1]), *(np.append(c, c[::-1]) for c in columns)]


def draw_tebd_over_bound(ax: Axes, scan: xr.Dataset, scaled: bool) -> None:
    """D(t) at four times. Where truncation leaves it uncertain, the line has a gap."""
    plotting.plot_fractal_bound(ax, scaled=scaled)
    times = np.unique(scan.sizes["t"] // np.array([8, 4, 2, 1]))
    for time, colour in zip(times, ramp(len(times)), strict=True):
        now = scan.sel(t=time)
        values = now.drude_series.where(now.current_error < CONVERGED * now.total_current)
        curve = mirrored(scan.eta.values, (values * np.sin(scan.eta) ** (2 * scaled)).values)
        ax.plot(*curve, color=colour, linewidth=1, label=f"TEBD, t = {time}")
    ax.legend(fontsize=8, loc="lower center" if scaled else "upper right")


def peaks_and_converged(scan: xr.Dataset) -> tuple[Any, Any]:
    """Which angles are peaks with m ≤ 8, and which runs are converged in χ."""
    m = nearest_fractions(scan.eta.values)[1]
    return (m > 0) & (m <= 8), scan.truncation_error.values < CONVERGED


def agreement(scan: xr.Dataset) -> str:
    """A sentence on how many of these very runs meet the bound."""
    converged = peaks_and_converged(scan)[1]
    is_covered = abs(scan.drude_weight - scan.drude_bound).values <= scan.drude_weight_error.values
    return (
        f"Of the {len(converged)} runs, {converged.sum()} have converged in χ, and "
        f"{(converged & is_covered).sum()} of those meet the bound within their error."
    )


def draw_estimates(ax: Axes, scan: xr.Dataset) -> None:
    """Each angle's Drude weight with its error bar, over the bound."""
    plotting.plot_fractal_bound(ax)
    is_peak, converged = peaks_and_converged(scan)
    for chosen, colour, marker, size, label in (
        (~is_peak, GREY, ".", 4, "measured, other angles"),
        (is_peak, VERMILION, "o", 4, "measured, η = lπ/m with m ≤ 8"),
    ):
        part = scan.isel(eta=chosen & converged)
        delta, value, error = mirrored(
            part.eta.values, part.drude_weight.values, part.drude_weight_error.values
        )
        bars = ax.errorbar(
            delta,
            value,
            error,
            fmt=marker,
            color=colour,
            markersize=size,
            elinewidth=0.8,
            label=label,
        )
        bars[0].set_zorder(5)
        bars[2][0].set_alpha(0.35 if colour == GREY else 1)
    if (left_out := int((~converged).sum())) > 0:
        delta = mirrored(scan.eta.values[~converged])[0]
        label = f"not converged in χ ({left_out} of {len(converged)})"
        ax.plot(delta, np.full(len(delta), 0.495), "x", color="black", markersize=4, label=label)
    ax.set_ylim(0.485, 0.74)
    ax.legend(fontsize=8, loc="upper right")


def draw_series_by_chi(ax: Axes, scan: xr.Dataset, **style: Any) -> None:
    late = scan.sel(t=slice(int(scan.steps) // 8, None))
    for chi, colour in zip(scan.chi.values, CYCLE, strict=False):
        part = late.sel(chi=chi)
        ax.plot(
            part.t,
            100 * (part.drude_series / part.drude_bound - 1),
            color=colour,
            linewidth=1,
            label=f"χ = {chi}",
            **style,
        )
    ax.axhline(0, color="black", linestyle="--", linewidth=1)
    ax.set(xlabel=TIME_LABEL, ylabel="$D(t)$ above the bound (%)")
    ax.legend(ncols=2)


def fractal_bound(
    peaks: xr.Dataset, fractal: xr.Dataset, convergence: xr.Dataset, walls: xr.Dataset
) -> Drawn:
    figure, (plain, scaled, inset) = new_stack(3)
    scan = whole_fractal(peaks, fractal)
    draw_estimates(plain, scan)
    check = (np.cos(walls.eta), walls.drude_weight, walls.drude_weight_error)
    plain.errorbar(
        *check, fmt="s", color=GREEN, fillstyle="none", markersize=8, label="measured on a wall"
    )
    plain.legend(fontsize=7, loc="upper left")
    plain.set_title("the bound, and TEBD (mirrored in Δ)")
    draw_tebd_over_bound(scaled, scan, scaled=True)
    scaled.set_title("scaled, at four times")
    draw_series_by_chi(inset, convergence)
    inset.set_title("convergence at η = 3π/4")
    caption(
        figure,
        "The Drude weight at |λ| = 1 is a fractal. (a) TEBD's estimates over the bound. "
        f"{agreement(scan)} (b) D(t) at four times. (c) D(t) at several χ. TEBD: "
        f"{sweep_sizes(fractal)}, and χ = {int(peaks.chi)} for m ≤ 8. Cross-check: "
        f"{sweep_sizes(walls)}.",
    )
    angles = commensurate_angles(40)
    values = {"drude_bound": ("eta", drude_bound(angles, 1.0)), "envelope": envelope_bound(1.0)}
    return figure, {"bound": xr.Dataset(values, {"eta": angles})}


def against_lam(lams: xr.Dataset) -> Drawn:
    figure, axes = new_figure(2)
    longest = lams.isel(steps=-1)
    for ax in axes:
        plotting.plot_bound_against_lam(ax)
        for eta, name, colour, marker in zip(
            (np.pi / 2, np.pi / 3, IRRATIONAL),
            ("π/2", "π/3", "0.38197…π"),
            CYCLE,
            MARKERS,
            strict=False,
        ):
            part = longest.sel(eta=eta)
            ax.errorbar(
                part.lam,
                part.drude_weight,
                part.drude_weight_error,
                fmt=marker,
                color=colour,
                fillstyle="none",
                label=f"TEBD, η = {name}",
            )
        ax.legend(loc="lower right")
    axes[1].set(xscale="log", yscale="log", xlim=(0.08, 6), ylim=(3e-3, 2.5))
    caption(
        figure,
        "The bound rises from the continuous-time limit to 2 at a SWAP, on (a) linear and (b)"
        f" logarithmic axes. TEBD: {sweep_sizes(longest)}.",
    )
    return figure, {}
