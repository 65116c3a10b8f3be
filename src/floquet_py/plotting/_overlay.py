"""Drawing on axes that may hold other curves: each keeps its own colour, label and view."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import same_color

from ._names import name_of, symbol_of
from ._style import CYCLE, SHARED_LABELS, axes_or_new, legend_text

_TELLING = (
    "circuit",
    "chi",
    "mu",
    "mu_right",
    "magnetization",
    "dephasing",
    "staggered_field",
    "second_layer",
    "sites",
    "steps",
    "method",
)


class _Layer(NamedTuple):
    facts: Mapping[str, str]  # what may tell it from the others
    label: str | None
    entries: list[tuple[Any, str]]  # in the legend


def _maker(kind: str) -> str:
    return kind if kind == "expectation" else f"tebd_{kind}"


def check_kind(run: object, *kinds: str) -> None:
    if (kind := getattr(run, "_kind", None)) not in kinds:
        given = _maker(kind) if kind else f"a {type(run).__name__}"
        hint = "; plot_sweep draws a sweep" if hasattr(run, "data_vars") else ""
        makers = " or ".join(map(_maker, kinds))
        raise ValueError(f"this plot needs the result of {makers}, and got that of {given}{hint}")


def facts_of(run: Any) -> dict[str, str]:
    facts = {"kind": run._kind}
    for name in _TELLING:
        value = getattr(run, name, None)
        if isinstance(value, np.ndarray):  # a quench's `magnetization` is its profile
            continue
        if name == "circuit" and value:
            facts[name] = name_of(value)
        elif value is not None and (name != "chi" or value):
            text = f"{value:g}" if isinstance(value, float) else str(value)
            facts[name] = f"{symbol_of(name)} = {text}"
    if "mu_right" in facts and run._halves.are_opposite:
        facts["mu_right"] = "opposite halves"
    return facts


def free_colours(ax: Axes) -> list[str]:
    """Our palette, ordered so that colours already on these axes come last."""
    return sorted(CYCLE, key=lambda c: sum(same_color(c, line.get_color()) for line in ax.lines))


def _relabel(layers: list[_Layer]) -> None:
    for index, layer in enumerate(layers):
        own = [
            text
            for name, text in layer.facts.items()
            if any(other.facts.get(name, text) != text for other in layers)
        ]
        name = ", ".join(own[:3]) or (f"run {index + 1}" if len(layers) > 1 else "")
        if layer.label:
            name = legend_text(layer.label)
        for artist, text in layer.entries:
            artist.set_label(f"{name}: {text}" if name else text)


@contextmanager
def overlay(
    ax: Axes | None, facts: Mapping[str, str], color: str | None = None, label: str | None = None
) -> Iterator[tuple[Axes, str]]:
    """Draw on axes that may hold other runs. Yields the axes and a free colour.

    Afterwards the view still includes all that it did before, and the legend lists every run.
    """
    ax = axes_or_new(ax)
    before = ax.get_legend_handles_labels()[0]
    views = (ax.get_xlim(), ax.get_ylim())
    occupied = ax.has_data()
    yield ax, color or free_colours(ax)[0]
    for axis, old in zip("xy", views, strict=True) if occupied else ():
        new = getattr(ax, f"get_{axis}lim")()
        ends = [
            end for end in (*old, *new) if end > 0 or getattr(ax, f"get_{axis}scale")() != "log"
        ]
        getattr(ax, f"set_{axis}lim")(min(ends), max(ends), auto=None)
    entries = [
        (artist, text)
        for artist, text in zip(*ax.get_legend_handles_labels(), strict=True)
        if artist not in before and text not in SHARED_LABELS
    ]
    # Those that `ax.clear()` has removed are forgotten.
    layers = [old for old in vars(ax).get("_our_layers", []) if old.entries[0][0] in before]
    if entries:
        layers.append(_Layer(facts, label, entries))
    vars(ax)["_our_layers"] = layers
    _relabel(layers)
    ax.legend(fontsize="small" if len(layers) > 1 else None)
