"""A circuit's own times, in steps: to hop, and to collide.

Spins collide at the rate Γ = tanh λ / cosh² λ, which is small for slow gates and next to a SWAP. A
collision tells η from the fraction lπ/m only by the phase δ = mη − lπ, so that takes 1 / Γδ² steps.
Until then the circuit behaves as the fraction does, and nothing in its data shows that this will
end. The isotropic line is the fraction with m = 1, and free fermions the one with m = 2.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._base.types import FloatArray
from .._model.circuit import Circuit
from .._model.dynamics import Dynamics
from .._physics.gates import layer_gates
from . import fitted


class Time(NamedTuple):
    steps: float
    purpose: str  # what spins need it for


class Neighbour(NamedTuple):
    top: int
    m: int
    steps: float  # to tell η from it


def _steps(rate: float) -> float:
    return 1 / rate if rate > 1e-300 else math.inf


def _count(steps: float) -> str:
    return f"{math.ceil(steps):,}" if steps < 1e9 else "over a billion"


def _hop_rate(circuit: Circuit) -> float:
    """The rate at which a spin hops. Next to a SWAP it is the rate of being reflected."""
    return abs(math.sin(4 * circuit.j)) / 2


def _is_trivial(circuit: Circuit) -> bool:
    return circuit.regime == "frozen" or circuit.abs_lam == math.inf


class Timescales:
    def __init__(self, dynamics: Dynamics) -> None:
        self.dynamics = dynamics
        circuit = dynamics.circuit
        self.field = math.atanh(abs(dynamics.magnetization))
        gap = abs(circuit.eta.imag)
        distance = 2 * math.tanh(gap / 2) if gap else abs(math.sin(circuit.eta.real))
        distance *= circuit.regime != "superdiffusive"
        # The distance from the isotropic line. A background magnetization cuts off the long bound
        # states just as such a distance does.
        self.distance = max(distance, min(self.field, 1))
        sinh = abs(math.tan(2 * circuit.j)) * self.distance
        self.reflection = 1 / math.hypot(1, sinh)
        self.collision_rate = sinh * self.reflection**3
        self.hop = _steps(_hop_rate(circuit))
        self.free = abs(circuit.delta) < 1e-14

    @property
    def isotropic(self) -> float:
        """The steps that it takes to tell the circuit from one on the isotropic line.

        For free fermions that is just the time of a hop.
        """
        return self.hop if self.free else _steps(self.collision_rate * self.distance**2)

    @cached_property
    def neighbours(self) -> list[Neighbour]:
        """The fractions with m > 1 next to η/π, from its continued fraction."""
        return list(self._convergents())

    def _convergents(self) -> Iterator[Neighbour]:
        circuit = self.dynamics.circuit
        if circuit.regime != "ballistic":
            return
        fraction = circuit.commensurability
        ratio = Fraction(*fraction) if fraction else Fraction(circuit.eta.real / math.pi)
        rest = ratio
        last = (0, 1)
        top, m = (1, 0)
        while m < 1000:
            term, rest = divmod(rest, 1)
            last, (top, m) = (top, m), (term * top + last[0], term * m + last[1])
            if not rest:
                return
            rest = 1 / rest
            phase = math.pi * float(m * ratio - top)
            if m > 1:
                yield Neighbour(top, m, _steps(self.collision_rate * phase**2))

    @cached_property
    def dimerization(self) -> float:
        """The largest difference between the two layers' gates, apart from z rotations."""
        thetas, phis, detuning = self.dynamics.invariants
        plain = (Circuit._from_couplings(t / 2, p / 4) for t, p in zip(thetas, phis, strict=True))
        first, second = layer_gates((circuit.gate for circuit in plain), -detuning / 2)
        return float(np.abs(first - second).max())

    def _scattering_rate(self) -> float:
        """The rate at which dephasing and unequal layers break integrability.

        The part from unequal layers follows Fermi's golden rule.
        """
        dynamics = self.dynamics
        push = self.dimerization
        hop = max(map(_hop_rate, dynamics.layers))
        # Far off resonance a spin hops only at second order.
        coherent = (push * hop) ** 2 / (push**3 + hop**3 + 1e-300)
        if dynamics.regime == "ballistic":
            return hop**2 / (push + hop + 1e-300)
        interaction = min(1, max(abs(circuit.delta) for circuit in dynamics.layers)) ** 2
        # However noisy they are, spins that nearly always swap are seldom turned round.
        reflected = max(math.cos(2 * circuit.j) ** 2 for circuit in dynamics.layers)
        noisy = fitted.SCATTERING_PER_DEPHASING * dynamics.dephasing
        return min(noisy + coherent * interaction, 2 * reflected)

    @property
    def longest(self) -> Time:
        """The time before which a run says little about the coefficients."""
        dynamics = self.dynamics
        if dynamics.regime == "frozen" or all(map(_is_trivial, dynamics.layers)):
            return Time(0.0, "")
        if not dynamics.integrable:
            return Time(_steps(self._scattering_rate()), "to scatter")
        times = [Time(self.hop, "to hop")]
        if dynamics.regime != "superdiffusive":
            place = "near a SWAP" if self.reflection < 0.3 else "near |Δ| = 1"
            near = self.reflection < 0.3 or self.distance < 0.7
            times.append(Time(self.isotropic, f"to collide this {place}" if near else "to collide"))
        free = (each.steps for each in self.neighbours if each.m == 2)
        times += [Time(steps, "to collide this near free fermions") for steps in free]
        return max(times)

    def too_short(self, steps: int) -> str | None:
        """The warning for a run of so many steps, if it needs one."""
        time, purpose = self.longest
        if steps >= (needed := fitted.LONG_ENOUGH * time):
            return None
        return (
            f"the run is too short for its transport coefficients: spins take {_count(time)} steps "
            f"{purpose}, and it has {steps}. It needs {_count(needed)} steps; until then "
            "the coefficients' errors are wide, though its curves hold"
        )

    def out_of_regime(self, current: FloatArray) -> str | None:
        """The warning for a total current that does not grow as its regime's should."""
        dynamics = self.dynamics
        steps = len(current)
        if steps < fitted.SHORTEST:
            return None
        # Over two steps, since a current may alternate.
        growth = current[-2:].sum() / (current[steps // 2 - 2 : steps // 2].sum() + 1e-300)
        if dynamics.is_presumed and growth > fitted.STILL_BALLISTIC and not self.too_short(steps):
            return (
                f"diffusion was only presumed, and after {steps} steps the current still grows as "
                "a ballistic one does. These layers may be integrable too, or scatter very slowly: "
                "read drude_weight, and not diffusion_constant"
            )
        by_background = dynamics.integrable and dynamics.regime != dynamics.circuit.regime
        if by_background and growth < fitted.NOT_YET_BALLISTIC:
            return (
                "the run is too short for its Drude weight: so near zero magnetization the "
                f"ballistic part of the current is small, and after {steps} steps it does not yet "
                "lead. Its curves hold"
            )
        return None
