"""A digest of any value, by joblib's hash of its pickle. The pickle is never stored or loaded."""

from __future__ import annotations

import os
import pickle
import sys
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from joblib.hashing import Hasher, NumpyHasher

from .._formats.matrices import libraries_of
from .._model.chain import Chain

# Given a function, a class or a module, it returns what to hash in its place. Given anything else,
# it returns `None`.
CodeReader = Callable[[Any], tuple[Any, ...] | None]


def _qiskit_circuit(circuit: Any) -> tuple[Any, ...]:
    """A Qiskit circuit as plain data for hashing.

    Its pickle would not do, because that holds a generated name which differs between runs.
    """
    instructions = [
        (
            each.operation,
            [circuit.find_bit(bit).index for bit in (*each.qubits, *each.clbits)],
        )
        for each in circuit.data
    ]
    layout = None
    if circuit.layout:
        layout = circuit.layout.initial_index_layout(), circuit.layout.final_index_layout()
    registers = [
        (register.name, [circuit.find_bit(bit).index for bit in register])
        for register in (*circuit.qregs, *circuit.cregs)
    ]
    sizes = circuit.num_qubits, circuit.num_clbits
    return sizes, registers, instructions, circuit.global_phase, layout, circuit.metadata


def _without_noise(value: Any) -> Any:
    """The value, less those parts of its pickle that differ between two runs of one script."""
    if isinstance(value, Chain):
        return "Chain", value._identity, value.qubits
    if value is os.environ:
        return "environment", dict(os.environ)
    if "qiskit" in libraries_of(value):
        circuits = sys.modules["qiskit"].circuit
        if isinstance(value, circuits.QuantumCircuit):
            return "QuantumCircuit", _qiskit_circuit(value)
        if isinstance(value, circuits.ParameterExpression):
            # Each parameter has a random identifier, but a circuit's have different names too.
            return "ParameterExpression", str(value)
    return value


class _WholeValueHasher(NumpyHasher):  # type: ignore[misc]
    """joblib's hasher, made to see all that can change a result."""

    # joblib sorts a dict's items, but a function can depend on their order.
    _batch_setitems = pickle._Pickler._batch_setitems  # type: ignore[attr-defined]
    dispatch: ClassVar[dict[type, Any]] = NumpyHasher.dispatch

    def __init__(self, read_code: CodeReader) -> None:
        super().__init__(hash_name="sha256")
        self._read_code = read_code

    def save(self, value: Any) -> None:
        if type(value) in (set, frozenset):
            # The order of a set differs from one process to the next.
            value = "set", sorted(digest(item, self._read_code) for item in value)
        value = self._read_code(value) or _without_noise(value)
        if isinstance(value, np.ndarray) and type(value) is not np.ndarray:
            # joblib would read only the numbers, and miss a mask or a unit.
            Hasher.save(self, value)
        else:
            super().save(value)


def digest(value: Any, read_code: CodeReader) -> str:
    """A short hash of a value. If the value cannot be pickled, that error is raised."""
    return str(_WholeValueHasher(read_code).hash(value))[:16]
