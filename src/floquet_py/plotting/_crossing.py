"""The spin that crosses one bond of a device, for `plot_current` and `plot_exponent`."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from .._base.checks import whole_number
from .._uncertainty.estimates import running_exponent
from ._overlay import facts_of, overlay
from ._style import EXPONENTS, GREY, TIME_LABEL, band

if TYPE_CHECKING:
    from .._runs.chain.result import ChainResult


def _bond(run: ChainResult, cut: int | None) -> int:
    return whole_number("cut", run.sites // 2 if cut is None else cut, 1, run.chain._bond_count) - 1


def draw_current(
    run: ChainResult, ax: Axes | None, cut: int | None, color: str | None, label: str | None
) -> Axes:
    bond = _bond(run, cut)
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        values = run.current[:, bond]
        errors = run.current_error[:, bond]
        text = f"after site {bond + 1}"
        band(
            ax, run.times[1:], values, errors, name=run._error_model.bars, color=colour, label=text
        )
        ax.set(xlabel=TIME_LABEL, ylabel=r"current ($\sigma^z$ a step)")
    return ax


def draw_exponent(
    run: ChainResult, ax: Axes | None, cut: int | None, color: str | None, label: str | None
) -> Axes:
    bond = _bond(run, cut)
    moved = np.abs(np.append(0, run.current[:, bond].cumsum()))
    with overlay(ax, facts_of(run), color, label) as (ax, colour):
        ax.plot(
            run.times[1:], running_exponent(moved), color=colour, label=f"after site {bond + 1}"
        )
        for regime, (power, _) in EXPONENTS.items() if len(ax.lines) == 1 else ():
            ax.axhline(power, color=GREY, linestyle=":", linewidth=0.8)
            ax.text(
                0.01, power, regime, color=GREY, va="bottom", transform=ax.get_yaxis_transform()
            )
        ax.set(xlabel=TIME_LABEL, ylabel=r"exponent $\alpha(t)$", ylim=(0, 1.3))
    return ax
