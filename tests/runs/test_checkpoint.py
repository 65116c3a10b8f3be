import os
import random
import signal
import subprocess
import time

import numpy as np
import pytest
from processes import output_of, python, wait_until

from floquet_py import CheckpointError, FileFormatError, FloquetWarning, load, tebd_quench

OPTIONS = {"eta": "2pi/5", "lam": 1.0, "chi": 32, "backend": "numpy"}
RUN = """
import sys, signal, floquet_py
floquet_py.tebd_quench("2pi/5", 1.0, chi=32, backend="numpy", checkpoint=sys.argv[1],
                       steps=int(sys.argv[2]), checkpoint_every=float(sys.argv[3]))
"""


def assert_same(run, expected):
    for name in ("times", "profile", "transferred", "total_current", "discarded_weight", "drift"):
        np.testing.assert_allclose(getattr(run, name), getattr(expected, name), rtol=0, atol=1e-12)
    np.testing.assert_allclose(run.transferred_error, expected.transferred_error, atol=1e-12)


@pytest.mark.parametrize(
    "more", [{}, {"mu": 2.0}, {"mu": np.inf}, {"dephasing": 0.002}, {"sites": 30}, {"stride": 4}]
)
@pytest.mark.slow
def test_a_finished_run_extends(tmp_path, more):
    for steps in (1, 13, 13, 30):
        run = tebd_quench(steps=steps, checkpoint=tmp_path / "c.h5", **OPTIONS, **more)
        assert_same(run, tebd_quench(steps=steps, **OPTIONS, **more))
    assert_same(load(tmp_path / "c.h5"), run)


@pytest.mark.slow
def test_sigkill_at_random_moments_and_mid_write(tmp_path):
    path, partial = tmp_path / "c.h5", tmp_path / ".c.h5.partial"
    dice, reached, mid_write = random.Random(0), [], 0
    while len(reached) < 4 or not mid_write:
        assert len(reached) < 25, "no kill landed inside a write"
        partial.unlink(missing_ok=True)
        stamp = path.stat().st_mtime_ns if path.exists() else 0
        process = python(RUN, path, 150, 0)
        wait_until(lambda stamp=stamp: path.exists() and path.stat().st_mtime_ns != stamp)
        if len(reached) % 2:
            wait_until(partial.exists, pause=0)
        else:
            time.sleep(dice.uniform(0, 0.4))
        process.kill()
        process.communicate()
        mid_write += partial.exists()
        reached.append(load(path).steps)
    assert reached == sorted(set(reached))
    assert_same(
        tebd_quench(steps=150, checkpoint=path, **OPTIONS), tebd_quench(steps=150, **OPTIONS)
    )
    assert not partial.exists()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_saves_and_a_second_process_is_refused(tmp_path, number):
    path = tmp_path / "c.h5"
    tebd_quench(steps=2, checkpoint=path, **OPTIONS)
    before = path.read_bytes()
    process = python(RUN.replace("chi=32,", "chi=32, progress=True,"), path, 3000, "inf")
    shown = ""
    while "step" not in shown:
        shown += process.stderr.read(1) or pytest.fail(shown)
    with pytest.raises(CheckpointError, match="in use by another run"):
        tebd_quench(steps=5, checkpoint=path, **OPTIONS)
    assert path.read_bytes() == before
    process.send_signal(number)
    process.communicate(timeout=60)
    assert process.returncode == -number
    steps = load(path).steps
    assert steps > 2
    assert_same(
        tebd_quench(steps=steps + 5, checkpoint=path, **OPTIONS),
        tebd_quench(steps=steps + 5, **OPTIONS),
    )


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"chi": 48}, "chi = 32, not 48"),
        ({"mu": 0.5}, "mu = 0.0, not 0.5"),
        ({"eta": "pi/3"}, "eta=2pi/5.*not.*eta=pi/3"),
        ({"sites": 40}, "sites = None, not 40"),
        ({"stride": 2}, "stride = 1, not 2"),
        ({"reweight": 1.0}, "reweight = 0.9, not 1.0"),
        ({"steps": 2}, "already run to steps = 4"),
        ({"backend": "itensors"}, "cannot resume"),
    ],
)
@pytest.mark.slow
def test_other_parameters_are_refused(tmp_path, change, named):
    path = tmp_path / "c.h5"
    tebd_quench(steps=4, checkpoint=path, **OPTIONS)
    before = path.read_bytes()
    with pytest.raises(CheckpointError, match=named):
        tebd_quench(checkpoint=path, **(OPTIONS | {"steps": 8} | change))
    assert path.read_bytes() == before


def test_other_files_are_left_alone(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(FileFormatError, match="not HDF5"):
        tebd_quench(steps=2, checkpoint=tmp_path / "notes.txt", **OPTIONS)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    tebd_quench(steps=2, **OPTIONS).save(tmp_path / "run.h5")
    with pytest.raises(CheckpointError, match="no state to resume"):
        tebd_quench(steps=4, checkpoint=tmp_path / "run.h5", **OPTIONS)
    for path in (tmp_path, tmp_path / "missing" / "c.h5", tmp_path / "notes.txt" / "c.h5"):
        with pytest.raises(CheckpointError, match="checkpoint = "):
            tebd_quench(steps=5000, stride=5000, checkpoint=path, **OPTIONS)


@pytest.mark.slow
def test_a_file_size_limit_loses_nothing(tmp_path):
    path = tmp_path / "c.h5"
    tebd_quench(steps=3, checkpoint=path, **OPTIONS)
    output_of(
        "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))" + RUN, path, 9, 0
    )
    assert load(path).steps == 3


@pytest.fixture
def small_disk(tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=400k", "tmpfs", tmp_path]
    if os.geteuid() or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("a really full disk needs the right to mount a small one")
    yield tmp_path
    subprocess.run(["umount", tmp_path], check=True)


@pytest.mark.slow
def test_a_full_disk_loses_nothing(small_disk):
    path, expected = small_disk / "c.h5", tebd_quench(steps=30, **OPTIONS)
    with pytest.warns(FloquetWarning, match="left as it was.*No space left"):
        assert_same(tebd_quench(steps=30, checkpoint=path, checkpoint_every=0, **OPTIONS), expected)
    assert 0 < load(path).steps < 30
    with pytest.warns(FloquetWarning):
        assert_same(tebd_quench(steps=30, checkpoint=path, **OPTIONS), expected)
