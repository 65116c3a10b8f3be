"""Figures of what experiments measure."""

from __future__ import annotations

from typing import Any

import xarray as xr

from .. import plotting
from .._runs.correlation.result import CorrelationResult
from .._runs.counting.result import CountingResult
from .._uncertainty.counts import MOMENTS
from ..plotting._series import sizes_of
from ..plotting._style import GREY, caption, new_figure
from .beyond import regime_title
from .google import GOOGLE, GOOGLE_CYCLES, GOOGLE_KURTOSIS
from .paper import Drawn

_KPZ = {
    "skewness": {"Baik–Rains": 0.359, "Tracy–Widom": 0.224},
    "kurtosis": {"Baik–Rains": 0.289, "two KPZ modes": 0.14},
}


def counting(equilibrium: CountingResult, biased: CountingResult, noisy: CountingResult) -> Drawn:
    figure, axes = new_figure(2, 2)
    figure.set_figheight(10)
    dots: dict[str, Any] = {"color": "black", "markersize": 4}
    for name, ax in zip(MOMENTS, axes, strict=True):
        if name in GOOGLE:
            ax.plot(GOOGLE_CYCLES, GOOGLE[name], "o", label="Rosenberg et al., μ = 2", **dots)
        for (label, value), style in zip(_KPZ.get(name, {}).items(), ("--", ":"), strict=False):
            ax.axhline(value, color=GREY, linestyle=style, label=label)
        if name == "kurtosis":
            ax.errorbar(19.5, *GOOGLE_KURTOSIS, 3.5, "o", label="Rosenberg et al., μ ≈ 0", **dots)
        runs = {"ideal, μ = 0": equilibrium, "ideal, μ = 2": biased, "noisy, μ = 2": noisy}
        for label, run in runs.items():
            plotting.plot_moment(run, ax, name=name, label=label)
        if name in _KPZ:
            ax.set_ylim(-0.25, 0.45)
        else:  # the measured cycles
            last = noisy.steps
            ax.set(xlim=(0, last + 1), ylim=(0, 1.4 * getattr(noisy, name)[last]))
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.17), ncols=2, fontsize="small")
    caption(
        figure,
        f"The moments of the transferred spin M for fSim(0.4π, 0.8π), at χ = {biased.chi}. (a,"
        " b) With guessed noise and post-selection, the prediction lies near the measured "
        "points. (c, d) In equilibrium the kurtosis stays negative, unlike KPZ's. Bands are "
        "errors.",
    )
    measured = {name: ("t", list(values)) for name, values in GOOGLE.items()}
    return figure, {"rosenberg": xr.Dataset(measured, {"t": list(GOOGLE_CYCLES)})}


def correlation(**regimes: CorrelationResult) -> Drawn:
    figure, axes = new_figure(len(regimes))
    for run, ax in zip(regimes.values(), axes, strict=True):
        plotting.plot_correlation(run, ax)
        ax.set_title(regime_title(run.circuit))
        ax.set_ylim(top=1.3 * ax.get_ylim()[1])
    caption(
        figure,
        "The spin correlation in the three regimes, scaled by each one's exponent and "
        f"averaged over neighbours: {sizes_of(run)}.",
    )
    return figure, {}
