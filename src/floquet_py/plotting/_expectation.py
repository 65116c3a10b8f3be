"""The plot of Pauli observables in time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .._base.checks import whole_number
from ._overlay import check_kind, facts_of, free_colours, overlay
from ._style import MEASURED, TIME_LABEL, band, legend_text

if TYPE_CHECKING:
    from .._runs.expectation.result import ExpectationResult

_DRAWN_UNASKED = 6


def _by_step(name: str, run: ExpectationResult, data: Any) -> dict[int, Any]:
    entries = data.values() if isinstance(data, Mapping) else data if np.iterable(data) else [data]
    if any(hasattr(entry, "profile_error") for entry in entries):
        raise ValueError(
            f"{name} must be the observables' values, and a ProfileSample is a whole profile. Pass "
            "its entries, like {'Z3': {4: sample.profile[2]}}, or draw it over a run of tebd_chain "
            "with plot_chain_profile or plot_trace"
        )
    if not isinstance(data, Mapping):
        if np.shape(data)[:1] != (run.steps + 1,):
            raise ValueError(f"{name} must have a value for each step from 0, or be a dict by step")
        data = dict(enumerate(data))
    return {whole_number(f"a step of {name}", t, 0, run.steps): value for t, value in data.items()}


def _by_column(name: str, run: ExpectationResult, data: Any) -> dict[int, dict[int, Any]]:
    if isinstance(data, Mapping) and all(isinstance(key, str) for key in data):
        return {run._column(key): _by_step(name, run, own) for key, own in data.items()}
    rows = {t: np.atleast_1d(row) for t, row in _by_step(name, run, data).items()}
    if any(row.shape != (len(run.names),) for row in rows.values()):
        raise ValueError(f"{name} must have a value for each of the {len(run.names)} observables")
    return {n: {t: row[n] for t, row in rows.items()} for n in range(len(run.names))}


def plot_expectation(
    run: ExpectationResult,
    ax: Axes | None = None,
    *,
    names: Sequence[str] | str | None = None,
    measured: Any = None,
    measured_error: Any = None,
    color: str | None = None,
    label: str | None = None,
) -> Axes:
    """Observables against time, with their errors. An imaginary part is dashed.

    Args:
        run: From `expectation`.
        ax: Where to draw. By default, on a new figure.
        names: The observables to draw. By default those that were measured, or the first six.
        measured: Rows like those of `run.values`, for each step from 0 or in a dict by step. Or a
            dict by name, of one observable's values in either form.
        measured_error: One number, or like `measured`.
        color: By default, each curve has the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "expectation")
    points = {} if measured is None else _by_column("measured", run, measured)
    if measured_error is None or np.isscalar(measured_error):
        bars = {n: dict.fromkeys(own, measured_error or 0) for n, own in points.items()}
    else:
        bars = _by_column("measured_error", run, measured_error)
    if {n: own.keys() for n, own in points.items()} != {n: own.keys() for n, own in bars.items()}:
        raise ValueError("measured and measured_error must have the same observables and steps")
    columns = list(points or range(len(run.names)))[:_DRAWN_UNASKED]
    if names is not None:
        columns = [run._column(name) for name in ([names] if isinstance(names, str) else names)]
    with overlay(ax, facts_of(run), color, label) as (ax, _):
        for column in columns:
            values = run.values[:, column]
            colour = color or free_colours(ax)[0]
            for part, style in [(np.real, "-"), (np.imag, "--")][: 1 + np.iscomplex(values).any()]:
                text = legend_text(run.names[column]) if style == "-" else None
                own: Any = {"color": colour, "linestyle": style, "label": text}
                band(ax, run.times, part(values), run.errors[:, column], **own)
                if data := points.get(column):
                    is_new = MEASURED not in ax.get_legend_handles_labels()[1]
                    own = {"fmt": "o", "markersize": 4, "color": colour, "label": MEASURED * is_new}
                    errors: Any = [bars[column][step] for step in data]
                    ax.errorbar(list(data), part(list(data.values())), errors, **own)
        ax.set(xlabel=TIME_LABEL, ylabel="expectation value")
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return ax
