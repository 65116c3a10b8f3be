"""Messages as named arrays. `wire.jl` describes the format."""

from __future__ import annotations

import math
import struct
from collections.abc import Mapping
from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

Message = dict[str, NDArray[Any]]

_TYPES = (np.uint8, np.int64, np.float64, np.complex128)
_CODE_OF_KIND = {"b": 2, "i": 2, "u": 2, "f": 3, "c": 4}


def _integers(*values: int) -> bytes:
    return struct.pack(f"{len(values)}q", *values)


def encode(message: Mapping[str, object]) -> bytes:
    chunks = [_integers(len(message))]
    for name, value in message.items():
        if isinstance(value, str):
            code = 1
            array = np.frombuffer(value.encode(), np.uint8)
        else:
            code = _CODE_OF_KIND[np.asarray(value).dtype.kind]
            array = np.atleast_1d(np.asarray(value, _TYPES[code - 1]))
        label = name.encode()
        chunks += [_integers(len(label)), label, _integers(code, array.ndim, *array.shape)]
        chunks.append(array.tobytes())
    return b"".join(chunks)


def decode(data: bytes) -> Message:
    stream = BytesIO(data)

    def integers(count: int) -> tuple[int, ...]:
        return struct.unpack(f"{count}q", stream.read(8 * count))

    message: Message = {}
    for _ in range(*integers(1)):
        name = stream.read(*integers(1)).decode()
        code, dimensions = integers(2)
        shape = integers(dimensions)
        dtype = np.dtype(_TYPES[code - 1])
        message[name] = np.frombuffer(
            stream.read(math.prod(shape) * dtype.itemsize), dtype
        ).reshape(shape)
    return message


def text(array: NDArray[Any]) -> str:
    return array.tobytes().decode(errors="replace")
