"""One two-qubit gate, as a matrix, a library's gate or a small circuit, compiled or not."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._base.types import ComplexArray
from .._physics.gates import mended_gate
from .cycles.blocks import SWAP, in_blocks, matrix_on, without_swaps
from .cycles.operations import flattened
from .matrices import libraries_of, unitary_of


def _transpiled_gate(circuit: Any) -> ComplexArray:
    """The matrix of a two-qubit circuit that has a layout, on its source's qubits."""
    cycle = flattened(circuit)
    pair = tuple(cycle.qubits)
    if len(pair) != 2:
        raise ValueError(f"gate must act on 2 qubits, not on {len(pair)}")
    if cycle.measured:
        raise ValueError("gate has measurements; transpile it without them")
    matrix: ComplexArray = np.eye(4, dtype=complex)
    blocks, content = without_swaps(in_blocks(cycle.operations))
    for operation in blocks:
        if set(operation.wires) <= set(pair):
            matrix = matrix_on(pair, operation) @ matrix
        elif set(operation.wires) & set(pair):
            raise ValueError(f"{operation.name} reaches beyond the gate's two qubits")
    first_ends_on = (cycle.ends_on or {}).get(pair[0], pair[0])
    return matrix if content.get(first_ends_on, first_ends_on) == pair[0] else SWAP @ matrix


def read_gate(gate: Any) -> tuple[ComplexArray, float]:
    """Any library's gate as a spin-conserving unitary, and how far the input was from it."""
    is_transpiled = "qiskit" in libraries_of(gate) and getattr(gate, "layout", None) is not None
    return mended_gate(_transpiled_gate(gate) if is_transpiled else unitary_of(gate))
