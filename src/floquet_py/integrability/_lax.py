"""The complex-spin representation and the Lax operator."""

from __future__ import annotations

import numpy as np

from .._base.types import ComplexArray
from .._physics.angles import Angle
from ._domain import argument, fraction, nonzero_sine, root_of_unity
from ._on_julia import on_julia

PAULI_COMPONENTS = {
    "0": np.eye(2),
    "+": np.array([[0.0, 1.0], [0.0, 0.0]]),
    "-": np.array([[0.0, 0.0], [1.0, 0.0]]),
    "z": np.diag([1.0, -1.0]),
}


def spin_generators(eta: Angle, s: complex) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    """The generators of the quantum group U_q(sl₂) at complex spin (equation 13).

    Args:
        eta: η = lπ/m, best as text such as `"2pi/5"`.
        s: The complex spin of the auxiliary space.

    Returns:
        Sᶻ, S⁺ and S⁻, each an `(m, m)` matrix.
    """
    angle, m = root_of_unity(eta)
    s = argument("s", s)
    k = np.arange(m - 1)
    raising = np.diag(np.sin((k + 1) * angle) + 0j, 1)
    lowering = np.diag(np.sin((2 * s - k) * angle), -1)
    return np.diag(s - np.arange(m)), raising / np.sin(angle), lowering / np.sin(angle)


def lax_operator(
    eta: Angle, phi: complex, s: complex, *, derivative: bool = False, backend: str = "auto"
) -> ComplexArray:
    """The Lax operator L(φ, s), with its factor 1 / sin φ (equation 12).

    Args:
        eta: η = lπ/m, best as text such as `"2pi/5"`.
        phi: The spectral argument φ.
        s: The complex spin of the auxiliary space.
        derivative: Whether to give the exact derivative in s.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        `(2, 2, m, m)`: two indices of the spin, then two of the auxiliary space.
    """
    angle, m = root_of_unity(eta)
    phi = argument("phi", phi)
    nonzero_sine("phi", phi)
    point = {"l": fraction(eta)[0], "m": m, "phi": phi, "s": argument("s", s)}
    if (value := on_julia(backend, "lax_operator", derivative=derivative, **point)) is not None:
        return np.asarray(value.reshape(2, m, 2, m).transpose(0, 2, 1, 3))
    sz, raising, lowering = spin_generators(eta, s)
    z = angle * sz.diagonal()
    if derivative:
        corner = np.diag(2 * angle * np.cos((2 * s - np.arange(m - 1)) * angle), -1)
        blocks = [
            [np.diag(angle * np.cos(phi + z)), corner],
            [0 * raising, np.diag(-angle * np.cos(phi - z))],
        ]
    else:
        sine = np.sin(angle)
        blocks = [
            [np.diag(np.sin(phi + z)), sine * lowering],
            [sine * raising, np.diag(np.sin(phi - z))],
        ]
    return np.array(blocks, np.complex128) / nonzero_sine("phi", phi)


def lax_components(
    eta: Angle, phi: complex, *, derivative: bool = False
) -> dict[str, ComplexArray]:
    """The Lax operator at s = 0, split over the Pauli matrices (equations S-17 and S-18).

    Args:
        eta: η = lπ/m, best as text such as `"2pi/5"`.
        phi: The spectral argument φ.
        derivative: Whether to give the exact derivative in s.

    Returns:
        The `(m, m)` matrices L^α of L(φ, 0) = Σ σ^α ⊗ L^α, or the L̃^α of its derivative. The keys
        are `"0"`, `"+"`, `"-"` and `"z"`.
    """
    lax = lax_operator(eta, phi, 0, derivative=derivative, backend="numpy")
    return {
        name: np.tensordot(pauli, lax, 2) / np.vdot(pauli, pauli)
        for name, pauli in PAULI_COMPONENTS.items()
    }


def with_derivative(value: ComplexArray, slope: ComplexArray) -> ComplexArray:
    """[[L, ∂L], [0, L]]: a product of these holds its own exact derivative at the top right."""
    return np.block([[value, slope], [np.zeros_like(value), value]])


def dual_lax(eta: Angle, phi: complex, lowest: int) -> ComplexArray:
    """L(φ, 0) with its derivative in s, on the auxiliary states from `lowest` up."""
    value, slope = (
        lax_operator(eta, phi, 0, derivative=flag, backend="numpy")[..., lowest:, lowest:]
        for flag in (False, True)
    )
    return with_derivative(value, slope)
