"""A circuit of Cirq or Qiskit as plain matrices on wires. Neither is imported until then."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._base.text import brief, shorten
from ..._base.types import ComplexArray
from ..._physics.gates import exchanged
from ..matrices import libraries_of, require_qiskit, unitary_of

# A long loop must not unroll for ever.
MAX_OPERATIONS = 2_000_000


# Given a native gate's name and qubits, it returns the gate's `contrast`.
Contrasts = Callable[[str, tuple[int, ...]], float]


class Operation(NamedTuple):
    name: str
    wires: tuple[Any, ...]  # one or two
    matrix: ComplexArray
    contrast: float = 1.0  # the share of each Pauli string that its error leaves


class Flat(NamedTuple):
    """A circuit as plain data."""

    operations: list[Operation]
    qubits: list[Any]  # the wire on which each of the source's qubits starts, in the source's order
    ends_on: dict[Any, Any] | None  # the wire on which each ends, if a compiler routed them
    # For each record, the wire that each of its bits measures. Cirq has a record for each key, and
    # Qiskit has one, of all its classical bits.
    measured: dict[Any, dict[int, Any]]
    has_layout: bool  # whether its wires are a processor's
    is_physical: bool  # whether the source's order of the qubits is lost too
    has_delays: bool


class _Instruction(NamedTuple):
    name: str
    wires: tuple[Any, ...]
    gate: Any  # a library's gate or a finished matrix; None for a measurement
    bits: tuple[tuple[Any, int], ...] = ()  # a measurement's record, and the place in it
    native: str = ""  # its name in Qiskit


def _from_cirq(operations: Iterable[Any]) -> Iterator[_Instruction]:
    import cirq

    for tagged in operations:
        operation = tagged.untagged
        name = shorten(str(tagged), 160)
        gate = operation.gate
        wires = operation.qubits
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
        elif isinstance(gate, cirq.EigenGate | cirq.PhasedXZGate) and _is_plain_cirq(operation):
            yield _Instruction(name, wires, cirq.unitary(gate))
        else:
            yield _Instruction(name, wires, operation)


def _is_plain_cirq(operation: Any) -> bool:
    qubits = operation.qubits
    is_small = len(qubits) <= 2 and all(qubit.dimension == 2 for qubit in qubits)
    return is_small and not sys.modules["cirq"].is_parameterized(operation)


def _qiskit_bodies(instruction: Any) -> Iterable[Any] | None:
    """The circuits inside an instruction, in order, or `None` if it is a single gate."""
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
        parts = alone.decompose()
        if gate.name not in parts.count_ops():
            return [parts]
    return None


def _from_qiskit(circuit: Any, wires: Sequence[int], bits: Sequence[int]) -> Iterator[_Instruction]:
    wire_of = dict(zip(circuit.qubits, wires, strict=True))
    for instruction in circuit.data:
        own = tuple([wire_of[qubit] for qubit in instruction.qubits])
        native = instruction.name
        if not own or native == "barrier":
            continue
        name = f"{native} on qubits {', '.join(map(str, own))}"
        # A compiled circuit has some 10⁵ standard gates, whose matrices need none of our checks.
        is_plain = len(own) <= 2 and instruction.is_standard_gate()
        if is_plain and not (
            instruction.is_parameterized() or getattr(instruction, "condition", 0)
        ):
            if not all(map(math.isfinite, instruction.params)):
                raise ValueError(f"{name} has an angle that is not finite")
            matrix = instruction.matrix
            yield _Instruction(
                name, own, matrix if len(own) == 1 else exchanged(matrix), (), native
            )
            continue
        gate = instruction.operation
        own_bits = [bits[circuit.find_bit(bit).index] for bit in instruction.clbits]
        if native == "measure":
            yield _Instruction(name, own, None, (("", own_bits[0]),))
        elif native == "delay" or (bodies := _qiskit_bodies(instruction)) is None:
            yield _Instruction(name, own, gate, (), native)
        else:
            for body in bodies:
                yield from _from_qiskit(body, own, own_bits)


def _cause_of_refusal(gate: Any) -> str | None:
    """Why this kind of instruction is not supported, or `None` if it may be a gate."""
    kinds = {cls.__name__ for cls in type(gate).__mro__}
    name = getattr(gate, "name", "")
    if "cirq" in libraries_of(gate):
        cirq = sys.modules["cirq"]
        name = "reset" if type(gate.gate).__name__ == "ResetChannel" else ""
        if any(qubit.dimension != 2 for qubit in gate.qubits):
            return "acts on a qudit, and a chain has qubits"
        if cirq.is_measurement(gate):
            return "is no plain measurement of bits; leave it out"
        if gate.classical_controls:
            name = "if_else"
        elif not (name or cirq.has_unitary(gate) or cirq.is_parameterized(gate)):
            name = "kraus" if cirq.has_kraus(gate) else ""
    if name == "reset":
        return "resets a qubit, which only a whole circuit may do, before its first gate"
    if name in ("kraus", "quantum_channel", "qerror", "roerror", "superop"):
        return "is noise; leave it out, and pass the noise as keywords"
    if name == "for_loop":
        return "is a loop whose body depends on its index; unroll it"
    if name == "if_else" or "ControlFlowOp" in kinds or getattr(gate, "_condition", None):
        return "depends on classical bits, which no gate can"
    if getattr(gate, "_directive", False) or "Store" in kinds:
        return "is an instruction to a simulator or compiler, and no gate; leave it out"
    return None


def _operation(name: str, wires: tuple[Any, ...], gate: Any) -> Operation:
    if isinstance(gate, np.ndarray):
        return Operation(name, wires, gate)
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


def _is_reset(instruction: _Instruction) -> bool:
    gate = getattr(instruction.gate, "gate", None)
    return instruction.native == "reset" or type(gate).__name__ == "ResetChannel"


def _sorted_out(
    instructions: Iterable[_Instruction], contrasts: Contrasts | None, from_zeros: bool
) -> tuple[list[Operation], dict[Any, dict[int, Any]], bool]:
    """The gates, the records of the measurements, and whether a qubit in use has a delay."""
    operations: list[Operation] = []
    records: dict[Any, dict[int, Any]] = {}
    measured: set[Any] = set()
    used: set[Any] = set()
    has_delays = False
    for instruction in instructions:
        name, wires, gate, bits, native = instruction
        if gate is None:
            measured.update(wires)
            for wire, (record, place) in zip(wires, bits, strict=True):
                records.setdefault(record, {})[place] = wire
        elif native == "delay":
            has_delays |= wires[0] in used and wires[0] not in measured
        elif (native == "id" and not contrasts) or (
            from_zeros and wires[0] not in used and _is_reset(instruction)
        ):
            continue
        elif not measured.isdisjoint(wires):
            raise ValueError(f"{name} follows a measurement")
        elif len(operations) == MAX_OPERATIONS:
            raise ValueError(f"the circuit has over the limit of {MAX_OPERATIONS:,} operations")
        else:
            used.update(wires)
            operation = _operation(name, wires, gate)
            if contrasts:
                operation = Operation(name, wires, operation.matrix, contrasts(native, wires))
            operations.append(operation)
    return operations, records, has_delays


def is_circuit(thing: object) -> bool:
    """Whether it is a circuit of Cirq or of Qiskit."""
    libraries = libraries_of(thing)
    return ("cirq" in libraries and hasattr(thing, "all_operations")) or (
        "qiskit" in libraries and hasattr(thing, "find_bit")
    )


def flattened(circuit: Any, contrasts: Contrasts | None = None, from_zeros: bool = False) -> Flat:
    """A circuit of Cirq or Qiskit as a plain list of operations on one or two qubits.

    If the circuit starts `from_zeros`, a reset before a qubit's first gate has no effect, and is
    accepted.
    """
    if not is_circuit(circuit):
        raise ValueError(
            f"cycle must be a cirq.Circuit or a Qiskit QuantumCircuit, not {brief(circuit)}"
        )
    ends_on = None
    layout = None
    is_physical = False
    if "cirq" in libraries_of(circuit):
        instructions = _from_cirq(circuit.all_operations())
        qubits = sorted(circuit.all_qubits())
    else:
        require_qiskit("Reading a circuit")
        qubits = list(range(circuit.num_qubits))
        bits = range(circuit.num_clbits)
        layout = circuit.layout
        instructions = _from_qiskit(circuit, qubits, bits)
        # OpenQASM 3 names a compiled circuit's physical qubits, and has lost the source's.
        is_physical = layout is not None and not circuit.qregs
        if is_physical:
            wires = [layout.initial_layout[qubit] for qubit in circuit.qubits]
            listed = list(_from_qiskit(circuit, wires, bits))
            instructions = iter(listed)
            qubits = sorted({wire for each in listed if len(each.wires) > 1 for wire in each.wires})
        elif layout is not None:
            qubits = layout.initial_index_layout(filter_ancillas=True)
            if layout.final_layout is not None:
                ends_on = dict(zip(qubits, layout.final_index_layout(), strict=True))
    operations, measured, has_delays = _sorted_out(instructions, contrasts, from_zeros)
    return Flat(operations, qubits, ends_on, measured, layout is not None, is_physical, has_delays)
