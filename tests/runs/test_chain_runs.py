"""`tebd_chain`: its errors, its limits, and its files, sweeps, command and plots."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from dense import dense_chain, random_chain, state_vector_profiles

from floquet_py import (
    Chain,
    CheckpointError,
    Circuit,
    FloquetWarning,
    load,
    plotting,
    sweep,
    tebd_chain,
)
from floquet_py._cli import main

CHAIN, BITS = random_chain(6, 1), "011010"
VERSION_3 = Path(__file__).parents[1] / "data" / "v3"


@pytest.mark.parametrize("start", [np.cos(np.arange(8)), (-1.0) ** np.arange(8)])
def test_the_error_covers_the_miss_and_a_tolerance_is_met(start):
    chain = random_chain(8, 11, noise=0.02)
    exact = dense_chain(chain, start, 8)[0]
    options = {"start": start, "steps": 8, "chi": 48, "method": "density matrix"}
    run = tebd_chain(chain, **options)
    miss = np.abs(run.profile - exact)
    assert miss.max() > 1e-4 and (miss <= run.profile_error).mean() > 0.9
    assert run.truncation_error < 20 * miss.max()
    fine = tebd_chain(chain, tolerance=1e-4, **options)
    assert np.abs(fine.profile - exact).max() <= fine.truncation_error <= 1e-4


def test_a_long_bitstring_runs_as_an_mps_with_an_error():
    gates = random_chain(14, 3).gates
    # A bond that nothing crosses makes the first 14 of 40 sites a chain of their own.
    chain = Chain([*gates, *[Circuit.from_fsim(0, 0)] * 26])
    with pytest.warns(FloquetWarning, match="truncation makes the profile uncertain"):
        run = tebd_chain(chain, start="01" * 20, steps=6, chi=24, method="pure MPS")
    miss = np.abs(run.profile[1:, :14] - list(state_vector_profiles(Chain(gates), "01" * 7, 6)))
    assert run.method == "pure MPS" and (miss <= run.profile_error[1:, :14]).mean() > 0.9


def test_one_flip_on_a_long_chain_is_exact():
    swaps = Chain(Circuit.from_fsim("pi/2", 0.3), sites=1500)
    run = tebd_chain(swaps, start="1" + "0" * 1499, steps=3)
    assert run.method == "state vector" and run.profile[-1].argmin() == 6


def test_driven_ends_carry_one_current_through_every_bond():
    ends = np.eye(5)
    chain = Chain(CHAIN.gates[:4], relaxation=0.4 * ends[0], excitation=0.4 * ends[-1])
    current = tebd_chain(chain, start=np.zeros(5), steps=300).current[-1]
    assert current[0] > 0.01 and np.ptp(current) < 1e-6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "0110"}, "each of the 6 sites"),
        ({"start": "01201 0"}, "'2', which is no bit"),
        ({"start": [0, 1, 1, 0, 1, 0]}, "could be bits"),
        ({"start": [0, 0, 1.5, 0, 0, 0]}, "1.5 on site 3"),
        ({"start": None}, "start is missing"),
        ({"start": object()}, "start must be a bitstring"),
        ({"steps": 10**6 + 1}, "steps"),
        ({"chain": Circuit("pi/3", 1.0)}, "must be a Chain"),
        (
            {"chain": Chain(CHAIN.gates[0], sites=20_000), "start": "01" * 10**4, "steps": 10**6},
            "memory",
        ),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tebd_chain(**{"chain": CHAIN, "start": BITS, "steps": 2, **options})


def test_files_and_checkpoints(tmp_path):
    options, path = {"start": BITS, "chi": 16, "method": "density matrix"}, tmp_path / "c.h5"
    whole = tebd_chain(CHAIN, steps=5, **options)
    whole.save(tmp_path / "r.h5")
    tebd_chain(CHAIN, steps=2, checkpoint=path, **options)
    for run in (load(tmp_path / "r.h5"), tebd_chain(CHAIN, steps=5, checkpoint=path, **options)):
        assert run.chain == CHAIN and str(run) == str(whole)
        for name in ("profile", "profile_error", "current"):
            np.testing.assert_allclose(getattr(run, name), getattr(whole, name), atol=1e-12)
    for chain, start, name in ((random_chain(6, 2), BITS, "chain"), (CHAIN, "000111", "start")):
        with pytest.raises(CheckpointError, match=f"another {name}"):
            tebd_chain(chain, start=start, steps=6, chi=16, checkpoint=path)


@pytest.mark.parametrize(
    ("name", "noise", "method"),
    [("chain", 0.1, "density matrix"), ("sector", 0, "state vector"), ("mps", 0, "pure MPS")],
)
def test_version_3_checkpoints_resume_by_their_own_method(tmp_path, name, noise, method):
    path, chain = (
        shutil.copy(VERSION_3 / f"checkpoint-{name}.h5", tmp_path),
        random_chain(4, 1, noise),
    )
    assert load(path).steps == 2
    run = tebd_chain(chain, start="0110", steps=4, checkpoint=path)
    assert run.method == method
    np.testing.assert_allclose(run.profile, dense_chain(chain, run.start, 4)[0], atol=1e-12)


def test_a_sweep_over_chains_and_starts(tmp_path):
    chains, starts = [CHAIN, random_chain(6, 2)], [BITS, "000111"]
    options = {"chain": chains, "start": starts, "steps": 2, "store": tmp_path, "workers": 1}
    scan = sweep(tebd_chain, **options)
    np.testing.assert_allclose(
        scan.profile[1, 1], dense_chain(chains[1], np.repeat([1, -1], 3), 2)[0], atol=1e-9
    )
    assert (sweep(tebd_chain, **options).seconds == scan.seconds).all()
    one = sweep(tebd_chain, chain=CHAIN, start=np.linspace(-1, 1, 6), steps=2)
    assert one.profile.shape == (3, 6)


def test_the_command_and_a_sweep_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    CHAIN.to_csv("device.csv")
    files = ["--out", "r.h5", "--csv", "r.csv", "--plot", "r.png"]
    assert main(["chain", "device.csv", "--start", BITS, "--steps", "2", "--json", *files]) == 0
    exact = dense_chain(CHAIN, load("r.h5").start, 2)[0]
    np.testing.assert_allclose(json.loads(capsys.readouterr().out)["profile"], exact, atol=1e-9)
    np.testing.assert_allclose(np.loadtxt("r.csv", delimiter=",", skiprows=1)[:, 1:7], exact)
    text = f'function = "tebd_chain"\nchain = "device.csv"\nstart = "{BITS}"\nsteps = 2'
    Path("s.toml").write_text(text)
    assert main(["sweep", "s.toml"]) == 0
    np.testing.assert_allclose(load("s.h5").profile, exact, atol=1e-9)


def test_measured_points_lie_over_the_profile():
    run = tebd_chain(CHAIN, start=BITS, steps=3)
    measured = {2: run.profile[2] + 0.01}
    ax = plotting.plot_chain_profile(run, measured=measured, measured_error=0.02)
    curves = [line.get_ydata().astype(float) for line in ax.lines]
    np.testing.assert_array_equal(curves, [run.profile[2], measured[2]])
    mesh, dots = plotting.plot_chain_map(run, measured=measured).collections
    np.testing.assert_array_equal(mesh.get_array(), run.profile)
    np.testing.assert_array_equal(dots.get_array(), measured[2])
    with pytest.raises(ValueError, match="each of the 6 sites"):
        plotting.plot_chain_profile(run, measured=[0, 1])


def test_a_row_of_errors_is_drawn_and_the_label_is_the_runs():
    run = tebd_chain(Chain(np.eye(4), sites=4), start="0011", steps=5)
    errors = [0.1, 0.2, 0.3, 0.4]
    ax = plotting.plot_chain_profile(run, measured={3: [0] * 4}, measured_error=errors, label="fit")
    assert [bar[1, 1] for bar in ax.containers[0].lines[2][0].get_segments()] == errors
    assert {"fit: t = 3", "measured"} <= set(ax.get_legend_handles_labels()[1])


def test_residuals_and_traces():
    run = tebd_chain(CHAIN, start=BITS, steps=3)
    measured = {1: run.profile[1] + 0.02, 3: run.profile[3] - [0.01, 0, 0, 0, 0, np.nan]}
    ax = plotting.plot_residuals(run, measured=measured, measured_error=0.01)
    assert ax.get_legend_handles_labels()[1] == ["χ² = 25.0 for 11 points"]
    np.testing.assert_allclose(ax.lines[1].get_ydata(), 2)
    with pytest.raises(ValueError, match="above 0"):
        plotting.plot_residuals(run, measured=measured, measured_error=0)
    curve, points = plotting.plot_trace(run, site=2, measured=measured).lines[:2]
    np.testing.assert_array_equal(curve.get_ydata(), run.profile[:, 1])
    np.testing.assert_array_equal(points.get_ydata(), [measured[1][1], measured[3][1]])
    sampled = tebd_chain(CHAIN, start=BITS, steps=3, trajectories=20)
    ax = plotting.plot_trace(sampled)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), (sampled.profile * run.start).mean(axis=1))
    assert "two standard errors" in " ".join(ax.get_legend_handles_labels()[1])
