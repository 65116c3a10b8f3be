"""Text for people, and text that files can hold."""

from __future__ import annotations

import codecs
import math
import re
import reprlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_REPR = reprlib.Repr()
_REPR.maxstring = _REPR.maxother = 80


def brief(value: object) -> str:
    """`repr`, cut short enough for a message."""
    try:
        return _REPR.repr(value)
    except ValueError:
        return "a number of thousands of digits"


def shorten(text: str, limit: int = 80) -> str:
    return text if len(text) <= limit else f"{text[: limit - 3]}..."


def storable_text(text: str) -> str:
    """Escape NUL characters and lone surrogates, which HDF5 cannot store."""
    return text.replace("\0", "\\0").encode(errors="backslashreplace").decode()


def spreadsheet_cell(value: object) -> object:
    """Text that a spreadsheet would run as a formula gets an apostrophe before it."""
    is_formula = isinstance(value, str) and (
        value.lstrip()[:1] in tuple("=+-@") or value[:1] in tuple("\t\r")
    )
    return f"'{value}" if is_formula else value


def text_array(texts: Sequence[str]) -> NDArray[Any]:
    """An array of these texts.

    NumPy pads every text to the length of the longest. If that would waste much memory, the array
    holds objects instead.
    """
    padded = len(texts) * max(map(len, texts), default=0)
    return np.array(texts, dtype=object if padded > 10_000_000 else str)


def format_bytes(count: float) -> str:
    return f"{count / 1e9:.3g} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"


def format_seconds(seconds: float) -> str:
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def format_estimate(value: float, error: float) -> str:
    """The error to two digits, and the value to the same place. A tiny error is left out."""
    if math.isinf(value):
        return str(value)
    if not (math.isfinite(value) and 0 < error < math.inf):
        return f"{value:.4g}" if math.isnan(error) else f"{value:.6g} ± {error:.2g}"
    exponent = int(f"{max(abs(value), error):.1e}".partition("e")[2])
    place = int(f"{error:.1e}".partition("e")[2]) - 1
    if exponent - place > 7:
        return f"{value:.6g}"
    value, error = round(value, -place), round(error, -place)
    if -4 <= exponent < 6:
        return f"{value:z.{max(-place, 0)}f} ± {error:.{max(-place, 0)}f}"
    return f"({format_estimate(value / 10.0**exponent, error / 10.0**exponent)})e{exponent:+03d}"


def decoded(data: bytes) -> tuple[str, str]:
    """A file's text with plain line ends, and its encoding. Invalid bytes become U+FFFD."""
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    text = data.decode(encoding, errors="replace").lstrip("\ufeff")
    return re.sub(r"\r\n?", "\n", text).replace("\xa0", " "), encoding
