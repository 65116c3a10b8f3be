"""The same circuits on the simulators that hardware groups use: qsim and Qiskit Aer."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from floquet_py import Chain, Circuit


def qsim_state(circuit: Any, bits: str) -> NDArray[Any]:
    import qsimcirq

    options = qsimcirq.QSimOptions(cpu_threads=1, max_fused_gate_size=4)
    result = qsimcirq.QSimSimulator(options).simulate(circuit, initial_state=int(bits, 2))
    return np.asarray(result.final_state_vector)


def aer_profiles(chain: Chain, bits: str, steps: int, chi: int, shots: int) -> NDArray[np.float64]:
    """The last profile of each trajectory of the MPS method, under dephasing."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Pauli
    from qiskit_aer import AerSimulator, noise

    circuit = QuantumCircuit(chain.sites)
    circuit.x([site for site, bit in enumerate(bits) if bit == "1"])
    for layer in range(2 * steps):
        for n in range((chain.offset + layer) % 2, chain.sites - 1, 2):
            circuit.unitary(chain.gates[n].gate, [n + 1, n])
        for n, p in enumerate(chain.dephasing):
            circuit.append(noise.pauli_error([("Z", p), ("I", 1 - p)]), [n])
    for n in range(chain.sites):
        circuit.save_expectation_value(Pauli("Z"), [n], label=f"z{n}", pershot=True)
    simulator = AerSimulator(
        method="matrix_product_state",
        matrix_product_state_max_bond_dimension=chi,
        max_parallel_threads=1,
        max_memory_mb=-1,  # its estimate ignores the bond dimension
    )
    data = simulator.run(circuit, shots=shots, seed_simulator=0).result().data()
    return np.transpose([data[f"z{n}"] for n in range(chain.sites)])


def qsim_counts(circuit: Circuit, steps: int, mu: float, strings: int) -> NDArray[np.float64]:
    """P(M) for each of some prepared strings, from its whole state vector in both light cones."""
    import cirq

    qubits, gate = cirq.LineQubit.range(2 * steps), cirq.MatrixGate(circuit.gate)
    reaches = (min(layer, 2 * steps - layer) - 1 for layer in range(1, 2 * steps))
    diamond = cirq.Circuit(
        gate(*qubits[n : n + 2]) for r in reaches for n in range(steps - 1 - r, steps + r, 2)
    )
    chances, rows = np.repeat(1 / (1 + np.exp([mu, -mu])), steps), []
    for bits in np.random.default_rng(0).random((strings, 2 * steps)) < chances:
        state = qsim_state(diamond, "".join(map(str, bits.astype(int))))
        right = (np.abs(state) ** 2).reshape(2**steps, -1).sum(axis=0)
        moved = bits[steps:].sum() + steps - np.bitwise_count(np.arange(2**steps)).astype(int)
        rows.append(np.bincount(moved, right, 2 * steps + 1))
    return np.array(rows)
