"""Figures of what experiments measure."""

from __future__ import annotations

from typing import Any

import xarray as xr
from matplotlib.axes import Axes

from .. import plotting
from .._runs.correlation.result import CorrelationResult
from .._runs.counting.result import CountingResult
from .._uncertainty.counts import MOMENTS
from ..plotting._series import sizes_of
from ..plotting._style import (
    CYCLE,
    GREY,
    TIME_LABEL,
    band,
    caption,
    legend_below,
    legend_beside,
    new_figure,
    new_stack,
)
from .beyond import regime_title
from .google import GOOGLE, GOOGLE_CYCLES, GOOGLE_KURTOSIS
from .paper import Drawn

_KPZ = {
    "skewness": {"Baik–Rains": 0.359, "Tracy–Widom": 0.224},
    "kurtosis": {"Baik–Rains": 0.289, "two KPZ modes": 0.14},
}


# Before this step so little spin has crossed that the skewness and the kurtosis swing widely.
_FIRST_STEP_OF_SHAPE = 4


def _draw_moment(ax: Axes, run: CountingResult, moment: str, steps: slice, **style: Any) -> None:
    times = run.times
    values = getattr(run, moment)
    errors = getattr(run, f"{moment}_error")
    band(ax, times[steps], values[steps], errors[steps], **style)


def counting(equilibrium: CountingResult, biased: CountingResult, noisy: CountingResult) -> Drawn:
    figure, axes = new_figure(2, 2)
    figure.set_figheight(10)
    dots: dict[str, Any] = {"color": "black", "markersize": 4}
    runs = {"ideal, μ = 0": equilibrium, "ideal, μ = 2": biased, "noisy, μ = 2": noisy}
    for name, ax in zip(MOMENTS, axes, strict=True):
        # The mean and the variance are shown as far as they were measured.
        first = min(_FIRST_STEP_OF_SHAPE, noisy.steps - 1)
        steps = slice(first, None) if name in _KPZ else slice(noisy.steps + 1)
        for (label, run), colour in zip(runs.items(), CYCLE, strict=False):
            # In equilibrium the odd moments vanish by symmetry.
            if run is not equilibrium or name in ("variance", "kurtosis"):
                _draw_moment(ax, run, name, steps, color=colour, label=label)
        if name in GOOGLE:
            ax.plot(GOOGLE_CYCLES, GOOGLE[name], "o", label="Rosenberg et al., μ = 2", **dots)
        for (label, value), style in zip(_KPZ.get(name, {}).items(), ("--", ":"), strict=False):
            ax.axhline(value, color=GREY, linestyle=style, label=label)
        if name == "kurtosis":
            ax.errorbar(19.5, *GOOGLE_KURTOSIS, 3.5, "o", label="Rosenberg et al., μ ≈ 0", **dots)
        ax.set(xlabel=TIME_LABEL, ylabel=f"{name} of $M$".replace("kurtosis", "excess kurtosis"))
        legend_below(ax, columns=2)
    caption(
        figure,
        f"The moments of the transferred spin M for fSim(0.4π, 0.8π), at χ = {biased.chi}. (a, "
        "b) The ideal circuit, and a post-selected one with guessed noise, beside the measured "
        "points. (c, d) The shape of the distribution, beside the values that KPZ would give. "
        "Bands are errors.",
    )
    measured = {name: ("t", list(values)) for name, values in GOOGLE.items()}
    return figure, {"rosenberg": xr.Dataset(measured, {"t": list(GOOGLE_CYCLES)})}


def correlation(**regimes: CorrelationResult) -> Drawn:
    figure, axes = new_stack(len(regimes))
    for run, ax in zip(regimes.values(), axes, strict=True):
        plotting.plot_correlation(run, ax)
        ax.set_title(regime_title(run.circuit))
        ax.set_ylim(top=1.05 * ax.dataLim.y1)
        legend_beside(ax)
    caption(
        figure,
        "The spin correlation in the three regimes, scaled by each one's exponent and "
        f"averaged over neighbours: {sizes_of(run)}.",
    )
    return figure, {}
