"""The panels that show each kind of run at a glance."""

from __future__ import annotations

from functools import partial
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

from matplotlib.figure import Figure

from .._uncertainty.counts import MOMENTS
from ._chain import OBSERVABLE_PANELS, plot_chain_map, plot_chain_profile
from ._correlation import plot_autocorrelation, plot_correlation
from ._counting import plot_distribution, plot_moment
from ._expectation import plot_expectation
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
from ._style import new_figure

if TYPE_CHECKING:
    from .._runs.result import Run


def _coefficient(run: Any, ax: Any) -> None:
    (plot_drude_series if run.regime == "ballistic" else plot_current)(run, ax)


_PANELS: dict[str, list[Any]] = {
    "kubo": [_coefficient, plot_exponent, plot_conductivity],
    "quench": [plot_profile, _coefficient, plot_exponent, plot_transferred],
    "chain": [plot_chain_map, plot_chain_profile],
    "correlation": [plot_correlation, plot_autocorrelation],
    "expectation": [plot_expectation],
    "counting": [partial(plot_moment, name=name) for name in MOMENTS],
}


def plot_run(run: Run) -> Figure:
    """A new figure with the panels that suit the kind of run, and its regime.

    Args:
        run: From `expectation`, or any `tebd_` function.

    Returns:
        The figure.
    """
    check_kind(run, *_PANELS)
    panels = _PANELS[run._kind] + [plot_distribution] * bool(getattr(run, "period", 0))
    panels += [OBSERVABLE_PANELS[name] for name in run.observables] if run._kind == "chain" else []  # type: ignore[attr-defined]
    rows = 1 + (len(panels) > 3)
    figure, axes = new_figure(-(-len(panels) // rows), rows)
    for draw, ax in zip_longest(panels, axes):
        draw(run, ax) if draw else ax.remove()
    figure.suptitle(
        f"{getattr(run, 'chain', None) or getattr(run, 'circuit', '')}\n{sizes_of(run)}", wrap=True
    )
    return figure
