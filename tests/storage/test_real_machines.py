"""Files among other programs, other users and unusual file systems."""

import errno
import fcntl
import os
import shutil
import tempfile

import h5py
import numpy as np
import pytest
import xarray as xr
from processes import output_of

from floquet_py import (
    FloquetWarning,
    KuboResult,
    drude_bound,
    load,
    save,
    sweep,
    tebd_kubo,
    tebd_quench,
)
from floquet_py._storage import lock

RUN = {"eta": 1.0, "lam": 1.0, "chi": 8}


@pytest.fixture
def scan():
    return sweep(drude_bound, eta=["pi/3", "pi/2"], lam=[0.5, 1.0])


def test_lazy_arrays_are_saved_whole(tmp_path, scan):
    save(scan.chunk(), path := tmp_path / "scan.h5")
    xr.testing.assert_equal(load(path), scan)
    with xr.open_dataset(path, chunks={}) as lazy:
        save(lazy, path)
    xr.testing.assert_equal(load(path), scan)


def test_a_run_that_xarray_opened_stays_a_run(tmp_path):
    (run := tebd_kubo(steps=5, **RUN)).save(path := tmp_path / "run.h5")
    with xr.open_dataset(path, chunks={}) as lazy:
        save(lazy.isel(step=slice(2)), tmp_path / "part.h5")
        save(lazy, path)
    assert isinstance(load(path), KuboResult)
    assert str(load(path)) == str(run)
    assert load(tmp_path / "part.h5").sizes["step"] == 2


def test_what_no_file_can_hold_is_refused_by_name(tmp_path, scan):
    with pytest.raises(ValueError, match="'a/b' cannot name"):
        save(scan.rename(lam="a/b"), tmp_path / "scan.h5")
    with pytest.raises(ValueError, match="no file can hold"):
        save(scan.assign_attrs(note={"a": object()}), tmp_path / "scan.h5")


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_files_that_others_have_open_or_have_saved_again(tmp_path, scan, engine):
    run = tebd_quench(steps=3, **RUN)
    for index, result in enumerate((scan, run)):
        save(result, path := tmp_path / f"{index}.h5")
        with h5py.File(path), xr.open_dataset(path, engine=engine) as opened:
            assert type(load(path)) is type(result)
            opened.to_netcdf(tmp_path / f"again{index}.h5", engine=engine)
    xr.testing.assert_equal(load(tmp_path / "again0.h5"), scan)
    assert str(load(tmp_path / "again1.h5")) == str(run)


def test_complex_values_open_with_the_netcdf_library_as_the_manual_says(tmp_path):
    save(sweep(drude_bound, eta=[1.0, 0.5j], lam=1.0), tmp_path / "scan.h5")
    with xr.open_dataset(tmp_path / "scan.h5", engine="netcdf4", auto_complex=True) as opened:
        assert opened.eta.values.tolist() == [1.0, 0.5j]


def test_the_home_folder(tmp_path, monkeypatch):
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.chdir(tmp_path)
    sweep(drude_bound, eta=[1.0], lam=1.0, store="~/scan")
    run = tebd_kubo(steps=2, checkpoint="~/c.h5", **RUN)
    run.save("~/run.h5"), run.to_csv("~/run.csv"), run.plot("~/run.png")
    assert load("~/run.h5").steps == 2
    assert {"scan", "c.h5", "run.csv", "run.png"} < set(os.listdir(home))
    assert os.listdir(tmp_path) == ["home"]
    shutil.move(home / "scan", tmp_path / "~" / "scan")
    with pytest.warns(FloquetWarning, match="which exists"):
        assert load("~/scan").drude_bound.size == 1


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_a_file_system_without_locks(tmp_path, monkeypatch, code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    (tmp_path / "c.h5.lock").write_text("1\nanother-node\n")
    with pytest.warns(FloquetWarning, match="cannot be locked"):
        tebd_quench(steps=3, checkpoint=tmp_path / "c.h5", **RUN)
    assert load(tmp_path / "c.h5").steps == 3


def test_another_users_lock_file_still_locks(tmp_path, monkeypatch):
    def denied(*arguments, **options):
        raise PermissionError

    with lock.exclusive(tmp_path / "c.h5"):
        assert (tmp_path / "c.h5.lock").stat().st_mode & 0o666 == 0o666
        monkeypatch.setattr(lock, "FileLock", denied)
        with pytest.raises(BlockingIOError), lock.exclusive(tmp_path / "c.h5"):
            pass
    (tmp_path / "c.h5.lock").touch()
    with lock.exclusive(tmp_path / "c.h5") as held:
        assert held


def test_finished_work_needs_no_writing():
    source = """
import os, sys, warnings
from floquet_py import *
os.chdir(sys.argv[1])
def work():
    scan = sweep(drude_bound, eta=[1.0], lam=1.0, store="scan")
    return tebd_kubo(1.0, 1.0, steps=12, checkpoint="c.h5").provenance, float(scan.seconds[0])
first = work()
work(), load("scan").equals(load("scan"))  # imports all that it needs while it still may
for folder in (".", "scan", "scan/points"):
    os.chmod(folder, 0o555)
if os.geteuid() == 0:
    os.setuid(65534)
warnings.simplefilter("error", FloquetWarning)
print(work() == first, os.access(".", os.W_OK))
"""
    with tempfile.TemporaryDirectory() as folder:
        assert output_of(source, folder) == "True False\n"


def test_replacing_a_file_keeps_what_its_owner_set(tmp_path, scan):
    save(scan, path := tmp_path / "scan.h5")
    path.chmod(0o640)
    if os.geteuid() == 0:
        os.chown(path, 12345, 54321)
    before = path.stat()
    save(scan.isel(lam=0), path)
    after = path.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (
        before.st_mode,
        before.st_uid,
        before.st_gid,
    )
    np.testing.assert_array_equal(load(path).drude_bound, scan.drude_bound[:, 0])
