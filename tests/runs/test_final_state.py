"""`keep_state=True`, against dense evolution and by going on with the state elsewhere."""

from functools import reduce
from pathlib import Path

import device_reference as reference
import numpy as np
import pytest
from dense import REAL_GATE, dense_operator

from floquet_py import (
    Chain,
    Circuit,
    NotMeasuredError,
    expectation,
    load,
    sweep,
    tebd_chain,
    tebd_quench,
)
from floquet_py._cli import main

GATE = Circuit.from_couplings(0.6, 0.25)
TEXT = "X3 Y4 - 0.5 Z2 + Y1 Z2 X3"


def dense_quench_state(sites, steps, spins, dephasing=0.0, staggered_field=0.0):
    """The density matrix from halves with these two ⟨σᶻ⟩."""
    layers = [dict.fromkeys(range(first, sites - 1, 2), GATE.gate) for first in (0, 1)]
    zeros = np.zeros(sites)
    fields = staggered_field * (-1.0) ** np.arange(1, sites + 1)
    device = reference.Device(
        sites, layers, 2, [zeros] * 2, fields, zeros + dephasing, zeros, zeros, None
    )
    start = reference.product_state(np.outer(np.repeat(spins, sites // 2), [0, 0, 1]))
    *_, (last, _) = reference.evolve(device, start, steps)
    return last[0]


@pytest.mark.parametrize(
    ("sites", "steps", "mu", "mu_right", "options"),
    [
        (6, 3, 0.0, None, {}),
        (8, 1, 0.0, None, {"dephasing": 0.05}),
        (6, 2, 0.0, None, {"staggered_field": 0.4}),
        (4, 2, -1e-12, None, {"staggered_field": 0.4}),
        (8, 2, 1.0, None, {}),
        (6, 3, -0.7, None, {"staggered_field": 0.3, "dephasing": 0.02}),
        (8, 1, np.inf, None, {}),
        (6, 3, -np.inf, None, {"staggered_field": 0.3}),
        (6, 3, 1.0, 0.2, {"staggered_field": 0.3, "dephasing": 0.02}),
    ],
)
def test_a_quench_keeps_its_exact_state(any_backend, sites, steps, mu, mu_right, options):
    job = {"sites": sites, "steps": steps, "mu": mu, "mu_right": mu_right, "chi": 256}
    state = tebd_quench(GATE, keep_state=True, backend=any_backend, **job, **options).state
    if abs(mu) < 1e-8:
        plus, minus = (dense_quench_state(sites, steps, [p, -p], **options) for p in (1e-5, -1e-5))
        exact = (plus - minus) / 2e-5
        assert state.kind == "linear response"
    else:
        spins = np.tanh(np.array([mu, -mu if mu_right is None else mu_right]) / 2)
        exact = dense_quench_state(sites, steps, spins, **options)
    np.testing.assert_allclose(dense_operator(state), exact, atol=1e-8)


@pytest.mark.parametrize("halves", [{}, {"mu": 1.5}, {"mu": 1.0, "mu_right": 0.2}])
def test_a_truncated_state_has_the_runs_profile(any_backend, halves):
    run = tebd_quench(
        GATE, steps=7, sites=40, chi=16, keep_state=True, backend=any_backend, **halves
    )
    spins = run.state.expectation([f"Z{n}" for n in range(1, 41)])
    np.testing.assert_allclose(
        spins, (run.magnetization if halves else run.profile)[-1], atol=1e-10
    )


def test_a_few_ones_on_a_long_chain_need_no_dense_vector():
    start = "0" * 48 + "101" + "0" * 49
    run = tebd_chain(
        Chain(GATE, sites=100), start=start, steps=6, method="state vector", keep_state=True
    )
    assert max(map(len, run.state.tensors)) < 40
    np.testing.assert_allclose(run.state.expectation(["Z45", "Z56"]), run.profile[-1, [44, 55]])


def test_expectation_takes_one_observable_a_list_or_a_dict():
    chain = Chain(REAL_GATE, sites=5)
    for method in ("pure MPS", "density matrix"):
        state = tebd_chain(chain, start="01101", steps=2, method=method, keep_state=True).state
        terms = [(1, "IIXYI"), (-0.5, "IZIII"), (1, "YZXII")]
        matrix = sum(c * reduce(np.kron, map(reference.PAULIS.get, s)) for c, s in terms)
        exact = np.trace(dense_operator(state) @ matrix).real
        assert state.expectation(TEXT) == pytest.approx(exact)
        assert state.expectation([TEXT, "2j"]) == pytest.approx([exact, 2j])
        assert state.expectation({"mine": TEXT}) == {"mine": pytest.approx(exact)}


def test_it_is_saved_and_comes_from_a_finished_checkpoint_too(tmp_path):
    options = {"steps": 5, "chi": 12, "mu": 1.0, "checkpoint": tmp_path / "checkpoint.h5"}
    with pytest.raises(NotMeasuredError, match="keep_state=True"):
        _ = tebd_quench(GATE, **options).state
    run = tebd_quench(GATE, keep_state=True, **options)
    run.save(tmp_path / "run.h5")
    fresh = tebd_quench(GATE, steps=5, chi=12, mu=1.0, keep_state=True).state
    for state in (run.state, load(tmp_path / "run.h5").state):
        assert state.kind == "density matrix"
        assert state.expectation("X12 Y13") == pytest.approx(
            fresh.expectation("X12 Y13"), abs=1e-12
        )


def test_what_has_no_single_state_is_refused():
    noisy, job = (
        Chain(GATE, sites=4, relaxation=0.1),
        {"start": "0011", "steps": 1, "keep_state": True},
    )
    with pytest.raises(ValueError, match="'trajectories' cannot have keep_state"):
        tebd_chain(noisy, method="trajectories", **job)
    with pytest.raises(ValueError, match="no single state"):
        tebd_chain(noisy, postselect=True, **job)
    with pytest.raises(ValueError, match="z phases"):
        tebd_quench(REAL_GATE, steps=1, keep_state=True)
    with pytest.raises(ValueError, match="whole circuit"):
        tebd_chain(Chain(GATE, sites=4).to_cirq(1), keep_state=True)
    with pytest.raises(ValueError, match="no states"):
        sweep(tebd_quench, circuit=GATE, steps=[1], keep_state=True)


@pytest.mark.slow
def test_tenpy_goes_on_with_a_pure_state_and_reads_a_density_matrix():
    tenpy = pytest.importorskip("tenpy", reason="TeNPy is not installed")
    chain, job = Chain(REAL_GATE, sites=6), {"start": "001011", "keep_state": True}
    psi = tebd_chain(chain, steps=2, **job).state.to_tenpy()
    site = psi.sites[0]
    order = [site.state_labels["up"], site.state_labels["down"]]
    entries = np.empty((2,) * 4, complex)
    entries[np.ix_(*[order] * 4)] = REAL_GATE.gate.reshape((2,) * 4)
    legs = [site.leg, site.leg, site.leg.conj(), site.leg.conj()]
    gate = tenpy.linalg.np_conserved.Array.from_ndarray(
        entries, legs, labels=["p0", "p1", "p0*", "p1*"]
    )
    for bond in (0, 2, 4, 1, 3):
        psi.apply_local_op(bond, gate, unitary=True)
    later = tebd_chain(chain, steps=3, **job)
    np.testing.assert_allclose(psi.expectation_value("Sigmaz"), later.profile[-1], atol=1e-9)
    # ⟨ψ|ρ|ψ⟩ is 1 only if ρ is that same state, with its ket and its bra in the right places.
    density = tebd_chain(chain, steps=3, method="density matrix", **job).state.to_tenpy()
    assert density.expectation_value(psi) == pytest.approx(1)


@pytest.mark.slow
def test_quimb_gets_the_same_state():
    pytest.importorskip("quimb", reason="quimb compiles for long, so the dev extra leaves it out")
    chain, job = Chain(REAL_GATE, sites=4), {"start": "0010", "steps": 2, "keep_state": True}
    pure, mixed = (tebd_chain(chain, method=m, **job).state for m in ("pure MPS", "density matrix"))
    ket = np.asarray(pure.to_quimb().to_dense())
    np.testing.assert_allclose(ket @ ket.conj().T, dense_operator(pure), atol=1e-12)
    np.testing.assert_allclose(mixed.to_quimb().to_dense(), dense_operator(pure), atol=1e-12)


def test_a_stored_state_of_version_6_opens():
    run = load(Path(__file__).parents[1] / "data" / "v6-more" / "final-state.h5")
    exact = expectation(
        run.chain, start="000111", steps=3, observables=[TEXT], method="exact density matrix"
    )
    assert run.state.expectation(TEXT) == pytest.approx(exact.values[-1, 0], abs=1e-9)


def test_the_command_line_keeps_the_state_and_takes_weights(tmp_path):
    path = tmp_path / "run.h5"
    line = f"quench --eta pi/3 --lam 1 --steps 2 --mu 1 --keep-state --damping 0.9 --out {path}"
    assert main(line.split()) == 0
    run = load(path)
    assert run.damping == 0.9
    assert run.state.expectation("Z6") == pytest.approx(run.magnetization[-1, 5], abs=1e-9)
