"""Plots of counting statistics, with measured data laid over them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.checks import one_of, real_number, warn, whole_number
from .._uncertainty.counts import MOMENTS
from ._overlay import check_kind, facts_of, overlay
from ._style import MEASURED, TIME_LABEL, band

if TYPE_CHECKING:
    from .._runs.counting.result import CountingResult
    from .._runs.measured.counting import CountingSample

_DOTS: dict[str, Any] = {"fmt": "o", "markersize": 4, "color": "black", "label": MEASURED}
# Two walls whose ⟨σᶻ⟩ differ by less, beyond the data's scatter, have the same bias.
_SAME_BIAS = 0.02


def _warn_if_unlike(run: CountingResult, sample: CountingSample) -> None:
    ours = run._polarization
    theirs = np.tanh(sample.mu / 2)
    if abs(ours - theirs) > _SAME_BIAS + 2 * sample.mu_error * (1 - theirs**2):
        with np.errstate(divide="ignore"):
            warn(
                f"the data were prepared with mu = {sample.mu:.3g}, and the theory has mu = "
                f"{2 * np.arctanh(ours):.3g}; ones on the left make it negative"
            )
    if run.chain and run.cut != sample.cut:
        warn(f"the data were counted at cut = {sample.cut}, and the theory has cut = {run.cut}")


def plot_distribution(
    run: CountingResult,
    ax: Axes | None = None,
    *,
    step: int | None = None,
    measured: CountingSample | None = None,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """The distribution of the transferred spin M, with its error.

    Args:
        run: From `tebd_counting`.
        ax: Where to draw. By default, on a new figure.
        step: By default, the last.
        measured: Data to lay over it, from `counting_from_bitstrings`.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "counting")
    if run.values is None or run.distribution is None or run.distribution_error is None:
        raise ValueError("this run was made with distribution=False, and has only its moments")
    if measured is not None and not hasattr(measured, "kurtosis"):
        raise ValueError("measured must be the result of counting_from_bitstrings")
    time = whole_number("step", run.steps if step is None else step, 0, run.steps)
    seen = np.flatnonzero(run.distribution[time] > 1e-4)
    shown = slice(max(seen[0] - 1, 0), seen[-1] + 2)
    heights = run.distribution[time, shown]
    errors = run.distribution_error[time, shown]
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        band(
            ax,
            run.values[shown],
            heights,
            errors,
            0,
            run._error_model.bars,
            marker=".",
            color=colour,
            label=f"t = {time}",
        )
        if measured is not None:
            _warn_if_unlike(run, measured)
            shares = measured.distribution
            spreads = measured.distribution_error
            ax.errorbar(measured.values, shares, [np.minimum(spreads, shares), spreads], **_DOTS)
        ax.set(xlabel="transferred magnetization $M$", ylabel="probability")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, steps=[2, 4, 10]))
    return ax


def _point(run: CountingResult, name: str, data: Any) -> tuple[float, float]:
    if hasattr(data, "kurtosis"):
        _warn_if_unlike(run, data)
        return getattr(data, name), getattr(data, f"{name}_error")
    value, error = data if isinstance(data, tuple | list) else (data, 0)
    return real_number("a measured value", value), real_number("a measured error", error)


def plot_moment(
    run: CountingResult,
    ax: Axes | None = None,
    *,
    name: str = "kurtosis",
    measured: Mapping[int, CountingSample | float | tuple[float, float]] | None = None,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """A moment of M against time, with its error.

    Args:
        run: From `tebd_counting`.
        ax: Where to draw.
        name: `"mean"`, `"variance"`, `"skewness"` or `"kurtosis"`.
        measured: By step: a result of `counting_from_bitstrings`, a value, or one with its error.
        color: Of the curve.
        label: For the legend.

    Returns:
        The axes.
    """
    check_kind(run, "counting")
    values = getattr(run, one_of("name", name, MOMENTS))
    errors = getattr(run, f"{name}_error")
    if not isinstance(measured, Mapping | None):
        raise ValueError("measured must be a dict from each step to its data")
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        floor = 0 if name == "variance" else -np.inf
        band(
            ax,
            np.arange(run.steps + 1),
            values,
            errors,
            floor,
            run._error_model.bars,
            color=colour,
            label="predicted",
        )
        if measured:
            points = np.transpose([_point(run, name, data) for data in measured.values()])
            ax.errorbar(list(measured), *points, **_DOTS)
        quantity = "excess kurtosis" if name == "kurtosis" else name
        ax.set(xlabel=TIME_LABEL, ylabel=f"{quantity} of $M$")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
