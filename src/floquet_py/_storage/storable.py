"""Names and arrays in the forms that HDF5 and the netCDF library both take."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import warn
from .._base.text import storable_text

_MAX_NAME_BYTES = 200


def storable_name(name: str) -> str:
    clean = re.sub(r"[/\x00-\x1f\x7f]|^\W|\s$", "_", storable_text(name)) or "_"
    return clean.encode()[:_MAX_NAME_BYTES].decode(errors="ignore")


def storable(array: NDArray[Any]) -> NDArray[Any]:
    """The array in a type that HDF5 can store. If it needs no change, it is not copied."""
    kind = array.dtype.kind
    size = array.dtype.itemsize
    if kind in "UTO":
        items = array.ravel().tolist()
        clean = [storable_text(item) if isinstance(item, str) else item for item in items]
        if all(old == new for old, new in zip(items, clean, strict=True) if isinstance(old, str)):
            return array.astype(object) if kind == "T" else array
        return np.array(clean, dtype=str if kind == "U" else object).reshape(array.shape)
    if kind == "f" and size < 4:
        return array.astype(np.float32)
    if (kind == "f" and size > 8) or (kind == "c" and size > 16):
        with np.errstate(over="ignore"):
            double = array.astype(float if kind == "f" else complex)
        if not np.array_equal(double, array, equal_nan=True):
            warn(f"values of type {array.dtype} are rounded to double precision, which files hold")
        return double
    return array if array.dtype.isnative else array.astype(array.dtype.newbyteorder())
