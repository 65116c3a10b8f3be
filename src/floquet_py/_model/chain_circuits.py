"""A chain from a cycle of Cirq or Qiskit, and back to Cirq. Neither is imported until then."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import warn
from .._base.text import brief, shorten
from .._base.types import ComplexArray
from .gates import exchanged, libraries_of, read_gate, unitary_of


class _Operation(NamedTuple):
    name: str
    qubits: tuple[Any, ...]
    gate: Any  # None for a measurement


def _from_cirq(operations: Any) -> Iterator[_Operation]:
    import cirq

    for operation in operations:
        if isinstance(operation.untagged, cirq.CircuitOperation):
            yield from _from_cirq(operation.untagged.mapped_circuit(deep=True).all_operations())
        elif operation.qubits and not isinstance(operation.gate, cirq.IdentityGate | cirq.WaitGate):
            gate = None if cirq.is_measurement(operation) else operation
            yield _Operation(shorten(str(operation), 160), operation.qubits, gate)


def _from_qiskit(circuit: Any, wires: Sequence[int]) -> Iterator[_Operation]:
    for instruction in circuit.data:
        gate = instruction.operation
        qubits = tuple(wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits)
        # A whole layer may come as one instruction, but a standard gate is refused by its own name.
        if (
            len(qubits) > 2
            and not instruction.is_standard_gate()
            and getattr(gate, "definition", None)
        ):
            yield from _from_qiskit(gate.definition, qubits)
        elif qubits and gate.name not in ("barrier", "delay", "id"):
            name = f"{gate.name} on qubits {', '.join(map(str, qubits))}"
            yield _Operation(name, qubits, None if gate.name == "measure" else gate)


def _operations(cycle: Any, qubits: Sequence[Any] | None) -> tuple[list[_Operation], list[Any]]:
    """With the line of qubits."""
    if "cirq" in libraries_of(cycle) and hasattr(cycle, "all_operations"):
        return list(_from_cirq(cycle.all_operations())), list(
            sorted(cycle.all_qubits()) if qubits is None else qubits
        )
    if "qiskit" in libraries_of(cycle) and hasattr(cycle, "find_bit"):
        wires = range(cycle.num_qubits)
        line = [
            cycle.find_bit(q).index if q in cycle.qubits else q
            for q in (wires if qubits is None else qubits)
        ]
        return list(_from_qiskit(cycle, wires)), line
    raise ValueError(f"cycle must be a cirq.Circuit or a Qiskit QuantumCircuit, not {brief(cycle)}")


@dataclass
class _Gate:
    """All that follows each other on one bond."""

    name: str
    order: int
    matrix: ComplexArray = field(default_factory=lambda: np.eye(4, dtype=complex))

    def follow_with(self, matrix: ComplexArray, side: int | None = None) -> None:
        if side is not None:
            matrix = np.asarray(np.kron(*(matrix if n == side else np.eye(2) for n in (0, 1))))
        self.matrix = matrix @ self.matrix


class _Brickwork:
    def __init__(self, sites: int) -> None:
        self.gates: dict[int, _Gate] = {}
        self._last: list[int | None] = [None] * sites  # the bond that last acted on each site
        self._waiting: list[list[tuple[str, ComplexArray]]] = [[] for _ in range(sites)]

    def add_single(self, name: str, site: int, matrix: ComplexArray) -> None:
        self._waiting[site].append((name, matrix))

    def _absorb(self, site: int, bond: int, between_gates: bool) -> None:
        waiting, self._waiting[site] = self._waiting[site], []
        product = np.eye(2, dtype=complex)
        for _, matrix in waiting:
            product = matrix @ product
        if between_gates and abs(product[0, 1]) > 1e-12:
            name = next(name for name, matrix in waiting if abs(matrix[0, 1]) > 1e-12)
            raise ValueError(
                f"{name} does not conserve spin; only z rotations may stand between gates"
            )
        self.gates[bond].follow_with(product, site - bond)

    def add_pair(self, name: str, bond: int, matrix: ComplexArray) -> None:
        goes_on = self._last[bond] == self._last[bond + 1] == bond
        if bond in self.gates and not goes_on:
            raise ValueError(f"{name} is a second gate on its bond; give one cycle, of two layers")
        gate = self.gates.setdefault(bond, _Gate(name, len(self.gates)))
        for site in (bond, bond + 1):
            self._absorb(site, bond, between_gates=not goes_on)
            self._last[site] = bond
        gate.follow_with(matrix)

    def finish(self) -> tuple[list[ComplexArray], int]:
        """The gates and the offset."""
        bonds = range(len(self._last) - 1)
        if missing := [bond for bond in bonds if bond not in self.gates]:
            warn(
                f"no gate joins sites {missing[0] + 1} and {missing[0] + 2}, so no spin crosses "
                "there; pass qubits= if some are not part of the line"
            )
        offsets = {
            bond + 1: (bond + (self.gates[bond].order > self.gates[bond + 1].order)) % 2
            for bond in bonds
            if {bond, bond + 1} <= self.gates.keys()
        }
        offset = next(iter(offsets.values()), min(self.gates) % 2)
        if late := [bond for bond, own in offsets.items() if own != offset]:
            name = self.gates[late[0]].name
            raise ValueError(
                f"{name} is out of turn: a brickwork has every other bond in each layer"
            )
        self.gates |= {bond: _Gate("", 0) for bond in missing}
        for site in range(len(self._last)):
            touching = [bond for bond in (site - 1, site) if bond in bonds]
            self._absorb(site, max(touching, key=lambda bond: (bond + offset) % 2), True)
        return [_conserving(self.gates[bond]) for bond in bonds], offset


def _conserving(gate: _Gate) -> ComplexArray:
    try:
        return read_gate(gate.matrix)[0]
    except ValueError as refusal:
        raise ValueError(f"{gate.name}, with what follows it on that pair: {refusal}") from None


def read_cycle(cycle: Any, qubits: Sequence[Any] | None) -> tuple[list[ComplexArray], int]:
    operations, line = _operations(cycle, qubits)
    if len(site_of := {qubit: site for site, qubit in enumerate(line)}) < len(line):
        raise ValueError("qubits lists a qubit twice")
    brickwork, measured = _Brickwork(len(line)), set[Any]()
    for name, wires, gate in operations:
        if gate is None:
            measured.update(wires)
            continue
        if measured & set(wires) or not site_of.keys() >= set(wires):
            fault = (
                "follows a measurement" if measured & set(wires) else "is not on the listed qubits"
            )
            raise ValueError(f"{name} {fault}")
        sites = [site_of[wire] for wire in wires]
        if len(sites) > 2 or max(sites) - min(sites) > 1:
            raise ValueError(
                f"{name} is not on one site or on two neighbours of the line; if the line runs "
                "another way, pass its order as qubits="
            )
        try:
            matrix = unitary_of(gate, len(sites))
        except ValueError as refusal:
            raise ValueError(f"{name}: {refusal}. Pass any noise as keywords") from None
        if len(sites) == 1:
            brickwork.add_single(name, sites[0], matrix)
        else:
            brickwork.add_pair(
                name, min(sites), matrix if sites[0] < sites[1] else exchanged(matrix)
            )
    if not brickwork.gates:
        raise ValueError("cycle has no gate on two qubits")
    return brickwork.finish()
