"""The two uniform halves that a quench joins."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._base.checks import real_number
from .._base.types import FloatArray


class Halves(NamedTuple):
    """Each has ⟨σᶻ⟩ = tanh(μ / 2)."""

    mu: float
    mu_right: float

    @classmethod
    def checked(cls, mu: object, mu_right: object) -> Halves:
        left = real_number("mu", mu, infinite=True)
        if mu_right is None:
            return cls(left, 0.0 - left)
        return cls(left, real_number("mu_right", mu_right, infinite=True))

    @property
    def are_opposite(self) -> bool:
        return self.mu == -self.mu_right

    @property
    def spins(self) -> FloatArray:
        return np.array([math.tanh(self.mu / 2), math.tanh(self.mu_right / 2)])

    @property
    def mean(self) -> float:
        return float(self.spins.mean())

    @property
    def half_difference(self) -> float:
        """Half the difference of the halves' ⟨σᶻ⟩, which is the unit of a quench's `profile`."""
        return float(self.spins[0] - self.spins[1]) / 2

    @property
    def strongest(self) -> float:
        return max(abs(self.mu), abs(self.mu_right))

    def __str__(self) -> str:
        right = "" if self.are_opposite else f", mu_right = {self.mu_right:g}"
        return f"mu = {self.mu:g}{right}"
