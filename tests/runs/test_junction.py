"""The quench between any two magnetizations."""

import json
from functools import reduce
from pathlib import Path

import h5py
import numpy as np
import pytest
from engine_checks import assert_a_junction_resumes_on_a_longer_chain, assert_junctions_match_dense

from floquet_py import (
    CheckpointError,
    Circuit,
    dense_quench,
    hydrodynamic_profile,
    load,
    sweep,
    tebd_quench,
)
from floquet_py._cli import main
from floquet_py.plotting import plot_collapse

CIRCUIT, HALVES = Circuit("2pi/5", 0.8), {"mu": 1.5, "mu_right": -0.2}


@pytest.fixture(scope="module")
def run():
    return tebd_quench(CIRCUIT, steps=40, chi=64, **HALVES)


def test_the_dense_reference_evolves_the_product_state():
    spins = np.tanh(np.repeat([1.5, -0.2], 2) / 2)
    density = reduce(np.kron, [np.diag([1 + z, 1 - z]) / 2 for z in spins])
    step = np.kron(np.kron(np.eye(2), CIRCUIT.gate), np.eye(2)) @ np.kron(*[CIRCUIT.gate] * 2)
    signs = 1 - 2 * (np.arange(16)[:, None] >> np.arange(4)[::-1] & 1)
    later = (step @ step @ density @ (step @ step).conj().T).diagonal().real @ signs
    dense = dense_quench(CIRCUIT, steps=2, sites=4, **HALVES)
    np.testing.assert_allclose(dense.magnetization[[0, 2]], [spins, later], atol=1e-14)
    assert dense.profile[0].tolist() == [1, 1, -1, -1]


def test_untruncated():
    assert_junctions_match_dense("numpy")


@pytest.mark.parametrize("sites", [10, 40, 42])
def test_the_light_cone_loses_nothing(sites):
    long = tebd_quench(CIRCUIT, steps=2, sites=sites, chi=256, **HALVES)
    short = dense_quench(CIRCUIT, steps=2, sites=8 + sites % 4, **HALVES)
    margin = (sites - short.sites) // 2
    np.testing.assert_allclose(long.profile[:, margin : sites - margin], short.profile, atol=1e-10)


def test_it_tends_to_hydrodynamics(run):
    theory = hydrodynamic_profile(CIRCUIT, [-0.6, 0, 0.6], **HALVES)
    assert run.junction_current[20:].mean() == pytest.approx(theory.current[1], rel=0.01)
    spins = [run.magnetization[-1, abs(run.positions - x) < 4].mean() for x in (-24, 0, 24)]
    np.testing.assert_allclose(spins, theory.spin, atol=0.01)
    assert f"hydrodynamics {theory.current[1]:.3f}"[:-1] in repr(run)
    speeds, drawn = plot_collapse(run).lines[-1].get_data()
    assert np.interp(0, speeds, drawn) == pytest.approx(run.profile[-1, 78:86].mean(), abs=0.03)


def test_errors_cover_a_larger_chi():
    small, large = (tebd_quench(CIRCUIT, steps=16, chi=chi, **HALVES) for chi in (24, 96))
    for name in ("profile", "transferred", "junction_current"):
        miss = np.abs(getattr(small, name) - getattr(large, name))
        assert miss.max() > 1e-5
        assert (miss <= getattr(small, f"{name}_error") + 1e-9).mean() > 0.9


def test_opposite_halves_are_the_wall():
    wall, named = (tebd_quench(CIRCUIT, steps=5, mu=1.5, mu_right=mu) for mu in (None, -1.5))
    assert wall.mu_right == -1.5
    np.testing.assert_array_equal(wall.profile, named.profile)


@pytest.mark.parametrize("halves", [(1.0, 1.0), (np.inf, np.inf), (np.inf, 50.0), (0.0, 1e-9)])
def test_equal_halves_are_refused(halves):
    with pytest.raises(ValueError, match=r"equal halves.*tebd_kubo"):
        tebd_quench(CIRCUIT, steps=2, mu=halves[0], mu_right=halves[1])


def test_files(run, tmp_path):
    run.save(path := tmp_path / "run.h5")
    assert repr(load(path)) == repr(run)
    with h5py.File(path) as file:  # an older release would take it for opposite halves
        assert file.attrs["format_version"] == 4


def test_checkpoints(tmp_path):
    assert_a_junction_resumes_on_a_longer_chain(["numpy"] * 2, path := tmp_path / "c.h5")
    with pytest.raises(CheckpointError, match=r"mu_right = -0\.2"):
        tebd_quench(CIRCUIT, steps=3, chi=256, mu=1.5, checkpoint=path)


def test_a_stored_checkpoint_resumes(tmp_path):
    stored = Path(__file__).parents[1] / "data" / "v4" / "checkpoint-junction.h5"
    (path := tmp_path / "c.h5").write_bytes(stored.read_bytes())
    options = {"steps": 4, "chi": 16, **HALVES}
    resumed = tebd_quench(CIRCUIT, checkpoint=path, **options)
    np.testing.assert_allclose(resumed.profile, tebd_quench(CIRCUIT, **options).profile, atol=1e-3)


def test_sweeps_and_the_command_line(capsys):
    scan = sweep(tebd_quench, circuit=CIRCUIT, steps=2, mu=1.5, mu_right=[-0.2, -1.5], workers=1)
    flags = "--eta 2pi/5 --lam 0.8 --steps 2 --mu 1.5 --mu-right -0.2 --json"
    assert main(["quench", *flags.split()]) == 0
    printed = json.loads(capsys.readouterr().out)["junction_current"]
    for mu_right, current in [
        (-0.2, printed),
        *zip(scan.mu_right.values, scan.junction_current, strict=True),
    ]:
        dense = dense_quench(CIRCUIT, steps=2, sites=8, mu=1.5, mu_right=mu_right)
        np.testing.assert_allclose(current, dense.junction_current, atol=1e-9)
