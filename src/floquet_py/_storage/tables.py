"""CSV export."""

from __future__ import annotations

import csv
import json
import os
from collections.abc import Iterable, Iterator
from io import StringIO

import numpy as np
import xarray as xr

from .._base.atomic import write_atomically
from .._base.text import spreadsheet_cell

Row = Iterable[object]


def sweep_rows(dataset: xr.Dataset) -> Iterator[Row]:
    """The coordinates and variables that have one value at each point."""
    axes = json.loads(dataset.attrs["axes"]) if "axes" in dataset.attrs else dataset.dims
    sizes = {axis: dataset.sizes[axis] for axis in axes if axis in dataset.dims}
    names = [
        name
        for name in (*dataset.coords, *dataset.data_vars)
        if set(dataset[name].dims) <= set(sizes)
    ]
    yield [str(name) for name in names]
    columns = [
        np.ravel(dataset[name].variable.set_dims(sizes).transpose(*sizes).values).tolist()
        for name in names
    ]
    yield from zip(*columns, strict=True)


def write_rows(rows: Iterable[Row], path: str | os.PathLike[str]) -> None:
    text = StringIO()
    csv.writer(text).writerows(map(spreadsheet_cell, row) for row in rows)
    write_atomically(text.getvalue().encode(errors="backslashreplace"), path)
