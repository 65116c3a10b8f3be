"""Chains with any sequence of layers, and long rings. The random cross-check has their values."""

import pickle
import shutil
import warnings
from pathlib import Path

import cirq
import numpy as np
import pytest
from dense import fsim, random_chain, spins_of
from qiskit.quantum_info import Statevector

from floquet_py import (
    Chain,
    Circuit,
    FloquetWarning,
    expectation,
    load,
    plotting,
    profile_from_bitstrings,
    sweep,
    tebd_chain,
    tebd_counting,
)

HALF, FULL = Circuit.from_trotter(0.7, 0.6), Circuit.from_trotter(0.7, 1.2)
DRIVEN = Chain.from_layers(
    [HALF, [FULL, None], [HALF, None, fsim(1, 2)]], layers_per_step=2, sites=6, fields=0.3
)
NOISY = DRIVEN.replace(gate_error=0.02, relaxation=0.01, readout=0.02)
DATA = Path(__file__).parents[1] / "data" / "v6"


def test_layers_are_read_back():
    assert [len(layer) for layer in DRIVEN.layers] == [3, 2, 3] and DRIVEN.layers_per_step == 2
    assert DRIVEN.layers[1] == (FULL, None) and "3 layers, 2 a step" in repr(DRIVEN)
    assert Chain.from_layers(DRIVEN.layers, layers_per_step=2, fields=0.3) == DRIVEN != NOISY
    assert pickle.loads(pickle.dumps(NOISY)) == NOISY
    plain = random_chain(5, 1, noise=0, readout=0, offset=1)
    assert Chain.from_layers(plain.layers, offset=1) == plain and plain.layers_per_step == 2


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: Chain.from_layers([HALF, FULL]), "give sites="),
        (lambda: Chain.from_layers([], sites=4), "empty"),
        (lambda: Chain.from_layers(HALF, sites=4), "must be a list"),
        (lambda: Chain.from_layers([[HALF], FULL], sites=4), r"layers\[0\].*needs 2 entries"),
        (lambda: Chain.from_layers([HALF], sites=4, dephase=0.1), "dephasing"),
        (lambda: Chain.from_layers([HALF], sites=4, gate_error=np.zeros((2, 3))), "1 layers"),
        (lambda: Chain.from_layers([HALF] * 101, sites=10_000), "at most 1,000,000"),
        (lambda: DRIVEN.to_csv("never.csv"), "cannot hold"),
        (lambda: expectation(NOISY, "Z1", start="0" * 6, steps=2, method="heisenberg"), "differ"),
    ],
)
def test_refusals(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_both_libraries_run_the_same_layers():
    state = Statevector.from_label("011010"[::-1]).evolve(DRIVEN.to_qiskit(4))
    ideal = tebd_chain(DRIVEN, start="011010", steps=4).profile[-1]
    np.testing.assert_allclose(
        state.reverse_qargs().probabilities() @ spins_of(6), ideal, atol=1e-12
    )
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    density = simulator.simulate(NOISY.to_cirq(4), initial_state=0b011010).final_density_matrix
    noisy = tebd_chain(NOISY, start="011010", steps=4).profile[-1]
    np.testing.assert_allclose(density.diagonal().real @ spins_of(6), noisy, atol=1e-10)


def test_to_cirq_uses_the_qubits_of_the_observables(tmp_path):
    line = [cirq.GridQubit(2, n) for n in range(3)]
    gate = cirq.FSimGate(1, 2)
    chain = Chain.from_circuit(cirq.Circuit(gate(*line[:2]), gate(*line[1:])))
    expectation(chain, cirq.Z(line[1]), start="010", steps=1).save(tmp_path / "r.h5")
    for each in (chain, load(tmp_path / "r.h5").chain):
        assert sorted(each.to_cirq().all_qubits()) == line


@pytest.mark.parametrize(
    ("function", "chain", "method"),
    [
        *((tebd_chain, DRIVEN, method) for method in ("state vector", "pure MPS")),
        *((tebd_chain, NOISY, method) for method in ("exact density matrix", "density matrix")),
        (expectation, DRIVEN, "state vector"),
        (expectation, NOISY, "exact density matrix"),
    ],
)
def test_a_checkpoint_goes_on_in_the_middle_of_the_list(tmp_path, backend, function, chain, method):
    options = {"start": "011010", "method": method}
    options |= {"observables": "X1 Y6 + X3 X4"} if function is expectation else {}
    function(chain, steps=2, checkpoint=tmp_path / "c.h5", backend="numpy", **options)
    resumed = function(chain, steps=5, checkpoint=tmp_path / "c.h5", backend=backend, **options)
    whole, back = function(chain, steps=5, **options), load(tmp_path / "c.h5")
    for name in ("values",) if function is expectation else ("profile", "current"):
        np.testing.assert_allclose(getattr(resumed, name), getattr(whole, name), atol=1e-10)
    assert back.chain.layers[1][1] is None and back.chain == chain


def test_a_store_tells_schedules_apart(tmp_path):
    chains = [DRIVEN, DRIVEN.replace(layers_per_step=3)]
    for reused in (0, 2):
        scan = sweep(tebd_counting, chain=chains, start="011010", steps=2, store=tmp_path)
        assert scan.reused == reused
    for chain, variance in zip(chains, scan.variance, strict=True):
        np.testing.assert_allclose(variance, tebd_counting(chain, start="011010", steps=2).variance)


def test_files_of_format_version_6(tmp_path):
    fresh = tebd_chain(NOISY, start="011010", steps=4, method="density matrix")
    path = shutil.copy(DATA / "checkpoint-layers.h5", tmp_path)
    assert load(path).steps == 2
    resumed = tebd_chain(NOISY, start="011010", steps=4, checkpoint=path)
    np.testing.assert_allclose(resumed.profile, fresh.profile, atol=1e-9)
    unmitigated = expectation(NOISY, "X1 X2", start="+-+-00", steps=2, readout=True)
    np.testing.assert_allclose(load(DATA / "readout.h5").values, unmitigated.values, atol=1e-12)
    assert load(DATA / "late-time.h5").sublattices[0] == pytest.approx(0.3252, abs=1e-4)


@pytest.mark.parametrize(
    ("noise", "method"),
    [
        ({}, "pure MPS"),
        ({"gate_error": 0.03, "relaxation": 0.02, "readout": 0.01}, "density matrix"),
    ],
)
@pytest.mark.parametrize("layers", [2, 3])
def test_a_ring_through_its_light_cones(backend, noise, method, layers):
    gates = random_chain(11, 3).gates
    rows = [gates[n % 2 :: 2] for n in range(layers)]
    ring = Chain.from_layers(rows, ring=True, fields=np.linspace(0, 1, 10), **noise)
    options = {"start": "0110100011", "steps": 4 // layers, "backend": backend}
    exact, unrolled = tebd_chain(ring, **options), tebd_chain(ring, method=method, **options)
    np.testing.assert_allclose(unrolled.profile, exact.profile, atol=1e-7)
    np.testing.assert_allclose(unrolled.current, exact.current, atol=1e-7)
    hops = " + ".join(f"{n} X{n} Y{n % 10 + 1}" for n in range(1, 11))
    for name, start in (("density matrix", options["start"]), ("heisenberg", "+0r-1l0+-r")):
        own = options | {"start": start}
        values = expectation(ring, hops, method=name, **own).values
        np.testing.assert_allclose(values, expectation(ring, hops, **own).values, atol=1e-5)
    with pytest.raises(ValueError, match="cannot have a ring"):
        tebd_chain(ring, start=options["start"], steps=3, method=method)


def test_a_long_noisy_ring_and_a_checkpoint_that_needs_a_longer_line(tmp_path):
    ring = Chain(HALF, sites=84, ring=True, gate_error=0.1)
    options = {"start": "01" * 42, "chi": 32, "checkpoint": tmp_path / "c.h5"}
    tebd_chain(ring, steps=1, **options)
    run = tebd_chain(ring, steps=2, **options)
    one = expectation(ring, ["Z1", "Z2"], start="01" * 42, steps=2)
    assert one.method == "exact density matrix"
    np.testing.assert_allclose(run.profile, np.tile(one.values, 42), atol=1e-4)


def test_the_conventions_of_fsim():
    theta, phi = 0.9, 0.6
    of_cirq, paper = (Circuit.from_fsim(theta, phi, convention=name) for name in ("cirq", "paper"))
    np.testing.assert_allclose(of_cirq.gate, cirq.unitary(cirq.FSimGate(theta, phi)), atol=1e-15)
    assert paper == Circuit.from_fsim(theta, phi) and (of_cirq.theta, of_cirq.phi) == (theta, phi)
    with pytest.warns(FloquetWarning, match="convention='cirq'"):
        unstated = Chain(Circuit.from_fsim(theta, phi), sites=4)
    with warnings.catch_warnings(action="error"):
        assert unstated.replace(sites=6) == Chain(paper, sites=6)
        Chain(Circuit.from_fsim(theta, 0), sites=4)
    assert "z phases" in repr(Chain(of_cirq, sites=4)) and "z phases" not in repr(unstated)
    with pytest.raises(ValueError, match="convention"):
        Circuit.from_fsim(theta, phi, convention="google")


def test_what_users_really_hold():
    chain, options = Chain(FULL, sites=3), {"start": "+01", "steps": 1}
    run = expectation(chain, ["0.25 Z1 + -0.25 Z2", "0.25 Z1 - 0.25 Z2", "Z1 - -Z2"], **options)
    assert run.observables[0] == run.observables[1] and run.observables[2] == "Z1 + Z2"
    bloch = np.random.default_rng(0).normal(size=(3, 3))
    bloch /= np.linalg.norm(bloch, axis=1, keepdims=True)
    single, double = (
        expectation(chain, "X2", start=b, steps=1) for b in (np.float32(bloch), bloch)
    )
    assert single.method == "state vector"
    np.testing.assert_allclose(single.values, double.values, atol=1e-6)
    sample = profile_from_bitstrings("001", ["010"], order="cirq")
    with pytest.raises(ValueError, match="ProfileSample is a whole profile"):
        plotting.plot_expectation(run, measured={1: sample})
