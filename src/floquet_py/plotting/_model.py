"""Plots of the circuit, its parameters and the bound."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.patches import FancyBboxPatch, Patch

from .._base.checks import even_sites, whole_number
from .._base.types import FloatArray
from .._model.circuit import Circuit
from .._physics.angles import commensurate_angles
from .._theory.bound import drude_bound
from .._theory.closed_forms import envelope_bound
from .._theory.diffusion import diffusion_constant
from ._overlay import free_colours, overlay
from ._style import (
    BLUE,
    GREEN,
    GREY,
    SKY,
    VERMILION,
    axes_or_new,
    colour_bar,
    quarter_pi_ticks,
)


def plot_circuit(ax: Axes | None = None, *, sites: int = 10, steps: int = 2) -> Axes:
    """The brickwork of gates, with time running upward.

    Args:
        ax: Where to draw. By default, on a new figure.
        sites: How many to draw.
        steps: How many, each of two layers.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    sites = even_sites(sites, 200)
    steps = whole_number("steps", steps, 1, 100)
    ax.vlines(range(1, sites + 1), 0, steps, color="black", linewidth=1, zorder=0)
    layers = (
        (VERMILION, r"$\mathcal{U}_\mathrm{even}$, first"),
        (BLUE, r"$\mathcal{U}_\mathrm{odd}$, second"),
    )
    for layer in range(2 * steps):
        for site in range(1 + layer % 2, sites, 2):
            corner = (site - 0.25, layer / 2 + 0.12)
            ax.add_patch(
                FancyBboxPatch(corner, 1.5, 0.26, "round,pad=0.02", facecolor=layers[layer % 2][0])
            )
            ax.text(site + 0.5, layer / 2 + 0.25, "$U$", color="white", ha="center", va="center")
    ax.set(
        xlabel="site",
        ylabel="time (steps)",
        xticks=range(1, sites + 1),
        yticks=range(steps + 1),
        ylim=(0, 1.17 * steps),
    )
    ax.legend(
        handles=[Patch(color=colour, label=label) for colour, label in layers],
        ncols=2,
        loc="upper center",
    )
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def _coupling_axes(ax: Axes, j_stop: float) -> None:
    ax.set(xlabel="$J$", ylabel="$J'$", xlim=(0, j_stop), ylim=(0, np.pi / 2))
    quarter_pi_ticks(ax.xaxis, j_stop)
    quarter_pi_ticks(ax.yaxis, np.pi / 2)


def coupling_plane(count: int) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Couplings in (0, π/2), and η and |λ| as [J', J] wherever the circuit is ballistic."""
    couplings = (np.arange(count) + 0.5) * np.pi / 2 / count
    circuits = [Circuit._from_couplings(j, jz) for jz in couplings for j in couplings]
    values = [
        (c.eta.real, c.abs_lam) if c.regime == "ballistic" else (np.nan, np.nan) for c in circuits
    ]
    eta, abs_lam = np.array(values).T.reshape(2, count, count)
    return couplings, eta, abs_lam


def plot_parameter_plane(ax: Axes | None = None) -> Axes:
    """The (J, J') plane, with contours of η and |λ| where η is real.

    Args:
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    couplings, eta, abs_lam = coupling_plane(240)
    for edge in (0, np.pi / 2):
        ax.fill(
            [0, np.pi / 4, np.pi / 2], [edge, np.pi / 4, edge], color=SKY, alpha=0.2, linewidth=0
        )
    angles = {np.pi / 6: "π/6", np.pi / 4: "π/4", np.pi / 3: "π/3", 5 * np.pi / 12: "5π/12"}
    ax.contour(couplings, couplings, eta, list(angles), colors=VERMILION)
    for angle, name in angles.items():
        place = (np.pi / 4, np.arcsin(np.cos(angle)) / 2)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1}
        ax.text(*place, name, color=VERMILION, fontsize=8, ha="center", va="center", bbox=box)
    levels = [0.5, 1, 2, 3]
    contours = ax.contour(couplings, couplings, abs_lam, levels, colors=BLUE, linestyles="--")
    heights = np.arctan(np.sinh(levels)) / 2
    ax.clabel(contours, fmt="%g", fontsize=8, manual=[(j, 1.5) for j in heights])
    ax.plot([], [], color=VERMILION, label="constant η")
    ax.plot([], [], "--", color=BLUE, label="constant |λ|")
    ax.fill([], [], color=SKY, alpha=0.2, label="ballistic")
    _coupling_axes(ax, np.pi / 2)
    ax.legend(loc="center left", fontsize=9)
    return ax


def plot_phase_diagram(ax: Axes | None = None) -> Axes:
    """The three regimes for J up to π/4; the plane mirrors about that line.

    Args:
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    peak = np.pi / 4
    ax.fill(
        [0, peak, peak], [0, peak, 0], color=VERMILION, alpha=0.15, linewidth=0, label="ballistic"
    )
    ax.fill([0, peak, peak], [2 * peak, peak, 2 * peak], color=VERMILION, alpha=0.15, linewidth=0)
    ax.plot([0, peak, 0], [0, peak, 2 * peak], color=GREEN, zorder=1, label="superdiffusive")
    ax.fill(
        [0, peak, 0], [0, peak, 2 * peak], color=BLUE, alpha=0.15, linewidth=0, label="diffusive"
    )
    _coupling_axes(ax, peak)
    ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    return ax


def plot_fractal_bound(
    ax: Axes | None = None, *, lam: float = 1.0, max_m: int = 40, scaled: bool = False
) -> Axes:
    """The bound against Δ = cos η, as spikes over its envelope.

    Args:
        ax: Where to draw. By default, on a new figure.
        lam: |λ|.
        max_m: The largest denominator of η = lπ/m that gets a spike.
        scaled: Whether to multiply by sin²η, as the paper's Figure 4 does.

    Returns:
        The axes.
    """
    angles = commensurate_angles(max_m)
    smooth = np.linspace(0, np.pi, 401)
    scale, smooth_scale = (np.sin(eta) ** (2 * scaled) for eta in (angles, smooth))
    envelope = envelope_bound(lam)
    peaks = scale * drude_bound(angles, lam)
    with overlay(ax, {"lam": f"λ = {lam}"}) as (ax, colour):
        ax.vlines(np.cos(angles), scale * envelope, peaks, color=colour, linewidth=1)
        label = f"Mazur bound, m ≤ {max_m}"
        ax.plot(np.cos(angles), peaks, ".", color=colour, markersize=4, zorder=4, label=label)
        ax.plot(np.cos(smooth), smooth_scale * envelope, "--", color=GREY, label="envelope, m → ∞")
        ax.set(
            xlabel=r"$\Delta=\cos\eta$",
            ylabel=r"$D\,\sin^2\eta$" if scaled else "Drude weight $D$",
            xlim=(-1, 1),
        )
        ax.margins(y=0.1)
    return ax


def plot_bound_against_lam(
    ax: Axes | None = None, *, m: Sequence[int | None] = (2, 3, None), lam_max: float = 6.0
) -> Axes:
    """The bound against |λ|, as in the paper's Figure 5.

    Args:
        ax: Where to draw. By default, on a new figure.
        m: A curve for each denominator of η = lπ/m. `None` is the envelope.
        lam_max: The largest |λ|.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    lams = np.linspace(0, lam_max, 301)
    palette = free_colours(ax)
    for index, order in enumerate(m):
        bound = (
            envelope_bound(lams)
            if order is None
            else drude_bound(np.pi / whole_number("m", order, 2, 10**9), lams)
        )
        style = ("-", "--", "-.", ":")[index % 4]
        ax.plot(
            lams,
            bound,
            style,
            color=palette[index % len(palette)],
            label=f"bound, m = {order or '∞'}",
        )
    ax.set(xlabel=r"$|\lambda|$", ylabel="Drude weight $D$", xlim=(0, lam_max), ylim=(0, 2.05))
    ax.legend()
    return ax


def fsim_plane(count: int) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """θ, φ, and the bound and the diffusion constant as [φ, θ]. The grid misses the peaks."""
    theta, phi = ((np.arange(count) + 0.5) * span / count for span in (np.pi / 2, 2 * np.pi))
    circuits = np.array([[Circuit._from_couplings(t / 2, p / 4) for t in theta] for p in phi])
    return theta, phi, drude_bound(circuits), diffusion_constant(circuits)


def plot_fsim_map(ax: Axes | None = None, *, count: int = 200) -> Axes:
    """Over fSim(θ, φ), the bound with its highest peaks, and the diffusion constant.

    Args:
        ax: Where to draw. By default, on a new figure.
        count: The points along each angle.

    Returns:
        The axes.
    """
    ax = axes_or_new(ax)
    theta, phi, bound, diffusion = fsim_plane(whole_number("count", count, 2, 1000))
    image = ax.pcolormesh(theta, phi, bound, cmap="cividis", vmin=0, vmax=2, rasterized=True)
    gapped = np.ma.masked_invalid(diffusion)
    over = ax.pcolormesh(theta, phi, gapped, cmap="RdPu", norm=LogNorm(0.03, 30), rasterized=True)
    ax.figure.colorbar(over, ax=ax, label="diffusion constant, where |Δ| > 1", extend="both")
    colour_bar(ax, image, "Drude weight $D$ (Mazur bound), where |Δ| < 1")
    for delta, style, label in (
        (1, "-", "Δ = 1"),
        (0.5**0.5, ":", "peak, m = 4"),
        (0.5, "--", "peak, m = 3"),
    ):
        lower = 2 * np.arcsin(delta * np.sin(theta))
        ax.plot(theta, lower, style, color="white", linewidth=1, label=label)
        ax.plot(theta, 2 * np.pi - lower, style, color="white", linewidth=1)
    ax.set(
        xlabel="swap angle θ",
        ylabel="conditional phase φ",
        xlim=(0, np.pi / 2),
        ylim=(0, 2 * np.pi),
    )
    quarter_pi_ticks(ax.xaxis, np.pi / 2)
    quarter_pi_ticks(ax.yaxis, 2 * np.pi)
    ax.legend(loc="center left", facecolor=GREY, labelcolor="white")
    return ax
