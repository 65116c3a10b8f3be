"""Plots of a device's profile, with measured points laid over it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.checks import warn, whole_number
from .._base.types import FloatArray
from ._overlay import check_kind, facts_of, overlay
from ._style import MEASURED, TIME_LABEL, axes_or_new, band, colour_bar, shades

if TYPE_CHECKING:
    from .._runs.chain.result import ChainResult

Measured = Any  # rows of numbers or a `ProfileSample`: one, or a list or a dict of them by step
SPIN_LABEL = r"$\langle\sigma^z\rangle$"


def _by_step(name: str, run: ChainResult, values: Measured | None) -> dict[int, FloatArray]:
    if values is None:
        return {}
    if not isinstance(values, Mapping):
        array = np.asarray(values, dtype=float)
        values = dict(enumerate(array)) if array.ndim == 2 else {run.steps: array}
    rows = {
        whole_number(f"a step of {name}", t, 0, run.steps): np.asarray(row, float)
        for t, row in values.items()
    }
    if any(row.shape != (run.sites,) for row in rows.values()):
        raise ValueError(f"{name} must have one value for each of the {run.sites} sites")
    return rows


def _errors_by_step(
    run: ChainResult, points: Mapping[int, FloatArray], errors: Measured | float | None
) -> dict[int, FloatArray]:
    """The measured errors of each step. A single number or row applies to every step."""
    if errors is None:
        return {}
    if not isinstance(errors, Mapping) and np.ndim(errors) < 2:
        errors = dict.fromkeys(points, errors)
    if isinstance(errors, Mapping):
        errors = {t: e if np.ndim(e) else np.full(run.sites, e) for t, e in errors.items()}
    rows = _by_step("measured_error", run, errors)
    if not points or rows.keys() != points.keys():
        raise ValueError(
            f"measured has the steps {sorted(points)}, and measured_error has {sorted(rows)}; "
            "they must match"
        )
    return rows


def _is_sample(data: object) -> bool:
    return hasattr(data, "readout_undone")


def _warn_if_unlike(run: ChainResult, sample: Any) -> None:
    if sample.postselect != run.postselect and (sample.kept < 1 or run.chain._noise.changes_ones):
        warn(
            f"the data have postselect={sample.postselect}, and the prediction has "
            f"postselect={run.postselect}"
        )
    if sample.readout_undone and run.chain.readout.any():
        warn(
            "the data have their readout error undone, and the prediction has it; predict with "
            "chain.replace(readout=0)"
        )


def measured_points(
    run: ChainResult, measured: Measured | None, errors: Measured | float | None = None
) -> tuple[dict[int, FloatArray], dict[int, FloatArray]]:
    """The measured profiles by step, and their errors.

    A result of `profile_from_bitstrings` has its own errors.
    """
    if _is_sample(measured):
        measured = {run.steps: measured}
    elif isinstance(measured, list | tuple) and any(map(_is_sample, measured)):
        measured = dict(enumerate(measured))
    if isinstance(measured, Mapping) and any(map(_is_sample, measured.values())):
        if not all(map(_is_sample, measured.values())):
            raise ValueError("measured mixes results of profile_from_bitstrings with other things")
        for sample in measured.values():
            _warn_if_unlike(run, sample)
        if errors is None:
            errors = {step: sample.profile_error for step, sample in measured.items()}
        measured = {step: sample.profile for step, sample in measured.items()}
    points = dict(sorted(_by_step("measured", run, measured).items()))
    return points, _errors_by_step(run, points, errors)


def plot_chain_profile(
    run: ChainResult,
    ax: Axes | None = None,
    *,
    steps: Sequence[int] | None = None,
    measured: Measured | None = None,
    measured_error: Measured | float | None = None,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """The profile at a few steps, with its error.

    Args:
        run: From `tebd_chain`.
        ax: Where to draw.
        steps: By default those that were measured, or three.
        measured: A profile at the last step, one for each step from 0, or a dict by step. Each is
            a row of numbers, or a result of `profile_from_bitstrings`, which has its own errors.
        measured_error: One number, one for each site, or like `measured`.
        color: Of the last step.
        label: For the legend.

    Returns:
        The axes.
    """
    check_kind(run, "chain")
    points, errors = measured_points(run, measured, measured_error)
    sites = np.arange(1, run.sites + 1)
    known = sorted(points) or range(run.steps + 1)
    if steps is None:
        steps = (
            known
            if 0 < len(points) <= 4
            else sorted({known[(len(known) - 1) // k] for k in (4, 2, 1)})
        )
    times = [whole_number("steps", time, 0, run.steps) for time in steps]
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        for time, shade in zip(times, shades(colour, len(times)), strict=True):
            band(
                ax,
                sites,
                run.profile[time],
                run.profile_error[time],
                name=run._error_model.bars,
                color=shade,
                label=f"t = {time}",
            )
            if time in points:
                error = errors.get(time)
                text = MEASURED if time == max(points.keys() & times) else None
                ax.errorbar(
                    sites, points[time], error, fmt="o", markersize=4, color=shade, label=text
                )
        ax.set(xlabel="site", ylabel=SPIN_LABEL)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_chain_map(
    run: ChainResult, ax: Axes | None = None, *, measured: Measured | None = None
) -> Axes:
    """The profile over sites and steps.

    Args:
        run: From `tebd_chain`.
        ax: Where to draw. By default, on a new figure.
        measured: Data to show as dots, as for `plot_chain_profile`.

    Returns:
        The axes.
    """
    check_kind(run, "chain")
    points = measured_points(run, measured)[0]
    sites = np.arange(1, run.sites + 1)
    ax = axes_or_new(ax)
    reach = max(float(np.abs(run.profile).max()), 1e-9)
    scale: Any = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach}
    image = ax.pcolormesh(sites, np.arange(run.steps + 1), run.profile, rasterized=True, **scale)
    colour_bar(ax, image, SPIN_LABEL)
    for time, row in points.items():
        ax.scatter(
            sites, np.full(run.sites, time), 18, row, edgecolors="black", linewidths=0.3, **scale
        )
    ax.set(xlabel="site", ylabel=TIME_LABEL)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_zz(
    run: ChainResult, ax: Axes | None = None, *, step: int | None = None, connected: bool = True
) -> Axes:
    """The correlation of each two sites.

    Args:
        run: From `tebd_chain`, with `observables=["zz"]`.
        ax: Where to draw.
        step: By default the last.
        connected: Whether to take ⟨σᶻᵢ⟩⟨σᶻⱼ⟩ away.

    Returns:
        The axes.
    """
    check_kind(run, "chain")
    time = whole_number("step", run.steps if step is None else step, 0, run.steps)
    values = run.zz[time] - connected * np.outer(run.profile[time], run.profile[time])
    # A site with itself would set the scale, and says nothing.
    values = np.where(np.eye(run.sites), np.nan, values)
    ax = axes_or_new(ax)
    sites = np.arange(1, run.sites + 1)
    reach = np.nanmax(np.abs(values))
    image = ax.pcolormesh(sites, sites, values, cmap="RdBu_r", vmin=-reach, vmax=reach)
    name = r"$\langle\sigma^z_i\sigma^z_j\rangle" + ("_c$" if connected else "$")
    colour_bar(ax, image, f"{name} at t = {time}")
    ax.set(xlabel="site $i$", ylabel="site $j$", facecolor="0.85")
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_entropy(
    run: ChainResult, ax: Axes | None = None, *, color: str | None = None, label: str | None = None
) -> Axes:
    """The entanglement across each bond at a few steps, with its error.

    Args:
        run: From `tebd_chain`, with `observables=["entropy"]`.
        ax: Where to draw.
        color: Of the last step.
        label: For the legend.

    Returns:
        The axes.
    """
    check_kind(run, "chain")
    times = sorted({-(-run.steps // k) for k in (4, 2, 1)})
    bonds = np.arange(1, run.sites)
    values, errors = run.entropy, run.entropy_error
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        for time, shade in zip(times, shades(colour, len(times)), strict=True):
            band(ax, bonds, values[time], errors[time], 0, color=shade, label=f"t = {time}")
        ax.set(xlabel="sites left of the bond", ylabel="entropy (nats)")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


# What `plot_run` adds for each observable.
OBSERVABLE_PANELS = {
    "zz": (plot_zz, "the correlations"),
    "entropy": (plot_entropy, "the entanglement"),
}
