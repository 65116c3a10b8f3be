"""CSV export."""

from __future__ import annotations

import csv
import json
import os
from collections.abc import Hashable, Iterable
from io import StringIO
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from .._base.atomic import write_atomically
from .._base.checks import warn
from .._base.text import spreadsheet_cell

Row = Iterable[object]


def _sizes(dataset: xr.Dataset) -> dict[Hashable, int]:
    """The sizes of the axes that were swept over. The results may have further axes."""
    axes = json.loads(dataset.attrs["axes"]) if "axes" in dataset.attrs else dataset.dims
    return {axis: dataset.sizes[axis] for axis in axes if axis in dataset.dims}


def _by_point(data: xr.DataArray, sizes: dict[Hashable, int]) -> list[Any]:
    variable: Any = data.variable
    return list(np.ravel(variable.set_dims(sizes).transpose(*sizes).values).tolist())


def point_columns(dataset: xr.Dataset) -> dict[str, list[Any]]:
    """The coordinates and variables that have one value at each point."""
    sizes = _sizes(dataset)
    return {
        str(name): _by_point(dataset[name], sizes)
        for name in (*dataset.coords, *dataset.data_vars)
        if set(dataset[name].dims) <= set(sizes)
    }


def _expectation_columns(dataset: xr.Dataset) -> dict[str, list[Any]]:
    """For a sweep of `expectation`, each observable at each step, and its error."""
    sizes = _sizes(dataset)
    if not {"values", "errors"} <= dataset.keys():
        return {}
    inner = [dim for dim in dataset["values"].dims if dim not in sizes]
    if not set(inner) <= {"t", "observable"} <= dataset.coords.keys():
        return {}
    names, steps = (np.atleast_1d(dataset[dim].values) for dim in ("observable", "t"))
    columns = {}
    for (column, name), (row, step) in product(enumerate(names), enumerate(steps)):
        place = {"observable": column, "t": row}
        for variable, end in (("values", ""), ("errors", " error")):
            data = dataset[variable].isel(place, missing_dims="ignore")
            columns[f"<{name}> at t={step}{end}"] = _by_point(data, sizes)
    return columns


def sweep_rows(dataset: xr.Dataset) -> list[Row]:
    """A header, and a row for each point. It warns of the arrays that such a table cannot hold."""
    of_observables = _expectation_columns(dataset)
    columns = point_columns(dataset) | of_observables
    written = {*columns, "values", "errors"} if of_observables else set(columns)
    if left_out := [str(name) for name in dataset if name not in written]:
        warn(
            f"a CSV has one row for each point, so it leaves out the arrays {', '.join(left_out)}; "
            "save the sweep to keep them, or pick single entries with sel first"
        )
    return [list(columns), *zip(*columns.values(), strict=True)]


def write_rows(rows: Iterable[Row], path: str | os.PathLike[str]) -> None:
    text = StringIO()
    csv.writer(text).writerows(map(spreadsheet_cell, row) for row in rows)
    write_atomically(text.getvalue().encode(errors="backslashreplace"), path)
