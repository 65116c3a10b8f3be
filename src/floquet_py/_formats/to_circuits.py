"""A chain as a circuit of Cirq or Qiskit, which are imported only then."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import cycle, islice
from typing import Any

from .._base.types import FloatArray
from .._physics.gates import phased_fsim_angles


def _gates_of(chain: Any, layer: int) -> list[tuple[int, int]]:
    """The slot and the bond of each gate in a layer."""
    places = zip(chain._slots_of(layer).tolist(), chain._bonds(layer), strict=True)
    return [(slot, bond) for slot, bond in places if chain._has_gate[slot]]


def _in_turn(layers: list[Any], chain: Any, steps: int) -> Iterator[Any]:
    return islice(cycle(layers), steps * chain.layers_per_step)


def cirq_qubits(labels: Sequence[Any] | None) -> list[Any] | None:
    """A chain's `qubits` as Cirq's, or `None` if they are not Cirq's. A file keeps their names."""
    import cirq

    def qubit_of(label: Any) -> Any:
        if isinstance(label, cirq.Qid):
            return label
        place = re.fullmatch(r"q\((-?\d+)(?:, (-?\d+))?\)", str(label))
        return cirq.q(*map(int, filter(None, place.groups()))) if place else cirq.q(str(label))

    if any(isinstance(label, cirq.Qid) or str(label).startswith("q(") for label in labels or ()):
        return list(map(qubit_of, labels or ()))
    return None


def cirq_circuit(chain: Any, steps: int) -> Any:
    try:
        import cirq
    except ImportError:
        raise ImportError("to_cirq needs Cirq: pip install cirq-core") from None
    qubits = cirq_qubits(chain.qubits) or cirq.LineQubit.range(chain.sites)

    def flips(down: FloatArray, up: FloatArray) -> list[Any]:
        return [
            cirq.generalized_amplitude_damp(d / (d + u), min(d + u, 1))(qubit)
            for qubit, d, u in zip(qubits, down.tolist(), up.tolist(), strict=True)
            if d + u
        ]

    def on_sites(gate: Any, values: FloatArray) -> list[Any]:
        return [gate(v)(qubit) for qubit, v in zip(qubits, values.tolist(), strict=True) if v]

    layers = []
    errors = chain._noise.rates["gate_error"].tolist()
    for layer in range(chain._layer_count):
        pairs = {
            slot: (qubits[bond], qubits[(bond + 1) % chain.sites])
            for slot, bond in _gates_of(chain, layer)
        }
        gates = {slot: phased_fsim_angles(chain._matrices[slot]) for slot in pairs}
        parts = [
            [cirq.PhasedFSimGate(**gates[n])(*pairs[n]) for n in pairs],
            [cirq.depolarize(errors[n], n_qubits=2)(*pairs[n]) for n in pairs if errors[n]],
            on_sites(cirq.rz, chain.fields),
            flips(chain.relaxation, chain.excitation),
            on_sites(cirq.phase_flip, chain.dephasing),
        ]
        layers.append([cirq.Moment(part) for part in parts if part])
    moments = [each for layer in _in_turn(layers, chain, steps) for each in layer]
    readout = flips(chain.readout[:, 1], chain.readout[:, 0])
    if readout:
        moments.append(readout)
    return cirq.Circuit.from_moments(*moments)


def qiskit_circuit(chain: Any, steps: int) -> Any:
    try:
        from qiskit import QuantumCircuit
    except ImportError:
        raise ImportError("to_qiskit needs Qiskit: pip install qiskit") from None
    layers = [QuantumCircuit(chain.sites) for _ in range(chain._layer_count)]
    for number, layer in enumerate(layers):
        for slot, bond in _gates_of(chain, number):
            # Qiskit lists the least significant qubit first.
            layer.unitary(chain._matrices[slot], [(bond + 1) % chain.sites, bond])
        for site in chain.fields.nonzero()[0].tolist():
            layer.rz(chain.fields[site], site)
    circuit = QuantumCircuit(chain.sites)
    for layer in _in_turn(layers, chain, steps):
        circuit.compose(layer, inplace=True)
    return circuit
