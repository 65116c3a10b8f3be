"""The width of a peak of the fractal, from a sweep across it."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .._base.types import FloatArray
from .._physics.angles import Angle, real_angle
from .._theory.closed_forms import envelope_bound
from .selection import select

if TYPE_CHECKING:
    import xarray


def _half_width(distances: FloatArray, heights: FloatArray) -> float:
    """Where the heights, which start from 1 at the peak, first fall through a half."""
    below = np.flatnonzero(~(heights >= 0.5))
    if not len(below) or not below[0]:
        return np.nan
    pair = [below[0], below[0] - 1]
    return float(np.interp(0.5, heights[pair], distances[pair]))


def peak_width(scan: xarray.Dataset, eta: Angle = "pi/2") -> xarray.DataArray:
    """The full width in Δ at which D(t) is halfway from a peak down to the envelope (Figure S-2).

    Args:
        scan: A `sweep` of `tebd_kubo` or `tebd_quench` with `lam`, along an axis of real `eta` that
            holds the peak. If it covers one side of it alone, the peak is taken to be symmetric.
        eta: The peak's η.

    Returns:
        The width at each step `t`, along the sweep's other axes. It is interpolated linearly, and
        is NaN where the sweep does not reach halfway down.

    Examples:
        >>> from floquet_py import sweep, tebd_kubo
        >>> angles = np.pi / 2 - np.array([0, 0.1, 0.2, 0.4])
        >>> scan = sweep(tebd_kubo, eta=angles, lam=1.0, steps=30, chi=32, workers=1)
        >>> round(float(peak_width(scan).sel(t=30)), 1)
        0.4
    """
    import xarray

    is_sweep = isinstance(scan, xarray.Dataset) and {"drude_series", "lam"} <= set(scan.variables)
    if not is_sweep or scan.sizes.get("eta", 0) < 2 or scan["eta"].dtype.kind != "f":
        raise ValueError("scan must be a sweep of tebd_kubo or tebd_quench over real eta, with lam")
    above = scan["drude_series"] - xarray.apply_ufunc(envelope_bound, scan["lam"])
    heights = above / select(above, eta=eta)
    offsets = np.cos(scan["eta"].values) - np.cos(real_angle("eta", eta))
    outwards = np.argsort(np.abs(offsets))
    sides = []
    for sign in (1, -1):
        side = [outwards[0], *(n for n in outwards[1:] if sign * offsets[n] > 0)]
        sides += [side] if len(side) > 1 else []

    def width(row: FloatArray) -> float:
        return 2 * float(np.mean([_half_width(np.abs(offsets[s]), row[s]) for s in sides]))

    widths: xarray.DataArray = xarray.apply_ufunc(
        width, heights, input_core_dims=[["eta"]], vectorize=True
    )
    return widths.rename("width")
