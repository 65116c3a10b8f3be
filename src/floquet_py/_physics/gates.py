"""Any 4×4 gate that conserves spin: mending its matrix, and its fSim angles."""

from __future__ import annotations

import cmath
import math
from collections.abc import Iterable

import numpy as np

from .._base.types import ComplexArray

# A matrix that is typed with three digits misses being a valid gate by up to 2e-3, and one with
# four digits by up to 2e-4.
MAX_DEFECT = 5e-3
PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_UP_SPINS = np.array([2, 1, 1, 0])
_CONSERVING = _UP_SPINS[:, None] == _UP_SPINS


def exchanged(gate: ComplexArray) -> ComplexArray:
    """The same two-qubit gate, with the order of its qubits reversed."""
    return gate[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]


def mended_gate(matrix: ComplexArray) -> tuple[ComplexArray, float]:
    """The nearest unitary that conserves spin, with U₀₀ = 1, and how far the input was from it."""
    with np.errstate(over="ignore", invalid="ignore"):
        defect = float(np.abs(matrix.conj().T @ matrix - np.eye(4)).max())
    if not defect <= MAX_DEFECT:
        raise ValueError(
            f"gate is not unitary: U†U is {defect:.2g} off the identity, and {MAX_DEFECT:g} is "
            "the most that is mended; check its entries"
        )
    if (leak := float(np.abs(matrix[~_CONSERVING]).max())) > MAX_DEFECT:
        raise ValueError(
            f"gate does not conserve spin: an entry that changes it has size {leak:.2g}, and "
            f"{MAX_DEFECT:g} is the most that is dropped; the basis is 00, 01, 10, 11"
        )
    nearest = np.diag(np.exp(1j * np.angle(matrix.diagonal())))
    left, _, right = np.linalg.svd(matrix[1:3, 1:3])
    # Entries that are right to rounding stay, so that an exact zero does.
    nearest[1:3, 1:3] = left @ right if max(defect, leak) > 1e-15 else matrix[1:3, 1:3]
    return nearest / nearest[0, 0], float(np.abs(nearest - matrix).max())


def fsim_angles(gate: ComplexArray) -> tuple[float, float]:
    """The θ in [0, π/2] and φ in [−π, π] of this gate as an fSim gate, up to z rotations."""
    determinant = gate[1, 1] * gate[2, 2] - gate[1, 2] * gate[2, 1]
    theta = math.atan2(abs(gate[1, 2]), abs(gate[1, 1]))
    return theta, -cmath.phase(gate[0, 0] * gate[3, 3] / determinant)


def relative_turn(gate: ComplexArray) -> float:
    """The gate's ζ modulo π, which says how far it turns one spin about z against the other."""
    return cmath.phase(gate[2, 2] * gate[1, 1].conjugate()) / 2


def six_vertex_couplings(gate: ComplexArray) -> tuple[float, float] | None:
    """J and J', if the gate has no z phases."""
    if np.abs(gate - gate[::-1, ::-1]).max() > 1e-15:
        return None
    plus, minus = (cmath.phase(gate[1, 1] + sign * gate[1, 2]) for sign in (1, -1))
    return (minus - plus) / 4, (minus + plus) / 4


def without_common_rotation(gate: ComplexArray) -> ComplexArray:
    """The gate times the z rotation of both spins that makes U₀₀ = U₃₃ = 1.

    Such a rotation does not change transport.
    """
    half = np.sqrt(gate[3, 3] / gate[0, 0])
    return np.asarray(gate / (gate[0, 0] * half ** np.array([[0], [1], [1], [2]])))


def z_rotation(angle: float) -> ComplexArray:
    return np.diag(np.exp([-0.5j * angle, 0.5j * angle]))


def layer_gates(gates: Iterable[ComplexArray], field: float) -> list[ComplexArray]:
    """The gates of both layers, each multiplied by its share of a staggered field.

    A z rotation that is common to all spins does not change transport, and is left out.
    """
    # The first layer's pairs start on an odd site.
    return [
        np.kron(z_rotation(angle), z_rotation(-angle)) @ without_common_rotation(gate)
        for gate, angle in zip(gates, (-field, field), strict=False)
    ]


def phased_fsim(theta: float, phi: float, zeta: float, chi: float, gamma: float) -> ComplexArray:
    """The 4×4 matrix of Cirq's `PhasedFSimGate`."""
    stay = math.cos(theta)
    hop = -1j * math.sin(theta)
    sizes = [[1, 0, 0, 0], [0, stay, hop, 0], [0, hop, stay, 0], [0, 0, 0, 1]]
    phases = np.diag([0, -zeta - gamma, zeta - gamma, -2 * gamma - phi])
    phases[1, 2] = chi - gamma
    phases[2, 1] = -chi - gamma
    return np.asarray(sizes * np.exp(1j * phases))


def phased_fsim_angles(gate: ComplexArray) -> dict[str, float]:
    """The arguments of `phased_fsim` that give this gate, which must have U₀₀ = 1."""
    theta, phi = fsim_angles(gate)
    gamma = -cmath.phase(gate[1, 1] * gate[2, 2] - gate[1, 2] * gate[2, 1]) / 2
    zeta, chi = (
        cmath.phase(entry * cmath.exp(1j * gamma)) for entry in (gate[2, 2], 1j * gate[1, 2])
    )
    return {"theta": theta, "phi": phi, "zeta": zeta, "chi": chi, "gamma": gamma}
