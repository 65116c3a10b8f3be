"""The container: netCDF-4 flavoured HDF5, marked with a format version and a kind."""

from __future__ import annotations

import os
from contextlib import closing
from io import BytesIO
from typing import Any, BinaryIO

import h5py
import numpy as np
import xarray as xr

from .._base.atomic import write_atomically
from .._base.errors import FileFormatError
from .._base.text import brief
from .storable import storable, storable_name

FORMAT = "floquet-py"
FORMAT_VERSION = 6
MARKS = ("format", "format_version", "kind")
_COMPRESSED = {"zlib": True, "complevel": 1}
_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _in_storable_types(dataset: xr.Dataset) -> xr.Dataset:
    for name in (*dataset.variables, *dataset.dims):
        if name != storable_name(str(name)):
            raise ValueError(
                f"{brief(name)} cannot name a variable or an axis in a file; rename it, "
                f"for instance to {storable_name(str(name))!r}"
            )
    # Lazy arrays are computed here: the writer below would leave them out.
    dataset = dataset.compute().drop_encoding()
    for name, variable in list(dataset.variables.items()):
        if (values := storable(variable.values)) is not variable.values:
            dataset[name] = (variable.dims, values, variable.attrs)
    return dataset


def write_dataset(
    dataset: xr.Dataset,
    path: str | os.PathLike[str],
    kind: str,
    version: int = 1,
    locked: bool = False,
) -> None:
    """Write a dataset atomically. `version` is the oldest format that reads it correctly."""
    marked = _in_storable_types(dataset).assign_attrs(
        format=FORMAT, format_version=version, kind=kind
    )
    numeric = {name: v for name, v in marked.variables.items() if v.dtype.kind in "biufc"}
    encoding = {
        name: {"fletcher32": True} | (_COMPRESSED if "profile" in str(name) else {})
        for name, variable in numeric.items()
        if variable.ndim and variable.size
    }
    # Built in memory, because HDF5 itself does not fail cleanly on a full disk.
    buffer = BytesIO()
    has_complex = any(variable.dtype.kind == "c" for variable in numeric.values())
    # `to_netcdf` would ask a running Dask cluster for a lock on this private buffer.
    store = xr.backends.H5NetCDFStore.open(  # type: ignore[no-untyped-call, unused-ignore]
        buffer, mode="w", lock=False, invalid_netcdf=has_complex
    )
    with closing(store):
        try:
            marked.dump_to_store(store, encoding=encoding)
        except TypeError as failure:
            raise ValueError(f"the dataset has a part that no file can hold: {failure}") from None
    write_atomically(buffer.getbuffer(), path, locked)


def damaged(path: str | os.PathLike[str], cause: object) -> FileFormatError:
    return FileFormatError(
        f"{path} is damaged ({cause}); restore it from a copy, or compute it again"
    )


def _attribute(value: Any) -> Any:
    """An attribute as a plain value. netCDF stores text as bytes, and a number as an array."""
    if isinstance(value, np.ndarray) and value.size == 1:
        value = value.item()
    return value.decode(errors="replace") if isinstance(value, bytes) else value


def _check_marks(stream: BinaryIO, path: str | os.PathLike[str]) -> str:
    head = stream.read(96)
    if not _SIGNATURE.startswith(head[:8]):
        raise FileFormatError(f"{path} is not a floquet-py file: it is not HDF5")
    try:
        with h5py.File(stream, "r") as file:
            name, version, kind = (_attribute(file.attrs.get(key)) for key in MARKS)
    except (OSError, KeyError, RuntimeError) as failure:
        if len(head) < 96 or "truncated" in str(failure):
            raise FileFormatError(
                f"{path} is truncated: a copy or a download of it was cut short"
            ) from None
        raise damaged(path, failure) from None
    if not isinstance(name, str) or name != FORMAT:
        raise FileFormatError(f"{path} is not a floquet-py file: it is HDF5 from another program")
    try:
        number = int(version)
    except (TypeError, ValueError):
        raise damaged(path, "it has no format version") from None
    if number > FORMAT_VERSION:
        raise FileFormatError(
            f"{path} has format version {number}, from a newer floquet-py; this one reads up to "
            f"{FORMAT_VERSION}, so upgrade it"
        )
    if not isinstance(kind, str):
        raise damaged(path, f"its kind is {brief(kind)}")
    return str(kind)


def read_dataset(path: str | os.PathLike[str], dates: bool = False) -> tuple[str, xr.Dataset]:
    # Through a stream of our own, so that HDF5 does not mind who else has the file open.
    with open(path, "rb") as stream:
        kind = _check_marks(stream, path)
        stream.seek(0)
        try:
            dataset = xr.load_dataset(
                stream, engine="h5netcdf", decode_times=dates, decode_timedelta=dates
            )
        except (OSError, KeyError, ValueError, RuntimeError) as failure:
            raise damaged(path, failure) from None
    for mark in MARKS:
        del dataset.attrs[mark]
    return kind, dataset.drop_encoding()
