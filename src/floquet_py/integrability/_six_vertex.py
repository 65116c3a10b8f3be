"""The six-vertex R-matrix, and its rational limit on the isotropic line."""

from __future__ import annotations

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._base.types import ComplexArray
from .._model.circuit import Circuit, first_argument
from .._physics.angles import Angle
from ._domain import argument, check_circuit, nonzero_sine
from ._phases import Phases, warn_of_phases

SWAP = [0, 2, 1, 3]


class SixVertex(NamedTuple):
    """If it is rational, η is 0 or π, and spectral arguments are in units of its vanishing part."""

    eta: complex
    lam: complex = 0.0
    is_rational: bool = False
    twist: float = 0.0  # the χ of a gate with z phases

    @classmethod
    def of(cls, circuit: Circuit) -> SixVertex:
        twist = Phases.of(check_circuit(circuit)).chi
        if circuit.regime == "superdiffusive":
            lam = -1j * math.tan(2 * circuit.jz)
            is_turned = math.tan(2 * circuit.j) * math.tan(2 * circuit.jz) < 0
            return cls(math.pi if is_turned else 0.0, lam, is_rational=True, twist=twist)
        if not cmath.isfinite(circuit.eta) or abs(cmath.sin(circuit.eta)) < 1e-12:
            raise ValueError(
                "the R-matrix is only a limit for a SWAP or a diagonal gate; move circuit off them"
            )
        return cls(
            argument("eta", circuit.eta),
            argument("lam", circuit.lam),
            is_rational=False,
            twist=twist,
        )

    def off_the_pole(self, u: complex) -> complex:
        u = argument("u", u)
        if not self.is_rational:
            nonzero_sine("u + eta", u + self.eta)
        elif abs(u + 1) < 1e-12:
            raise ValueError("u = -1 is the pole of the rational R-matrix; move it off")
        return u

    def r_check(self, u: complex, order: int = 0) -> ComplexArray:
        """`(order + 1, 4, 4)`: the Taylor coefficients of Ř around u."""
        u = self.off_the_pole(u)
        one = np.eye(order + 1)[0]
        if self.is_rational:
            stay = one
            hop = cmath.cos(self.eta) * _line(u, order)
            denominator = _line(u + 1, order)
        else:
            stay = cmath.sin(self.eta) * one
            hop = _sine(u, order)
            denominator = _sine(u + self.eta, order)
        series = np.zeros((order + 1, 4, 4), complex)
        series[0, 0, 0] = series[0, 3, 3] = 1
        series[:, 1, 1] = series[:, 2, 2] = _divided(stay, denominator)
        series[:, 1, 2] = series[:, 2, 1] = _divided(hop, denominator)
        return series * Phases(0.0, self.twist).on_hops()

    def lax(self, u: complex, order: int = 0) -> ComplexArray:
        """R(u) as [spin, spin, auxiliary, auxiliary].

        The auxiliary space has a copy for each order. The first row of blocks holds R's Taylor
        coefficients, and so it does in any product of these.
        """
        series = self.r_check(u, order)[:, SWAP].reshape(-1, 2, 2, 2, 2).transpose(0, 1, 3, 2, 4)
        shifts = (np.eye(order + 1, k=k) for k in range(order + 1))
        return np.asarray(sum(map(np.kron, shifts, series)), complex)


def _line(x: complex, order: int) -> ComplexArray:
    return np.array([x, 1, 0, 0][: order + 1], complex)


def _sine(x: complex, order: int) -> ComplexArray:
    sine = cmath.sin(x)
    cosine = cmath.cos(x)
    return np.array([sine, cosine, -sine / 2, -cosine / 6][: order + 1])


def _divided(top: ComplexArray, bottom: ComplexArray) -> ComplexArray:
    """The quotient of two Taylor series."""
    return np.asarray(linalg.solve_triangular(linalg.toeplitz(bottom, bottom), top, lower=True))


def r_check(
    eta: Circuit | Angle | complex | None = None,
    u: complex | None = None,
    *,
    circuit: Circuit | None = None,
) -> ComplexArray:
    """The braid form Ř(u) of the R-matrix (equation 5). The gate is Ř(λ).

    A spin stays with the amplitude sin η / sin(u + η), and hops with sin u / sin(u + η).

    On the isotropic line u and η vanish together, and `u` stands for their ratio (Vanicat, Zadnik
    and Prosen, 2018). The two amplitudes are then 1 / (1 + u) and ±u / (1 + u), with the sign of
    tan 2J tan 2J'. The gate is Ř(−i tan 2J'), up to a factor σᶻ ⊗ σᶻ that cancels in a step.

    Args:
        eta: η, or a `Circuit`, which the isotropic line needs.
        u: The spectral argument, taken as it is: a real number is not read as an imaginary one.
        circuit: The `Circuit` by name, in place of `eta`.

    Returns:
        A 4×4 matrix in the basis ↑↑, ↑↓, ↓↑, ↓↓, whose first entry is 1.

    Examples:
        >>> circuit = Circuit.from_fsim("0.4pi", "0.8pi")
        >>> np.allclose(r_check(circuit, -1j * np.tan(2 * circuit.jz)), circuit.gate)
        True
    """
    if (eta := first_argument(eta, circuit)) is None or u is None:
        raise ValueError("give eta or a Circuit, and the spectral argument u")
    model = SixVertex.of(eta) if isinstance(eta, Circuit) else SixVertex(argument("eta", eta))
    warn_of_phases(eta)
    return np.asarray(model._replace(twist=0.0).r_check(u)[0])


def r_matrix(
    eta: Circuit | Angle | complex | None = None,
    u: complex | None = None,
    *,
    circuit: Circuit | None = None,
) -> ComplexArray:
    """The R-matrix R(u) = P Ř(u), where P swaps the two spins (equation S-8).

    Args:
        eta: η, or a `Circuit`, which the isotropic line needs.
        u: The spectral argument, as for `r_check`.
        circuit: The `Circuit` by name, in place of `eta`.

    Returns:
        A 4×4 matrix in the basis ↑↑, ↑↓, ↓↑, ↓↓, whose first entry is 1.
    """
    return r_check(eta, u, circuit=circuit)[SWAP]
