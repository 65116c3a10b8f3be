"""How Julia starts, fails and ends."""

import json
import os
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from processes import is_gone, output_of, python, wait_until

from floquet_py import JuliaError, drude_bound, load, tebd_quench
from floquet_py._cli import main
from floquet_py._engines import backends
from floquet_py._julia.session import session

LONG_RUN = """
import sys
from floquet_py import tebd_quench
try:
    tebd_quench("pi/3", 1.0, steps=4, backend="julia")
    print("started", flush=True)
    tebd_quench("pi/3", 1.0, steps=3000, stride=500, backend="julia",
                checkpoint=sys.argv[1] or None, checkpoint_every=0)
except KeyboardInterrupt:
    print("interrupted, then", tebd_quench("pi/3", 1.0, steps=4, backend="julia").steps)
"""
PIPE = os.environ | {"FLOQUET_PY_JULIA_TRANSPORT": "pipe"}


def long_run(checkpoint="", **options):
    process = python(LONG_RUN, checkpoint, start_new_session=True, **options)
    assert process.stdout.readline() == "started\n", process.stderr.read()
    return process


def test_a_julia_error_keeps_its_message_and_the_session(julia):
    with pytest.raises(JuliaError, match="sites = 7 must be even"):
        julia.call("remainder_norm_squared", l=1, m=3, lam=1.0, phi=1.5, sites=7)
    with pytest.raises(JuliaError, match="KeyError"):
        julia.call('run(`touch x`); "')
    assert julia.call("info")["threads"][0] == julia.threads


def test_a_dead_child_is_reported_and_replaced(julia, monkeypatch):
    monkeypatch.setenv("FLOQUET_PY_JULIA_TRANSPORT", "pipe")

    def on_its_own_thread():
        threading.Timer(1, session().transport._child.process.kill).start()
        with pytest.raises(JuliaError, match="died with exit code -9"):
            tebd_quench("pi/3", 1.0, steps=2000, stride=500, backend="julia")
        return psutil.Process(session().transport._child.process.pid)

    with ThreadPoolExecutor(1) as pool:
        replacement = pool.submit(on_its_own_thread).result(120)
        assert not is_gone(replacement)
    wait_until(lambda: is_gone(replacement))


def test_ctrl_c(julia):
    process = long_run()
    os.killpg(process.pid, signal.SIGINT)
    assert process.communicate(timeout=180)[0] == "interrupted, then 4\n"


def test_no_child_outlives_a_killed_parent(julia):
    process = long_run(env=PIPE)
    (child,) = psutil.Process(process.pid).children()
    # Stopped, it cannot notice its pipe closing: as in the middle of a long call.
    child.suspend()
    process.kill()
    process.communicate()
    wait_until(lambda: is_gone(child), 20)


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGUSR1, signal.SIGUSR2])
@pytest.mark.slow
def test_a_signal_to_the_whole_job_still_saves(julia, tmp_path, ending):
    process = long_run(tmp_path / "c.h5")
    wait_until((tmp_path / "c.h5").exists)
    saved = load(tmp_path / "c.h5").steps
    for member in (*psutil.Process(process.pid).children(), process):
        member.send_signal(ending)
    errors = process.communicate(timeout=60)[1]
    assert process.returncode == -ending, errors
    assert load(tmp_path / "c.h5").steps >= saved


def test_a_forked_worker_gets_its_own_child(julia):
    source = """
import multiprocessing
from floquet_py._julia.session import session
def work(_):
    return session().transport.name
before = session()
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.map(work, [0])[0], session() is before, len(before.call("info")))
"""
    assert output_of(source) == "pipe True 3\n"


def test_juliacall_runs_in_this_process(juliacall):
    run = tebd_quench("pi/3", 1.0, steps=30, backend="julia", threads=2)
    assert run.provenance["transport"] == "juliacall"
    assert run.drude_weight.value == pytest.approx(drude_bound("pi/3", 1.0), rel=5e-3)


def test_auto_picks_julia_only_when_it_pays(julia, monkeypatch):
    assert tebd_quench("pi/3", 1.0, steps=8).backend == "numpy"
    monkeypatch.setattr(backends, "JULIA_STARTUP_SECONDS", 1e-4)
    assert tebd_quench("pi/3", 1.0, steps=8).backend == "julia"
    monkeypatch.setenv("FLOQUET_PY_BACKEND", "numpy")
    assert tebd_quench("pi/3", 1.0, steps=8).backend == "numpy"
    assert tebd_quench("pi/3", 1.0, steps=8, backend="julia").backend == "julia"


@pytest.mark.parametrize(
    ("program", "refusal"), [("/no/such/julia", "BackendUnavailableError"), ("false", "JuliaError")]
)
def test_a_named_back_end_never_falls_back(program, refusal):
    source = """
import floquet_py
floquet_py._engines.backends.JULIA_STARTUP_SECONDS = 0
print(floquet_py.tebd_quench("pi/3", 1.0, steps=8).backend)
try:
    floquet_py.drude_bound("pi/3", 1.0, backend="julia")
except Exception as failure:
    print(type(failure).__name__)
"""
    assert output_of(source, env=PIPE | {"FLOQUET_PY_JULIA": program}).split() == ["numpy", refusal]


def test_doctor(julia, capsys, monkeypatch):
    # As on the command line. pytest turns it on, which would keep juliacall out.
    monkeypatch.setattr("faulthandler.is_enabled", lambda: False)
    assert main(["doctor", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert all(
        report[name]["works"] for name in ("transport pipe", "backend numpy", "backend julia")
    )
    assert report["backend itensors"]["works"] == julia.has_itensors
    # Some Julias cannot be embedded, as conda-forge's 1.10 beside an older OpenSSL.
    reasons = [entry["detail"] for entry in report.values() if not entry["works"]]
    assert all("setup-julia" in reason or "trial process" in reason for reason in reasons)


def test_doctor_where_psutil_has_no_memory_maps(julia):
    """As on macOS, with juliacall set up."""
    source = """
import os, sys, psutil
from floquet_py._cli.diagnosis import diagnose
from floquet_py._julia import embedded
del psutil.Process.memory_maps
assert embedded._loaded_libraries() == []
embedded.sys = type("sys", (), vars(sys) | {"platform": "darwin"})
sys.modules["floquet_py._julia.session"].juliacall_environment = dict
pipe, juliacall, *_ = diagnose()
print(pipe.works, juliacall.works, juliacall.detail)
"""
    assert output_of(source, env=PIPE).startswith("True False the pipe serves instead")
