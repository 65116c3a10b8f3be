"""A chain's run over the state that it tends to."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from .._model.cell import Cell
from .._model.circuit import Circuit
from .._theory.hydrodynamics import halves_of, solve_rays
from .._theory.late_time import late_time_state
from ._chain import SPIN_LABEL
from ._overlay import check_kind, facts_of, overlay
from ._style import GREY, TIME_LABEL, band, shades

if TYPE_CHECKING:
    from .._runs.chain.result import ChainResult

_SUBLATTICES = ("odd sites", "even sites")
_ENDS = "the ends' light cone"


def _ideal_circuit(run: ChainResult) -> Circuit:
    chain = run.chain
    is_uniform = chain._is_plain and np.ptp(chain._matrices, axis=0).view(float).max() < 1e-12
    if not is_uniform or chain.fields.any() or chain.readout.any() or chain._noise.names:
        raise ValueError(
            "this plot needs a chain with one gate on all bonds, no fields and no noise"
        )
    return chain.gates[0]


def _halves(run: ChainResult) -> tuple[Cell, Cell, int]:
    """The two-site cells at both ends of the start, and the site at which they meet.

    Each cell begins with the site whose spin the first layer moves to the right.
    """
    start = run.start
    swapped = slice(None, None, 1 - 2 * run.chain.offset)
    left = start[:2]
    right = np.roll(start[-2:], len(start))
    cut = int(np.append(start != np.resize(left, len(start)), True).argmax())
    if (start != np.resize(right, len(start)))[cut:].any() or (cut < len(start) and run.chain.ring):
        raise ValueError(
            "this plot needs a start that repeats two sites, or on a line two such halves"
        )
    return Cell(*left[swapped].tolist()), Cell(*right[swapped].tolist()), cut


def _draw_in_time(run: ChainResult, ax: Axes, colour: str, circuit: Circuit, cell: Cell) -> None:
    limits = np.roll(late_time_state(circuit, cell).sublattices, run.chain.offset)
    middle = (run.sites - 2) // 4 * 2
    for n, shade in enumerate(shades(colour, 2)[::-1]):
        values = run.profile[:, middle + n]
        errors = run.profile_error[:, middle + n]
        own = {"name": run._error_model.bars, "color": shade, "label": f"site {middle + n + 1}"}
        band(ax, np.arange(run.steps + 1), values, errors, **own)
        ax.axhline(limits[n], color="black", linestyle="--", label=None if n else "late-time state")
    if not run.chain.ring and middle / 2 < run.steps:
        ax.axvline(middle / 2, color=GREY, linestyle=":", label=_ENDS)
    ax.set(xlabel=TIME_LABEL, ylabel=SPIN_LABEL)


def plot_late_time(
    run: ChainResult, ax: Axes | None = None, *, color: str | None = None, label: str | None = None
) -> Axes:
    """A run over `late_time_state`, or from two halves its last step over `hydrodynamic_profile`.

    Args:
        run: From `tebd_chain`, on a uniform chain without noise. Its start repeats two sites, as a
            Néel state does, or joins two such halves.
        ax: Where to draw. By default, on a new figure.
        color: By default, the next one that is free on these axes.
        label: For the legend. By default, what tells this run from the others there.

    Returns:
        The axes.
    """
    check_kind(run, "chain")
    circuit = _ideal_circuit(run)
    left, right, cut = _halves(run)
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        if cut == run.sites:
            _draw_in_time(run, ax, colour, circuit, left)
            return ax
        speeds = (np.arange(run.sites) + 0.5 - cut) / run.steps
        rays = np.linspace(speeds[0], speeds[-1], 121)
        theory = solve_rays(circuit, rays, halves_of(circuit, left, right), grids=3).sublattices
        for n, shade in enumerate(shades(colour, 2)[::-1]):
            own = speeds[n::2], run.profile[-1, n::2], run.profile_error[-1, n::2]
            band(ax, *own, name=run._error_model.bars, color=shade, label=_SUBLATTICES[n])
            ax.plot(rays, theory[n], "k--", linewidth=1, label=None if n else "hydrodynamics")
        # An open end stops a staggered half's current, and that travels inward.
        sides = ((rays[0], 2, left), (rays[-1], -2, right))
        ends = [(end, way) for end, way, cell in sides if not cell.is_uniform]
        for n, (end, way) in enumerate(ends):
            ax.axvspan(end, end + way, color="0.9", zorder=0, label=None if n else _ENDS)
        ax.set(xlabel=f"$x/t$ at $t$ = {run.steps}", ylabel=SPIN_LABEL)
    return ax
