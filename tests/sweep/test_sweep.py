import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import psutil
import pytest
import xarray as xr
from processes import is_gone, output_of, python, wait_until

from floquet_py import (
    Circuit,
    FloquetWarning,
    commensurate_angles,
    drude_bound,
    load,
    sweep,
    tebd_quench,
)
from floquet_py._sweep import driver

GRID = {"eta": ["pi/3", "2pi/5"], "steps": [4, 6], "lam": 1.0, "chi": 24}


def assert_is_the_grid(scan):
    assert scan.drude_weight.dims == ("eta", "steps")
    assert scan.eta_label.values.tolist() == GRID["eta"]
    for index, eta in enumerate(GRID["eta"]):
        for steps in GRID["steps"]:
            run, point = (
                tebd_quench(eta, 1.0, steps=steps, chi=24),
                scan.isel(eta=index).sel(steps=steps),
            )
            assert point.drude_weight == run.drude_weight.value
            np.testing.assert_array_equal(point.transferred.dropna("t"), run.transferred[1:])
            np.testing.assert_array_equal(point.final_profile.sel(x=run.positions), run.profile[-1])


def test_local_processes(monkeypatch):
    monkeypatch.setattr(driver, "_WORTH_A_POOL_SECONDS", 0)
    assert_is_the_grid(sweep(tebd_quench, workers=2, **GRID))


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, partial(ProcessPoolExecutor, mp_context=get_context("spawn"))]
)
def test_any_executor(pool):
    with pool(2) as executor:
        assert_is_the_grid(sweep(tebd_quench, executor=executor, **GRID))


def test_dask_survives_a_killed_worker(tmp_path):
    distributed = pytest.importorskip("distributed", reason="the extra `cluster` is not installed")

    def point(lam, flag):
        if lam == 1.0 and not os.path.exists(flag):
            open(flag, "w").close()
            os.kill(os.getpid(), signal.SIGKILL)
        return tebd_quench("pi/3", lam, steps=5, chi=24)

    lams, options = [0.25, 0.5, 1.0, 1.5, 2.0], {"host": "127.0.0.1", "dashboard_address": None}
    cluster = distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        **options,
    )
    with cluster, distributed.Client(cluster) as client:
        scan = sweep(
            point,
            lam=lams,
            flag=str(tmp_path / "killed"),
            executor=client,
            store=tmp_path / "store",
        )
    assert (tmp_path / "killed").exists()
    expected = [tebd_quench("pi/3", lam, steps=5, chi=24).drude_weight.value for lam in lams]
    np.testing.assert_array_equal(scan.drude_weight, expected)
    assert len(list((tmp_path / "store" / "points").iterdir())) == 5


def test_workers_do_not_oversubscribe(monkeypatch):
    def threads(k):
        from threadpoolctl import threadpool_info

        used = tebd_quench("pi/3", 1.0, steps=1).provenance["threads"]
        return {
            "ours": used,
            "blas": max(pool["num_threads"] for pool in threadpool_info()),
            "pid": os.getpid(),
        }

    monkeypatch.setenv("FLOQUET_PY_THREADS", "2")
    scan = sweep(threads, k=range(4))
    assert set(scan.ours.values) == set(scan.blas.values) == {1}
    assert len(set(scan.pid.values) - {os.getpid()}) == 2


def test_failures_and_crashes_stop_nothing_else():
    def fragile(k):
        if k == 2:
            os.kill(os.getpid(), signal.SIGKILL)
        return 1 / k

    with pytest.warns(FloquetWarning, match=r"2 of 6 points failed.*k=0.*ZeroDivisionError"):
        scan = sweep(fragile, k=range(6), workers=2)
    np.testing.assert_array_equal(scan.value, [np.nan, 1, np.nan, 1 / 3, 1 / 4, 1 / 5])
    assert "TerminatedWorkerError" in scan.error.sel(k=2).item()
    with pytest.warns(FloquetWarning, match="chi must be"):
        scan = sweep(tebd_quench, eta=1.0, lam=1.0, steps=2, chi=[-1, 8])
    assert np.isnan(scan.drude_weight).values.tolist() == [True, False]


def test_a_store_does_only_what_is_missing(tmp_path):
    calls, broken = [], tmp_path / "broken"
    broken.touch()

    def counted(x, scale):
        calls.append(round(x, 6))
        if x == 0.2 and broken.exists():
            raise RuntimeError("not yet")
        return {"y": x * scale, "row": np.arange(round(10 * x) + 1)}

    run = partial(sweep, counted, store=tmp_path, workers=1)
    with pytest.warns(FloquetWarning, match="not yet"):
        run(x=[0.1, 0.2, 0.3], scale=2)
    assert load(tmp_path).error.values.tolist() == ["", "RuntimeError: not yet", ""]
    broken.unlink()
    calls.clear()
    assert run(x=[0.1, 0.2], scale=2, dry_run=True).stored.values.tolist() == [True, False]
    wider = run(scale=[2.0], x=np.arange(1, 5) * 0.1)
    assert calls == [0.2, 0.4]
    np.testing.assert_allclose(wider.y.squeeze(), [0.2, 0.4, 0.6, 0.8])
    assert wider.row.count("row_0").values.tolist() == [[2, 3, 4, 5]]
    xr.testing.assert_equal(load(tmp_path), wider)
    run(x=0.1, scale=3)
    assert calls == [0.2, 0.4, 0.1]


def test_a_damaged_point_is_computed_again(tmp_path):
    run = partial(sweep, drude_bound, eta="pi/3", lam=[1.0], store=tmp_path)
    run()
    next((tmp_path / "points").iterdir()).write_bytes(b"")
    with pytest.warns(FloquetWarning, match="computed again"):
        assert run().drude_bound.item() == drude_bound("pi/3", 1.0)


@pytest.mark.slow
def test_a_killed_script_keeps_its_points_and_leaves_no_workers(tmp_path):
    source = """
import os, sys, time, floquet_py
def slow(k):
    first = os.environ["ROUND"] == "1"
    time.sleep(600 if first and k >= 3 else 0.1)
    return k if first else -k
print(floquet_py.sweep(slow, k=range(6), store=sys.argv[1], workers=2).value.values)
"""
    process = python(source, tmp_path, env=os.environ | {"ROUND": "1"})
    wait_until(lambda: len(list(tmp_path.glob("points/*.h5"))) == 3)
    workers = psutil.Process(process.pid).children()
    process.kill()
    wait_until(lambda: all(map(is_gone, workers)), 30)
    process.communicate()
    assert output_of(source, tmp_path, env=os.environ | {"ROUND": "2"}) == "[ 0  1  2 -3 -4 -5]\n"


def test_long_points_are_checkpointed_in_the_store(tmp_path, monkeypatch):
    from floquet_py._runs.checkpoint import Checkpoint

    write = Checkpoint.write

    def write_then_stop(self, *arguments, **keywords):
        write(self, *arguments, **keywords)
        raise KeyboardInterrupt

    monkeypatch.setattr(driver, "_WORTH_A_CHECKPOINT_SECONDS", 0)
    run = partial(sweep, tebd_quench, eta=[1.0], lam=1.0, steps=4, store=tmp_path)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Checkpoint, "write", write_then_stop)
        run()
    (saved,) = tmp_path.glob("points/*.checkpoint")
    expected = load(saved).drude_weight.value
    # The checkpoint holds the finished run, so no engine may start.
    monkeypatch.setattr("floquet_py._runs.perform.evolve", None)
    assert run().drude_weight.item() == expected
    assert [path.suffix for path in tmp_path.glob("points/*")] == [".h5"]


def test_points_and_other_parametrizations():
    points = [{"theta": "0.4pi", "phi": "0.1pi"}, {"theta": 1.0, "phi": 3.0}]
    circuits = [Circuit.from_fsim(**point) for point in points]
    np.testing.assert_array_equal(
        sweep(drude_bound, points=points).drude_bound, drude_bound(circuits)
    )
    scan = sweep(drude_bound, circuit=circuits)
    np.testing.assert_array_equal(scan.drude_bound, drude_bound(circuits))
    assert scan.circuit_regime.values.tolist() == ["ballistic", "diffusive"]
    assert sweep(lambda values, k: sum(values) * k, fixed={"values": [1, 2]}, k=2).value == 6


def test_commensurate_angles():
    assert len(commensurate_angles(12)) == 45
    assert {Circuit(eta, 1).commensurability for eta in commensurate_angles(4)} == {
        (1, 2),
        (1, 3),
        (2, 3),
        (1, 4),
        (3, 4),
    }


def test_one_progress_bar(capsys):
    sweep(tebd_quench, progress=True, **GRID)
    shown = capsys.readouterr().err
    assert "point 4/4 100%" in shown
    assert "step" not in shown


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"stpes": 3}, "did you mean 'steps'"),
        ({"chi": range(10**12)}, "more than 100000"),
        ({"chi": range(1000), "mu": range(1000)}, "past the limit"),
        ({"chi": []}, "chi is empty"),
        ({"chi": [8, 8]}, "twice"),
        ({"chi": np.ones((2, 2))}, "one-dimensional"),
        ({"chi": -1}, "chi must be"),
        ({"checkpoint": "c.h5"}, "use store="),
        ({"executor": 4}, "executor must be"),
        ({"store": os.devnull}, "cannot be made"),
        ({"theta": 1.0}, "one of"),
    ],
)
def test_bad_sweeps(options, cause):
    with pytest.raises(ValueError, match=cause):
        sweep(tebd_quench, **(GRID | options))


def test_a_store_refuses_what_it_cannot_name(tmp_path):
    with pytest.raises(ValueError, match="made with def"):
        sweep(lambda x: x, x=[1], store=tmp_path)
    with pytest.raises(ValueError, match="cannot tell"):
        sweep(assert_is_the_grid, scan=object(), store=tmp_path)


OWN_SWEEP = """
import os, sys, warnings
from floquet_py import sweep
def work(_=None):
    scan = sweep(lambda k: {"square": k * k, "pid": os.getpid()}, k=[1, 2, 3], workers=2)
    return scan.square.values.tolist(), bool((scan.pid == os.getpid()).all())
"""


@pytest.mark.parametrize(
    ("ending", "here"),
    [
        ("import multiprocessing as m; print(m.get_context('fork').Pool(1).apply(work))", True),
        ("sys.frozen = True; print(work())", True),
        ("sys.executable = os.devnull; print(work())", True),
        ("os.environ['PYTHONHOME'] = os.devnull; print(work())", True),
        ("sys.path.remove(''); open('random.py', 'w').write('1 / 0'); print(work())", False),
    ],
)
@pytest.mark.slow
def test_a_sweep_goes_on_however_its_workers_fail_to_start(tmp_path, ending, here):
    assert output_of(OWN_SWEEP + ending, cwd=tmp_path) == f"([1, 4, 9], {here})\n"
