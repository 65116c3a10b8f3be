"""A circuit of Cirq or Qiskit as plain matrices on wires. Neither is imported until then."""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.text import brief, shorten
from ..._base.types import ComplexArray
from ..._physics.gates import exchanged
from ..matrices import libraries_of, require_qiskit, unitary_of

# A cycle of the longest chain, compiled, has far fewer. A long loop must not unroll for ever.
MAX_OPERATIONS = 2_000_000


class Operation(NamedTuple):
    name: str
    wires: tuple[Any, ...]  # one or two
    matrix: ComplexArray


class Cycle(NamedTuple):
    operations: list[Operation]
    qubits: list[Any]  # the wire on which each of the source's qubits starts, in the source's order
    ends_on: dict[Any, Any] | None  # the wire on which each ends, if a compiler routed them
    measured: list[list[Any]]  # wires, in the order of the bits of each joint record
    is_physical: bool  # whether the source's order of the qubits is lost


class _Instruction(NamedTuple):
    name: str
    wires: tuple[Any, ...]
    gate: Any  # None for a measurement
    bits: tuple[tuple[Any, int], ...] = ()  # a measurement's record, and the place in it


def _from_cirq(operations: Iterable[Any]) -> Iterator[_Instruction]:
    import cirq

    for tagged in operations:
        operation, name = tagged.untagged, shorten(str(tagged), 160)
        gate, wires = operation.gate, operation.qubits
        if isinstance(operation, cirq.CircuitOperation):
            yield from _from_cirq(operation.mapped_circuit(deep=True).all_operations())
        elif isinstance(gate, cirq.MeasurementGate):
            if any(gate.invert_mask) or gate.confusion_map:
                raise ValueError(
                    f"{name} changes its bits; measure plainly, and pass any error as readout="
                )
            yield _Instruction(name, wires, None, tuple((gate.key, n) for n in range(len(wires))))
        elif not wires or isinstance(gate, cirq.IdentityGate | cirq.WaitGate):
            continue
        elif len(wires) > 2 and not isinstance(gate, cirq.EigenGate):
            parts = cirq.decompose_once(operation, None)
            yield from (
                [_Instruction(name, wires, operation)] if parts is None else _from_cirq(parts)
            )
        else:
            yield _Instruction(name, wires, operation)


def _qiskit_bodies(instruction: Any) -> Iterable[Any] | None:
    """The circuits that an instruction wraps, in turn; `None` if it is to be taken whole."""
    gate = instruction.operation
    if gate.name == "box":
        return [gate.body]
    if gate.name == "for_loop" and gate.params[1] is None:
        return (gate.params[2] for _ in gate.params[0])
    has_small_matrix = gate.num_qubits <= 2 and hasattr(gate, "__array__")
    if instruction.is_standard_gate() or has_small_matrix or _cause_of_refusal(gate):
        return None
    if (definition := getattr(gate, "definition", None)) is not None:
        return [definition]
    if gate.num_qubits > 2 and not gate.num_clbits:
        from qiskit import QuantumCircuit

        # An annotated operation, or a permutation, has no definition until it is synthesized.
        alone = QuantumCircuit(gate.num_qubits)
        alone.append(gate, alone.qubits)
        if gate.name not in (parts := alone.decompose()).count_ops():
            return [parts]
    return None


def _from_qiskit(circuit: Any, wires: Sequence[int], bits: Sequence[int]) -> Iterator[_Instruction]:
    for instruction in circuit.data:
        gate = instruction.operation
        own = tuple(wires[circuit.find_bit(qubit).index] for qubit in instruction.qubits)
        own_bits = [bits[circuit.find_bit(bit).index] for bit in instruction.clbits]
        name = f"{gate.name} on qubits {', '.join(map(str, own))}"
        if not own or gate.name in ("barrier", "delay", "id"):
            continue
        if gate.name == "measure":
            yield _Instruction(name, own, None, (("", own_bits[0]),))
        elif (bodies := _qiskit_bodies(instruction)) is None:
            yield _Instruction(name, own, gate)
        else:
            for body in bodies:
                yield from _from_qiskit(body, own, own_bits)


def _cause_of_refusal(gate: Any) -> str | None:
    """Why an instruction is no gate, if its kind tells."""
    kinds, name = {cls.__name__ for cls in type(gate).__mro__}, getattr(gate, "name", "")
    if "cirq" in libraries_of(gate):
        cirq, name = sys.modules["cirq"], "reset" * (type(gate.gate).__name__ == "ResetChannel")
        if any(qubit.dimension != 2 for qubit in gate.qubits):
            return "acts on a qudit, and a chain has qubits"
        if cirq.is_measurement(gate):
            return "is no plain measurement of bits; leave it out"
        if gate.classical_controls:
            name = "if_else"
        elif not (name or cirq.has_unitary(gate) or cirq.is_parameterized(gate)):
            name = "kraus" * cirq.has_kraus(gate)
    if name == "reset":
        return "resets a qubit; leave out what prepares the start"
    if name in ("kraus", "quantum_channel", "qerror", "roerror", "superop"):
        return "is noise; leave it out, and pass the noise as keywords"
    if name == "for_loop":
        return "is a loop whose body depends on its index; unroll it"
    if name == "if_else" or "ControlFlowOp" in kinds or getattr(gate, "_condition", None):
        return "depends on classical bits, and a cycle has only gates"
    if getattr(gate, "_directive", False) or "Store" in kinds:
        return "is an instruction to a simulator or compiler, and no gate; leave it out"
    return None


def _operation(name: str, wires: tuple[Any, ...], gate: Any) -> Operation:
    if cause := _cause_of_refusal(gate):
        raise ValueError(f"{name} {cause}")
    if len(wires) > 2:
        raise ValueError(f"{name} acts on {len(wires)} qubits at once; a chain's gates act on two")
    try:
        return Operation(name, wires, unitary_of(gate, len(wires)))
    except ValueError as refusal:
        if "gives no matrix of numbers (" in str(refusal):
            raise ValueError(f"{name} has neither a matrix nor a definition") from None
        raise ValueError(f"{name}: {refusal}") from None


def _sorted_out(instructions: Iterable[_Instruction]) -> tuple[list[Operation], list[list[Any]]]:
    """The gates, and the wires of each record of measurements."""
    operations: list[Operation] = []
    records: dict[Any, dict[int, Any]] = {}
    measured: set[Any] = set()
    for name, wires, gate, bits in instructions:
        if gate is None:
            measured.update(wires)
            for wire, (record, place) in zip(wires, bits, strict=True):
                records.setdefault(record, {})[place] = wire
        elif measured.intersection(wires):
            raise ValueError(f"{name} follows a measurement")
        elif len(operations) == MAX_OPERATIONS:
            raise ValueError(f"cycle has over {MAX_OPERATIONS} operations; give one cycle alone")
        else:
            operations.append(_operation(name, wires, gate))
    return operations, [[record[place] for place in sorted(record)] for record in records.values()]


def flattened(circuit: Any) -> Cycle:
    ends_on, is_physical = None, False
    if "cirq" in libraries_of(circuit) and hasattr(circuit, "all_operations"):
        instructions, qubits = _from_cirq(circuit.all_operations()), sorted(circuit.all_qubits())
    elif "qiskit" in libraries_of(circuit) and hasattr(circuit, "find_bit"):
        qubits = list(range(circuit.num_qubits))
        instructions = _from_qiskit(circuit, qubits, bits := range(circuit.num_clbits))
        require_qiskit("Reading a circuit")
        # OpenQASM 3 names a compiled circuit's physical qubits, and has lost the source's.
        is_physical = circuit.layout is not None and not circuit.qregs
        if is_physical:
            wires = [circuit.layout.initial_layout[qubit] for qubit in circuit.qubits]
            instructions = iter(listed := list(_from_qiskit(circuit, wires, bits)))
            qubits = sorted({wire for each in listed if len(each.wires) > 1 for wire in each.wires})
        elif (layout := circuit.layout) is not None:
            qubits = layout.initial_index_layout(filter_ancillas=True)
            if layout.final_layout is not None:
                ends_on = dict(zip(qubits, layout.final_index_layout(), strict=True))
    else:
        raise ValueError(
            f"cycle must be a cirq.Circuit or a Qiskit QuantumCircuit, not {brief(circuit)}"
        )
    operations, measured = _sorted_out(instructions)
    return Cycle(operations, qubits, ends_on, measured, is_physical)


def matrix_on(pair: tuple[Any, ...], operation: Operation) -> ComplexArray:
    """As a 4×4 matrix on this pair of wires, of which it may touch only one."""
    if len(operation.wires) == 2:
        return operation.matrix if operation.wires == pair else exchanged(operation.matrix)
    left, right = (operation.matrix if wire in operation.wires else np.eye(2) for wire in pair)
    return np.asarray(np.kron(left, right), complex)


def in_blocks(operations: Iterable[Operation]) -> list[Operation]:
    """Each run of gates on one pair becomes one block, with the one-qubit gates inside the run."""
    done: list[Operation] = []
    last_block: dict[Any, int] = {}  # on each wire
    waiting: dict[Any, list[Operation]] = {}  # one-qubit gates since then
    for operation in operations:
        if len(operation.wires) == 1:
            waiting.setdefault(operation.wires[0], []).append(operation)
            continue
        singles = [single for wire in operation.wires for single in waiting.pop(wire, [])]
        index, other = (last_block.get(wire) for wire in operation.wires)
        if index is None or index != other:
            done += [*singles, operation]
            last_block |= dict.fromkeys(operation.wires, len(done) - 1)
            continue
        name, pair, matrix = done[index]
        for part in (*singles, operation):
            matrix = matrix_on(pair, part) @ matrix
        done[index] = Operation(name, pair, matrix)
    return done + [single for singles in waiting.values() for single in singles]
