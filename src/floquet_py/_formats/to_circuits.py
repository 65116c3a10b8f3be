"""A chain as a circuit of Cirq or Qiskit, which are imported only then."""

from __future__ import annotations

from typing import Any

from .._base.types import FloatArray
from .._physics.gates import phased_fsim_angles


def cirq_circuit(chain: Any, steps: int) -> Any:
    try:
        import cirq
    except ImportError:
        raise ImportError("to_cirq needs Cirq: pip install cirq-core") from None
    qubits = cirq.LineQubit.range(chain.sites)

    def flips(down: FloatArray, up: FloatArray) -> list[Any]:
        return [
            cirq.generalized_amplitude_damp(d / (d + u), min(d + u, 1))(qubit)
            for qubit, d, u in zip(qubits, down.tolist(), up.tolist(), strict=True)
            if d + u
        ]

    def on_sites(gate: Any, values: FloatArray) -> list[Any]:
        return [gate(v)(qubit) for qubit, v in zip(qubits, values.tolist(), strict=True) if v]

    cycle, gates, errors = [], chain._matrices, chain.gate_error.tolist()
    for layer in (0, 1):
        pairs = {n: (qubits[n], qubits[(n + 1) % chain.sites]) for n in chain._bonds(layer)}
        cycle += [
            [cirq.PhasedFSimGate(**phased_fsim_angles(gates[n]))(*pairs[n]) for n in pairs],
            [cirq.depolarize(errors[n], n_qubits=2)(*pairs[n]) for n in pairs if errors[n]],
            on_sites(cirq.rz, chain.fields),
            flips(chain.relaxation, chain.excitation),
            on_sites(cirq.phase_flip, chain.dephasing),
        ]
    moments = [cirq.Moment(part) for part in cycle if part] * steps
    readout = flips(chain.readout[:, 1], chain.readout[:, 0])
    return cirq.Circuit.from_moments(*moments, *[readout] * bool(readout))


def qiskit_circuit(chain: Any, steps: int) -> Any:
    try:
        from qiskit import QuantumCircuit
    except ImportError:
        raise ImportError("to_qiskit needs Qiskit: pip install qiskit") from None
    circuit, cycle = QuantumCircuit(chain.sites), QuantumCircuit(chain.sites)
    for layer in (0, 1):
        for n in chain._bonds(layer):
            # Qiskit lists the least significant qubit first.
            cycle.unitary(chain.gates[n].gate, [(n + 1) % chain.sites, n])
        for site in chain.fields.nonzero()[0].tolist():
            cycle.rz(chain.fields[site], site)
    for _ in range(steps):
        circuit.compose(cycle, inplace=True)
    return circuit
