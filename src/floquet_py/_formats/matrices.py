"""Any library's gate as a matrix. No library is imported before one of its objects is given."""

from __future__ import annotations

import re
import sys
from typing import Any

import numpy as np

from .._base.text import brief
from .._base.types import ComplexArray
from .._physics.gates import exchanged


def libraries_of(thing: object) -> set[str]:
    """The packages that define an object's class and its bases. None is imported to ask."""
    # Qiskit makes the classes of its gates without parameters on the fly, with no module.
    return {str(cls.__module__).partition(".")[0] for cls in type(thing).__mro__}


def require_qiskit(purpose: str) -> None:
    """Raise if Qiskit is too old. The caller holds a Qiskit object, so it is loaded."""
    version = str(sys.modules["qiskit"].__version__)
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < (1, 4):
        raise ValueError(f"{purpose} needs Qiskit 1.4 or later, and this is {version}")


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
    """A gate's matrix, and whether its first qubit is the least significant bit."""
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
        method = getattr(gate, name, None)
        if callable(method):
            return method(), name == "to_matrix" and "braket" not in libraries
    return gate, False


def unitary_of(gate: Any, qubits: int = 2) -> ComplexArray:
    """Any library's gate as a matrix, with the first qubit as the most significant bit."""
    if _has_free_symbols(gate):
        raise ValueError(
            f"gate = {brief(gate)} has a free symbol, so it gives no matrix of numbers; give each "
            "parameter a value, by cirq.resolve_parameters, assign_parameters or subs"
        )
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
    matrix = matrix.reshape(size, size)
    if not np.isfinite(matrix).all():
        raise ValueError("gate has entries that are not finite; give a unitary matrix")
    return exchanged(matrix) if little_endian and qubits == 2 else matrix
