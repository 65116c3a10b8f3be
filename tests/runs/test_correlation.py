"""`tebd_correlation`, and the KPZ predictions."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from dense import dense_correlation
from engine_checks import assert_correlations_match_dense

from floquet_py import (
    CheckpointError,
    Circuit,
    kpz_constant,
    kpz_scaling_function,
    load,
    plotting,
    sweep,
    tebd_correlation,
    tebd_kubo,
    tebd_quench,
)
from floquet_py._cli import main

ISOTROPIC = Circuit.from_fsim("0.25pi", "0.5pi")


def test_untruncated():
    assert_correlations_match_dense("numpy")


def test_untruncated_on_julia(julia):
    assert_correlations_match_dense("julia")


def test_untruncated_on_itensors(itensors):
    assert_correlations_match_dense("itensors")


def test_the_scaling_function_has_its_published_numbers():
    x = np.linspace(-6, 6, 1201)
    f = kpz_scaling_function(x)
    assert kpz_scaling_function(0) == pytest.approx(0.54246, abs=5e-6)
    assert (f.sum() / 100, f @ x**2 / 100) == pytest.approx((1, 0.510523), abs=2e-6)
    assert (np.diff(f[600:]) < 0).all() and kpz_scaling_function([-np.inf, 1e200]).max() == 0
    with pytest.raises(ValueError, match="real"):
        kpz_scaling_function([0, 1j])


def test_isotropic_summaries_give_both_amplitudes():
    assert kpz_constant(Circuit.from_fsim("pi/3", "2pi/3")) == pytest.approx(3.853 * 3**0.5)
    for function in (tebd_kubo, tebd_quench, tebd_correlation):
        text = str(function(ISOTROPIC, steps=30, chi=48))
        assert "I = 4.112 t^(1/3); this run has 8" in text
    with pytest.raises(ValueError, match="needs a superdiffusive gate"):
        kpz_constant("pi/3", 1.0)


@pytest.mark.slow
def test_the_error_covers_the_miss():
    run = tebd_correlation(ISOTROPIC, steps=25, chi=32)
    fine = tebd_correlation(ISOTROPIC, steps=25, chi=128, estimate_error=False)
    miss = np.abs(run.correlation - fine.correlation)
    assert (miss <= run.correlation_error)[fine.correlation > 1e-4].mean() > 0.9
    assert miss[-1].max() > run.correlation_error[-1].max() / 30
    assert tebd_correlation(ISOTROPIC, steps=25, chi=16, tolerance=0.02).truncation_error <= 0.02


def test_swaps_have_one_sharp_mode():
    run = tebd_correlation(Circuit.from_fsim("pi/2", 0), steps=40, chi=4)
    q, omega = np.array([[0.4], [0.9]]), np.linspace(0, np.pi, 200)
    line = np.exp(-(((omega - 2 * q) / run.resolution) ** 2) / 2) * (np.pi / 2) ** 0.5
    np.testing.assert_allclose(run.structure_factor(q, omega), line / run.resolution, atol=2e-3)
    assert isinstance(run.structure_factor("pi/2", 0), float)


def test_files_sweeps_and_the_command(tmp_path, capsys):
    options, path = {"chi": 16, "dephasing": 0.01}, tmp_path / "c.h5"
    whole = tebd_correlation(ISOTROPIC, steps=9, **options)
    tebd_correlation(ISOTROPIC, steps=4, checkpoint=path, **options)
    for run in (tebd_correlation(ISOTROPIC, steps=9, checkpoint=path, **options), load(path)):
        np.testing.assert_allclose(run.correlation, whole.correlation, atol=1e-12)
        np.testing.assert_allclose(run.correlation_error, whole.correlation_error, atol=1e-10)
    with pytest.raises(CheckpointError, match="dephasing"):
        tebd_correlation(ISOTROPIC, steps=9, chi=16, checkpoint=path)
    exact = dense_correlation(ISOTROPIC)
    old = shutil.copy(Path(__file__).parents[1] / "data/v3/checkpoint-correlation.h5", tmp_path)
    resumed = tebd_correlation(ISOTROPIC, steps=2, checkpoint=old)
    np.testing.assert_allclose(resumed.correlation, exact, atol=1e-12)
    scan = sweep(tebd_correlation, circuit=ISOTROPIC, steps=[1, 2], workers=1)
    np.testing.assert_allclose(scan.correlation.sel(steps=2), exact, atol=1e-12)
    flags = ["--theta", "pi/4", "--phi", "pi/2", "--steps", "2", "--plot", str(tmp_path / "p.png")]
    assert main(["correlation", *flags, "--json"]) == 0
    np.testing.assert_allclose(
        json.loads(capsys.readouterr().out)["correlation"], exact, atol=1e-12
    )


@pytest.mark.parametrize(
    ("circuit", "curves"),
    [(Circuit("pi/3", 1.0), 1), (ISOTROPIC, 2), (Circuit.from_fsim("0.15pi", "0.9pi"), 1)],
)
def test_the_plot_has_the_regimes_curve_with_unit_area(circuit, curves):
    lines = plotting.plot_correlation(tebd_correlation(circuit, steps=16, chi=24)).lines
    assert len(lines) == 3 + curves
    for line in lines:
        assert np.trapezoid(line.get_ydata(), line.get_xdata()) == pytest.approx(1, abs=0.02)


def test_a_refusal_advises_only_its_own_arguments():
    with pytest.raises(ValueError, match=r"is free; lower steps$"):
        tebd_correlation(1.0, 1.0, steps=500_000)
