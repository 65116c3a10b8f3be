"""Colours and new figures."""

from __future__ import annotations

import re
import sys
import textwrap
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from io import BytesIO
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser
from numpy.typing import ArrayLike

from .._base.types import FloatArray

# The palette of Okabe and Ito, which readers with any common colour blindness can tell apart.
BLUE = "#0072B2"
VERMILION = "#D55E00"
GREEN = "#009E73"
ORANGE = "#E69F00"
PURPLE = "#CC79A7"
SKY = "#56B4E9"
GREY = "#666666"
CYCLE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY)
MARKERS = ("o", "s", "^", "D", "v", "P")
PANEL_INCHES = (5.6, 4.2)
_CHARACTERS_AN_INCH = 12.5
MEASURED = "measured"
# These entries of a legend belong to no one run.
SHARED_LABELS = (MEASURED, "truncation error", "two standard errors")
TIME_LABEL = "time $t$ (steps)"
EXPONENTS = {"ballistic": (1.0, "1"), "superdiffusive": (2 / 3, "2/3"), "diffusive": (0.5, "1/2")}
_detached = ContextVar("detached", default=False)


class _NotebookFigure(Figure):
    """Shows in a notebook without pyplot's help."""

    def _repr_png_(self) -> bytes:
        buffer = BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


@contextmanager
def without_pyplot(wanted: bool = True) -> Iterator[None]:
    """Make the block's figures without pyplot, for those that only go to files.

    They then need no display, and pyplot does not keep them alive.
    """
    token = _detached.set(wanted or _detached.get())
    try:
        yield
    finally:
        _detached.reset(token)


def _show_once(figure: Figure) -> None:
    """Keep a notebook from showing a figure twice: as a cell's result, and as an open figure."""
    from matplotlib import get_backend, pyplot

    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    if shell is None or "inline" not in get_backend():
        return

    def close_if_shown() -> None:
        shell.events.unregister("post_execute", close_if_shown)
        if getattr(shell.last_execution_result, "result", None) is figure:
            pyplot.close(figure)

    shell.events.callbacks["post_execute"].insert(0, close_if_shown)


def _blank_figure(**options: Any) -> Figure:
    # Windows can be opened only on the main thread.
    if not _detached.get() and threading.current_thread() is threading.main_thread():
        # A back end that needs a display fails in a way of its own if there is none.
        with suppress(Exception):
            from matplotlib import pyplot

            figure = pyplot.figure(**options)
            _show_once(figure)
            return figure
    return _NotebookFigure(**options)


def new_figure(columns: int = 1, rows: int = 1) -> tuple[Figure, list[Axes]]:
    size = (PANEL_INCHES[0] * columns, PANEL_INCHES[1] * rows)
    figure = _blank_figure(figsize=size, layout="constrained")
    axes = list(figure.subplots(rows, columns, squeeze=False).ravel())
    for letter, ax in zip(ascii_lowercase, axes if len(axes) > 1 else (), strict=False):
        ax.set_title(f"({letter})", loc="left", fontweight="bold")
    return figure, axes


def new_stack(count: int) -> tuple[Figure, list[Axes]]:
    """A figure of wide panels, one above the other. Three side by side are too small to read."""
    figure, axes = new_figure(1, count)
    figure.set_size_inches(8.5, 3.4 * count)
    return figure, axes


def caption(figure: Figure, text: str) -> None:
    """Write a caption under the panels. Call this once the figure has its final size."""
    width = int(_CHARACTERS_AN_INCH * figure.get_figwidth())
    figure.supxlabel(textwrap.fill(text, width), x=0.01, ha="left", fontsize=10)


def legend_text(text: str) -> str:
    """A user's text in a form that a legend shows. Valid mathematics between dollars stays so."""
    text = str(text)
    try:
        if "$" in text:
            MathTextParser("path").parse(text)
    except ValueError:
        text = re.sub(r"(?<!\\)\$", r"\\$", text)
    # Matplotlib leaves out a label that begins with an underscore.
    return f" {text}" if text.startswith("_") else text


def axes_or_new(ax: Axes | None) -> Axes:
    return new_figure()[1][0] if ax is None else ax


def ramp(count: int) -> list[Any]:
    """Colours for an ordered series, from light to dark."""
    return list(colormaps["plasma"](np.linspace(0.85, 0.1, count)))


def shades(colour: str, count: int) -> list[Any]:
    """From a pale tint up to the colour itself."""
    strengths = np.linspace(1, 0.3, count)[::-1, None]
    return [*map(tuple, 1 - strengths[:-1] * (1 - np.array(to_rgb(colour)))), colour]


def quarter_pi_ticks(axis: Axis, stop: float) -> None:
    labels = ["0", "π/4", "π/2", "3π/4", "π", "5π/4", "3π/2", "7π/4", "2π"][
        : round(4 * stop / np.pi) + 1
    ]
    axis.set_ticks(np.arange(len(labels)) * np.pi / 4, labels)


def colour_bar(ax: Axes, image: Any, label: str) -> None:
    ax.figure.colorbar(image, ax=ax, label=label)


def legend_below(ax: Axes, columns: int = 3) -> None:
    """For a panel whose curves leave no corner free."""
    ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=columns, fontsize="small")


def legend_beside(ax: Axes) -> None:
    ax.legend(loc="center left", bbox_to_anchor=(1.01, 0.5), fontsize="small")


def band(
    ax: Axes,
    times: ArrayLike,
    values: FloatArray,
    error: FloatArray,
    floor: float = -np.inf,
    name: str = "truncation error",
    **style: Any,
) -> None:
    """A curve with its error, if it has one, which has this `name` and stays above `floor`."""
    (line,) = ax.plot(times, values, **style)
    if np.isfinite(error).any():
        # A band that is thinner than its line gets no entry in the legend.
        visible = np.nanmax(error) > 5e-3 * np.nanmax(np.abs(values), initial=0)
        is_new = visible and name not in ax.get_legend_handles_labels()[1]
        ax.fill_between(
            times,
            np.maximum(values - error, floor),
            values + error,
            color=line.get_color(),
            alpha=0.2,
            lw=0,
            label=name if is_new else None,
        )
