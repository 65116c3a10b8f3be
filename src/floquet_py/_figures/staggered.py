"""The staggered magnetization that a Néel state keeps."""

from __future__ import annotations

from fractions import Fraction

import numpy as np
import xarray as xr

from .._base.types import FloatArray
from .._model.chain import Chain
from .._model.circuit import Circuit
from .._runs.chain.function import tebd_chain
from .._theory.bound import drude_bound
from .._theory.late_time import late_time_state
from ..plotting._style import BLUE, CYCLE, GREY, MARKERS, caption, new_figure
from .paper import Drawn

# A ring is averaged from the first of these steps to the second.
RING_STEPS = (10, 60)


def fractions(max_m: int) -> list[str]:
    """The angles η = lπ/m up to π/2, as text. They name stored points, so their form is fixed."""
    ratios = {Fraction(top, m) for m in range(2, max_m + 1) for top in range(1, m // 2 + 1)}
    return [f"{ratio.numerator}pi/{ratio.denominator}" for ratio in sorted(ratios)]


def neel_limit(eta: str) -> dict[str, float]:
    circuit = Circuit(eta, 1.0)
    staggered = late_time_state(circuit, "01").current / 2
    return {"angle": circuit.eta.real, "staggered": staggered, "linear": drude_bound(circuit) / 2}


def staggered_on_ring(circuit: Circuit, sites: int, steps: int) -> FloatArray:
    """`(steps + 1,)`: the first site's ⟨σᶻ⟩ on a ring that starts from a Néel state."""
    ring = Chain(circuit, sites=sites, ring=True)
    run = tebd_chain(ring, start="01" * (sites // 2), steps=steps, method="state vector")
    return run.profile[:, 0]


def neel_ring(eta: str, sites: int) -> dict[str, float]:
    circuit = Circuit(eta, 1.0)
    late = staggered_on_ring(circuit, sites, RING_STEPS[1])[RING_STEPS[0] :]
    return {"angle": circuit.eta.real, "staggered": float(late.mean())}


def staggered(limits: xr.Dataset, rings: xr.Dataset) -> Drawn:
    figure, (ax,) = new_figure()
    angles = limits.angle / np.pi
    ax.vlines(angles, limits.linear, limits.staggered, color=BLUE, linewidth=0.5)
    ax.plot(angles, limits.staggered, "o", color=BLUE, markersize=4, label="late-time state")
    ax.plot(angles, limits.linear, "_", color=GREY, label="linear response, $D/2$")
    for sites, colour, marker in zip(rings.sites.values, CYCLE[1:], MARKERS[1:], strict=False):
        ring = rings.sel(sites=sites)
        name = f"ring of {sites}"
        ax.plot(ring.angle / np.pi, ring.staggered, marker, c=colour, fillstyle="none", label=name)
    ax.set(xlabel="η / π", ylabel=r"lasting $\langle\sigma^z\rangle$ of odd sites")
    ax.legend(ncols=2, fontsize="small")
    caption(
        figure,
        "What remains of a Néel state at |λ| = 1, at each η = lπ/m. Rings are averaged over "
        f"steps {RING_STEPS[0]} to {RING_STEPS[1]}, and are too small to resolve a large m.",
    )
    return figure, {}
