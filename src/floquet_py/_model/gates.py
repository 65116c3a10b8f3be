"""Any 4×4 gate that conserves spin: reading it, and its fSim angles."""

from __future__ import annotations

import cmath
import math
import sys
from collections.abc import Iterable
from typing import Any

import numpy as np

from .._base.text import brief
from .._base.types import ComplexArray

# Four typed digits leave a defect of 2e-4 at most, and three ten times that.
MAX_DEFECT = 5e-3
PAULI = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
_UP_SPINS = np.array([2, 1, 1, 0])
_CONSERVING = _UP_SPINS[:, None] == _UP_SPINS


def libraries_of(thing: object) -> set[str]:
    """The packages that its class comes from, so that none has to be imported to ask."""
    # Qiskit makes the classes of its gates without parameters on the fly, with no module.
    return {str(cls.__module__).partition(".")[0] for cls in type(thing).__mro__}


def _has_free_symbols(gate: Any) -> bool:
    if "cirq" in libraries_of(gate):
        return bool(sys.modules["cirq"].parameter_names(gate))
    if "qiskit" in libraries_of(gate):
        values = [v for name in ("parameters", "params") for v in getattr(gate, name, ())]
        return any(getattr(value, "parameters", None) for value in values)
    if isinstance(gate, list | tuple) or getattr(gate, "dtype", None) == np.dtype(object):
        return any(map(_has_free_symbols, gate))
    return bool(getattr(gate, "free_symbols", None))


def _entries_of(gate: Any) -> tuple[Any, bool]:
    """Its matrix, and whether its first qubit is the least significant bit, as in Qiskit."""
    libraries = libraries_of(gate)
    if "qiskit" in libraries:
        from qiskit.quantum_info import Operator

        return Operator(gate).data, True
    cirq = None if hasattr(gate, "__array__") else sys.modules.get("cirq")
    if cirq and "cirq" in libraries and cirq.is_parameterized(gate):
        # A constant such as sympy.pi / 4. Cirq evaluates it only if given something to resolve.
        gate = cirq.resolve_parameters(gate, {"unused": 0})
    if cirq and (matrix := cirq.unitary(gate, None)) is not None:
        return matrix, False
    if "torch" in libraries:
        return gate.numpy(force=True), False
    # Cirq's protocol, Braket and Qiskit's lookalikes, SciPy, QuTiP, pytket, PennyLane, mpmath.
    for name in ("_unitary_", "to_matrix", "toarray", "full", "get_unitary", "matrix", "tolist"):
        if callable(method := getattr(gate, name, None)):
            return method(), name == "to_matrix" and "braket" not in libraries
    return gate, False


def unitary_of(gate: Any, qubits: int = 2) -> ComplexArray:
    """Any library's gate as a matrix, with the first qubit as the most significant bit."""
    if _has_free_symbols(gate):
        raise ValueError(
            f"gate = {brief(gate)} has a free symbol, so it gives no matrix of numbers; give each "
            "parameter a value, by cirq.resolve_parameters, assign_parameters or subs"
        )
    if "qiskit" in libraries_of(gate) and getattr(gate, "layout", None) is not None:
        from .cycles.brickwork import transpiled_gate

        return transpiled_gate(gate)
    size = 2**qubits
    # A circuit on many qubits would take for ever to multiply out.
    count = (
        len(gate.all_qubits()) if hasattr(gate, "all_qubits") else getattr(gate, "num_qubits", 0)
    )
    if (count := count() if callable(count) else count or 0) > 4:
        raise ValueError(f"gate must act on {qubits} qubits, not on {count}")
    try:
        entries, little_endian = _entries_of(gate)
        matrix = np.array(entries, dtype=complex)
    except Exception as failure:
        raise ValueError(
            f"gate = {brief(gate)} gives no matrix of numbers ({brief(str(failure))}); pass a 4×4 "
            "matrix, or a unitary gate or circuit of Cirq or Qiskit"
        ) from None
    if matrix.shape not in ((size, size), (2,) * 2 * qubits):
        raise ValueError(f"gate must be a 4×4 matrix on two qubits, not of shape {matrix.shape}")
    if not np.isfinite(matrix := matrix.reshape(size, size)).all():
        raise ValueError("gate has entries that are not finite; give a unitary matrix")
    return exchanged(matrix) if little_endian and qubits == 2 else matrix


def exchanged(gate: ComplexArray) -> ComplexArray:
    """With its two qubits the other way round."""
    return gate[np.ix_([0, 2, 1, 3], [0, 2, 1, 3])]


def read_gate(gate: object) -> tuple[ComplexArray, float]:
    """The nearest unitary that conserves spin, with U₀₀ = 1, and how far the input was from it."""
    matrix = unitary_of(gate)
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
    """The θ in [0, π/2] and φ in [−π, π] of the fSim gate that it is, between z rotations."""
    determinant = gate[1, 1] * gate[2, 2] - gate[1, 2] * gate[2, 1]
    theta = math.atan2(abs(gate[1, 2]), abs(gate[1, 1]))
    return theta, -cmath.phase(gate[0, 0] * gate[3, 3] / determinant)


def six_vertex_couplings(gate: ComplexArray) -> tuple[float, float] | None:
    """J and J', if the gate has no z phases."""
    if np.abs(gate - gate[::-1, ::-1]).max() > 1e-15:
        return None
    plus, minus = (cmath.phase(gate[1, 1] + sign * gate[1, 2]) for sign in (1, -1))
    return (minus - plus) / 4, (minus + plus) / 4


def without_common_rotation(gate: ComplexArray) -> ComplexArray:
    """The gate with U₀₀ = U₃₃ = 1, by a z rotation of both spins, which moves none."""
    half = np.sqrt(gate[3, 3] / gate[0, 0])
    return np.asarray(gate / (gate[0, 0] * half ** np.array([[0], [1], [1], [2]])))


def z_rotation(angle: float) -> ComplexArray:
    return np.diag(np.exp([-0.5j * angle, 0.5j * angle]))


def layer_gates(gates: Iterable[ComplexArray], field: float) -> list[ComplexArray]:
    """Each gate with its share of the field, less the rotation of all spins, which moves none."""
    # The first layer's pairs start on an odd site.
    return [
        np.kron(z_rotation(angle), z_rotation(-angle)) @ without_common_rotation(gate)
        for gate, angle in zip(gates, (-field, field), strict=False)
    ]


def phased_fsim(theta: float, phi: float, zeta: float, chi: float, gamma: float) -> ComplexArray:
    """As Cirq defines it."""
    stay, hop = math.cos(theta), -1j * math.sin(theta)
    sizes = [[1, 0, 0, 0], [0, stay, hop, 0], [0, hop, stay, 0], [0, 0, 0, 1]]
    phases = np.diag([0, -zeta - gamma, zeta - gamma, -2 * gamma - phi])
    phases[1, 2], phases[2, 1] = chi - gamma, -chi - gamma
    return np.asarray(sizes * np.exp(1j * phases))


def phased_fsim_angles(gate: ComplexArray) -> dict[str, float]:
    """The reverse, for a gate with U₀₀ = 1."""
    theta, phi = fsim_angles(gate)
    gamma = -cmath.phase(gate[1, 1] * gate[2, 2] - gate[1, 2] * gate[2, 1]) / 2
    zeta, chi = (
        cmath.phase(entry * cmath.exp(1j * gamma)) for entry in (gate[2, 2], 1j * gate[1, 2])
    )
    return {"theta": theta, "phi": phi, "zeta": zeta, "chi": chi, "gamma": gamma}
