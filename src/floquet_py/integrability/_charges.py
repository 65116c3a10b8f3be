"""The quasi-local charges Z(φ), from the transfer matrix and in explicit form."""

from __future__ import annotations

import cmath
import math

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import whole_number
from .._base.types import ComplexArray
from .._model.circuit import Circuit
from ._domain import MAX_DENSE_SITES, argument, commensurate, nonzero_sine, ring_size
from ._lax import PAULI_COMPONENTS, dual_lax, lax_operator
from ._on_julia import julia_circuit, on_julia
from ._phases import warn_of_phases
from ._ring import inner, magnetization, on_sites, spins
from ._transfer import checked_string, closed_string, staggered_trace


def _derivative_of_trace(circuit: Circuit, phi: complex, sites: int, lowest: int) -> ComplexArray:
    eta, _, lam = commensurate(circuit)
    slope = staggered_trace(lambda u: dual_lax(eta, u, lowest), phi, lam, sites, derivative=True)
    return slope / (2 * eta * cmath.sin(eta))


def quasilocal_charge(
    circuit: Circuit, phi: complex, sites: int, *, backend: str = "auto"
) -> ComplexArray:
    """The quasi-local charge Z(φ), which commutes with the propagator (equation 14).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: The spectral argument φ.
        sites: The ring's length: even, from 4 to 12.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        A `(2**sites, 2**sites)` matrix: ∂ₛT(φ, s) / (2η sin η) at s = 0, by an exact derivative.

    Examples:
        >>> from floquet_py.integrability import propagator
        >>> circuit = Circuit("pi/3", 1.0)
        >>> charge, step = quasilocal_charge(circuit, 1.5, 6), propagator(circuit, 6)
        >>> np.allclose(charge @ step, step @ charge)
        True
    """
    _, m, lam = commensurate(circuit)
    warn_of_phases(circuit)
    point = julia_circuit(circuit) | checked_string(phi, lam, sites, math.isqrt(2 * m * m))
    if (value := on_julia(backend, "quasilocal_charge", **point)) is not None:
        return np.asarray(value)
    return _derivative_of_trace(circuit, phi, sites, lowest=0)


def remainder(circuit: Circuit, phi: complex, sites: int) -> ComplexArray:
    """What a finite ring adds to `explicit_charge` (equation S-22).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: The spectral argument φ.
        sites: The ring's length: even, from 4 to 12.

    Returns:
        A `(2**sites, 2**sites)` matrix: p_N(φ) = Z − Z_∞. It includes the factor 1 / (2η sin η) of
        Z.
    """
    warn_of_phases(circuit)
    return _derivative_of_trace(circuit, phi, sites, lowest=1)


def _sign(sign: int) -> int:
    if sign not in (1, -1):
        raise ValueError(f"sign must be 1 or -1, not {sign!r}")
    return sign


def charge_density(circuit: Circuit, phi: complex, length: int, sign: int) -> ComplexArray:
    """One term of the quasi-local charge (equations S-20 and S-21).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: The spectral argument φ.
        length: The consecutive sites that it spans, from 2 to 12.
        sign: −1 for q⁻, which starts on odd sites, or 1 for q⁺, which starts on even ones.

    Returns:
        q^± as a `(2**length, 2**length)` matrix. It has σ⁻ on its first site and σ⁺ on its last.
    """
    eta, m, lam = commensurate(circuit)
    phi = argument("phi", phi)
    warn_of_phases(circuit)
    length = whole_number("length", length, 2, MAX_DENSE_SITES)
    arguments = [phi - _sign(sign) * (-1) ** n * lam / 2 for n in range(length)]
    state = np.eye(m, dtype=complex)[1:2]
    middle = closed_string(
        [lax_operator(eta, u, 0, backend="numpy") for u in arguments[1:-1]], state, state
    )
    ends = nonzero_sine("phi ± lam/2", arguments[0]) * nonzero_sine("phi ± lam/2", arguments[-1])
    return np.asarray(np.kron(np.kron(PAULI_COMPONENTS["-"], middle), PAULI_COMPONENTS["+"]) / ends)


def magnetization_terms(circuit: Circuit, phi: complex, sites: int) -> ComplexArray:
    """The one-site part of the quasi-local charge (equation S-19).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: The spectral argument φ.
        sites: The ring's length: even, from 4 to 12.

    Returns:
        A `(2**sites, 2**sites)` matrix: Σ cot(φ ± λ/2) σᶻ / (2 sin η), with + on odd sites.
    """
    eta, _, lam = commensurate(circuit)
    phi = argument("phi", phi)
    sites = ring_size(sites)
    cotangents = [
        cmath.cos(u) / nonzero_sine("phi ± lam/2", u) for u in (phi + lam / 2, phi - lam / 2)
    ]
    return np.diag(spins(sites) @ np.tile(cotangents, sites // 2) / (2 * cmath.sin(eta)))


def explicit_charge(circuit: Circuit, phi: complex, sites: int) -> ComplexArray:
    """The quasi-local charge, built term by term (equation S-23).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: The spectral argument φ.
        sites: The ring's length: even, from 4 to 12.

    Returns:
        A `(2**sites, 2**sites)` matrix: Z_∞(φ), which is `magnetization_terms` plus every shift of
        every `charge_density` that fits the ring.
    """
    charge = magnetization_terms(circuit, phi, sites)
    for length in range(2, sites + 1):
        for start, sign in ((1, -1), (2, 1)):
            density = charge_density(circuit, phi, length, sign)
            charge += sum(on_sites(density, first, sites) for first in range(start, sites + 1, 2))
    return charge


def parity_component(operator: ArrayLike, sign: int) -> ComplexArray:
    """The part of an operator that is even, or odd, under spin flip 𝒫 (equation S-24).

    Args:
        operator: A, a square matrix on some number of sites.
        sign: 1 for the even part, −1 for the odd.

    Returns:
        (A ± 𝒫A𝒫) / 2, in the shape of A.
    """
    matrix = np.asarray(operator, dtype=complex)
    return np.asarray((matrix + _sign(sign) * matrix[::-1, ::-1]) / 2)


def orthogonal_charge(
    circuit: Circuit, phi: complex, sites: int, *, backend: str = "auto"
) -> ComplexArray:
    """The charge that enters the Mazur bound (equation S-26).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: The spectral argument φ.
        sites: The ring's length: even, from 4 to 12.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        A `(2**sites, 2**sites)` matrix: Z⁻_⊥(φ), the part of Z(φ) that is odd under spin flip, made
        orthogonal to the magnetization.
    """
    charge = quasilocal_charge(circuit, phi, sites, backend=backend)
    odd = parity_component(charge, -1)
    total = magnetization(sites)
    return odd - inner(total, odd) / sites * total
