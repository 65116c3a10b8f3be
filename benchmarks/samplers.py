"""The same circuits on the simulators that hardware groups use: qsim and Qiskit Aer."""

from __future__ import annotations

import timeit
from functools import partial
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from floquet_py import Chain, Circuit


def qsim_state(circuit: Any, bits: str) -> NDArray[Any]:
    import qsimcirq

    options = qsimcirq.QSimOptions(cpu_threads=1, max_fused_gate_size=4)
    result = qsimcirq.QSimSimulator(options).simulate(circuit, initial_state=int(bits, 2))
    return np.asarray(result.final_state_vector)


def qsim_trajectories(circuit: Any, bits: str, count: int) -> tuple[float, float]:
    """The seconds for one trajectory, and the variance of its last ⟨σᶻ⟩ averaged over sites.

    The time is the least of three calls that run many, less that of a call for one, which leaves
    out translating the circuit.
    """
    import cirq
    import qsimcirq

    line = cirq.LineQubit.range(len(bits))
    flips = [cirq.X(qubit) for qubit, bit in zip(line, bits, strict=True) if bit == "1"]
    whole = qsimcirq.QSimCircuit(cirq.Circuit(flips) + circuit)

    def simulator(repeats: int) -> Any:
        options = {"cpu_threads": 1, "max_fused_gate_size": 4, "ev_noisy_repetitions": repeats}
        return qsimcirq.QSimSimulator(
            qsimcirq.QSimOptions(**options), seed=0, circuit_memoization_size=1
        )

    def seconds(repeats: int) -> float:
        work = partial(simulator(repeats).simulate_expectation_values, whole, observables)
        return min(timeit.repeat(work, number=1, repeat=3))

    observables, single = [cirq.Z(qubit) for qubit in line], simulator(1)
    profiles = [single.simulate_expectation_values(whole, observables) for _ in range(count)]
    variance = float(np.real(profiles).var(axis=0, ddof=1).mean())
    return (seconds(count // 4 + 1) - seconds(1)) / (count // 4), variance


def aer_density_profile(chain: Chain, bits: str, steps: int) -> NDArray[np.float64]:
    """The last profile from the density matrix, under dephasing and relaxation."""
    from qiskit import QuantumCircuit
    from qiskit_aer import AerSimulator, noise

    circuit = QuantumCircuit(chain.sites)
    circuit.x([site for site, bit in enumerate(bits) if bit == "1"])
    for layer in range(2 * steps):
        for n in range((chain.offset + layer) % 2, chain.sites - 1, 2):
            circuit.unitary(chain.gates[n].gate, [n + 1, n])
        for n, (p, r) in enumerate(zip(chain.dephasing, chain.relaxation, strict=True)):
            flip = noise.pauli_error([("Z", p), ("I", 1 - p)])
            circuit.append(noise.amplitude_damping_error(r).compose(flip), [n])
    circuit.save_probabilities()
    simulator = AerSimulator(method="density_matrix", max_parallel_threads=1)
    chances = simulator.run(circuit, shots=1).result().data()["probabilities"]
    return np.asarray(
        1 - 2 * chances @ (np.arange(len(chances))[:, None] >> np.arange(chain.sites) & 1)
    )


def aer_shots(chain: Chain, bits: str, steps: int, shots: int, chi: int) -> list[str]:
    """Bitstrings from site 1, by the MPS method, under gate errors, relaxation and readout."""
    from qiskit import QuantumCircuit
    from qiskit_aer import noise

    circuit, model = QuantumCircuit(chain.sites), noise.NoiseModel()
    circuit.x([site for site, bit in enumerate(bits) if bit == "1"])
    for layer in range(2 * steps):
        for n in range((chain.offset + layer) % 2, chain.sites - 1, 2):
            circuit.unitary(chain.gates[n].gate, [n + 1, n])
            circuit.append(noise.depolarizing_error(16 / 15 * chain.gate_error[n], 2), [n, n + 1])
        for n in np.flatnonzero(chain.relaxation).tolist():
            circuit.append(noise.amplitude_damping_error(chain.relaxation[n]), [n])
    for n, (one, zero) in enumerate(chain.readout):
        model.add_readout_error(noise.ReadoutError([[1 - one, one], [zero, 1 - zero]]), [n])
    circuit.measure_all()
    return mps_shots(circuit, model, shots, chi)


def along_line(native: Any, backend: Any, line: Any) -> tuple[Any, Any]:
    """A compiled circuit and Aer's noise model, renumbered so that an MPS follows that line.

    Each gate's error is twirled into Pauli errors, since with Kraus maps a shot takes seconds.
    """
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import Chi
    from qiskit_aer.noise import NoiseModel, device, pauli_error

    site = {qubit: n for n, qubit in enumerate(line)}
    circuit, model = QuantumCircuit(len(line), native.num_clbits), NoiseModel()
    for step in native.data:
        qubits = [site[native.find_bit(qubit).index] for qubit in step.qubits]
        circuit.append(step.operation, qubits, [native.find_bit(bit).index for bit in step.clbits])
    for name, qubits, error in device.basic_device_gate_errors(target=backend.target):
        if set(qubits) <= site.keys():
            chances = Chi(error.to_quantumchannel()).data.diagonal().real.clip(0)
            words = map("".join, product("IXYZ", repeat=len(qubits)))
            twirled = pauli_error(list(zip(words, chances / chances.sum(), strict=True)))
            model.add_quantum_error(twirled, name, [site[qubit] for qubit in qubits])
    for (qubit,), error in device.basic_device_readout_errors(target=backend.target):
        if qubit in site:
            model.add_readout_error(error, [site[qubit]])
    return circuit, model


def mps_simulator(model: Any, chi: int) -> Any:
    """Aer's MPS method on one thread."""
    from qiskit_aer import AerSimulator

    return AerSimulator(
        method="matrix_product_state",
        noise_model=model,
        matrix_product_state_max_bond_dimension=chi,
        max_parallel_threads=1,
        max_memory_mb=-1,
    )


def mps_shots(circuit: Any, model: Any, shots: int, chi: int) -> list[str]:
    simulator = mps_simulator(model, chi)
    result = simulator.run(circuit, shots=shots, memory=True, seed_simulator=0).result()
    return [shot[::-1] for shot in result.get_memory()]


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
