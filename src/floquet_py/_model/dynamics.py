"""A circuit with all that acts besides its gate, and the kind of transport to expect of it."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

from .._physics.gates import fsim_angles, layer_gates, relative_turn
from .circuit import Circuit, Regime

# Angles that differ by less are equal.
_ROUNDING = 1e-13


class Invariants(NamedTuple):
    """All that z rotations leave of two layers. Nothing else moves a spin."""

    thetas: tuple[float, float]  # from 0 to π/2
    phis: tuple[float, float]  # within π of each other
    detuning: float  # δ = ζ_A − ζ_B − 2h, from −π/2 to π/2

    @property
    def are_ideal(self) -> bool:
        differences = (self.thetas[1] - self.thetas[0], self.phis[1] - self.phis[0], self.detuning)
        return max(map(abs, differences)) < _ROUNDING


@dataclass(frozen=True)
class Dynamics:
    circuit: Circuit
    dephasing: float = 0.0
    staggered_field: float = 0.0
    second_layer: Circuit | None = None
    magnetization: float = 0.0

    @classmethod
    def of(cls, run: Any) -> Dynamics:
        """A run's dynamics, from the fields that its settings or result share with this class."""
        names = {field.name for field in fields(cls)} & {field.name for field in fields(run)}
        return cls(**{name: getattr(run, name) for name in names})

    @property
    def layers(self) -> tuple[Circuit, Circuit]:
        return self.circuit, self.second_layer or self.circuit

    @cached_property
    def invariants(self) -> Invariants:
        gates = layer_gates((layer.gate for layer in self.layers), self.staggered_field)
        (theta_a, phi_a), (theta_b, phi_b) = map(fsim_angles, gates)
        detuning = math.remainder(relative_turn(gates[0]) - relative_turn(gates[1]), math.pi)
        # A layer that always swaps hands any rotation on to the next.
        if math.cos(max(theta_a, theta_b)) < _ROUNDING:
            detuning = 0.0
        phi_b = phi_a + math.remainder(phi_b - phi_a, math.tau)
        return Invariants((theta_a, theta_b), (phi_a, phi_b), detuning)

    @property
    def integrable(self) -> bool:
        """Whether it has the transport of the ideal circuit, whose coefficients are known."""
        return self.invariants.are_ideal and not self.dephasing

    @property
    def regime(self) -> Regime:
        if any(layer.regime == "frozen" for layer in self.layers):
            return "frozen"
        if self.integrable:
            return "ballistic" if self.magnetization else self.circuit.regime
        # No field and no second gate makes free fermions scatter, nor spins that only swap.
        swaps = all(layer.abs_lam == math.inf for layer in self.layers)
        free = all(abs(layer.delta) < 1e-14 for layer in self.layers)
        return "ballistic" if swaps or (free and not self.dephasing) else "diffusive"

    @property
    def is_presumed(self) -> bool:
        """Whether `regime` is only the generic one. Some unequal layers are integrable too."""
        return self.regime == "diffusive" and not self.integrable and not self.dephasing

    @property
    def expected(self) -> str:
        return f"presumed {self.regime}" if self.is_presumed else self.regime

    def __str__(self) -> str:
        """The options that differ from their defaults."""
        names = ("magnetization", "dephasing", "staggered_field")
        parts = [f"{name} = {value:g}" for name in names if (value := getattr(self, name))]
        if self.second_layer:
            parts.append(f"second_layer = {self.second_layer}")
        return ", ".join(parts)
