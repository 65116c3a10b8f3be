"""Results whose arrays cannot be changed, however they were made."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, fields
from functools import cached_property, wraps
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def read_only(value: T) -> T:
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


def derived(method: Callable[[Any], T]) -> cached_property[T]:
    """A property that is computed once, and is read-only too."""
    return cached_property(wraps(method)(lambda self: read_only(method(self))))


class ReadOnlyArrays:
    """For a frozen dataclass. A pickle or a copy holds its fields, and nothing derived."""

    def __post_init__(self) -> None:
        for value in vars(self).values():
            read_only(value)

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]

    def __setstate__(self, state: dict[str, Any]) -> None:
        for field in fields(self):  # type: ignore[arg-type]
            if field.name in state:
                vars(self)[field.name] = read_only(state[field.name])
            elif field.default_factory is not MISSING:  # an older release's pickle
                vars(self).setdefault(field.name, read_only(field.default_factory()))
