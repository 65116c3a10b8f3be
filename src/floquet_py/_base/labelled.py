"""Array arguments as people hold them: lists of numbers and text, and arrays with named axes."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import warn


def as_array(values: object) -> NDArray[Any]:
    """Return a numeric array if all values are numbers, and an array of objects otherwise.

    An array of text would pad every entry to the length of the longest.
    """
    if not isinstance(values, list | tuple | str):
        array = np.asarray(values)
        return array if array.dtype.kind in "iufc" else array.astype(object)
    items = np.asarray(values, dtype=object)
    kinds = set(map(type, items.flat))
    numeric = all(issubclass(kind, int | float | complex | np.number) for kind in kinds)
    return np.asarray(values) if numeric and bool not in kinds else items


def as_result(values: NDArray[Any]) -> Any:
    """A float for scalar input, else the array."""
    return float(values) if np.ndim(values) == 0 else values


def by_name(*arguments: Any) -> tuple[list[Any], Callable[[NDArray[Any]], Any]]:
    """Broadcast xarray arguments by the names of their axes.

    Returns the arguments, and a function that gives the computed values the same labels.
    """
    labelled = {k: item for k, item in enumerate(arguments) if getattr(item, "dims", None)}
    if len(labelled) < 2:
        return list(arguments), as_result
    import xarray

    same_axes = len({item.dims for item in labelled.values()}) == 1
    try:
        spread = xarray.broadcast(*xarray.align(*labelled.values(), join="exact"))
    except ValueError:
        clash = "the labelled arguments have different labels along an axis of one name"
        if not same_axes:
            raise ValueError(f"{clash}; align them, or rename the axis") from None
        warn(f"{clash}, and are paired by position; align them if that is not meant")
        return list(arguments), as_result
    if same_axes:
        return list(arguments), as_result
    replaced = {k: item.values for k, item in zip(labelled, spread, strict=True)}

    def label(values: NDArray[Any]) -> Any:
        if values.shape != spread[0].shape:
            raise ValueError("an array without labels adds an axis; make it a DataArray too")
        coordinates = {name: coord for item in spread for name, coord in item.coords.items()}
        return xarray.DataArray(values, coordinates, spread[0].dims)

    return [replaced.get(k, item) for k, item in enumerate(arguments)], label
