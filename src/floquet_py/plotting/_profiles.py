"""Plots of a quench's profiles."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from .._base.errors import ConvergenceError
from .._base.types import FloatArray
from .._theory.closed_forms import ballistic_profile
from .._theory.hydrodynamics import solve_rays
from ._overlay import check_kind, facts_of, overlay
from ._style import EXPONENTS, GREY, TIME_LABEL, axes_or_new, colour_bar, shades

if TYPE_CHECKING:
    from .._runs.quench.result import QuenchResult

PROFILE_LABEL = r"$\langle\sigma^z\rangle\,/\,\tanh(\mu/2)$"
POSITION_LABEL = "distance $x$ from the wall (sites)"
# The largest error in the profile of hydrodynamics that is drawn.
_RESOLVED = 0.02


def _profile_label(run: QuenchResult) -> str:
    halves = run._halves
    if halves.are_opposite and not run.mu:
        return r"$\langle\sigma^z\rangle$ of a weak wall, scaled to $\pm 1$"
    if halves.are_opposite:
        return PROFILE_LABEL
    return rf"$(\langle\sigma^z\rangle {-halves.mean:+.3g})\,/\,{halves.half_difference:.3g}$"


def _hydrodynamics(run: QuenchResult, reach: float) -> tuple[FloatArray, FloatArray]:
    """Rays and the `profile` on them, which is NaN where it is not resolved."""
    halves = run._halves
    if halves.are_opposite:
        speeds = np.linspace(-reach, reach, 601)
        return speeds, ballistic_profile(speeds, run.circuit)
    speeds = np.linspace(-reach, reach, 121)
    rays = solve_rays(run.circuit, speeds, halves, grids=3)
    resolved = rays.error < _RESOLVED * abs(halves.half_difference)
    return speeds, np.where(resolved, rays.spin - halves.mean, np.nan) / halves.half_difference


def _snapshots(run: QuenchResult, colour: str) -> Iterator[tuple[int, FloatArray, FloatArray, Any]]:
    """Up to four times, with the profile averaged over pairs of sites to remove its stagger."""
    rows = np.unique(np.searchsorted(run.times, run.steps / np.array([8, 4, 2, 1])))
    for row, shade in zip(rows, shades(colour, len(rows)), strict=True):
        positions, profile = (
            values.reshape(-1, 2).mean(axis=1) for values in (run.positions, run.profile[row])
        )
        yield int(run.times[row]), positions, profile, shade


def plot_profile(
    run: QuenchResult, ax: Axes | None = None, *, color: str | None = None, label: str | None = None
) -> Axes:
    """The profile at a few times, averaged over pairs of sites.

    Args:
        run: From `tebd_quench`.
        ax: Where to draw. By default, on a new figure.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "quench")
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        for time, positions, profile, shade in _snapshots(run, colour):
            ax.plot(positions, profile, color=shade, label=f"t = {time}")
        ax.set(xlabel=POSITION_LABEL, ylabel=_profile_label(run))
    return ax


def plot_collapse(
    run: QuenchResult, ax: Axes | None = None, *, color: str | None = None, label: str | None = None
) -> Axes:
    """Profiles against x / t^α with the regime's α, over the exact curve if there is one.

    Args:
        run: From `tebd_quench`.
        ax: Where to draw. By default, on a new figure.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "quench")
    power, name = EXPONENTS.get(run.regime, (1.0, "1"))
    reach = 0.0
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        for time, positions, profile, shade in _snapshots(run, colour):
            scaled = positions / time**power
            ax.plot(scaled, profile, color=shade, label=f"t = {time}")
            has_moved = np.abs(profile + np.sign(scaled)) > 0.01
            reach = 1.3 * np.abs(scaled[has_moved]).max(initial=1 / time**power)
        if run.regime == "ballistic" and run._dynamics.integrable:
            with suppress(ConvergenceError):  # the run's summary says so
                ax.plot(*_hydrodynamics(run, reach), "k--", label="hydrodynamics")
        ax.set(
            xlabel="$x/t$" if power == 1 else f"$x/t^{{{name}}}$",
            ylabel=_profile_label(run),
            xlim=(-reach, reach),
        )
    return ax


def plot_light_cone(run: QuenchResult, ax: Axes | None = None) -> Axes:
    """The profile over space and time, with the circuit's light cone and the ballistic front.

    Args:
        run: From `tebd_quench`.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes.
    """
    check_kind(run, "quench")
    ax = axes_or_new(ax)
    pairs = run.profile.reshape(len(run.times), -1, 2).mean(axis=2)
    positions = run.positions.reshape(-1, 2).mean(axis=1)
    image = ax.pcolormesh(
        positions, run.times, pairs, cmap="RdBu_r", vmin=-1, vmax=1, rasterized=True
    )
    colour_bar(ax, image, _profile_label(run))
    cones = [(2.0, ":", "light cone, $2t$")]
    if run.circuit.regime == "ballistic":
        cones.append((2 * math.tanh(run.circuit.abs_lam), "--", r"front, $2t\,\tanh|\lambda|$"))
    for speed, style, label in cones:
        ax.plot(
            speed * run.steps * np.array([-1, 0, 1]),
            [run.steps, 0, run.steps],
            style,
            color="white",
            label=label,
        )
    ax.set(
        xlabel=POSITION_LABEL,
        ylabel=TIME_LABEL,
        xlim=(-run.sites / 2, run.sites / 2),
        ylim=(0, run.steps),
    )
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=2, facecolor=GREY, labelcolor="white"
    )
    return ax
