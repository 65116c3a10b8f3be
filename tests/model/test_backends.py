"""Qiskit's back ends and targets, and circuits that were compiled for them."""

from itertools import pairwise

import cirq
import numpy as np
import pytest
from qiskit import QuantumCircuit, qasm3, transpile
from qiskit.circuit import Gate, Measure, Parameter
from qiskit.circuit.library import CZGate, RZGate, SXGate
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.transpiler import CouplingMap, InstructionProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import depolarizing_error
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.utils.backend_converter import convert_to_target
from qiskit_noise import aers_noise

from floquet_py import Chain, Circuit, FloquetWarning, tebd_chain

TROTTER = Circuit.from_trotter(1, 1)


@pytest.mark.parametrize("name", ["FakeTorino", "FakeSherbrooke", "FakeFez"])
@pytest.mark.slow
def test_a_back_ends_line_follows_aers_noise_model(name):
    backend = getattr(fake_provider, name)()
    chain, circuit = Chain.from_backend(backend.target, TROTTER, sites=6), QuantumCircuit(6)
    circuit.x([3, 4, 5])
    circuit.compose(chain.to_qiskit(8), inplace=True)
    circuit.measure_all()
    native = transpile(circuit, backend, initial_layout=list(chain.qubits), optimization_level=1)
    aer = AerSimulator(method="density_matrix", noise_model=aers_noise(backend, chain.qubits))
    counts = aer.run(native, shots=100_000, seed_simulator=0).result().get_counts()
    ones = np.average([list(map(int, s[::-1])) for s in counts], 0, list(counts.values()))
    ours = tebd_chain(chain, start="000111", steps=8).profile[-1]
    assert np.abs(ours - (1 - 2 * ones)).max() < 0.03


def test_a_broken_coupler_is_avoided_or_refused():
    target = fake_provider.FakeTorino().target
    a, b, *rest = Chain.from_backend(target, TROTTER, sites=4).qubits
    for pair in ((a, b), (b, a)):
        target.update_instruction_properties("cz", pair, InstructionProperties(68e-9, 1.0))
    assert not {a, b} <= set(Chain.from_backend(target, TROTTER, sites=2).qubits)
    assert Chain.from_backend(target, TROTTER, sites=40).gate_error.max() < 0.2
    for qubits, message in (([a, b], "broken"), ([a, rest[1]], "no coupler"), ([a, a], "twice")):
        with pytest.raises(ValueError, match=message):
            Chain.from_backend(target, TROTTER, qubits=qubits)


def test_pairs_are_ranked_by_the_gate_that_is_compiled():
    fez = fake_provider.FakeFez()
    fez.configuration().basis_gates += ["rx", "rzz"]
    target = convert_to_target(fez.configuration(), fez.properties(), include_fractional_gates=True)
    broken = [pair for pair, known in target["rzz"].items() if known.error > 0.5]
    a, b = next(pair for pair in broken if target["cz"][pair].error < 0.1)
    assert Chain.from_backend(target, TROTTER, sites=12).gate_error.max() < 0.1
    with pytest.raises(ValueError, match="broken"):
        Chain.from_backend(target, TROTTER, qubits=[a, b])


def test_both_readout_errors_and_a_line_of_100():
    backend = fake_provider.FakeKingston()
    chain = Chain.from_backend(backend, TROTTER, sites=100)
    assert len(set(chain.qubits)) == 100 and chain.gate_error.max() < 0.5
    assert all(pair in backend.coupling_map for pair in pairwise(chain.qubits))
    known = backend.properties().qubit_property(chain.qubits[7])
    expected = [known["prob_meas1_prep0"][0], known["prob_meas0_prep1"][0]]
    assert chain.readout[7].tolist() == expected and np.ptp(chain.readout, axis=1).max() > 0.01


def test_a_whole_grid_and_an_ideal_ring():
    grid = GenericBackendV2(36, coupling_map=CouplingMap.from_grid(6, 6), seed=1)
    assert sorted(Chain.from_backend(grid, TROTTER, sites=36).qubits) == list(range(36))
    ideal = Chain(TROTTER, sites=12, ring=True, offset=1, fields=np.arange(12) / 10)
    ring = Chain.from_backend(grid, ideal)
    assert ring.replace(gate_error=0, readout=0) == ideal and ring.gate_error.min() > 0
    assert (ring.qubits[-1], ring.qubits[0]) in grid.coupling_map
    assert ring.replace(dephasing=0.1).qubits == ring.qubits
    for call, cause in (
        (lambda: Chain.from_backend(grid, TROTTER, sites=37), "no line of 37"),
        (lambda: Chain.from_backend(grid, ring), "has noise"),
        (lambda: Chain.from_backend(grid, ideal, sites=8), "12 sites, not 8"),
        (lambda: ideal.replace(sites=8), "each of the 8 sites"),
        (lambda: ideal.replace(dephase=0.1), "did you mean 'dephasing'"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.parametrize(
    "options", [{}, {"num_qubits": 6}, {"coupling_map": CouplingMap.from_line(6)}]
)
def test_targets_without_errors(options):
    target = Target.from_configuration(["cz", "rz", "sx", "measure"], **options)
    with pytest.warns(FloquetWarning, match="no error for cz and measure and sx"):
        assert Chain.from_backend(target, TROTTER, sites=4) == Chain(TROTTER, sites=4)


@pytest.mark.parametrize("size", [None, 5])
def test_a_target_with_one_error_for_all_qubits(size):
    target = Target(num_qubits=size)
    for gate, error in (
        (CZGate(), 0.01),
        (SXGate(), 0),
        (RZGate(Parameter("a")), 0),
        (Measure(), 0.02),
    ):
        target.add_instruction(gate, {None: InstructionProperties(error=error)})
    for chain in (
        Chain.from_backend(target, TROTTER, **o) for o in ({"sites": 2}, {"qubits": [4, 1]})
    ):
        assert chain.gate_error[0] == pytest.approx(15 / 16 * (1 - (1 - 0.04 / 3) ** 3))
        assert (chain.readout == 0.02).all()


def test_a_compiled_cycle_from_openqasm_3():
    chain = Chain([Circuit.from_fsim(0.3 * n, 1) for n in (1, 2, 3)], fields=[0.1, 0.2, 0.3, 0.4])
    basis = {"basis_gates": ["cz", "rz", "sx"], "coupling_map": CouplingMap.from_line(7)}
    native = transpile(chain.to_qiskit(), initial_layout=[5, 4, 3, 2], **basis)
    loaded = qasm3.loads(qasm3.dumps(native))
    with pytest.warns(FloquetWarning, match="2 is taken as site 1"):
        assert Chain.from_circuit(loaded).qubits == (2, 3, 4, 5)
    read = Chain.from_circuit(loaded, qubits=[5, 4, 3, 2])
    ours, theirs = (tebd_chain(each, start="0101", steps=3).profile for each in (read, chain))
    np.testing.assert_allclose(ours, theirs, atol=1e-6)


def conditional(circuit):
    with circuit.if_test((circuit.clbits[0], 1)):
        circuit.x([0, 1, 2])


def indexed_loop(circuit):
    with circuit.for_loop(range(2)) as index:
        circuit.rz(index, 0)


@pytest.mark.parametrize(
    ("add", "cause"),
    [
        (lambda circuit: circuit.reset(0), "resets"),
        (conditional, "classical bits"),
        (indexed_loop, "depends on its index"),
        (lambda circuit: circuit.append(Gate("mine", 1, []), [0]), "nor a definition"),
        (lambda circuit: circuit.rz(np.nan, 0), "not finite"),
        (lambda circuit: circuit.append(depolarizing_error(0.1, 3), [0, 1, 2]), "is noise"),
        (lambda circuit: circuit.save_statevector(), "to a simulator"),
        (cirq.reset(cirq.q(0)), "resets"),
        (cirq.depolarize(0.1)(cirq.q(0)), "is noise"),
        (cirq.X(cirq.q(0)).with_classical_controls("m"), "classical bits"),
        (cirq.XPowGate(dimension=3)(cirq.LineQid(7, 3)), "qudit"),
        (cirq.measure_single_paulistring(cirq.X(cirq.q(0))), "no plain measurement"),
    ],
)
def test_a_refusal_names_its_cause(add, cause):
    chain = Chain(TROTTER, sites=4)
    if isinstance(add, cirq.Operation):
        circuit = chain.to_cirq() + add
    else:
        add(circuit := QuantumCircuit(4, 1).compose(chain.to_qiskit()))
    with pytest.raises(ValueError, match=cause):
        Chain.from_circuit(circuit)


def test_an_older_qiskit_is_told_what_it_needs(monkeypatch):
    monkeypatch.setattr("qiskit.__version__", "1.1.2")
    with pytest.raises(ValueError, match=r"needs Qiskit 1\.4 or later, and this is 1\.1\.2"):
        Chain.from_circuit(Chain(TROTTER, sites=4).to_qiskit())
