"""Where the construction is defined."""

from __future__ import annotations

import cmath
import math

from .._base.checks import even_sites
from .._base.text import brief
from .._model.circuit import Circuit
from .._physics.angles import Angle, fraction_of, number_of

MAX_DENSE_SITES = 12
MAX_M = 200
_MAX_IMAGINARY = 100.0


def ring_size(sites: object, high: int = MAX_DENSE_SITES) -> int:
    return even_sites(sites, high, low=4)


def check_circuit(circuit: object) -> Circuit:
    if not isinstance(circuit, Circuit):
        raise ValueError(
            f"circuit must be a Circuit, like Circuit('pi/3', 1.0), not {brief(circuit)}"
        )
    return circuit


def argument(name: str, value: object) -> complex:
    number = number_of(name, value)
    if not cmath.isfinite(number) or abs(number.imag) > _MAX_IMAGINARY:
        raise ValueError(
            f"{name} = {number} must be finite, with an imaginary part up to {_MAX_IMAGINARY:g}"
        )
    return number


def nonzero_sine(name: str, value: complex) -> complex:
    sine = cmath.sin(value)
    if abs(sine) < 1e-12:
        raise ValueError(f"{name} = {value:.6g} is on a pole, a multiple of pi; move it off")
    return sine


def fraction(eta: Circuit | Angle) -> tuple[int, int]:
    """The l and m of η = lπ/m."""
    angle = complex(eta.eta) if isinstance(eta, Circuit) else argument("eta", eta)
    known = eta.commensurability if isinstance(eta, Circuit) else None
    found = None if angle.imag else known or fraction_of(eta, angle.real)
    if found is None or found[1] < 2:
        raise ValueError(
            f"eta = {angle if angle.imag else angle.real:.6g} is not l pi/m with m ≥ 2, and the "
            "charges exist only there; write it like '2pi/5'"
        )
    if found[1] > MAX_M:
        raise ValueError(
            f"eta has m = {found[1]}, past the limit of {MAX_M} for the auxiliary space"
        )
    return found


def root_of_unity(eta: Circuit | Angle) -> tuple[float, int]:
    """η = lπ/m, and m."""
    top, m = fraction(eta)
    return top * math.pi / m, m


def commensurate(circuit: Circuit) -> tuple[float, int, complex]:
    """η, m and λ."""
    return *root_of_unity(check_circuit(circuit)), argument("lam", circuit.lam)


def quasilocal(circuit: Circuit, **points: complex) -> tuple[float, int, complex]:
    """η, m and λ, after checking that the charges at these points are quasi-local."""
    eta, m, lam = commensurate(circuit)
    if lam.real:
        raise ValueError(
            "lam has a real part pi, and overlaps need it imaginary; "
            "Circuit(circuit.eta, circuit.abs_lam) has the same transport"
        )
    for name, phi in points.items():
        if abs(argument(name, phi).real - math.pi / 2) >= math.pi / (2 * m):
            raise ValueError(
                f"{name} = {phi:.6g} is outside the strip |Re φ − pi/2| < pi/{2 * m}, "
                "where the charges are quasi-local"
            )
    return eta, m, lam
