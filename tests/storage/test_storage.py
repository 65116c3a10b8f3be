import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr
from dense import OTHER_GATE, REAL_GATE, dense_currents
from processes import output_of

from floquet_py import (
    Circuit,
    FileFormatError,
    dense_quench,
    drude_bound,
    load,
    save,
    sweep,
    tebd_kubo,
    tebd_quench,
    to_csv,
)
from floquet_py._runs.kubo.kind import KUBO

VERSION_1 = Path(__file__).parents[1] / "data" / "v1"


@pytest.fixture(scope="module")
def run():
    return tebd_quench("pi/3", 1.0, steps=7, mu=-np.inf, stride=2)


@pytest.mark.parametrize(
    "circuit",
    [
        Circuit("2pi/5", np.inf),
        Circuit(0.5j, 0.3),
        Circuit.from_couplings(0.3, 0.3),
        Circuit.from_couplings(0, 1),
        REAL_GATE,
    ],
)
@pytest.mark.parametrize(
    ("function", "options"),
    [
        (tebd_quench, {"mu": 0.3, "stride": 2}),
        (tebd_quench, {"dephasing": 0.1, "staggered_field": 0.2, "estimate_error": False}),
        (tebd_kubo, {"chi": 16}),
        (tebd_kubo, {"chi": 16, "magnetization": 0.2, "second_layer": OTHER_GATE}),
    ],
)
def test_a_run_comes_back_whole(tmp_path, circuit, function, options):
    run = function(circuit, steps=5, **options)
    run.save(tmp_path / "run.h5")
    back = load(tmp_path / "run.h5")
    assert (back.circuit, back.provenance, str(back)) == (circuit, run.provenance, str(run))
    xr.testing.assert_identical(back.to_xarray(), run.to_xarray())
    # Only what the first release would read rightly is marked as its version.
    as_released = "mu" in options and circuit is not REAL_GATE
    with h5py.File(tmp_path / "run.h5") as file:
        assert file.attrs["format_version"] == (1 if as_released else 2)


def test_files_open_without_our_package(tmp_path, run):
    run.save(tmp_path / "run.h5")
    save(sweep(drude_bound, eta=["pi/3", 0.5j], lam=1.0), tmp_path / "sweep.h5")
    source = """
import sys, h5py, xarray
print(h5py.File(sys.argv[1])["profile"].shape,
      xarray.open_dataset(sys.argv[1]).attrs["format_version"])
print(xarray.open_dataset(sys.argv[2]).drude_bound.values.round(3), "floquet_py" in sys.modules)
"""
    assert (
        output_of(source, tmp_path / "run.h5", tmp_path / "sweep.h5")
        == "(5, 32) 1\n[0.594 0.   ] False\n"
    )


def test_each_kind_of_bad_file_is_named(tmp_path, run):
    path = tmp_path / "run.h5"
    run.save(path)
    whole = path.read_bytes()
    with h5py.File(path) as file:
        at = file["transferred"].id.get_chunk_info(0).byte_offset + 20
    flipped = whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]
    cases = [(whole[:size], "truncated") for size in (0, 5, 50, 3000, len(whole) - 1)]
    for content, cause in [*cases, (b"eta,lam\n", "not HDF5"), (flipped, "damaged")]:
        path.write_bytes(content)
        with pytest.raises(FileFormatError, match=cause):
            load(path)
    path.write_bytes(whole)
    with h5py.File(path, "a") as file:
        file.attrs["format_version"] = 7
    with pytest.raises(FileFormatError, match=r"version 7, from a newer.*upgrade"):
        load(path)
    with h5py.File(path, "w") as file:
        file["x"] = [1]
    with pytest.raises(FileFormatError, match="another program"):
        load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path, run):
    run.save(tmp_path / "run.h5")
    before = (tmp_path / "run.h5").read_bytes()
    source = """
import resource, sys, floquet_py
run = floquet_py.tebd_quench("pi/3", 1.0, steps=9)
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
try:
    run.save(sys.argv[1])
except OSError:
    print("refused")
"""
    assert output_of(source, tmp_path / "run.h5") == "refused\n"
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [before]


def test_csv(tmp_path, run):
    run.to_csv(tmp_path / "series.csv")
    series = np.genfromtxt(tmp_path / "series.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(series["total_current"], run.total_current)
    np.testing.assert_array_equal(series["transferred"], run.transferred[1:])
    run.to_csv(tmp_path / "profile.csv", "profile")
    np.testing.assert_array_equal(
        np.loadtxt(tmp_path / "profile.csv", delimiter=",", skiprows=1)[:, 1:], run.profile
    )


def echo(label):
    return {"text": label, "number": -1.5}


def test_text_stays_text(tmp_path):
    labels = ["=1+1", "@SUM(A1)", "-2+3", 'a,"b"\nc', "../../escape"]
    scan = sweep(echo, label=labels, store=tmp_path / "store", workers=1)
    to_csv(scan, tmp_path / "scan.csv")
    with open(tmp_path / "scan.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["text"] for row in rows] == ["'=1+1", "'@SUM(A1)", "'-2+3", *labels[3:]]
    assert {row["number"] for row in rows} == {"-1.5"}
    assert all(path.stem.isalnum() for path in (tmp_path / "store").rglob("*"))
    assert load(tmp_path / "store").text.values.tolist() == labels


def test_version_1_run():
    run = load(VERSION_1 / "run.h5")
    dense = dense_quench("pi/3", 1.0, steps=3, sites=8, mu=1)
    assert (run.circuit.commensurability, run.mu, run.chi, run.end_reached) == ((1, 3), 1, 256, 3)
    for name in ("profile", "transferred", "total_current"):
        np.testing.assert_allclose(getattr(run, name), getattr(dense, name), atol=1e-12)
    assert run.provenance["floquet_py"] == "0.1.0"
    assert np.isnan([*run.transferred_error, run.drude_weight.truncation_error]).all()


@pytest.mark.parametrize("mu", [0, 1])
def test_version_1_checkpoint(tmp_path, mu):
    path = shutil.copy(VERSION_1 / f"checkpoint-mu{mu}.h5", tmp_path)
    assert load(path).steps == 2
    run = tebd_quench("pi/3", 1.0, steps=5, sites=6, mu=mu, checkpoint=path)
    np.testing.assert_allclose(
        run.profile, dense_quench("pi/3", 1.0, steps=5, sites=6, mu=mu).profile, atol=1e-12
    )


def test_version_1_sweep_and_store(tmp_path):
    store = shutil.copytree(VERSION_1 / "store", tmp_path / "store")
    scan = load(store)
    assert json.loads(scan.attrs["axes"]) == ["eta"]
    np.testing.assert_allclose(
        scan.drude_bound, [0.7038914526722292, 0.594157420304718], rtol=1e-14
    )
    again = sweep(tebd_quench, eta=["pi/2", "pi/3"], lam=1.0, steps=2, store=store)
    # Even the timings are the stored ones, so nothing was run.
    xr.testing.assert_equal(again[list(scan.data_vars)], scan)
    assert again.transferred_error.isnull().all()


def test_version_1_checkpoint_of_a_polarized_wall(tmp_path):
    path = shutil.copy(VERSION_1.with_name("v1-more") / "checkpoint-inf.h5", tmp_path)
    options = {"eta": "pi/3", "lam": 1.0, "sites": 6, "mu": np.inf}
    assert np.isnan(tebd_quench(steps=2, checkpoint=path, **options).transferred_error).all()
    for steps in (4, 6):
        run = tebd_quench(steps=steps, checkpoint=path, **options)
        np.testing.assert_allclose(
            run.profile, dense_quench(steps=steps, **options).profile, atol=1e-12
        )


def test_a_version_1_checkpoint_gains_an_estimate_as_it_resumes(tmp_path):
    path = shutil.copy(VERSION_1.with_name("v1-more") / "checkpoint-truncated.h5", tmp_path)
    run, fresh = (
        tebd_quench("pi/3", 1.0, steps=10, chi=16, checkpoint=file) for file in (path, None)
    )
    # The stored steps were truncated without a warm start, so the runs differ by truncation.
    exact = tebd_quench("pi/3", 1.0, steps=10, chi=256, estimate_error=False)
    assert (
        np.abs(run.profile - exact.profile).max()
        < 1.5 * np.abs(fresh.profile - exact.profile).max()
    )
    assert (np.abs(run.transferred - exact.transferred) <= run.transferred_error + 1e-12).all()
    np.testing.assert_allclose(run.transferred_error[-1], fresh.transferred_error[-1], rtol=0.5)


def test_version_2_files(tmp_path):
    folder = shutil.copytree(VERSION_1.with_name("v2"), tmp_path / "v2")
    physics = {
        "magnetization": 0.3,
        "dephasing": 0.01,
        "staggered_field": 0.2,
        "second_layer": OTHER_GATE,
    }
    expected = dense_currents(REAL_GATE, **physics)
    run = load(folder / "kubo.h5")
    np.testing.assert_allclose(run.total_current, expected, atol=1e-12)
    np.testing.assert_allclose(run.second_layer.gate, OTHER_GATE.gate, atol=1e-14)
    run = tebd_kubo(REAL_GATE, steps=2, checkpoint=folder / "checkpoint-kubo.h5", **physics)
    np.testing.assert_allclose(run.total_current, expected, atol=1e-12)
    for name, more in (("pure", {"mu": np.inf}), ("dephased", {"dephasing": 0.1})):
        options = {"eta": "pi/3", "lam": 1.0, "steps": 5, "sites": 6, **more}
        run = tebd_quench(checkpoint=folder / f"checkpoint-{name}.h5", **options)
        np.testing.assert_allclose(run.profile, dense_quench(**options).profile, atol=1e-12)


def test_a_checkpoint_goes_on_with_its_own_weights(tmp_path, monkeypatch):
    options, path = {"eta": "pi/5", "lam": 1.0, "chi": 24, "dephasing": 0.001}, tmp_path / "c.h5"
    with monkeypatch.context() as patch:
        weights = {"reweight": 0.9, "transverse_gain": 1.0, "damping": 1.0}
        patch.setattr(type(KUBO), "fresh_settings", lambda _, old, chi: replace(old, **weights))
        whole = tebd_kubo(steps=30, **options)
        tebd_kubo(steps=10, checkpoint=path, **options)
    resumed, fresh = (tebd_kubo(steps=30, checkpoint=file, **options) for file in (path, None))
    assert (resumed.reweight, resumed.transverse_gain, resumed.damping) == (0.9, 1, 1)
    assert fresh.damping < 1 < fresh.transverse_gain
    np.testing.assert_allclose(resumed.total_current, whole.total_current, rtol=1e-10)
    np.testing.assert_allclose(resumed.ideal_curve, whole.ideal_curve, rtol=1e-10)
    assert np.abs(fresh.total_current - whole.total_current).max() > 1e-3


def test_version_3_checkpoint_of_the_infinite_chain(tmp_path):
    path = shutil.copy(VERSION_1.with_name("v3") / "checkpoint-kubo.h5", tmp_path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 3
    run = tebd_kubo(REAL_GATE, steps=2, checkpoint=path)
    np.testing.assert_allclose(run.total_current, dense_currents(REAL_GATE), atol=1e-12)
