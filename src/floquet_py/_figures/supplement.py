"""Figures S-1 and S-2."""

from __future__ import annotations

import numpy as np
import xarray as xr
from matplotlib.ticker import LogLocator

from .._model.circuit import Circuit
from .._sweep.peak import peak_width
from ..integrability import kprime_conjecture, kprime_partial_sums, remainder_norm_squared
from ..plotting._style import CYCLE, MARKERS, TIME_LABEL, caption, new_figure
from .paper import Drawn, draw_series_by_chi, draw_tebd_over_bound, sweep_sizes, whole_fractal


def quasilocality() -> Drawn:
    figure, (left, right) = new_figure(2)
    phi = np.pi / 2 + 0.6j
    orders = [3, 4, 5, 6, 7]
    sites = np.arange(4, 401, 4)
    norms = []
    misses = []
    for m, colour in zip(orders, CYCLE, strict=False):
        circuit = Circuit(np.pi / m, 0.75)
        norms.append([remainder_norm_squared(circuit, phi, n) for n in sites.tolist()])
        limit = kprime_conjecture(circuit, phi.conjugate(), phi)
        misses.append(
            np.abs(kprime_partial_sums(circuit, phi.conjugate(), phi, 200) - limit)[sites // 2 - 1]
        )
        left.semilogy(sites, norms[-1], color=colour, label=f"η = π/{m}")
        right.semilogy(sites, np.maximum(misses[-1], 1e-17), color=colour, label=f"η = π/{m}")
    left.set(
        xlabel="sites $N$",
        ylabel=r"$\langle p_N, p_N\rangle$",
        ylim=(1e-20, 1e7),
        title="the remainder",
    )
    right.set(
        xlabel="sites $N$",
        ylabel=r"$|K'_N-K'|$",
        ylim=(1e-13, 1e2),
        title="partial sums against the conjecture",
    )
    for ax in (left, right):
        ax.legend(loc="upper right", ncols=2)
    caption(
        figure,
        "The charges are quasi-local: (a) their remainder on a ring and (b) the tail of their"
        " overlap fall exponentially with its length. λ = 0.75i and φ = π/2 + 0.6i.",
    )
    values = {
        "remainder_norm_squared": (("m", "sites"), norms),
        "kprime_error": (("m", "sites"), misses),
    }
    return figure, {"decay": xr.Dataset(values, {"m": orders, "sites": sites})}


def unscaled(peaks: xr.Dataset, fractal: xr.Dataset, peak: xr.Dataset, chi: xr.Dataset) -> Drawn:
    figure, (main, width_ax, *chi_axes) = new_figure(2, 2)
    draw_tebd_over_bound(main, whole_fractal(peaks, fractal), scaled=False)
    main.set(ylim=(0.5, 0.78), title="TEBD (mirrored in Δ) and the bound")
    widths = peak_width(peak).reset_coords(drop=True)
    times = np.unique(np.geomspace(int(peak.steps) / 8, int(peak.steps), 12).round().astype(int))
    for size, colour, marker in zip(widths.chi.values, CYCLE, MARKERS, strict=False):
        known = widths.sel(chi=size, t=times).dropna("t")
        if known.size > 1:
            slope = np.polyfit(np.log(known.t), np.log(known), 1)[0]
            width_ax.loglog(
                known.t,
                known,
                marker,
                color=colour,
                fillstyle="none",
                label=f"χ = {size}: slope {slope:.2f}",
            )
    anchor = float(widths.isel(chi=-1).sel(t=times).fillna(1.0)[0])
    width_ax.loglog(
        times, anchor * (times / times[0]) ** -0.5, "k--", linewidth=1, label="$t^{-1/2}$"
    )
    width_ax.set(
        xlabel=TIME_LABEL, ylabel="full width at half maximum, in Δ", title="the peak at η = π/2"
    )
    for axis in (width_ax.xaxis, width_ax.yaxis):
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter("{x:g}")
        axis.set_minor_locator(LogLocator(subs=(1.5, 2, 3, 5)))
    width_ax.legend()
    for index, ax in enumerate(chi_axes):
        part = chi.isel(eta=index)
        draw_series_by_chi(ax, part)
        ax.set_title(f"the effect of χ at η = {part.eta_label.item().replace('pi', 'π')}")
    caption(
        figure,
        "The Drude weight at |λ| = 1. (a) D(t) and the bound; a gap is a run that has "
        "not converged in χ. (b) The central peak's width, beside 1/√t. (c, d) The effect of χ at "
        f"two peaks. TEBD: {sweep_sizes(fractal)} unless marked.",
    )
    return figure, {"widths": xr.Dataset({"width": widths})}
