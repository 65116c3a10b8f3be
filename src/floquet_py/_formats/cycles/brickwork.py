"""A cycle's gate on each bond.

A compiler merges the one-qubit gates between two blocks, so that neither block conserves spin by
itself. Each still turns the σᶻ₁ + σᶻ₂ that enters it into c·σ₁ + d·σ₂, for two axes c and d.
Turning those axes back to z ends the block, and the reverse turn is handed on to the next one.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from ..._base.checks import warn
from ..._base.types import ComplexArray
from ..._physics.gates import MAX_DEFECT, PAULI, mended_gate
from .line import bond_between, follows, line_through, sites_of
from .operations import Cycle, Operation, flattened, in_blocks, matrix_on
from .routing import unrouted

# Compilers round to better than this. Whatever larger is mended gets a warning.
_COMPILED_WITHIN = 1e-4
_SPIN = np.diag([2.0, 0, 0, -2])


class Brickwork(NamedTuple):
    gates: list[ComplexArray]
    offset: int
    qubits: list[Any]


class _Turn:
    """The one-qubit gates on a wire that no block has taken yet."""

    def __init__(self) -> None:
        self.matrix: ComplexArray = np.eye(2, dtype=complex)
        self.culprit = ""  # the first gate that turned this wire's axis away from z

    @property
    def tilt(self) -> float:
        return float(abs(self.matrix[0, 1]))

    def set(self, matrix: ComplexArray, name: str) -> None:
        self.matrix = matrix
        self.culprit = (self.culprit or name) if self.tilt > 1e-12 else ""


def _turns_to_z(block: ComplexArray) -> list[ComplexArray]:
    """For each qubit, the shortest rotation that takes the axis of its outgoing spin to z."""
    spin = (block @ _SPIN @ block.conj().T).reshape(2, 2, 2, 2)
    turns = []
    for reduced in (np.einsum("ajbj->ab", spin), np.einsum("iaib->ab", spin)):
        x, y, z = np.einsum("kab,ba->k", PAULI[1:], reduced).real
        half, phase = np.arctan2(np.hypot(x, y), z) / 2, np.exp(1j * np.arctan2(y, x))
        cosine, sine = np.cos(half), np.sin(half)
        turns.append(np.array([[cosine, sine / phase], [-sine * phase, cosine]]))
    return turns


def _warn_if_mended(name: str, defect: float) -> None:
    if defect > _COMPILED_WITHIN:
        warn(f"{name} is {defect:.1g} away from conserving spin, and that part of it is left out")


def _conserving(block: Operation, pair: tuple[Any, ...], turns: list[_Turn]) -> ComplexArray:
    """The block's gate. It takes the turns that were waiting, and leaves new ones."""
    own = matrix_on(pair, block)
    matrix = own @ np.kron(turns[0].matrix, turns[1].matrix)
    back = _turns_to_z(matrix)
    try:
        gate, defect = mended_gate(np.kron(*back) @ matrix)
    except ValueError as refusal:
        culprit = turns[0].culprit or turns[1].culprit
        if culprit and np.abs(own @ _SPIN - _SPIN @ own).max() < MAX_DEFECT:
            raise _not_conserving(culprit) from None
        raise ValueError(
            f"{block.name}, with the gates around it on that pair: {refusal}"
        ) from None
    _warn_if_mended(block.name, defect)
    for turn, rotation in zip(turns, back, strict=True):
        turn.set(rotation.conj().T, block.name)
    return gate


def _not_conserving(name: str) -> ValueError:
    return ValueError(
        f"{name} does not conserve spin, and no later gate undoes that; leave out what prepares "
        "the start or changes the basis"
    )


def _gates(operations: list[Operation], line: list[Any], offset: int) -> list[ComplexArray]:
    site, pairs = sites_of(line), list(pairwise([*line, line[0]]))
    bonds = [bond_between(line, site, op.wires) for op in operations if len(op.wires) == 2]
    ring, upcoming = len(line) - 1 in bonds, iter(bonds)
    gates: list[ComplexArray] = [np.eye(4, dtype=complex)] * (len(line) - (0 if ring else 1))
    turns = {wire: _Turn() for wire in (*line, *(op.wires[0] for op in operations))}
    for operation in operations:
        if len(operation.wires) == 1:
            turn = turns[operation.wires[0]]
            turn.set(operation.matrix @ turn.matrix, operation.name)
        else:
            pair = pairs[bond := cast(int, next(upcoming))]
            gates[bond] = _conserving(operation, pair, [turns[wire] for wire in pair])
    for wire, turn in turns.items():
        if turn.tilt > MAX_DEFECT:
            raise _not_conserving(turn.culprit)
        _warn_if_mended(turn.culprit, turn.tilt)
        if wire in site:
            # What is left is a z rotation, which joins the site's later gate.
            touching = [n for n in ((site[wire] - 1) % len(line), site[wire]) if n < len(gates)]
            bond = max(touching, key=lambda bond: (bond + offset) % 2)
            phases = np.diag(np.exp(1j * np.angle(turn.matrix.diagonal())))
            rotation = matrix_on(pairs[bond], Operation("", (wire,), phases))
            gates[bond] = rotation @ gates[bond]
    return gates


def _check_one_block_a_pair(blocks: list[Operation]) -> None:
    seen = set()
    for name, wires, _ in blocks:
        if frozenset(wires) in seen:
            raise ValueError(
                f"{name} is a second gate on its bond; give one cycle, of two layers. Repeated "
                "steps of a second-order Trotter formula join into such cycles, of the first order"
            )
        seen.add(frozenset(wires))


def _check_listed(operations: list[Operation], line: list[Any]) -> None:
    listed, site = set(line), sites_of(line)
    if len(listed) < len(line):
        raise ValueError("qubits lists a qubit twice")
    for name, wires, _ in operations:
        if not listed.issuperset(wires):
            raise ValueError(f"{name} is not on the listed qubits")
        if len(wires) == 2 and bond_between(line, site, wires) is None:
            raise ValueError(f"{name} is not on two neighbours of the line that qubits= gives")


def _found_line(cycle: Cycle, blocks: list[Operation]) -> list[Any]:
    if follows(cycle.qubits, pairs := [block.wires for block in blocks]):
        if cycle.is_physical and cycle.qubits != list(range(len(cycle.qubits))):
            warn(
                f"the circuit names only physical qubits, so {cycle.qubits[0]} is taken as site 1; "
                "chain.qubits lists them, and qubits= sets the order"
            )
        return cycle.qubits
    line = line_through(pairs, cycle.qubits)
    warn(
        f"the gates join the qubits in another order than their own, so {line[0]} is site 1 and "
        f"{line[-1]} is site {len(line)}; chain.qubits lists them, and qubits= sets the order"
    )
    return line


def _offset(blocks: list[Operation], line: list[Any]) -> int:
    site = sites_of(line)
    order = {cast(int, bond_between(line, site, b.wires)): n for n, b in enumerate(blocks)}
    if missing := [bond for bond in range(len(line) - 1) if bond not in order]:
        warn(
            f"no gate joins sites {missing[0] + 1} and {missing[0] + 2}, so no spin crosses "
            "there; pass qubits= if some are not part of the line"
        )
    # Each two bonds that meet say which layer comes first.
    offsets = {
        after: (bond + (order[bond] > order[after])) % 2
        for bond in sorted(order)
        if (after := (bond + 1) % len(line)) in order
    }
    offset = next(iter(offsets.values()), min(order) % 2)
    if late := [bond for bond, own in offsets.items() if own != offset]:
        name = blocks[order[late[0]]].name
        raise ValueError(f"{name} is out of turn: a brickwork has every other bond in each layer")
    return offset


def _warn_of_measurements(cycle: Cycle, line: list[Any]) -> None:
    site = {(cycle.ends_on or {}).get(qubit, qubit): index for index, qubit in enumerate(line)}
    for record in cycle.measured:
        if (sites := [site[wire] + 1 for wire in record if wire in site]) != sorted(sites):
            warn(f"the circuit's bits record the sites in the order {sites}; sort your shots' bits")
    tilted = (len(wires) == 1 and abs(matrix[0, 1]) > 0.1 for _, wires, matrix in cycle.operations)
    if cycle.measured and (cycle.ends_on is not None or any(tilted)):
        warn(
            "the circuit looks compiled and ends in measurements, before which a compiler drops "
            "phases that the next cycle would feel; compile the cycle without measurements"
        )


def read_cycle(circuit: Any, qubits: Sequence[Any] | None) -> Brickwork:
    cycle, listed = flattened(circuit), None
    if qubits is not None:
        numbers = {qubit: wire for wire, qubit in enumerate(getattr(circuit, "qubits", ()))}
        listed = [numbers.get(qubit, qubit) for qubit in qubits]
    operations = in_blocks(unrouted(cycle, listed))
    if not (blocks := [operation for operation in operations if len(operation.wires) == 2]):
        raise ValueError("cycle has no gate on two qubits")
    _check_one_block_a_pair(blocks)
    if listed is not None:
        _check_listed(operations, listed)
    line = listed or _found_line(cycle, blocks)
    offset = _offset(blocks, line)
    gates = _gates(operations, line, offset)
    _warn_of_measurements(cycle, line)
    return Brickwork(gates, offset, line)
