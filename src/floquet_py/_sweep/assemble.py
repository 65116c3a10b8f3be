"""Outcomes gathered into one dataset."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from .grid import Grid
from .outcome import Outcome


def per_point(grid: Grid, columns: dict[str, list[Any]]) -> xr.Dataset:
    """A dataset on the grid. A name that a parameter already has gets the prefix `sweep_`."""
    variables = {
        f"sweep_{name}" if name in grid.coordinates else name: (
            tuple(grid.sizes),
            np.reshape(values, tuple(grid.sizes.values())),
        )
        for name, values in columns.items()
    }
    return xr.Dataset(variables, grid.coordinates)


def _joined(labels: list[NDArray[Any]]) -> NDArray[Any]:
    if all(np.array_equal(labels[0], other) for other in labels):
        return labels[0]
    return np.unique(np.concatenate(labels))


def _places(labels: NDArray[Any], among: NDArray[Any]) -> NDArray[Any]:
    return (
        np.arange(len(labels)) if np.array_equal(labels, among) else np.searchsorted(among, labels)
    )


def assemble(grid: Grid, outcomes: list[Outcome]) -> xr.Dataset:
    """Arrays of different lengths are padded with NaN, as are points that failed."""
    status = per_point(
        grid,
        {name: [getattr(o, name) for o in outcomes] for name in ("error", "warning", "seconds")},
    )
    labels: dict[str, list[NDArray[Any]]] = defaultdict(list)
    # A name that comes back in two shapes makes two variables, so that neither is lost.
    entries: dict[tuple[str, tuple[str, ...], bool], dict[int, NDArray[Any]]] = defaultdict(dict)
    for index, outcome in enumerate(outcomes):
        for dim, values in outcome.coordinates.items():
            labels[dim].append(values)
        for name, (dims, array) in outcome.variables.items():
            entries[name, dims, array.dtype.kind == "U"][index] = array
    taken = set(status.variables)

    def free(name: str) -> str:
        while name in taken:
            name = f"result_{name}"
        taken.add(name)
        return name

    joined = {dim: _joined(values) for dim, values in labels.items()}
    renamed = {dim: free(dim) for dim in joined}
    variables = {}
    for (name, dims, textual), arrays in entries.items():
        shape = tuple(len(joined[dim]) for dim in dims)
        dtype = np.result_type(*{array.dtype for array in arrays.values()})
        complete = len(arrays) == len(outcomes) and all(a.shape == shape for a in arrays.values())
        if textual or complete:
            data = np.zeros((len(outcomes), *shape), dtype)
        else:
            data = np.full((len(outcomes), *shape), np.nan, np.result_type(dtype, float))
        for index, array in arrays.items():
            places = (_places(outcomes[index].coordinates[dim], joined[dim]) for dim in dims)
            data[index, ...][np.ix_(*places)] = array
        all_dims = (*grid.sizes, *(renamed[dim] for dim in dims))
        variables[free(name)] = (all_dims, data.reshape((*grid.sizes.values(), *shape)))
    results = xr.Dataset(
        variables, grid.coordinates | {renamed[dim]: values for dim, values in joined.items()}
    )
    return results.assign(status.data_vars)
