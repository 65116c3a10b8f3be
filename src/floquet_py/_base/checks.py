"""Checks of arguments, each naming the argument and the cure."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import numpy as np

from .errors import FloquetWarning
from .text import brief

# Set while a sweep's point runs: the sweep has the one progress bar and reports the warnings.
collected_warnings: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


@contextmanager
def collecting_warnings() -> Iterator[list[str]]:
    messages: list[str] = []
    token = collected_warnings.set(messages)
    try:
        yield messages
    finally:
        collected_warnings.reset(token)


def warn(message: str) -> None:
    """Warn from the line of the user's code that called the package."""
    if (collected := collected_warnings.get()) is not None:
        collected.append(message)
        return
    import inspect

    package = os.path.dirname(os.path.dirname(__file__))
    frame = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame = frame.f_back
        level += 1
    warnings.warn(message, FloquetWarning, stacklevel=level)


def plain(value: Any) -> Any:
    """A single number as Python's own, from NumPy, xarray, SymPy or `decimal`."""
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, int | float | complex | Fraction):
        return value
    if isinstance(value, Integral):
        return int(value)
    if hasattr(value, "__complex__") and not np.ndim(value):
        with suppress(TypeError, ValueError):
            number = complex(value)
            return number if number.imag else number.real
    return value


def whole_number(name: str, value: object, low: int, high: int) -> int:
    number = plain(value)
    in_range = isinstance(number, Real) and low <= number <= high  # type: ignore[operator]
    if not in_range or isinstance(number, bool) or number != int(number):
        raise ValueError(f"{name} must be a whole number from {low} to {high}, not {brief(value)}")
    return int(number)


def flag(name: str, value: object) -> bool:
    truth = plain(value)
    if not isinstance(truth, int) or truth not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {brief(value)}")
    return bool(truth)


def even_sites(value: object, high: int, low: int = 2) -> int:
    sites = whole_number("sites", value, low, high)
    if sites % 2:
        raise ValueError(f"sites must be even, since gates act on pairs: use {sites + 1}")
    return sites


def real_number(name: str, value: object, *, infinite: bool = False) -> float:
    value = plain(value)
    if not isinstance(value, Real) or isinstance(value, bool):
        raise ValueError(f"{name} must be a real number, not {brief(value)}")
    try:
        number = float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float") from None
    if math.isnan(number) or (math.isinf(number) and not infinite):
        raise ValueError(f"{name} is {number}; give a finite number")
    return number


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    value = plain(value)
    if isinstance(value, str) and value in choices:
        return value
    listed = ", ".join(map(repr, choices))
    raise ValueError(
        f"{name} must be one of {listed}, not {brief(value)}{suggestion(value, choices)}"
    )


def suggestion(value: object, choices: Collection[str]) -> str:
    from difflib import get_close_matches

    nearest = get_close_matches(str(value)[:80].lower(), choices, n=1, cutoff=0.5)
    return f"; did you mean {nearest[0]!r}?" if nearest else ""
