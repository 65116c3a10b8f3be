"""Outcomes gathered into one dataset."""

from __future__ import annotations

import math
from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .._base.text import text_array
from .grid import Grid
from .outcome import Outcome, label_type, same_labels

_MAX_PADDED_BYTES = 40_000_000

_Axis = tuple[str, str, bytes]


def per_point(grid: Grid, columns: dict[str, list[Any]]) -> xr.Dataset:
    """A dataset on the grid. A name that a parameter already has gets the prefix `sweep_`."""
    variables = {
        f"sweep_{name}" if name in grid.coordinates else name: (
            tuple(grid.sizes),
            _column(values).reshape(tuple(grid.sizes.values())),
        )
        for name, values in columns.items()
    }
    return xr.Dataset(variables, grid.coordinates)


def _column(values: list[Any]) -> NDArray[Any]:
    return text_array(values) if isinstance(values[0], str) else np.array(values)


def _axis_of(dim: str, labels: NDArray[Any]) -> _Axis:
    """A key for an axis of the results. Axes with equal keys are merged across points.

    Labels of different types are not merged. Labels that repeat or hold NaN are merged only with
    identical ones.
    """
    ambiguous = len(np.unique(labels)) < len(labels) or (labels != labels).any()
    return dim, label_type(labels), labels.tobytes() if ambiguous else b""


def _joined(labels: list[NDArray[Any]]) -> NDArray[Any]:
    if all(same_labels(labels[0], other) for other in labels):
        return labels[0]
    return np.unique(np.concatenate(labels))


def _places(labels: NDArray[Any], among: NDArray[Any]) -> NDArray[Any]:
    return np.arange(len(labels)) if same_labels(labels, among) else np.searchsorted(among, labels)


def _gathered(
    arrays: dict[int, NDArray[Any]], count: int, shape: tuple[int, ...], textual: bool
) -> NDArray[Any]:
    """An empty array of shape `(count, *shape)`, for one variable at every point.

    It is filled with NaN, or with empty text, if some point will leave a gap.
    """
    dtype = np.result_type(*{array.dtype for array in arrays.values()})
    if textual:
        padded = dtype.itemsize * count * math.prod(shape)
        return np.full((count, *shape), "", object if padded > _MAX_PADDED_BYTES else dtype)
    if len(arrays) == count and all(array.shape == shape for array in arrays.values()):
        return np.zeros((count, *shape), dtype)
    return np.full((count, *shape), np.nan, np.result_type(dtype, float))


def assemble(grid: Grid, outcomes: list[Outcome]) -> xr.Dataset:
    """Join the outcomes of all points into one dataset.

    Points that failed are NaN, and arrays of different lengths are padded with NaN.
    """
    status = per_point(
        grid,
        {name: [getattr(o, name) for o in outcomes] for name in ("error", "warning", "seconds")},
    )
    labels: dict[_Axis, list[NDArray[Any]]] = defaultdict(list)
    # A name that comes back in two shapes makes two variables, so that neither is lost.
    entries: dict[tuple[str, tuple[_Axis, ...], bool], dict[int, NDArray[Any]]] = defaultdict(dict)
    for index, outcome in enumerate(outcomes):
        axes = {dim: _axis_of(dim, values) for dim, values in outcome.coordinates.items()}
        for dim, values in outcome.coordinates.items():
            labels[axes[dim]].append(values)
        for name, (dims, array) in outcome.variables.items():
            entries[name, tuple(map(axes.__getitem__, dims)), array.dtype.kind == "U"][index] = (
                array
            )
    taken = set(status.variables)

    def free(name: str) -> str:
        while name in taken:
            name = f"result_{name}"
        taken.add(name)
        return name

    joined = {axis: _joined(values) for axis, values in labels.items()}
    renamed = {axis: free(axis[0]) for axis in joined}
    variables = {}
    for (name, own, textual), arrays in entries.items():
        shape = tuple(len(joined[axis]) for axis in own)
        data = _gathered(arrays, len(outcomes), shape, textual)
        for index, array in arrays.items():
            places = (_places(outcomes[index].coordinates[axis[0]], joined[axis]) for axis in own)
            data[index, ...][np.ix_(*places)] = array
        all_dims = (*grid.sizes, *(renamed[axis] for axis in own))
        variables[free(name)] = (all_dims, data.reshape((*grid.sizes.values(), *shape)))
    results = xr.Dataset(
        variables, grid.coordinates | {renamed[axis]: values for axis, values in joined.items()}
    )
    return results.assign(status.data_vars)
