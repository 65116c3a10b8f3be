"""The bound in closed form, its named limits, and the ballistic profile."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.labelled import as_result
from .._base.types import FloatArray, IntArray
from .._model.circuit import Circuit, as_circuit, spectral_parameter
from .._physics.angles import Angle
from .points import numbers, read_points

# Here D is already 2 to the last digit, and nothing overflows.
SWAP_LIKE = 50.0


def _series_near_zero(
    x: FloatArray, direct: Callable[[FloatArray], FloatArray], term: Callable[[int], float]
) -> FloatArray:
    """An even function of x: `direct(x)`, or near 0 its series Σₖ `term(k)` x²ᵏ from k = 1.

    Near 0 the direct formula loses its digits to cancellation.
    """
    small = x < 0.25
    series = np.polyval([*map(term, range(14, 0, -1)), 0.0], np.where(small, x, 0.0) ** 2)
    return np.where(small, series, direct(np.where(small, 1.0, x)))


def _one_minus_sinc(x: FloatArray) -> FloatArray:
    return _series_near_zero(
        x, lambda y: 1 - np.sin(y) / y, lambda k: -((-1) ** k) / math.factorial(2 * k + 1)
    )


def _one_minus_atanc(x: FloatArray) -> FloatArray:
    return _series_near_zero(
        x, lambda y: 1 - np.arctan(y) / y, lambda k: -((-1) ** k) / (2 * k + 1)
    )


def _gamma(m: IntArray) -> FloatArray:
    return np.where(m > 0, np.pi / np.maximum(m, 1), 0.0)


def closed_form(m: IntArray, abs_lam: FloatArray) -> FloatArray:
    """D = 2 [1 − (sin γ / γ) β / √(cosh²|λ| − cos²γ)], γ = π/m, cos β = cos γ / cosh|λ|.

    Rearranged around tan(β − γ) into a sum of positive terms, so that nothing cancels.
    """
    gamma = _gamma(np.where(m == 1, 2, m))
    sine = np.sin(gamma)
    sinh = np.sinh(np.minimum(abs_lam, SWAP_LIKE))
    root = np.where(sinh > 0, np.hypot(sinh, sine), 1.0)
    excess = sinh * (sinh / (root + sine))
    tangent = np.cos(gamma) * excess / (1 + excess * sine)
    linear = excess * (_one_minus_sinc(2 * gamma) + excess * sine) / (1 + excess * sine)
    curved = np.sinc(gamma / np.pi) * tangent * _one_minus_atanc(tangent)
    swap = (abs_lam >= SWAP_LIKE) | ((m == 1) & (abs_lam > 0))
    return np.where(swap, 2.0, np.minimum(2 * (linear + curved) / root, 2.0))


def _abs_lam(lam: ArrayLike) -> FloatArray:
    return np.abs(spectral_parameter(1.0, numbers("lam", lam)).imag)


def envelope_bound(lam: ArrayLike) -> Any:
    """The bound at irrational η/π, which is the floor under the fractal (equation 20).

    Args:
        lam: |λ|, a number or an array.

    Returns:
        D = 2 (1 − Gd|λ| / sinh|λ|) in the shape of `lam`, where Gd is the Gudermannian.
    """
    return as_result(closed_form(np.array(0), _abs_lam(lam)))


def free_fermion_bound(lam: ArrayLike) -> Any:
    """The bound at η = π/2, which is the fractal's highest peak (equation 21).

    Args:
        lam: |λ|, a number or an array.

    Returns:
        D = 2 (1 − sech|λ|), in the shape of `lam`.
    """
    size = _abs_lam(lam)
    return as_result(2 * np.tanh(size) * np.tanh(size / 2))


def continuous_time_bound(eta: ArrayLike) -> Any:
    """The bound for the XXZ Hamiltonian, the paper's equation 19.

    Its unit of time is that of H = ½ Σ (σˣσˣ + σʸσʸ + Δ σᶻσᶻ), with Δ = cos η. The H of
    `Circuit.from_trotter` is half of that, so its Drude weight is a quarter of this value.

    Args:
        eta: η, as numbers or text such as `"pi/3"`.

    Returns:
        The limit of D sin²η / |λ|² as λ → 0, which is (sin η / sin γ)² (1 − sin 2γ / 2γ) with γ =
        π/m. It has the shape of `eta`.
    """
    points = read_points(eta, 1.0)
    gamma = _gamma(points.m)
    safe = np.where(points.m > 1, gamma, 1.0)
    shape = np.where(points.m > 1, _one_minus_sinc(2 * safe) / np.sin(safe) ** 2, 2 / 3)
    sine = np.sin(numbers("eta", eta).real)
    return as_result(np.where(points.ballistic & (points.m != 1), sine**2 * shape, 0.0))


def ballistic_profile(
    velocity: ArrayLike,
    eta: Circuit | Angle | None = None,
    lam: Angle | complex | None = None,
    *,
    circuit: Circuit | None = None,
) -> Any:
    """The long-time `profile` of a quench between opposite halves, at any bias μ.

    Opposite halves have the same filling of each Bethe string, so the bias only scales the curve.
    The front moves at 2 tanh|λ|. Outside the ballistic regime the profile is a step. For other
    halves, use `hydrodynamic_profile`.

    Args:
        velocity: The rays x / t, in sites per step.
        eta: A `Circuit`, or η as a number or text such as `"pi/3"`.
        lam: λ, unless a `Circuit` is given.
        circuit: The `Circuit` by name, in place of `eta`.

    Returns:
        ⟨σᶻ⟩ / tanh(μ/2), from 1 on the left to −1 on the right, in the shape of `velocity`.

    Examples:
        >>> ballistic_profile([-2, -1, 0.5], "pi/3", 1.0).round(3).tolist()
        [1.0, 0.42, -0.183]
    """
    circuit = as_circuit(eta, lam, circuit)
    speeds = np.asarray(velocity, dtype=float)
    if np.isnan(speeds).any():
        raise ValueError("velocity is NaN; give x/t in sites per step")
    if circuit.regime != "ballistic":
        return as_result(-np.sign(speeds))
    m = circuit.commensurability[1] if circuit.commensurability else 0
    size = SWAP_LIKE if m == 1 else min(circuit.abs_lam, SWAP_LIKE)
    gamma = math.pi / m if m > 1 else 0.0
    scaled = speeds / (2 * math.tanh(size))
    inside = np.abs(scaled) < 1
    u = np.where(inside, scaled, 0.0)
    rapidity = (
        np.arctanh(u) + np.arcsinh(u * math.cos(gamma) / math.cosh(size) / np.sqrt(1 - u * u))
    ) / 2

    def filled(theta: FloatArray) -> FloatArray:
        if not gamma:
            return np.asarray(np.tanh(theta) / 2)
        return np.asarray(np.arctan(math.tan(gamma / 2) * np.tanh(theta)) / gamma)

    profile = -filled(rapidity + size / 2) - filled(rapidity - size / 2)
    return as_result(np.where(inside, profile, -np.sign(speeds)))
