"""A circuit with all that acts besides its gate, and the kind of transport to expect of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from .._physics.angles import is_multiple_of_pi
from .._physics.gates import without_common_rotation
from .circuit import Circuit, Regime


@dataclass(frozen=True)
class Dynamics:
    circuit: Circuit
    dephasing: float = 0.0
    staggered_field: float = 0.0
    second_layer: Circuit | None = None
    magnetization: float = 0.0

    @classmethod
    def of(cls, run: Any) -> Dynamics:
        """From the fields that a run's settings, or its result, share with this class."""
        names = {field.name for field in fields(cls)} & {field.name for field in fields(run)}
        return cls(**{name: getattr(run, name) for name in names})

    @property
    def layers(self) -> tuple[Circuit, Circuit]:
        return self.circuit, self.second_layer or self.circuit

    @property
    def integrable(self) -> bool:
        """Whether it has the transport of the ideal circuit, whose coefficients are known."""
        first, second = (without_common_rotation(layer.gate) for layer in self.layers)
        alike = np.abs(first - second).max() < 1e-14
        return bool(alike and not self.dephasing and is_multiple_of_pi(self.staggered_field))

    @property
    def regime(self) -> Regime:
        if all(layer.regime == "frozen" for layer in self.layers):
            return "frozen"
        if self.integrable:
            return "ballistic" if self.magnetization else self.circuit.regime
        # No field and no second gate makes free fermions scatter, nor spins that only swap.
        swaps = all(layer.abs_lam == math.inf for layer in self.layers)
        frozen = any(layer.regime == "frozen" for layer in self.layers)
        free = not frozen and all(abs(layer.delta) < 1e-14 for layer in self.layers)
        return "ballistic" if swaps or (free and not self.dephasing) else "diffusive"

    def __str__(self) -> str:
        """What is not the default."""
        names = ("magnetization", "dephasing", "staggered_field")
        parts = [f"{name} = {value:g}" for name in names if (value := getattr(self, name))]
        return ", ".join(parts + [f"second_layer = {self.second_layer}"] * bool(self.second_layer))
