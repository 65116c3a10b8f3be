"""Undoing what a compiler did with SWAPs.

It adds some to bring qubits together, and removes the source's own by renaming wires. Either way a
qubit ends on another wire than it started on. So we remove every SWAP that is left by renaming too,
and then put back those that return each qubit to its own wire. A brickwork has one way to do that.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .line import line_through
from .operations import Cycle, Operation, in_blocks

_SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
_PRODUCT_WITHIN = 1e-7


def _without_swaps(operations: list[Operation]) -> tuple[list[Operation], dict[Any, Any]]:
    """Operations on wires that follow each SWAP, and the new name that each old wire ends with."""
    renamed: dict[Any, Any] = {}
    kept = []
    for name, wires, matrix in in_blocks(operations):
        own = tuple(renamed.get(wire, wire) for wire in wires)
        if len(wires) == 2:
            by_qubit = (_SWAP @ matrix).reshape(2, 2, 2, 2).swapaxes(1, 2).reshape(4, 4)
            left, sizes, right = np.linalg.svd(by_qubit)
            if sizes[1] < _PRODUCT_WITHIN:  # a SWAP after two one-qubit gates
                for wire, factor in zip(own, (left[:, 0], right[0]), strict=True):
                    kept.append(Operation(name, (wire,), 2**0.5 * factor.reshape(2, 2)))
                renamed |= zip(wires, own[::-1], strict=True)
                continue
        kept.append(Operation(name, own, matrix))
    return in_blocks(kept), renamed


def _layers(line: Sequence[Any], offset: int) -> Iterator[list[tuple[Any, ...]]]:
    for layer in (0, 1):
        yield [tuple(line[n : n + 2]) for n in range((offset + layer) % 2, len(line) - 1, 2)]


def _with_swaps(
    operations: list[Operation], goal: dict[Any, Any], line: Sequence[Any], offset: int
) -> list[Operation] | None:
    """With the SWAPs in this brickwork that take each wire to its `goal`; `None` if none do."""
    site = {qubit: index for index, qubit in enumerate(line)}
    place = {qubit: qubit for qubit in goal}  # where each wire's content has got to
    done: list[Operation] = []
    for layer, pairs in enumerate(_layers(line, offset)):
        bonds, later = set(map(frozenset, pairs)), []
        held_up: set[Any] = set()
        for name, wires, matrix in operations:
            own = tuple(place.get(wire, wire) for wire in wires)
            if held_up.intersection(wires) or (len(own) == 2 and frozenset(own) not in bonds):
                held_up.update(wires)
                later.append(Operation(name, wires, matrix))
            else:
                done.append(Operation(name, own, matrix))
        operations, content = later, {where: wire for wire, where in place.items()}
        for a, b in pairs:
            # The first layer leaves a qubit where the second can still take it to its goal.
            target = site.get(goal[content[a]], -1)
            if target > site[a] or (layer == 0 and site.get(goal[content[b]], -1) < site[b]):
                done.append(Operation(f"swap on qubits {a}, {b}", (a, b), _SWAP))
                place[content[a]], place[content[b]] = b, a
    return done if place == goal and not operations else None


def _line_of(operations: list[Operation], goal: dict[Any, Any], order: list[Any]) -> list[Any]:
    """The first layer's pairs are known by where they start, and the second's by where they end."""
    pairs, seen = [], set[Any]()
    for _, wires, _ in operations:
        if len(wires) == 2:
            pairs.append([goal.get(w, w) for w in wires] if seen.intersection(wires) else wires)
            seen.update(wires)
    return line_through(pairs, order)


def unrouted(cycle: Cycle, line: Sequence[Any] | None = None) -> list[Operation]:
    """The cycle's operations, on wires that each keep one qubit."""
    if cycle.ends_on is None:
        return cycle.operations
    operations, renamed = _without_swaps(cycle.operations)
    goal = {renamed.get(end, end): start for start, end in cycle.ends_on.items()}
    if all(wire == target for wire, target in goal.items()):
        return operations
    lines = [line or cycle.qubits]
    if line is None:
        with suppress(ValueError):
            lines.append(_line_of(operations, goal, cycle.qubits))
    for candidate in lines:
        if goal.keys() == set(cycle.qubits) >= set(candidate):
            for offset in (0, 1):
                if (found := _with_swaps(operations, goal, candidate, offset)) is not None:
                    return found
    if all(start == end for start, end in cycle.ends_on.items()):
        return cycle.operations
    raise ValueError(
        "with the SWAPs of its layout undone, the circuit is no brickwork of two layers on a line; "
        "give one cycle, or the circuit from before it was transpiled"
    )
