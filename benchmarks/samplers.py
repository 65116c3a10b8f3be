"""The same circuits on the simulators that hardware groups use: qsim and Qiskit Aer."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from floquet_py import Chain


def qsim_state(circuit: Any, bits: str) -> NDArray[Any]:
    import qsimcirq

    options = qsimcirq.QSimOptions(cpu_threads=1, max_fused_gate_size=4)
    result = qsimcirq.QSimSimulator(options).simulate(circuit, initial_state=int(bits, 2))
    return np.asarray(result.final_state_vector)


def aer_profiles(chain: Chain, bits: str, steps: int, chi: int, shots: int) -> NDArray[np.float64]:
    """The last profile of each trajectory of the MPS method, under dephasing and relaxation."""
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Pauli
    from qiskit_aer import AerSimulator, noise

    circuit = QuantumCircuit(chain.sites)
    circuit.x([site for site, bit in enumerate(bits) if bit == "1"])
    for layer in range(2 * steps):
        for n in range((chain.offset + layer) % 2, chain.sites - 1, 2):
            circuit.unitary(chain.gates[n].gate, [n + 1, n])
        for n, (p, r) in enumerate(zip(chain.dephasing, chain.relaxation, strict=True)):
            circuit.append(noise.pauli_error([("Z", p), ("I", 1 - p)]), [n])
            circuit.append(noise.amplitude_damping_error(r), [n])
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
