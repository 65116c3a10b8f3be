"""Runs of operations on one pair of wires, merged into blocks."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..._base.types import ComplexArray
from ..._physics.gates import exchanged
from .operations import Operation

SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
ONE = np.eye(2, dtype=complex)
_PRODUCT_WITHIN = 1e-7


def on_both(left: ComplexArray, right: ComplexArray) -> ComplexArray:
    """The Kronecker product of two 2×2 matrices, several times faster than `numpy.kron`."""
    return np.asarray((left[:, None, :, None] * right[:, None, :]).reshape(4, 4))


def matrix_on(pair: tuple[Any, ...], operation: Operation) -> ComplexArray:
    """An operation on one or both wires of `pair`, as a 4×4 matrix on that pair."""
    if len(operation.wires) == 2:
        return operation.matrix if operation.wires == pair else exchanged(operation.matrix)
    return on_both(*(operation.matrix if wire in operation.wires else ONE for wire in pair))


def followed_by(block: Operation, later: Operation) -> Operation:
    """The product of a block and a `later` operation on one or both of its wires."""
    is_single = len(block.wires) == 1
    matrix = (later.matrix if is_single else matrix_on(block.wires, later)) @ block.matrix
    return Operation(block.name, block.wires, matrix, block.contrast * later.contrast)


def in_blocks(operations: Iterable[Operation]) -> list[Operation]:
    """Each run of gates on one pair becomes one block, with the one-qubit gates inside the run.

    Between the blocks of a wire, and at its ends, its one-qubit gates become one operation.
    """
    done: list[Operation] = []
    last_block: dict[Any, int] = {}  # on each wire
    waiting: dict[Any, Operation] = {}  # the one-qubit gates since then
    for operation in operations:
        wires = operation.wires
        if len(wires) == 1:
            earlier = waiting.get(wires[0])
            waiting[wires[0]] = followed_by(earlier, operation) if earlier else operation
            continue
        singles = [waiting.pop(wire) for wire in wires if wire in waiting]
        index = last_block.get(wires[0])
        if index is None or index != last_block.get(wires[1]):
            done += [*singles, operation]
            last_block[wires[0]] = last_block[wires[1]] = len(done) - 1
            continue
        for part in (*singles, operation):
            done[index] = followed_by(done[index], part)
    return done + list(waiting.values())


def without_swaps(blocks: list[Operation]) -> tuple[list[Operation], dict[Any, Any]]:
    """The same circuit with every SWAP replaced by a renaming of the wires.

    Returns the blocks, on wires that are named after where their content started, and for each
    real wire the name of the content that ends on it. A SWAP's error stays with the two contents.
    """
    content: dict[Any, Any] = {}
    kept = []
    for block in blocks:
        own = tuple(content.get(wire, wire) for wire in block.wires)
        if len(own) == 2:
            by_qubit = (SWAP @ block.matrix).reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
            left, sizes, right = np.linalg.svd(by_qubit)
            if sizes[1] < _PRODUCT_WITHIN:  # it is a SWAP after two one-qubit gates
                for wire, factor in zip(own, (left[:, 0], right[0]), strict=True):
                    matrix = 2**0.5 * factor.reshape(2, 2)
                    kept.append(Operation(block.name, (wire,), matrix, block.contrast**0.5))
                content |= zip(block.wires, own[::-1], strict=True)
                continue
        kept.append(block._replace(wires=own))
    return in_blocks(kept), content
