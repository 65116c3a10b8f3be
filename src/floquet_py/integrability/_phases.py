"""A gate's z phases, which make it D(ζ) Ř_χ D(ζ), times a rotation of both spins.

D(ζ) turns the two spins against each other, and over a ring is only a change of frame. Ř_χ has the
phases exp(±iχ) on its hops, which add up to a flux. It solves the Yang–Baxter equation as Ř does.
"""

from __future__ import annotations

import cmath
from typing import NamedTuple

import numpy as np

from .._base.checks import warn
from .._base.types import ComplexArray
from .._model.circuit import Circuit, ideal_gate
from .._physics.gates import without_common_rotation
from ._ring import spins

_ROUNDING = 1e-14


class Phases(NamedTuple):
    zeta: float
    chi: float

    @classmethod
    def of(cls, circuit: Circuit) -> Phases:
        gate = without_common_rotation(circuit.gate)
        ideal = ideal_gate(circuit)
        ratios = (gate[place] * ideal[place].conjugate() for place in ((2, 2), (1, 2)))
        return cls(*(cmath.phase(ratio) if abs(ratio) > _ROUNDING**2 else 0.0 for ratio in ratios))

    @property
    def matter(self) -> bool:
        return max(map(abs, self)) > _ROUNDING

    def on_hops(self) -> ComplexArray:
        """The factors on the entries of Ř that make it Ř_χ."""
        factors = np.ones((4, 4), complex)
        factors[1, 2] = cmath.exp(1j * self.chi)
        factors[2, 1] = cmath.exp(-1j * self.chi)
        return factors

    def in_frame(self, operator: ComplexArray) -> ComplexArray:
        """An operator of the ring of Ř_χ, as one of the gate's own ring."""
        sites = len(operator).bit_length() - 1
        frame = np.exp(0.25j * self.zeta * (spins(sites) @ np.resize([1, -1], sites)))
        return np.asarray(frame[:, None] * operator * frame.conj())


def warn_of_phases(circuit: object) -> None:
    if isinstance(circuit, Circuit) and Phases.of(circuit).matter:
        warn(
            "this gate has z phases, which this function leaves out: its result is that of the "
            "fSim gate, and does not go with this gate's propagator"
        )
