import subprocess
import sys
import threading
from types import SimpleNamespace

import pytest
from processes import output_of
from threadpoolctl import threadpool_info, threadpool_limits

from floquet_py import tebd_quench
from floquet_py._base import blas, resources


@pytest.mark.parametrize(
    ("setting", "expected"), [("1", 1), ("3,2", 3), ("99", 8), ("many", 8), ("0", 8)]
)
def test_omp_num_threads(monkeypatch, setting, expected):
    monkeypatch.setattr(resources, "allowed_cores", lambda: 8)
    monkeypatch.delenv("FLOQUET_PY_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", setting)
    assert tebd_quench(1.0, 1.0, steps=1).provenance["threads"] == expected


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step\n",
            {
                "job/step/memory.max": "max",
                "job/memory.max": "1000",
                "job/memory.current": "700",
                "job/memory.stat": "anon 500\ninactive_file 100",
                "job/step/cpu.max": "max 100000",
                "job/cpu.max": "50000 100000",
            },
        ),
        (
            "5:cpu,cpuacct:/job/step\n4:memory:/job/step\n1:name=systemd:/\n",
            {
                "memory/job/step/memory.limit_in_bytes": str(2**63 - 4096),
                "memory/job/memory.limit_in_bytes": "1000",
                "memory/job/memory.usage_in_bytes": "600",
                "cpu/job/step/cpu.cfs_quota_us": "-1",
                "cpu/cpu.cfs_quota_us": "100000",
                "cpu/cpu.cfs_period_us": "100000",
            },
        ),
    ],
)
def test_control_groups(monkeypatch, tmp_path, membership, files):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(resources, "_MEMBERSHIP", tmp_path / "membership")
    monkeypatch.setattr(resources, "_CGROUPS", tmp_path)
    assert (resources.available_memory(), resources.allowed_cores()) == (400, 1)


def test_ulimit_is_a_refusal_and_not_a_memory_error():
    source = """
import resource, floquet_py
resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9, 2 * 10**9))
try:
    floquet_py.tebd_quench(1.0, 1.0, steps=8000)
except ValueError as refusal:
    print(refusal)
"""
    assert "raise stride" in output_of(source)


def test_overlapping_runs_on_two_threads_hold_blas_and_give_it_back():
    def counts():
        paths = {library.filepath for library in blas._libraries()[0]}
        return {pool["num_threads"] for pool in threadpool_info() if pool["filepath"] in paths}

    entered, release, seen = threading.Event(), threading.Event(), []

    def first():
        with blas.serial_blas():
            seen.append(counts())
            entered.set()
            release.wait()

    with threadpool_limits(2):
        before = counts()  # a library that was built without threads stays at one
        (thread := threading.Thread(target=first)).start()
        entered.wait()
        with blas.serial_blas():
            release.set()
            thread.join()
            seen.append(counts())
        seen.append(counts())
    assert 2 in before and seen == [{1}, {1}, before]


def test_a_stand_in_for_accelerate_is_held_and_given_back(monkeypatch):
    modes = [0]
    library = SimpleNamespace(BLASGetThreading=lambda: modes[-1], BLASSetThreading=modes.append)
    monkeypatch.setattr(blas, "_libraries", lambda: ([], [blas._Accelerate(library)]))
    with blas.serial_blas():
        assert modes == [0, 1]
    assert modes == [0, 1, 0]


@pytest.mark.parametrize(("version", "per_thread"), [("3.6.0", 0), ("3.7.0", 1), ("3.10.0", 1)])
def test_which_threadpoolctl_limits_one_thread_only(monkeypatch, version, per_thread):
    found = SimpleNamespace(lib_controllers=[SimpleNamespace(internal_api="mkl")])
    monkeypatch.setattr("threadpoolctl.ThreadpoolController.select", lambda *_, **__: found)
    monkeypatch.setattr("threadpoolctl.__version__", version)
    assert len(blas._libraries.__wrapped__()[1]) == per_thread


@pytest.mark.skipif(sys.platform != "linux", reason="Julia is embedded only on Linux")
def test_a_checkpoint_gives_the_profilers_signals_back(tmp_path):
    # faulthandler stands in for Julia, since it too installs a handler that Python does not see.
    script = """
import faulthandler, signal, sys
from floquet_py import tebd_kubo
from floquet_py._base.child import STOP_SIGNALS
from floquet_py._base.signals import take_back_from_julia

handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
faulthandler.register(signal.SIGUSR2)
signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR1, signal.SIGTERM])
sys.modules["juliacall"] = None
take_back_from_julia(handlers)
tebd_kubo("pi/3", 1.0, steps=2, backend="numpy", threads=1, checkpoint=sys.argv[1])
signal.raise_signal(signal.SIGUSR2)
assert signal.pthread_sigmask(signal.SIG_BLOCK, []) == {signal.SIGUSR1}
"""
    subprocess.run([sys.executable, "-c", script, tmp_path / "run.h5"], check=True)
