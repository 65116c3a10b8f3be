"""NumPy's runs on several processes must give what they give on one, to the bit."""

import os
import signal
import sys

import numpy as np
import psutil
import pytest
from processes import is_gone, output_of, python, wait_until

from floquet_py import Chain, Circuit, tebd_chain, tebd_kubo
from floquet_py._engines import helper, spread_team
from floquet_py._engines.helper import Helper

CIRCUIT = Circuit("2pi/5", 1.0)
OPTIONS = {"steps": 40, "chi": 40, "backend": "numpy"}


@pytest.fixture
def idle(monkeypatch):
    helpers = []
    monkeypatch.setattr(helper, "_idle", helpers)
    monkeypatch.setattr(spread_team, "_START_AFTER_SECONDS", -1.0)
    yield helpers
    for each in helpers:
        each.child.close()


@pytest.fixture
def outcomes(monkeypatch):
    """The handles of each job that a helper finished."""
    done, outcome = [], Helper.outcome

    def watched(self):
        found = outcome(self)
        done.extend([set(found)] if found else [])
        return found

    monkeypatch.setattr(Helper, "outcome", watched)
    return done


def started(idle, count=1):
    idle.extend(Helper() for _ in range(count))
    wait_until(lambda: all(each.ready() for each in idle))
    return idle[-1]


def assert_as_on_one_core(run, **options):
    alone = tebd_kubo(CIRCUIT, threads=1, **OPTIONS | options)
    for name in ("total_current", "coarse_current", "ideal_curve"):
        np.testing.assert_array_equal(getattr(run, name), getattr(alone, name))


@pytest.mark.parametrize("threads", [2, 3])
def test_chains_move_between_processes_unchanged(idle, outcomes, threads):
    started(idle, threads - 1)
    # When the ideal circuit ends, the others are shared out anew.
    noisy = {"dephasing": 0.004, "magnetization": 0.2}
    run = tebd_kubo(CIRCUIT, threads=threads, **OPTIONS, **noisy)
    assert 4 < run.crossover_step < 30
    assert len({frozenset(handles) for handles in outcomes}) >= threads
    assert_as_on_one_core(run, **noisy)
    assert len(idle) == threads - 1


@pytest.mark.parametrize("dies", [False, True])
@pytest.mark.slow
def test_helpers_take_batches_of_trajectories(idle, outcomes, monkeypatch, tmp_path, dies):
    last, begin = started(idle, 2), Helper.begin
    if dies:
        monkeypatch.setattr(
            Helper, "begin", lambda self, *job: (begin(self, *job), last.child.process.kill())
        )
    chain = Chain(CIRCUIT, sites=8, dephasing=0.02, relaxation=0.02)
    options = {"start": "01" * 4, "steps": 4, "backend": "numpy", "trajectories": 530}
    alone = tebd_chain(chain, threads=1, **options)
    tebd_chain(chain, threads=3, checkpoint=tmp_path / "c.h5", **options | {"trajectories": 512})
    assert len(outcomes) > 4
    resumed = tebd_chain(chain, threads=3, checkpoint=tmp_path / "c.h5", **options)
    np.testing.assert_array_equal(resumed.profile, alone.profile)
    np.testing.assert_array_equal(resumed.profile_error, alone.profile_error)


def test_a_checkpoint_holds_the_helpers_states(idle, outcomes, tmp_path):
    first, path = started(idle), tmp_path / "c.h5"
    tebd_kubo(CIRCUIT, threads=2, checkpoint=path, **OPTIONS | {"steps": 25})
    assert {1, 2} in outcomes
    assert_as_on_one_core(tebd_kubo(CIRCUIT, threads=2, checkpoint=path, **OPTIONS))
    assert idle == [first]


def test_the_work_of_a_helper_that_dies_is_done_here(idle, outcomes, monkeypatch):
    victim, begin = started(idle), Helper.begin

    def fatal(self, job, steps):
        if len(outcomes) == 3:
            self.child.process.kill()
            self.child.process.wait()
        begin(self, job, steps)

    monkeypatch.setattr(Helper, "begin", fatal)
    assert_as_on_one_core(tebd_kubo(CIRCUIT, threads=2, **OPTIONS))
    assert len(outcomes) == 3 and victim not in idle


@pytest.mark.parametrize("fault", ["no Python", "another release"])
def test_a_helper_that_cannot_be_used_is_left_out(idle, outcomes, monkeypatch, fault):
    if fault == "no Python":
        monkeypatch.setattr(sys, "executable", os.devnull)
    else:
        monkeypatch.setattr(helper, "_RELEASE", b"0.0.1")
        idle.append(Helper())
        wait_until(idle[0].child.greeted.is_set)
    assert_as_on_one_core(tebd_kubo(CIRCUIT, threads=2, **OPTIONS))
    assert not outcomes and not idle


@pytest.mark.parametrize(
    ("script", "serves"), [("print('ok', flush=True)", True), ("print('ok'); input()", False)]
)
def test_a_start_up_script_that_talks(idle, outcomes, monkeypatch, tmp_path, script, serves):
    (tmp_path / "sitecustomize.py").write_text(script)
    monkeypatch.syspath_prepend(tmp_path)
    if serves:
        started(idle)
    assert_as_on_one_core(tebd_kubo(CIRCUIT, threads=2, **OPTIONS))
    assert bool(outcomes) == serves


def test_none_in_the_search_path(idle, outcomes, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path, None])
    started(idle)
    assert_as_on_one_core(tebd_kubo(CIRCUIT, threads=2, **OPTIONS))
    assert outcomes


def test_an_interrupted_run_leaves_no_reply_for_the_next(idle, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    first = started(idle)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(spread_team.SpreadTeam, "_advance_here", interrupted)
        tebd_kubo("pi/3", 2.0, threads=2, **OPTIONS)
    assert not first.child.alive and not idle


def test_one_thread_starts_no_process():
    source = """
import psutil, floquet_py
floquet_py.tebd_kubo("pi/3", 1.0, steps=200, chi=48, backend="numpy", threads=1)
print(len(psutil.Process().children()))
"""
    assert output_of(source) == "0\n"


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_a_helper_ends_with_its_parent(ending):
    process = python(
        "import floquet_py as f; f.tebd_kubo('pi/3', 1.0, steps=10**6, backend='numpy', threads=2)"
    )
    try:
        wait_until(psutil.Process(process.pid).children)
        (child,) = psutil.Process(process.pid).children()
        wait_until(lambda: child.cpu_times().user > 1)
        process.send_signal(ending)
        wait_until(lambda: is_gone(child), 30)
    finally:
        process.kill()
        process.communicate()
