"""Reading a small file of plain arrays through HDF5's own calls, ten times faster than xarray."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import h5py
import numpy as np
from h5py import h5a, h5d, h5f, h5p, h5s
from numpy.typing import NDArray

from .hdf5 import FORMAT, FORMAT_VERSION, read_dataset

_TEXT = h5py.string_dtype()
# Files are replaced whole, so reading needs no lock, and some file systems have none.
_UNLOCKED = h5p.create(h5p.FILE_ACCESS)
_UNLOCKED.set_file_locking(False, True)


class Contents(NamedTuple):
    variables: dict[str, tuple[tuple[str, ...], NDArray[Any]]]
    coordinates: dict[str, NDArray[Any]]
    attributes: dict[str, Any]


def _attribute(owner: Any, name: bytes, dtype: Any) -> Any:
    attribute = h5a.open(owner, name)
    value = np.empty(attribute.shape, dtype)
    attribute.read(value)
    return value.item().decode() if dtype is _TEXT else value.ravel().tolist()


def _values(data: Any) -> NDArray[Any]:
    if h5a.exists(data, b"units"):
        raise ValueError("dates need xarray")
    values = np.empty(data.shape, data.dtype)
    data.read(h5s.ALL, h5s.ALL, values)
    if values.dtype.kind == "O":
        return np.array([item.decode() for item in values.flat], str).reshape(values.shape)
    return values.astype(bool) if h5a.exists(data, b"dtype") else values


def _read_directly(path: str | os.PathLike[str], texts: Sequence[str], number: str) -> Contents:
    file = h5f.open(os.fsencode(path), h5f.ACC_RDONLY, _UNLOCKED)
    try:
        (version,) = _attribute(file, b"format_version", int)
        if _attribute(file, b"format", _TEXT) != FORMAT or version > FORMAT_VERSION:
            raise ValueError("the full reader says what is wrong")
        found = [name for name in texts if h5a.exists(file, name.encode())]
        attributes = {name: _attribute(file, name.encode(), _TEXT) for name in found}
        (attributes[number],) = _attribute(file, number.encode(), float)
        axes = {}
        coordinates = {}
        arrays = {}
        for raw in h5py.h5g.open(file, b"/"):
            data = h5d.open(file, raw)
            name = raw.decode()
            if h5a.exists(data, b"CLASS"):
                axes[_attribute(data, b"_Netcdf4Dimid", int)[0]] = name
                coordinates[name] = _values(data)
            else:
                ids = _attribute(data, b"_Netcdf4Coordinates", int) if data.shape else []
                arrays[name] = (ids, _values(data))
    finally:
        file.close()
    variables = {name: (tuple(axes[k] for k in ids), data) for name, (ids, data) in arrays.items()}
    return Contents(variables, coordinates, attributes)


def read_small(path: str | os.PathLike[str], texts: Sequence[str], number: str) -> Contents:
    """Read a small file quickly: all arrays, the attributes in `texts`, and that `number`."""
    try:
        return _read_directly(path, texts, number)
    except Exception:
        # Whatever is unusual or wrong about the file, the full reader handles it or names it.
        dataset = read_dataset(path, dates=True)[1]

    def values(data: Any) -> Any:
        return data.values.astype(str) if data.dtype.kind in "OT" else data.values

    return Contents(
        {str(name): (tuple(map(str, data.dims)), values(data)) for name, data in dataset.items()},
        {str(name): values(data) for name, data in dataset.coords.items()},
        dataset.attrs,
    )
