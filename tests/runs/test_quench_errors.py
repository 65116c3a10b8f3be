"""The quench's truncation error, and the fully polarized wall."""

import warnings

import numpy as np
import pytest

from floquet_py import (
    Circuit,
    FloquetWarning,
    chi_convergence,
    dense_quench,
    load,
    sweep,
    tebd_quench,
)

ISOTROPIC = Circuit.from_fsim("0.4pi", "0.8pi")


@pytest.mark.slow
def test_the_polarized_isotropic_wall():
    run = tebd_quench(ISOTROPIC, steps=60, mu=np.inf)
    assert run.transferred[23] == pytest.approx(14.945, rel=2e-3)
    # The second is a lower limit, from chi = 192.
    assert run.transferred[60] < 26.191 < run.transferred[60] + run.transferred_error[60] < 26.5


def test_the_polarized_gapped_wall():
    with warnings.catch_warnings(action="error"):
        run = tebd_quench(Circuit.from_fsim("0.17pi", "0.6pi"), steps=60, mu=np.inf)
    expected = [0.67618, 0.52707, 0.59712, 0.52703]
    np.testing.assert_allclose(run.transferred[[10, 23, 40, 60]], expected, rtol=0, atol=1e-4)


def test_a_dephased_wall_is_not_pure():
    assert "state" not in tebd_quench(ISOTROPIC, steps=2, mu=np.inf, dephasing=0.01).provenance


@pytest.mark.parametrize("mu", [0, 2])
def test_the_error_covers_a_larger_chi_and_warns(mu):
    circuit = Circuit.from_fsim("0.2pi", "0.4pi")
    with pytest.warns(FloquetWarning, match="uncertain by"):
        run = tebd_quench(circuit, steps=25, chi=32, mu=mu)
    fine = tebd_quench(circuit, steps=25, chi=128, mu=mu, estimate_error=False)
    miss = abs(run.transferred - fine.transferred)
    assert 0.01 < miss[-1] < run.transferred_error[-1]
    assert run.transferred_error.shape == (26,)
    estimate = run.drude_weight
    assert estimate.truncation_error > abs(estimate.value - fine.drude_weight.value)
    assert estimate.error == estimate.time_error + estimate.truncation_error
    assert np.isnan(fine.transferred_error).all()


def test_the_error_covers_a_gapped_wall_that_converges_slowly():
    circuit = Circuit.from_fsim(0.87, 2.54)
    run = tebd_quench(circuit, steps=15, mu=0.7)
    fine = tebd_quench(circuit, steps=15, mu=0.7, chi=192, estimate_error=False)
    assert 0.01 < abs(run.transferred[-1] - fine.transferred[-1]) < run.transferred_error[-1]


def test_a_slow_gate_with_subnormal_weights_does_not_break_down():
    circuit = Circuit.from_couplings(0.01632852668609049, 0.02703207775255749)
    options = {"steps": 12, "mu": 2.128364006366818, "estimate_error": False, "backend": "numpy"}
    run, coarse = (tebd_quench(circuit, chi=chi, **options) for chi in (96, 48))
    np.testing.assert_allclose(run.transferred, coarse.transferred, atol=1e-7)


def test_the_smaller_chi_is_a_true_run_at_that_chi():
    run, half = (tebd_quench(1.0, 1.0, steps=15, chi=chi) for chi in (32, 16))
    np.testing.assert_allclose(run.coarse_current[0], half.total_current, atol=1e-11)
    np.testing.assert_allclose(run.coarse_transferred[0], half.transferred[1:], atol=1e-12)


def test_tolerance():
    run = tebd_quench(ISOTROPIC, steps=15, chi=16, tolerance=0.005)
    assert run.chi > 16
    assert run.transferred_error[-1] <= 0.005 * run.transferred[-1]


def test_chi_convergence_counts_truncation_once():
    plain, doubled = (
        chi_convergence("pi/3", 1.0, steps=15, chi=(16, 24), **options)
        for options in ({}, {"estimate_error": True})
    )
    assert (
        plain.error == doubled.error == plain.runs[-1].drude_weight.error + plain.truncation_error
    )


def test_files_and_sweeps_hold_the_error(tmp_path):
    run = tebd_quench(ISOTROPIC, steps=8, chi=16)
    run.save(tmp_path / "run.h5")
    np.testing.assert_array_equal(
        load(tmp_path / "run.h5").transferred_error, run.transferred_error
    )
    scan = sweep(tebd_quench, circuit=ISOTROPIC, steps=8, chi=[16])
    np.testing.assert_array_equal(scan.transferred_error[0], run.transferred_error[1:])
    assert not dense_quench(ISOTROPIC, steps=2, sites=4).transferred_error.any()


def test_the_crossover_matches_dense_evolution():
    options = {"steps": 4, "sites": 8, "dephasing": 0.2}
    ours, dense = (run(Circuit("pi/3", 1.0), **options) for run in (tebd_quench, dense_quench))
    assert ours.crossover_step == dense.crossover_step is not None
