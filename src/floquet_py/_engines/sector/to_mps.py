"""A vector with a fixed number of ones as a matrix product state.

The 2^N entries of a dense vector are never formed, so this also serves a few ones on a long chain.
"""

from __future__ import annotations

from math import comb

import numpy as np

from ..._base.types import ComplexArray
from ..whole_state import Tensors
from .vector import Vector

# Singular values below this share of the vector's norm are rounding.
_ROUNDING = 1e-15

# By the number of ones on some qubits: a matrix from their strings to the states of their bond.
Blocks = dict[int, ComplexArray]


def _svd(matrix: ComplexArray, least: float) -> tuple[ComplexArray, ComplexArray, ComplexArray]:
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > least
    return left[:, kept], values[kept], right[kept]


def _starts(blocks: Blocks) -> dict[int, int]:
    """Where each block's states begin on the bond, which lists them in the blocks' order."""
    edges = np.cumsum([0, *(block.shape[1] for block in blocks.values())]).tolist()
    return dict(zip(blocks, edges, strict=False))


def _peel(blocks: Blocks, qubits: int, least: float) -> tuple[Blocks, ComplexArray]:
    """Split the innermost of so many qubits off.

    Returns the blocks of the outer qubits, and the tensor `(outer bond, bit, inner bond)`.
    """
    starts = _starts(blocks)
    inner_size = sum(block.shape[1] for block in blocks.values())
    outer: Blocks = {}
    rows = []
    for ones in sorted({count - bit for count in blocks for bit in (0, 1)} & set(range(qubits))):
        # The innermost bit is the most significant, so the strings in which it is 0 come first.
        strings = comb(qubits - 1, ones)
        own = {bit: blocks[ones + bit] for bit in (0, 1) if ones + bit in blocks}
        parts = [block[-strings:] if bit else block[:strings] for bit, block in own.items()]
        left, values, right = _svd(np.hstack(parts), least)
        outer[ones] = left * values
        tensor = np.zeros((len(values), 2, inner_size), complex)
        for bit, block in own.items():
            piece, right = np.hsplit(right, [block.shape[1]])
            tensor[:, bit, starts[ones + bit] :][:, : block.shape[1]] = piece
        rows.append(tensor)
    return outer, np.concatenate(rows)


def _half(blocks: Blocks, qubits: int, least: float) -> Tensors:
    """A half's tensors `(outer bond, bit, inner bond)`, from the middle outwards."""
    tensors = []
    for remaining in range(qubits, 0, -1):
        blocks, tensor = _peel(blocks, remaining, least)
        tensors.append(tensor)
    tensors[-1] = np.tensordot(blocks[0], tensors[-1], 1)
    return tensors


def qubit_tensors(vector: Vector) -> Tensors:
    """One tensor `(left, 2, right)` for each qubit."""
    least = _ROUNDING * float(np.linalg.norm(vector.entries))
    left: Blocks = {}
    right: Blocks = {}
    schmidt_values = []
    for share, block in zip(vector.shares, vector.blocks, strict=True):
        rows, values, columns = _svd(block, least)
        # Both halves carry the Schmidt values, so that each can tell rounding from the state.
        left[share] = rows * values
        right[vector.ones - share] = columns.T * values
        schmidt_values.append(values)
    left_qubits, right_qubits = vector.layout.lengths
    first = _half(left, left_qubits, least)
    second = _half(right, right_qubits, least)
    first[0] = first[0] / np.concatenate(schmidt_values)
    return first[::-1] + [tensor.T for tensor in second]
