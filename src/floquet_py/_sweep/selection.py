"""Picking a sweep's points by the values that were passed in."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._physics.angles import number_of

if TYPE_CHECKING:
    import xarray


def _matches(labels: NDArray[Any], wanted: complex) -> NDArray[np.bool_]:
    """The labels nearest to `wanted`, if they differ from it only by an axis's own rounding."""
    sizes = np.abs(labels)
    finite = sizes[np.isfinite(sizes)].astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        is_single = labels.dtype.kind in "fc" and (finite.astype(np.float32) == finite).all()
        gaps = np.where(labels == wanted, 0, np.abs(labels - wanted))
    rounding = 1e-6 if is_single else 1e-12
    # A grid that passes through 0 misses it by the rounding of its largest value.
    allowed = rounding * (abs(wanted) or finite.max(initial=0))
    return np.asarray((gaps <= allowed) & np.isfinite(gaps) & (gaps == np.fmin.reduce(gaps, None)))


def select(scan: xarray.Dataset, **values: Any) -> xarray.Dataset:
    """Like `scan.sel`, but it reads angles as text, and forgives rounding.

    Args:
        scan: The result of `sweep`, or one of its variables.
        **values: For any of its parameters, a value such as `"pi/3"`, or a list of them.

    Returns:
        The points that have these values. An axis that is down to one value is dropped.

    Examples:
        >>> from floquet_py import drude_bound, sweep
        >>> scan = sweep(drude_bound, eta=["pi/3", "2pi/5"], lam=[0.5, 1.0])
        >>> round(float(select(scan, eta="pi/3", lam=1).drude_bound), 6)
        0.594157
    """
    for name, wanted in values.items():
        if name not in scan.coords:
            raise ValueError(f"the sweep has no {name}; it has {', '.join(map(str, scan.coords))}")
        labels = scan[name].values
        is_list = np.ndim(wanted) > 0
        places = []
        for value in wanted if is_list else [wanted]:
            if labels.dtype.kind in "iufc":
                found = _matches(labels, number_of(name, value))
            else:
                found = labels == value
            if not found.any():
                raise ValueError(f"the sweep has no point with {name} = {value!r}")
            places += np.flatnonzero(found).tolist()
        scan = scan.isel(
            dict.fromkeys(scan[name].dims, places if is_list or places[1:] else places[0])
        )
    return scan
