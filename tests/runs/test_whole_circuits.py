"""Whole circuits of Qiskit and Cirq, against those libraries' own simulators."""

import os
import warnings

import cirq
import numpy as np
import pytest
from dense import fsim, spins_of, with_z_phases
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.primitives.containers.observables_array import ObservablesArray
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime.fake_provider import FakeTorino
from scipy.stats import unitary_group

from floquet_py import (
    Chain,
    CheckpointError,
    Circuit,
    FloquetWarning,
    counting_from_bitstrings,
    expectation,
    load,
    profile_from_bitstrings,
    sweep,
    tebd_chain,
    tebd_counting,
)
from floquet_py._formats.cycles import reading
from floquet_py.primitives import Estimator

pytestmark = pytest.mark.filterwarnings("error::floquet_py.FloquetWarning")
CASES = int(os.environ.get("FLOQUET_PY_TEST_CASES", 0))
NATIVE = [["cz", "sx"], ["ecr", "sx"], ["cx", "ry", "rx"]]
MAPS = [None, CouplingMap.from_line(8), CouplingMap.from_grid(3, 3), CouplingMap.from_ring(8)]
SPECIAL = [
    np.eye(4)[[0, 2, 1, 3]],
    fsim(0, 1.3),
    fsim(np.pi / 2, 0.4),
    fsim(0.6, 0),
    fsim(0.6, 1.2),
]


@pytest.fixture(scope="module")
def torino():
    return FakeTorino()


def random_operations(random, sites, is_along_z):
    """Matrices with their sites: a preparation, gates on neighbours, and a change of basis."""
    family = random.choice(["any", "special", "isotropic", "diagonal"], p=[0.4, 0.3, 0.2, 0.1])

    def gate():
        if family == "isotropic":
            return Circuit.from_couplings(*[random.uniform(0.1, 1.4)] * 2).gate
        if family == "diagonal":
            return fsim(0, random.uniform(0, 6))
        if family == "special" and random.random() < 0.6:
            return SPECIAL[random.integers(len(SPECIAL))]
        return with_z_phases(fsim(*random.uniform(0, 6, 2)), random.integers(2**32))

    def turns():
        chosen = np.flatnonzero(random.random(sites) < 0.6)
        return [(unitary_group.rvs(2, random_state=random), [n]) for n in chosen]

    flips = [(np.eye(2)[::-1], [n]) for n in np.flatnonzero(random.random(sites) < 0.5)]
    bonds = random.integers(sites - 1, size=random.integers(1, 4 * sites))
    gates = [(gate(), [n, n + 1]) for n in bonds]
    return flips + gates if is_along_z else turns() + gates + turns()


def drawn(test):
    return settings(
        max_examples=CASES or 60,
        derandomize=not CASES,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],
    )(given(st.integers(0, 2**32), st.integers(2, 7), st.booleans())(test))


@pytest.mark.slow
@drawn
def test_any_compiled_circuit_of_qiskit(seed, sites, is_along_z):
    random, source = np.random.default_rng(seed), QuantumCircuit(sites)
    for matrix, places in random_operations(random, sites, is_along_z):
        source.unitary(matrix, [int(n) for n in places[::-1]])
    coupling = MAPS[random.integers(len(MAPS))]
    options = {
        "basis_gates": [*NATIVE[random.integers(len(NATIVE))], "rz", "x"],
        "coupling_map": coupling,
        "initial_layout": coupling and random.permutation(coupling.size())[:sites].tolist(),
        "optimization_level": int(random.integers(4)),
        "seed_transpiler": seed,
    }
    labels = ["".join(random.choice(list("IIXYZ"), sites)) for _ in range(3)]
    observables = [SparsePauliOp(label) for label in labels]
    state = Statevector(source)
    exact = [state.expectation_value(observable).real for observable in observables]
    native = transpile(source, **options)
    laid_out = [observable.apply_layout(native.layout) for observable in observables]
    np.testing.assert_allclose(expectation(source, observables).values[-1], exact, atol=1e-6)
    np.testing.assert_allclose(expectation(native, laid_out).values[-1], exact, atol=1e-6)
    if is_along_z:
        source.measure_all()
        run = tebd_chain(transpile(source, **options), observables="zz")
        chances, spins = state.reverse_qargs().probabilities(), spins_of(sites)
        np.testing.assert_allclose(run.profile[-1], chances @ spins, atol=1e-6)
        np.testing.assert_allclose(run.zz[-1], spins.T * chances @ spins, atol=1e-6)


@pytest.mark.slow
@drawn
def test_any_compiled_circuit_of_cirq(seed, sites, is_along_z):
    random, line = np.random.default_rng(seed), cirq.LineQubit.range(3, 3 + sites)
    source = cirq.Circuit(cirq.Z.on_each(line))
    for matrix, places in random_operations(random, sites, is_along_z):
        source.append(cirq.MatrixGate(np.array(matrix, complex))(*(line[n] for n in places)))
    gateset = [cirq.CZTargetGateset(), cirq.SqrtIswapTargetGateset()][random.integers(2)]
    native = cirq.optimize_for_target_gateset(source, gateset=gateset) + cirq.Z.on_each(line) * 2
    strings = [cirq.DensePauliString(random.integers(4, size=sites)).on(*line) for _ in "abc"]
    state, order = source.final_state_vector(), {qubit: n for n, qubit in enumerate(line)}
    exact = [string.expectation_from_state_vector(state, order).real for string in strings]
    for circuit in (source, native):
        np.testing.assert_allclose(expectation(circuit, strings).values[-1], exact, atol=1e-6)
    if is_along_z:
        expected = np.abs(state) ** 2 @ spins_of(sites)
        np.testing.assert_allclose(tebd_chain(native).profile[-1], expected, atol=1e-6)


def second_order(sites=6, steps=2, dt=0.5, measured=False):
    half, full = Circuit.from_trotter(0.7, dt / 2), Circuit.from_trotter(0.7, dt)
    circuit = QuantumCircuit(sites)
    circuit.x(range(sites // 2, sites - 1))
    circuit.compose(
        Chain.from_layers([half, full, half], sites=sites).to_qiskit(steps), inplace=True
    )
    if measured:
        circuit.measure_all()
    return circuit


def routed(source, level=2):
    return transpile(
        source,
        basis_gates=["cz", "rz", "sx", "x"],
        coupling_map=CouplingMap.from_line(8),
        initial_layout=[5, 0, 7, 2, 6, 3],
        optimization_level=level,
        seed_transpiler=1,
    )


@pytest.mark.parametrize("level", range(4))
def test_routing_and_merged_half_steps_add_no_layers(level):
    assert len(tebd_chain(routed(second_order(steps=3), level)).chain.layers) == 7


def test_gates_between_distant_qubits_and_on_a_ring():
    for pairs, ring in (
        ([(0, 1), (2, 3), (1, 2), (3, 0)], True),
        ([(0, 3), (0, 2), (0, 1)], False),
    ):
        circuit = QuantumCircuit(4)
        circuit.x(0)
        for pair in pairs * 2:
            circuit.unitary(fsim(0.5, 0.9), pair)
        run = tebd_chain(circuit)
        exact = Statevector(circuit).reverse_qargs().probabilities() @ spins_of(4)
        assert run.chain.ring == ring
        np.testing.assert_allclose(run.profile[-1], exact, atol=1e-12)


def test_an_observable_from_apply_layout_follows_a_routed_cycle(tmp_path):
    cycle = Chain(Circuit(1.0, 1.0), sites=6).to_qiskit()
    native, observable = routed(cycle), SparsePauliOp("IIIIIZ")
    assert native.layout.final_index_layout() != native.layout.initial_index_layout(True)
    run = expectation(Chain.from_circuit(native), "Z1", start="010011", steps=2)
    run.save(tmp_path / "r.h5")
    for chain in (run.chain, run.chain.replace(dephasing=0), load(tmp_path / "r.h5").chain):
        laid_out = expectation(
            chain, observable.apply_layout(native.layout), start="010011", steps=2
        )
        np.testing.assert_allclose(laid_out.values, run.values, atol=1e-12)


def test_a_misreading_cannot_pass(monkeypatch):
    layers_of = reading.layers_of

    def in_wrong_order(route):
        offset, layers = layers_of(route)
        return offset, [{1: 3, 3: 1}.get(layer, layer) for layer in layers]

    circuit = second_order(steps=1).compose(Chain(Circuit(1.0, 1.0), sites=6).to_qiskit())
    monkeypatch.setattr(reading, "layers_of", in_wrong_order)
    with pytest.raises(ValueError, match="differ from the circuit's own"):
        tebd_chain(circuit)


def test_refusals_name_their_cause(torino):
    tilted, turned, by_letter = QuantumCircuit(6), second_order(), QuantumCircuit(3)
    tilted.h(1)
    turned.h(2)
    for gate in (by_letter.rzz, by_letter.rxx, by_letter.ryy):
        gate(0.3, 0, 1), gate(0.3, 1, 2)
    for call, cause in (
        (lambda: tebd_chain(tilted.compose(second_order())), "prepares site 2 at an angle"),
        (lambda: tebd_counting(turned), "changes the basis of site 3"),
        (lambda: expectation(by_letter, "Z1"), "does not conserve spin along any axis"),
        (lambda: tebd_chain(second_order(), steps=2), "leave out steps="),
        (lambda: tebd_chain(second_order(), processor=torino), "no native gate"),
        (lambda: tebd_chain(Chain(np.eye(4), sites=2), processor=torino), "for a whole circuit"),
        (lambda: profile_from_bitstrings(second_order(), ["000000"]), "does not measure qubit 0"),
    ):
        with pytest.raises(ValueError, match=cause):
            call()


@pytest.mark.slow
@pytest.mark.parametrize("level", [1, 3])
def test_the_noise_of_its_own_gates_against_aer(torino, level):
    native = transpile(
        second_order(steps=5, measured=True), torino, optimization_level=level, seed_transpiler=1
    )
    measured = profile_from_bitstrings(
        native, torino.run(native, shots=8000, seed_simulator=1).result()
    )
    # Aer's model has one readout probability for both bits, as the target has.
    noisy, ideal = tebd_chain(native, processor=torino.target), tebd_chain(native)
    assert (np.abs(noisy.profile[-1] - measured.profile) < 0.02 + 3 * measured.profile_error).all()
    assert np.abs(ideal.profile[-1] - measured.profile).max() > 0.08
    unmitigated = expectation(native, "Z2", processor=torino.target, readout=True)
    assert unmitigated.values[-1, 0] == pytest.approx(noisy.profile[-1, 1], abs=1e-9)


def test_a_compiled_cycle_keeps_its_qubits_and_a_delay_is_not_dropped_in_silence(torino):
    cycle, line = Chain(Circuit(1.0, 1.0), sites=4).to_qiskit(), [7, 6, 5, 4]
    native = transpile(cycle, torino, initial_layout=line, optimization_level=1)
    own = Chain.from_circuit(native, processor=torino)
    with pytest.warns(FloquetWarning, match="compiles each gate afresh"):
        afresh = Chain.from_backend(torino, Chain.from_circuit(native))
    assert own.qubits == afresh.qubits == tuple(line)
    np.testing.assert_allclose(own.gate_error, afresh.gate_error, rtol=0.2)
    np.testing.assert_array_equal(own.readout, afresh.readout)
    native.delay(800, 5)
    with pytest.warns(FloquetWarning, match="has delays"):
        Chain.from_circuit(native, processor=torino)


def test_shots_are_read_through_their_circuit():
    source = second_order()
    source.add_register(ClassicalRegister(2, "unused"), bits := ClassicalRegister(6, "out"))
    source.measure(range(6), [bits[n] for n in (3, 0, 5, 1, 2, 4)])
    native, exact = routed(source), tebd_chain(source)
    result = StatevectorSampler(seed=1).run([native], shots=2000).result()
    sample, array = profile_from_bitstrings(native, result), result[0].data.out
    assert (np.abs(sample.profile - exact.profile[-1]) < 4 * sample.profile_error).all()
    with_unused = {f"{key} 00": count for key, count in array.get_counts().items()}
    for shots in (array, array.get_counts(), with_unused):
        np.testing.assert_allclose(profile_from_bitstrings(native, shots).profile, sample.profile)
    with pytest.raises(ValueError, match="other classical registers"):
        profile_from_bitstrings(native, array.get_int_counts())
    with pytest.warns(FloquetWarning, match="bare array"):
        bare = profile_from_bitstrings(native, array.to_bool_array())
    np.testing.assert_allclose(bare.profile, sample.profile)
    counted = counting_from_bitstrings(native, result)
    assert abs(counted.mean - tebd_counting(native).mean[-1]) < 4 * counted.mean_error
    with pytest.warns(FloquetWarning, match="to_bool_array"):
        counting_from_bitstrings("000110", array.to_bool_array())
    with pytest.raises(ValueError, match="2 classical registers"):
        profile_from_bitstrings("000110", with_unused, order="cirq")


def test_cirqs_shots_are_read_by_their_keys():
    line = cirq.LineQubit.range(4)
    circuit = cirq.Circuit(cirq.X(line[0]), cirq.ISWAP(*line[:2]), cirq.ISWAP(*line[1:3]))
    circuit.append([cirq.measure(line[3], line[2], key="b"), cirq.measure(*line[:2], key="a")])
    sample = profile_from_bitstrings(circuit, cirq.Simulator().run(circuit, repetitions=5))
    assert sample.profile.tolist() == [1, 1, -1, 1]


def test_the_estimator_broadcasts_as_qiskits_does():
    circuit, angle = QuantumCircuit(6), Parameter("a")
    circuit.ry(angle, 1)
    native = routed(circuit.compose(second_order()))
    operators = [SparsePauliOp(["IIIXYI", "ZIIIII"], [1, 0.5]), SparsePauliOp("IIIIXI")]
    observables = [[operator.apply_layout(native.layout)] for operator in operators]
    pubs = [(native, observables, [[0.3], [1.1], [2.0]]), (second_order(), "IIZIII")]
    ours, theirs = (each.run(pubs).result() for each in (Estimator(), StatevectorEstimator()))
    for own, other in zip(ours, theirs, strict=True):
        assert own.data.evs.shape == own.data.stds.shape == other.data.evs.shape
        np.testing.assert_allclose(own.data.evs, other.data.evs, atol=1e-7)
    assert ours[0].metadata["method"][1, 2] == "state vector"
    listed = expectation(second_order(), ObservablesArray([["IIZIII"], ["IIIIIZ"]]))
    assert listed.values[:, 0].tolist() == pytest.approx([1, float(ours[1].data.evs)])
    rough = Estimator(method="density matrix", chi=4)
    with warnings.catch_warnings(action="ignore"):
        (precise,) = rough.run(pubs[1:], precision=1e-4).result()
    assert precise.metadata["chi"] > 4 and precise.data.stds < 1e-4


def test_files_and_sweeps(torino, tmp_path):
    native = transpile(second_order(), torino, optimization_level=1, seed_transpiler=1)
    options = {"processor": torino, "checkpoint": tmp_path / "c.h5"}
    run = expectation(native, "Z2", **options)
    back = load(tmp_path / "c.h5")
    assert back.chain == run.chain and (back.values == run.values).all()
    with pytest.raises(CheckpointError, match="evolved"):
        expectation(native, "Z2", readout=True, **options)
    for reused in (0, 1):
        scan = sweep(tebd_chain, chain=[native], processor=torino, store=tmp_path / "s")
        assert scan.reused == reused
    np.testing.assert_allclose(scan.profile[0], tebd_chain(native, processor=torino).profile)
