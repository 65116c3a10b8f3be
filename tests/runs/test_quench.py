import sys
import warnings

import numpy as np
import pytest
import scipy.linalg
from engine_checks import BIASES, assert_matches_dense
from processes import output_of

from floquet_py import (
    Circuit,
    FloquetWarning,
    NumericalError,
    ballistic_profile,
    chi_convergence,
    dense_quench,
    drude_bound,
    tebd_quench,
)
from floquet_py._engines.wall import operator_engine
from floquet_py._runs.quench.kind import QUENCH
from floquet_py._runs.quench.settings import checked_settings

ISOTROPIC = Circuit.from_fsim("0.4pi", "0.8pi")
DIFFUSIVE = Circuit.from_fsim("0.17pi", "0.6pi")


@pytest.mark.parametrize(
    ("mu", "left"),
    [
        (0, [0.647211656863, -0.300473971530, 0.729326473353, -0.527100843878]),
        (1, [0.647211656863, -0.284233310835, 0.729616122156, -0.523255158259]),
    ],
)
def test_dense_reference_values(mu, left):
    profile = dense_quench("pi/3", 1.0, steps=3, sites=8, mu=mu).profile[-1]
    np.testing.assert_allclose(profile, [*left, *-np.array(left)[::-1]], atol=1e-12)


@pytest.mark.parametrize("mu", BIASES)
@pytest.mark.parametrize("sites", [2, 4, 6, 8])
def test_tebd_matches_dense(sites, mu):
    assert_matches_dense("numpy", sites, mu)


@pytest.mark.parametrize("mu", [0.0, 1.0])
def test_tebd_matches_dense_on_ten_sites(mu):
    assert_matches_dense("numpy", 10, mu, steps=4)


def free_fermion_profile(circuit, steps, sites):
    orbitals = np.eye(sites, dtype=complex)
    for _ in range(steps):
        for n in (*range(0, sites, 2), *range(1, sites - 1, 2)):
            orbitals[n : n + 2] = circuit.gate[1:3, 1:3] @ orbitals[n : n + 2]
    return np.abs(orbitals) ** 2 @ np.repeat([1, -1], sites // 2)


@pytest.mark.parametrize("sites", [162, 164])
def test_a_long_chain_of_free_fermions(sites):
    circuit = Circuit("pi/2", 0.7)
    run = tebd_quench(circuit, steps=40, sites=sites, chi=200)
    np.testing.assert_allclose(
        run.profile[-1], free_fermion_profile(circuit, 40, sites), atol=1e-10
    )


@pytest.mark.parametrize("eta", ["pi/2", "pi/3", "pi/4"])
@pytest.mark.slow
def test_tebd_saturates_the_bound(eta):
    with warnings.catch_warnings(action="error"):
        run = tebd_quench(eta, 1.0, steps=100, chi=64, backend="numpy", estimate_error=False)
    bound, estimate = drude_bound(eta, 1.0), run.drude_weight
    assert estimate.value == pytest.approx(bound, rel=4e-3)
    assert abs(estimate.value - bound) < estimate.error < 0.03 * bound
    assert run.exponent[-1] == pytest.approx(1, abs=0.02)
    assert run.bond_dimension.max() <= 64
    pairs = run.profile[-1] - ballistic_profile(run.positions / 100, eta, 1.0)
    assert np.abs(pairs.reshape(-1, 2).mean(axis=1)).mean() < 0.01


@pytest.mark.parametrize(("circuit", "exponent"), [(ISOTROPIC, 0.68), (DIFFUSIVE, 0.51)])
@pytest.mark.slow
def test_exponents(circuit, exponent):
    run = tebd_quench(circuit, steps=120, chi=32, backend="numpy")
    assert run.fit_exponent(60, 120) == pytest.approx(exponent, abs=0.03)
    assert run.drude_weight.value < 1.5 * run.drude_weight.error


def test_strong_bias():
    run = tebd_quench(ISOTROPIC, steps=23, sites=48, chi=64, mu=2)
    assert run.transferred[-1] * np.tanh(1) == pytest.approx(12.31, rel=5e-3)


@pytest.mark.parametrize("mu", [2, 6, np.inf])
@pytest.mark.slow
def test_strong_bias_stays_ballistic(mu):
    # Runs at chi = 256 give the same D(t) at every bias, which a decaying current would miss.
    run = tebd_quench("pi/3", 1.0, steps=70, mu=mu)
    assert run.drude_weight.value == pytest.approx(drude_bound("pi/3", 1.0), rel=1e-2)


@pytest.mark.parametrize("mu", [0, 1e-7, 0.01, 2, -np.inf])
@pytest.mark.slow
def test_truncation_conserves_magnetization(mu):
    run = tebd_quench("2pi/5", 1.0, steps=40, chi=16, mu=mu)
    assert run.discarded_weight.max() > 1e-4
    # The mirror symmetry alone makes the total vanish; `drift` is what each half gained or lost.
    assert np.abs(run.drift).max() < 1e-10
    assert np.abs(run.profile.sum(axis=1)).max() < 1e-10


@pytest.mark.parametrize("mu", [0, 1.5])
def test_threads_do_not_change_the_result(mu):
    one, three = (tebd_quench(ISOTROPIC, steps=25, mu=mu, threads=n).profile for n in (1, 3))
    np.testing.assert_allclose(one, three, rtol=0, atol=1e-13)


def test_the_default_length_is_never_felt():
    short, long = (tebd_quench(1.0, np.inf, steps=9, sites=n) for n in (None, 100))
    assert short.end_reached is None
    np.testing.assert_array_equal(short.profile, long.profile[:, 30:70])
    assert short.drude_weight.value == pytest.approx(2, abs=0.15)


def test_stride_thins_only_the_profile():
    full, thin = (tebd_quench("pi/3", 1.0, steps=10, stride=stride) for stride in (1, 4))
    assert thin.times.tolist() == [0, 4, 8, 10]
    np.testing.assert_array_equal(thin.profile, full.profile[thin.times])
    np.testing.assert_array_equal(thin.total_current, full.total_current)


def test_chi_convergence_covers_the_truncation():
    study = chi_convergence("pi/3", 1.0, steps=30, chi=(48, 32))
    fine = tebd_quench("pi/3", 1.0, steps=30, chi=128).drude_weight.value
    assert [run.chi for run in study.runs] == [32, 48]
    assert abs(study.value - fine) < study.truncation_error < study.error
    assert "truncation" in str(study)


def test_warnings():
    with pytest.warns(FloquetWarning, match="reached the ends of the chain at step 3"):
        tebd_quench("pi/3", 1.0, steps=6, sites=8)
    with pytest.warns(FloquetWarning, match="unphysical.*raise chi"):
        tebd_quench("pi/3", 1.0, steps=60, chi=8)


@pytest.mark.parametrize("steps", [1, 2, 9])
def test_a_frozen_circuit_gives_no_nan(steps):
    run = tebd_quench(Circuit.from_couplings(0, 0.3), steps=steps)
    # Too few steps leave the diffusion constant's error infinite.
    assert not any(np.isnan(data).any() for data in run.to_xarray().data_vars.values())
    assert np.isfinite([*run.profile.flat, *run.exponent, run.drude_weight.error]).all()
    assert run.drude_weight.value == pytest.approx(0, abs=1e-14)
    assert "frozen" in str(run)


def fail(*arguments, **options):
    raise np.linalg.LinAlgError("did not converge")


@pytest.mark.parametrize("broken", [["eigh"], ["svd"], ["eigh", "svd"]])
def test_a_failed_driver_falls_back(monkeypatch, broken):
    expected = tebd_quench(1.3, 1.0, steps=8, chi=24).profile
    for name in broken:
        monkeypatch.setattr(np.linalg, name, fail)
    np.testing.assert_allclose(tebd_quench(1.3, 1.0, steps=8, chi=24).profile, expected, atol=1e-7)


def test_a_breakdown_is_an_error_and_not_a_nan(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(NumericalError):
        patch.setattr(operator_engine, "pauli_superoperator", lambda *_: np.full((16, 16), np.nan))
        tebd_quench("pi/3", 1.0, steps=3)
    monkeypatch.setattr(np.linalg, "svd", fail)
    monkeypatch.setattr(scipy.linalg, "svd", fail)
    with pytest.raises(NumericalError, match="no LAPACK driver"):
        tebd_quench("pi/3", 1.0, steps=3)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steps": 0}, "steps must be"),
        ({"steps": 2.5}, "steps must be"),
        ({"steps": 10**7}, "steps must be"),
        ({"sites": 7}, "use 8"),
        ({"sites": -4}, "sites must be"),
        ({"chi": np.nan}, "chi must be"),
        ({"chi": True}, "chi must be"),
        ({"mu": np.nan}, "mu is nan"),
        ({"mu": 1j}, "mu must be a real"),
        ({"threads": 0}, "threads must be"),
        ({"reweight": 0}, "reweight must"),
        ({"backend": "nunpy"}, "did you mean 'numpy'"),
        ({"steps": 10**6}, "memory.*raise stride"),
        ({"steps": 500, "chi": 10**5}, "memory.*lower chi"),
    ],
)
def test_bad_input_is_refused_before_any_work(monkeypatch, options, cause):
    monkeypatch.delattr(operator_engine.OperatorWall, "__init__")
    with pytest.raises(ValueError, match=cause):
        tebd_quench("pi/3", 1.0, **{"steps": 5, **options})


def test_progress_is_quiet_off_a_terminal_and_counts_work(capsys, monkeypatch):
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    tebd_quench("pi/3", 1.0, steps=3)
    assert capsys.readouterr() == ("", "")
    tebd_quench("pi/3", 1.0, steps=3, progress=True)
    assert "step 3/3 100%" in capsys.readouterr().err
    settings = checked_settings(ISOTROPIC, steps=1000)
    assert QUENCH.work_until(settings, 500) / QUENCH.work_until(settings, 1000) == pytest.approx(
        0.25, abs=0.01
    )


def test_import_loads_nothing_heavy():
    loaded = output_of("import sys, floquet_py; print(*sys.modules)").split()
    heavy = {
        "scipy",
        "matplotlib",
        "xarray",
        "h5py",
        "juliacall",
        "juliapkg",
        "distributed",
        "tqdm",
        "loky",
    }
    assert "floquet_py" in loaded
    assert not heavy & set(loaded)


def test_a_polarized_wall_is_not_held_against_linear_response():
    summary = str(tebd_quench(Circuit.from_couplings(0.3, 0.3), steps=6, mu=np.inf))
    assert "2/3" not in summary and "need not follow linear response" in summary


@pytest.mark.parametrize("angles", [(0.17, 0.6), (0.25, 0.8)])
def test_a_truncated_wall_does_not_depend_on_the_signs_that_a_solver_picks(angles):
    theta, phi = np.pi * np.array(angles)
    one, other = (
        tebd_quench(Circuit.from_fsim(theta * factor, phi), steps=10, estimate_error=False)
        for factor in (1, 1 + 1e-14)
    )
    assert one.discarded_weight.sum() > 1e-10
    np.testing.assert_allclose(one.profile, other.profile, rtol=0, atol=1e-9)
