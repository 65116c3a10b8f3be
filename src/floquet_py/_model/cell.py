"""The two sites that an endless product state repeats."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from .._base.text import brief
from .starts import checked_start


class Cell(NamedTuple):
    """⟨σᶻ⟩ of an odd and of an even site."""

    odd: float
    even: float

    @classmethod
    def checked(cls, name: str, given: Any) -> Cell:
        is_number = not isinstance(given, str | list | tuple) and np.ndim(given) == 0
        try:
            return cls(*checked_start([given] * 2 if is_number else given, 2).tolist())
        except ValueError as cause:
            raise ValueError(
                f"{name} must be a cell along z: two bits such as '01', the ⟨σᶻ⟩ of an odd and an "
                f"even site, or one ⟨σᶻ⟩, not {brief(given)} ({cause})"
            ) from None

    @property
    def spin(self) -> float:
        return (self.odd + self.even) / 2

    @property
    def is_uniform(self) -> bool:
        return self.odd == self.even

    @property
    def field(self) -> float:
        """μ / 2 of the uniform state with the same ⟨σᶻ⟩."""
        with np.errstate(divide="ignore"):
            return float(np.arctanh(self.spin))
