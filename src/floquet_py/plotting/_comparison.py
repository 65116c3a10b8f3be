"""Plots that hold a device's prediction against its data."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.checks import whole_number
from ._chain import SPIN_LABEL, Measured, measured_points
from ._overlay import check_kind, facts_of, overlay
from ._style import MEASURED, TIME_LABEL, band, shades

if TYPE_CHECKING:
    from .._runs.chain.result import ChainResult


def plot_residuals(
    run: ChainResult,
    ax: Axes | None = None,
    *,
    measured: Measured,
    measured_error: Measured | float | None = None,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """The data less the prediction in standard deviations, with χ² in the legend.

    Half the prediction's error joins the data's in quadrature. χ² treats all points as independent,
    which the sites of one set of shots are only roughly.

    Args:
        run: From `tebd_chain`.
        ax: Where to draw.
        measured: As for `plot_chain_profile`. NaN marks a point that was not measured.
        measured_error: One standard deviation: one number, one for each site, or like `measured`.
        color: Of the last step.
        label: For the legend.

    Returns:
        The axes.
    """
    check_kind(run, "chain")
    points, errors = measured_points(run, measured, measured_error)
    sites = np.arange(1, run.sites + 1)
    if not errors or not all((errors[t] > 0)[~np.isnan(row)].all() for t, row in points.items()):
        raise ValueError("residuals need a measured_error above 0 for every measured point")
    residuals = {
        t: (row - run.profile[t]) / np.hypot(errors[t], np.nan_to_num(run.profile_error[t]) / 2)
        for t, row in points.items()
    }
    squares = np.square(list(residuals.values()))
    summary = f"χ² = {np.nansum(squares):.1f} for {np.count_nonzero(~np.isnan(squares))} points"
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        ax.axhspan(-2, 2, color="0.92", zorder=0)
        ax.axhline(0, color="black", linewidth=0.5)
        for (time, row), shade in zip(residuals.items(), shades(colour, len(points)), strict=True):
            ax.plot(
                sites,
                row,
                "o",
                markersize=4,
                color=shade,
                label=summary if time == max(points) else None,
            )
        later = "; later steps are darker" if len(points) > 1 else ""
        ax.set(xlabel=f"site{later}", ylabel="(measured − predicted) / σ")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax


def plot_trace(
    run: ChainResult,
    ax: Axes | None = None,
    *,
    site: int | None = None,
    measured: Measured | None = None,
    measured_error: Measured | float | None = None,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """One site's ⟨σᶻ⟩ against time, or the imbalance Σ sₙ⟨σᶻₙ⟩ / Σ sₙ², where s is the start.

    The imbalance's band adds the sites' errors plainly, and its bars add them in quadrature.

    Args:
        run: From `tebd_chain`.
        ax: Where to draw.
        site: Counted from 1. By default the imbalance is drawn.
        measured: Whole profiles, as for `plot_chain_profile`.
        measured_error: Their errors, likewise.
        color: Of the curve.
        label: For the legend.

    Returns:
        The axes.
    """
    check_kind(run, "chain")
    if site is not None:
        weights = (np.arange(run.sites) + 1 == whole_number("site", site, 1, run.sites)) + 0.0
    elif run.start.any():
        weights = run.start / (run.start @ run.start)
    else:
        raise ValueError("a start of zeros has no imbalance; pass site=")
    points, errors = measured_points(run, measured, measured_error)
    used = weights != 0
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        curve = run.profile @ weights
        spread = run.profile_error @ np.abs(weights)
        text = "predicted" if site is None else f"site {site}"
        band(ax, run.times, curve, spread, name=run._error_model.bars, color=colour, label=text)
        if points:
            values = [row[used] @ weights[used] for row in points.values()]
            bars = [np.linalg.norm((errors[t] * weights)[used]) for t in points] if errors else None
            ax.errorbar(
                list(points), values, bars, fmt="o", markersize=4, color="black", label=MEASURED
            )
        ax.set(xlabel=TIME_LABEL, ylabel="imbalance" if site is None else SPIN_LABEL)
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
