"""The panels that show each kind of run at a glance."""

from __future__ import annotations

from functools import partial
from itertools import zip_longest
from string import ascii_lowercase
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from .._uncertainty.counts import MOMENTS
from ._chain import OBSERVABLE_PANELS, plot_chain_map, plot_chain_profile
from ._correlation import plot_autocorrelation, plot_correlation
from ._counting import plot_distribution, plot_moment
from ._expectation import plot_expectation
from ._names import name_of
from ._overlay import check_kind
from ._profiles import plot_profile
from ._series import (
    plot_conductivity,
    plot_current,
    plot_drude_series,
    plot_exponent,
    plot_transferred,
    sizes_of,
)
from ._style import caption, legend_below, new_figure

if TYPE_CHECKING:
    from .._runs.result import Run


def _coefficient(run: Any, ax: Any) -> None:
    (plot_drude_series if run.regime == "ballistic" else plot_current)(run, ax)


def _some_steps(run: Any, ax: Any) -> None:
    legend_below(plot_chain_profile(run, ax), columns=4)


# Each panel, and its words in the caption.
_EXPONENT = (plot_exponent, "the running exponent")
_COEFFICIENT = (_coefficient, "the approach to the transport coefficient")
_PANELS: dict[str, list[tuple[Any, str]]] = {
    "kubo": [_COEFFICIENT, _EXPONENT, (plot_conductivity, "the regular conductivity")],
    "quench": [
        (plot_profile, "the profile"),
        _COEFFICIENT,
        _EXPONENT,
        (plot_transferred, "the spin that has crossed"),
    ],
    "chain": [(plot_chain_map, "the profile in time"), (_some_steps, "some of its steps")],
    "correlation": [(plot_correlation, "the correlation"), (plot_autocorrelation, "its centre")],
    "expectation": [(plot_expectation, "the observables")],
    "counting": [(partial(plot_moment, name=name), f"the {name}") for name in MOMENTS],
}


def _panels(run: Any) -> list[tuple[Any, str]]:
    panels = list(_PANELS[run._kind])
    if getattr(run, "period", 0):
        panels.append((plot_distribution, "the last distribution"))
    if run._kind == "chain":
        panels += [OBSERVABLE_PANELS[name] for name in run.observables]
    return panels


def plot_run(run: Run) -> Figure:
    """A new figure with the panels that suit the kind of run, and its regime.

    Args:
        run: From `expectation`, or any `tebd_` function.

    Returns:
        The figure.
    """
    check_kind(run, *_PANELS)
    panels = _panels(run)
    rows = 1 + (len(panels) > 3)
    figure, axes = new_figure(-(-len(panels) // rows), rows)
    for panel, ax in zip_longest(panels, axes):
        panel[0](run, ax) if panel else ax.remove()
    subject: Any = getattr(run, "chain", None) or getattr(run, "circuit", None)
    figure.suptitle(f"{name_of(subject)}\n{sizes_of(run)}", wrap=True)
    if len(panels) > 1:
        parts = (f"({x}) {words}" for x, (_, words) in zip(ascii_lowercase, panels, strict=False))
        bands = (
            " Bands are errors." if len(run.coarse_chi) or getattr(run, "trajectories", 0) else ""
        )
        caption(figure, f"Panels: {'; '.join(parts)}.{bands}")
    return figure
