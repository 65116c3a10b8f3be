"""The exact density matrix, trajectories, post-selection and shots, against Cirq."""

import os
import signal
from functools import cache

import cirq
import numpy as np
import pytest
from dense import four_moments, random_chain, spins_of
from processes import python, wait_until
from scipy import stats

from floquet_py import (
    Chain,
    CheckpointError,
    Circuit,
    load,
    simulate_shots,
    tebd_chain,
    tebd_counting,
)

EXACT, SAMPLED, OPERATORS = "exact density matrix", "trajectories", "density matrix"
MIXED = np.array([0.7, -1, 0.2, -0.5, 1, 0.0])


def device(sites, ring=False, offset=0, noise=0.1, seed=1):
    """With every noise at once."""
    line, random = random_chain(sites + ring, seed, noise), np.random.default_rng(seed)
    names = ("dephasing", "relaxation", "excitation", "readout")
    rates = {name: getattr(line, name)[:sites] for name in names}
    errors, fields = noise * random.random(len(line.gates)), random.normal(size=sites)
    return Chain(line.gates, ring=ring, offset=offset, gate_error=errors, fields=fields, **rates)


def spins_at(start):
    return np.array([1 - 2.0 * int(bit) for bit in start]) if isinstance(start, str) else start


def joint(chain, start, steps):
    """By Cirq: the probability of each prepared string (rows) and each that is read."""
    return joint_from_spins(chain, tuple(spins_at(start)), steps)


@cache
def joint_from_spins(chain, spins, steps):
    weights = np.prod((1 + spins_of(chain.sites) * spins) / 2, axis=1)
    simulator, rows = cirq.DensityMatrixSimulator(dtype=np.complex128), np.diag(weights)
    circuit, line = chain.to_cirq(steps), cirq.LineQubit.range(chain.sites)
    for string in np.flatnonzero(weights).tolist():
        state = simulator.simulate(circuit, qubit_order=line, initial_state=string)
        rows[string] = weights[string] * state.final_density_matrix.diagonal().real
    return rows


def selected(chain, start, steps, postselect):
    ones = np.bitwise_count(np.arange(2**chain.sites))
    return joint(chain, start, steps) * ((ones[:, None] == ones) | (not postselect))


def expected(chain, start, steps, postselect):
    weights, spins = selected(chain, start, steps, postselect).sum(axis=0), spins_of(chain.sites)
    kept = weights.sum()
    return {"kept": kept, "profile": weights @ spins / kept, "zz": spins.T * weights @ spins / kept}


SHAPES = [(2, False, 1), (3, False, 0), (5, False, 1), (6, False, 0), (4, True, 0), (6, True, 1)]


@pytest.mark.parametrize("postselect", [False, True])
@pytest.mark.parametrize(("sites", "ring", "offset"), SHAPES)
@pytest.mark.slow
def test_exact_methods_equal_cirq(backend, sites, ring, offset, postselect):
    noisy, quiet = (device(sites, ring, offset, noise) for noise in (0.1, 0))
    bits = "011010"[:sites]
    cases = [(EXACT, noisy, bits), (EXACT, noisy, MIXED[:sites]), ("state vector", quiet, bits)]
    for method, chain, start in cases + [(OPERATORS, noisy, bits)] * (not ring):
        options = {"method": method, "postselect": postselect, "backend": backend}
        run = tebd_chain(chain, start=start, steps=3, observables=["zz"], **options)
        for step in (0, 3):
            for name, value in expected(chain, start, step, postselect).items():
                np.testing.assert_allclose(getattr(run, name)[step], value, rtol=0, atol=1e-9)


def test_itensors_has_gate_errors_fields_and_post_selection(itensors):
    options = {"method": OPERATORS, "postselect": True, "backend": "itensors"}
    run = tebd_chain(device(5), start="01101", steps=3, **options)
    exact = expected(device(5), "01101", 3, True)["profile"]
    assert run.backend == "itensors" and np.abs(run.profile[3] - exact).max() < 1e-9


@pytest.mark.parametrize("noise", [0.02, 0.4])
@pytest.mark.parametrize(("sites", "ring", "offset"), SHAPES)
def test_the_current_is_what_each_gate_moves(backend, sites, ring, offset, noise):
    chain, spins = device(sites, ring, offset, noise), spins_of(sites)
    density, moved = np.diag(np.prod((1 + spins * MIXED[:sites]) / 2, axis=1) + 0j), []
    simulator, line = cirq.DensityMatrixSimulator(dtype=np.complex128), cirq.LineQubit.range(sites)
    for moment in chain.to_cirq(2):
        before = density
        result = simulator.simulate(cirq.Circuit(moment), qubit_order=line, initial_state=density)
        density = result.final_density_matrix
        gates = [op.qubits for op in moment if isinstance(op.gate, cirq.PhasedFSimGate)]
        moved += [(a.x, (density - before).diagonal().real @ spins[:, b.x]) for a, b in gates]
    for method in (EXACT, OPERATORS)[: 2 - ring]:
        run = tebd_chain(chain, start=MIXED[:sites], steps=2, method=method, backend=backend)
        by_bond = [value for _, value in sorted(moved, key=lambda pair: pair[0])]
        np.testing.assert_allclose(run.current.T.ravel(), by_bond, rtol=0, atol=1e-9)


@pytest.mark.parametrize("postselect", [False, True])
@pytest.mark.parametrize(
    ("ring", "noise", "start"), [(0, 0.03, "011010"), (1, 0.45, MIXED), (0, 0.45, "000111")]
)
@pytest.mark.slow
def test_trajectories_agree_within_their_errors(backend, ring, noise, start, postselect):
    options = {"start": start, "steps": 3, "observables": ["zz"], "postselect": postselect}
    chain = device(6, ring, noise=noise)
    exact = tebd_chain(chain, method=EXACT, **options)
    count = 600 if backend == "numpy" else 20_000
    run = tebd_chain(chain, trajectories=count, backend=backend, **options)
    assert (run.method, run.trajectories) == (SAMPLED, count)
    for name in ("profile", "zz", "current", "kept"):
        miss = np.abs(getattr(run, name) - getattr(exact, name))
        error = getattr(run, f"{name}_error")
        assert (miss <= 2.2 * error).all()
        assert error.max() < (15 if name == "current" else 4.5) / count**0.5


def test_both_languages_draw_the_same_trajectories(julia):
    options = {"start": "0110100110", "steps": 4, "trajectories": 70, "postselect": True}
    one, other = (
        tebd_chain(device(10, noise=0.02), backend=b, **options) for b in ("numpy", "julia")
    )
    np.testing.assert_allclose(one.profile, other.profile, atol=1e-4)


def test_the_error_covers_nine_entries_in_ten_and_not_all():
    chain, covered = random_chain(8, 4, noise=0.005, readout=0), []
    exact = tebd_chain(chain, start="01" * 4, steps=8).profile
    for seed in range(4):
        run = tebd_chain(chain, start="01" * 4, steps=8, trajectories=256, seed=seed)
        covered.append((np.abs(run.profile - exact) <= run.profile_error)[1:].mean())
    assert 0.9 <= np.mean(covered) <= 0.99


def test_vanishing_noise_gives_the_noiseless_result():
    gates = random_chain(20, 2).gates
    run, exact = (
        tebd_chain(Chain(gates, dephasing=p), start="01" * 10, steps=8) for p in (1e-9, 0)
    )
    assert (run.method, exact.method) == (SAMPLED, "state vector")
    assert np.abs(run.profile - exact.profile).max() < run.truncation_error < 1e-4


@pytest.mark.slow
def test_a_reset_site_and_a_long_chain_with_one_flip(backend):
    reset = Chain(random_chain(4, 1).gates, relaxation=[1, 0, 0, 0], excitation=[0, 0, 0, 1])
    exact, run = (
        tebd_chain(reset, start="1010", steps=3, backend=backend, **o)
        for o in ({}, {"trajectories": 400})
    )
    assert (np.abs(run.profile - exact.profile) <= 2 * run.profile_error).all()
    swaps = Chain(Circuit.from_fsim("pi/2", 0.3), sites=120, relaxation=0.05)
    run = tebd_chain(swaps, start="1" + "0" * 119, steps=3, trajectories=640, backend=backend)
    assert run.profile[3, 6] == pytest.approx(1 - 2 * 0.95**6, abs=2 * run.profile_error[3, 6])


@pytest.mark.slow
def test_threads_and_a_kill_do_not_change_the_numbers(backend, tmp_path):
    chain, path = device(8, noise=0.01), tmp_path / "c.h5"
    options = {"start": "01" * 4, "steps": 5, "method": SAMPLED, "seed": 7, "backend": backend}
    whole = tebd_chain(chain, threads=1, tolerance=0.02 if backend == "numpy" else 0.004, **options)
    chain.to_csv(tmp_path / "t.csv")
    child = python(
        f"from floquet_py import *\ntebd_chain(Chain.from_csv({str(tmp_path / 't.csv')!r}), "
        f"tolerance=1e-5, checkpoint={str(path)!r}, checkpoint_every=0, **{options!r})"
    )
    wait_until(path.exists)
    os.kill(child.pid, signal.SIGKILL)
    child.communicate()
    assert 0 < load(path).trajectories < whole.trajectories
    tolerance = 0.02 if backend == "numpy" else 0.004
    resumed = tebd_chain(chain, threads=2, tolerance=tolerance, checkpoint=path, **options)
    assert resumed.trajectories == whole.trajectories
    for run in (resumed, load(path)):
        np.testing.assert_allclose(run.profile, whole.profile, rtol=0, atol=1e-7)
        np.testing.assert_allclose(run.profile_error, whole.profile_error, rtol=0, atol=1e-7)
    with pytest.raises(CheckpointError, match="seed = 7"):
        tebd_chain(chain, checkpoint=path, **options | {"seed": 8})


@pytest.mark.parametrize(
    ("method", "start"), [(EXACT, "0110"), (SAMPLED, "0110"), (SAMPLED, MIXED[:4])]
)
@pytest.mark.slow
def test_shots_pass_a_chi_squared_test(backend, method, start):
    chain, count = device(4, ring=True), 3000 if backend == "numpy" else 50_000
    before, after = simulate_shots(
        chain, start=start, steps=2, shots=count, method=method, backend=backend
    )
    found = np.bincount(np.hstack([before, after]) @ (1 << np.arange(8)[::-1]), minlength=256)
    chances = joint(chain, start, 2).ravel()
    common = chances * count > 5
    assert not found[chances == 0].any() and common.sum() > 10
    terms = (found - chances * count)[common] ** 2 / (chances * count)[common]
    assert stats.chi2.sf(terms.sum(), common.sum()) > 0.003


@pytest.mark.parametrize("postselect", [False, True])
@pytest.mark.parametrize(("ring", "start", "cut"), [(0, "011010", 2), (1, MIXED, 3), (0, MIXED, 5)])
@pytest.mark.slow
def test_counting_with_all_noise(backend, ring, start, cut, postselect):
    chain, right = device(6, ring), np.bitwise_count(np.arange(64) % 2 ** (6 - cut)).astype(int)
    options = {"start": start, "cut": cut, "steps": 2, "postselect": postselect, "backend": backend}
    run = tebd_counting(chain, **options)
    assert (run.method, run.left_out) == (EXACT, ())
    for step in (0, 2):
        weights, moved = selected(chain, start, step, postselect), 2 * (right[:, None] - right)
        exact = np.array([weights[moved == value].sum() for value in run.values]) / weights.sum()
        np.testing.assert_allclose(
            [run.kept[step], *run.distribution[step]], [weights.sum(), *exact], atol=1e-9
        )
        assert run.kurtosis[step] == pytest.approx(four_moments(exact[None], run.values)[3][0])
    sampled = tebd_counting(chain, trajectories=500 if backend == "numpy" else 10_000, **options)
    for name in ("distribution", "mean", "variance"):
        miss = np.abs(getattr(sampled, name) - getattr(run, name))
        assert (miss <= 2 * getattr(sampled, f"{name}_error")).all()


GATE = Circuit.from_fsim("0.4pi", "0.8pi")


@pytest.mark.parametrize(
    ("sites", "noise", "start", "options", "method"),
    [
        (13, {"dephasing": 0.002}, "01", {}, EXACT),
        (14, {"dephasing": 0.002}, "01", {}, SAMPLED),
        (20, {"gate_error": 0.01}, "01", {}, SAMPLED),
        (20, {"dephasing": 0.002}, "01", {"tolerance": 1e-4}, OPERATORS),
        (20, {"dephasing": 0.1}, "01", {}, OPERATORS),
        (20, {"dephasing": 0.002}, [0.3, -0.3], {}, OPERATORS),
        (20, {"dephasing": 0.002, "ring": True}, [0.5, -0.5], {}, SAMPLED),
        (60, {}, "01", {}, OPERATORS),
        (60, {}, "0" * 30 + "1" * 30, {}, "pure MPS"),
    ],
)
def test_what_auto_takes(sites, noise, start, options, method):
    from floquet_py._runs.chain.kind import CHAIN

    job = CHAIN.checked(
        Chain(GATE, sites=sites, **noise), start=(start * sites)[:sites], steps=14, **options
    )
    assert job.plan.method == method


@pytest.mark.parametrize(
    ("function", "sites", "noise", "options", "message"),
    [
        (tebd_chain, 16, {}, {"method": EXACT}, "more than 14 sites; use 'state vector' or"),
        (
            tebd_chain,
            28,
            {"dephasing": 0.1},
            {"method": SAMPLED},
            "26 half-filled.*use 'density matrix'",
        ),
        (tebd_chain, 6, {"gate_error": 0.1}, {"method": "pure MPS"}, "cannot have gate_error"),
        (tebd_chain, 30, {"ring": True}, {"observables": "zz"}, "no method can serve.*a ring"),
        (tebd_chain, 6, {}, {"method": EXACT, "trajectories": 10}, "trajectories= is for"),
        (tebd_counting, 30, {"relaxation": 0.1, "ring": True}, {}, "no method can serve"),
        (simulate_shots, 30, {}, {"shots": 5}, "26 half-filled"),
    ],
)
def test_what_cannot_be_served_is_refused(function, sites, noise, options, message):
    with pytest.raises(ValueError, match=message):
        function(Chain(GATE, sites=sites, **noise), start="01" * (sites // 2), steps=4, **options)


@pytest.mark.slow
def test_a_long_neel_chain_is_within_its_bar_by_either_method():
    # Exact rings of 18, 20 and 22 sites give −0.315, −0.328 and −0.333.
    chain, options = Chain(Circuit("pi/3", 1.0), sites=60), {"start": "01" * 30, "steps": 14}
    auto, pure = (tebd_chain(chain, method=method, **options) for method in ("auto", "pure MPS"))
    assert auto.method == OPERATORS and abs(auto.profile[14, 29] + 0.333) < 0.03
    assert abs(pure.profile[14, 29] + 0.333) < pure.profile_error[14, 29]
    assert (np.diff(pure.profile_error[:, 29]) >= 0).all()
