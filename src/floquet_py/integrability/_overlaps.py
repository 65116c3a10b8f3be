"""Norms and overlaps of the charges, through the auxiliary space and in closed form.

As in the paper, K(φ, φ') is the overlap of Z(φ̄) with Z(φ'), per site.
"""

from __future__ import annotations

from cmath import cos, sin

import numpy as np

from .._base.checks import even_sites, one_of, whole_number
from .._base.types import ComplexArray
from .._model.circuit import Circuit
from .._physics.angles import Angle
from .._theory.fredholm import KERNELS
from .._theory.kernels import conjectured_ratio
from ._domain import argument, fraction, nonzero_sine, quasilocal, root_of_unity
from ._lax import dual_lax
from ._on_julia import julia_circuit, on_julia

_MAX_LENGTH = 1_000_000


def auxiliary_transfer_matrix(
    eta: Angle, phi: complex, phi2: complex, *, backend: str = "auto"
) -> ComplexArray:
    """The matrix **T**(φ, φ') that carries an overlap of densities past one site (S-32).

    Args:
        eta: η = lπ/m, best as text such as `"2pi/5"`.
        phi: The spectral argument φ.
        phi2: The second spectral argument φ'.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        A tridiagonal `(m − 1, m − 1)` matrix, on the auxiliary states 1 … m − 1.
    """
    angle, m = root_of_unity(eta)
    phi = argument("phi", phi)
    phi2 = argument("phi2", phi2)
    sines = np.sin(np.arange(1, m) * angle)
    product = nonzero_sine("phi", phi) * nonzero_sine("phi2", phi2)
    point = {"l": fraction(eta)[0], "m": m, "phi": phi, "phi2": phi2}
    if (value := on_julia(backend, "auxiliary_transfer_matrix", **point)) is not None:
        return np.asarray(value)
    diagonal = 1 - sines**2 + cos(phi) * cos(phi2) / product * sines**2
    beside = np.abs(sines[:-1] * sines[1:]) / (2 * product)
    return np.asarray(np.diag(diagonal) + np.diag(beside, 1) + np.diag(beside, -1))


def _number_on_julia(
    backend: str, name: str, circuit: Circuit, kernel: str = "", **points: complex
) -> complex | None:
    quasilocal(circuit, **points)
    numbers = {key: argument(key, point) for key, point in points.items()}
    value = on_julia(backend, name, kernel=kernel, **julia_circuit(circuit), **numbers)
    return None if value is None else complex(value[0])


def _staggered_pair(
    circuit: Circuit, phi: complex, phi2: complex
) -> tuple[ComplexArray, ComplexArray, complex, complex]:
    """**T**(φ ± λ/2, φ' ∓ λ/2), and the products of the sines of their arguments."""
    eta, _, lam = quasilocal(circuit, phi=phi, phi2=phi2)
    plus = (phi + lam / 2, phi2 - lam / 2)
    minus = (phi - lam / 2, phi2 + lam / 2)
    return (
        auxiliary_transfer_matrix(eta, *plus, backend="numpy"),
        auxiliary_transfer_matrix(eta, *minus, backend="numpy"),
        sin(plus[0]) * sin(plus[1]),
        sin(minus[0]) * sin(minus[1]),
    )


def kprime_partial_sums(circuit: Circuit, phi: complex, phi2: complex, terms: int) -> ComplexArray:
    """K'(φ, φ') as a sum over ever longer densities (equations S-30 and S-31).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: φ, inside the strip |Re φ − π/2| < π/2m.
        phi2: φ', inside the same strip.
        terms: How many sums.

    Returns:
        `(terms,)`: the sums up to r = 1 … `terms`, that is over densities of up to 2r + 1 sites.
        They tend to `kprime_conjecture`.
    """
    plus, minus, s_plus, s_minus = _staggered_pair(circuit, phi, phi2)
    first = np.eye(len(plus))[0]
    closing = 2 * first / (s_plus * s_minus) + plus[0] / s_minus**2 + minus[0] / s_plus**2
    series = np.empty(whole_number("terms", terms, 1, _MAX_LENGTH), complex)
    state = first
    for r in range(len(series)):
        series[r] = closing @ state / 8
        state = minus @ (plus @ state)
    return np.cumsum(series)


def kprime_recurrence(
    circuit: Circuit, phi: complex, phi2: complex, *, backend: str = "auto"
) -> complex:
    """K'(φ, φ') from the paper's fourth-order recurrence (equations S-33 and S-34).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: φ, inside the strip |Re φ − π/2| < π/2m.
        phi2: φ', inside the same strip.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        K'(φ, φ'), without the use of the conjecture.
    """
    if (
        value := _number_on_julia(backend, "kprime_recurrence", circuit, phi=phi, phi2=phi2)
    ) is not None:
        return value
    plus, minus, s_plus, s_minus = _staggered_pair(circuit, phi, phi2)
    identity = np.eye(len(plus))
    psi = np.linalg.solve(s_plus * s_minus * (identity - minus @ plus), identity[0])
    return complex((2 * identity + s_plus / s_minus * plus + s_minus / s_plus * minus)[0] @ psi / 8)


def _charge_scale(eta: float, lam: complex, phi: complex) -> complex:
    return sin(eta) * (cos(lam) - cos(2 * phi))


def kprime_conjecture(
    circuit: Circuit, phi: complex, phi2: complex, *, backend: str = "auto"
) -> complex:
    """The paper's conjectured closed form of K'(φ, φ') (equation S-35).

    K' is the overlap of two charges' densities, for each site. At φ + φ' = π the formula is 0/0,
    and its limit is taken.

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: φ, inside the strip |Re φ − π/2| < π/2m.
        phi2: φ', inside the same strip.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        K'(φ, φ').
    """
    if (
        value := _number_on_julia(backend, "kprime_conjecture", circuit, phi=phi, phi2=phi2)
    ) is not None:
        return value
    eta, m, lam = quasilocal(circuit, phi=phi, phi2=phi2)
    ratio = complex(conjectured_ratio(m, np.asarray(1j * (phi + phi2 - np.pi))))
    scales = _charge_scale(eta, lam, phi) * _charge_scale(eta, lam, phi2)
    return (cos(phi - phi2) * cos(lam) - cos(phi + phi2)) * ratio / scales


def current_overlap(circuit: Circuit, phi: complex, *, backend: str = "auto") -> complex:
    """The overlap of the quasi-local charge with the total current I (equation 15).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: φ, inside the strip |Re φ − π/2| < π/2m.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        j(φ) = lim ⟨Z(φ̄), I⟩ / N, for N → ∞ sites.
    """
    if (value := _number_on_julia(backend, "current_overlap", circuit, phi=phi)) is not None:
        return value
    eta, _, lam = quasilocal(circuit, phi=phi)
    return sin(lam) / _charge_scale(eta, lam, phi)


def magnetization_overlap(circuit: Circuit, phi: complex) -> complex:
    """The overlap of the quasi-local charge with the magnetization (equation S-27).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: φ, inside the strip |Re φ − π/2| < π/2m.

    Returns:
        lim ⟨Σ σᶻ, Z(φ)⟩ / N, for N → ∞ sites.
    """
    eta, _, lam = quasilocal(circuit, phi=phi)
    return sin(2 * phi) / (2 * _charge_scale(eta, lam, phi))


def mazur_kernel(
    circuit: Circuit,
    phi: complex,
    phi2: complex,
    *,
    kernel: str = "conjecture",
    backend: str = "auto",
) -> complex:
    """The kernel of the Fredholm equation: the overlap of two charges (equation 16).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: φ, inside the strip |Re φ − π/2| < π/2m.
        phi2: φ', inside the same strip.
        kernel: Where K' comes from: `"conjecture"` or `"recurrence"`.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        K(φ, φ') = lim ⟨Z⁻_⊥(φ̄), Z⁻_⊥(φ')⟩ / N, for N → ∞ sites.
    """
    kprime = (
        kprime_conjecture
        if one_of("kernel", kernel, KERNELS) == "conjecture"
        else kprime_recurrence
    )
    if (
        value := _number_on_julia(backend, "mazur_kernel", circuit, kernel, phi=phi, phi2=phi2)
    ) is not None:
        return value
    first, second = (current_overlap(circuit, point, backend="numpy") for point in (phi, phi2))
    return kprime(circuit, phi, phi2, backend="numpy") / 2 - first * second / 4


def remainder_norm_squared(
    circuit: Circuit, phi: complex, sites: int, *, backend: str = "auto"
) -> float:
    """The size of `remainder`, on rings far too long for its matrix (equation S-22).

    Inside the strip it falls exponentially with the length, as Figure S-1 shows.

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: The spectral argument φ.
        sites: The ring's length N: even, up to a million.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        ⟨p_N, p_N⟩.
    """
    eta, m, lam = quasilocal(circuit, phi=phi)
    cells = even_sites(sites, _MAX_LENGTH) // 2
    size = m - 1
    point = julia_circuit(circuit) | {"phi": argument("phi", phi), "sites": 2 * cells}
    if (value := on_julia(backend, "remainder_norm_squared", **point)) is not None:
        return float(value[0])
    pair = [dual_lax(eta, u, lowest=1) for u in (phi + lam / 2, phi - lam / 2)]
    total = 0.0
    # The doubled space conserves the difference of its two labels.
    for shift in range(1 - size, size):
        labels = np.arange(max(0, -shift), min(size, size - shift))
        bra = np.add.outer([0, 0, size, size], labels).ravel()
        ket = np.add.outer([0, size, 0, size], labels).ravel() + shift
        odd, even = (
            (lax[..., bra[:, None], bra].conj() * lax[..., ket[:, None], ket]).sum((0, 1)) / 2
            for lax in pair
        )
        total += np.trace(np.linalg.matrix_power(odd @ even, cells), offset=3 * len(labels)).real
    return float(total / (2 * eta * np.sin(eta)) ** 2)
