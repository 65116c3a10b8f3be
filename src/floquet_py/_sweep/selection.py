"""Picking a sweep's points by the values that were passed in."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .._physics.angles import number_of

if TYPE_CHECKING:
    import xarray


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
        labels, is_list = scan[name].values, np.ndim(wanted) > 0
        places = []
        for value in wanted if is_list else [wanted]:
            if labels.dtype.kind in "iufc":
                found = np.isclose(labels, number_of(name, value), rtol=1e-12, atol=0)
            else:
                found = labels == value
            if not found.any():
                raise ValueError(f"the sweep has no point with {name} = {value!r}")
            places += np.flatnonzero(found).tolist()
        scan = scan.isel(
            dict.fromkeys(scan[name].dims, places if is_list or places[1:] else places[0])
        )
    return scan
