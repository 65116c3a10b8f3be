"""What workers need of the system, also with the calls that macOS and Windows lack taken away."""

import os
import time

import numpy as np
import pytest
from processes import output_of

from floquet_py import sweep


@pytest.mark.slow
def test_a_worker_that_holds_as_much_as_julia_is_not_restarted():
    def holding(x):
        vars(np).setdefault("held", np.ones(50_000_000))
        time.sleep(0.6)  # loky looks once a second
        return os.getpid()

    scan = sweep(holding, x=range(8), workers=2)
    assert len(set(scan["value"].values.tolist())) == 2


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="only POSIX has this limit")
def test_all_workers_start_under_a_low_limit_on_open_files():
    source = """
import os, resource, warnings
from floquet_py import sweep
resource.setrlimit(resource.RLIMIT_NOFILE, (32, resource.getrlimit(resource.RLIMIT_NOFILE)[1]))
warnings.simplefilter("error")
print(len(set(sweep(lambda x: os.getpid(), x=range(6), workers=6)["value"].values.tolist())))
"""
    assert output_of(source).strip() == "6"


@pytest.mark.slow
def test_a_sweep_and_a_checkpoint_need_no_call_that_windows_lacks(tmp_path):
    source = f"""
import os, signal, sys, loky, filelock, psutil, subprocess
for module, names in ((os, "sched_getaffinity register_at_fork getppid getuid chown"),
                      (signal, "SIGUSR1 SIGUSR2 pthread_sigmask"), (psutil.Process, "memory_maps")):
    for name in names.split():
        delattr(module, name)
sys.modules["resource"] = None
from floquet_py import sweep, tebd_kubo
sys.modules["floquet_py._base.resources"].sys = type("sys", (), {{"platform": "win32"}})
folder = {str(tmp_path)!r}
for steps in (4, 8):
    run = tebd_kubo("pi/3", 1.0, steps=steps, checkpoint=folder + "/c.h5", backend="numpy")
scan = sweep(tebd_kubo, eta="pi/3", lam=[1.0, 2.0], steps=8, workers=2, store=folder + "/s")
print(float(abs(scan.total_current[0, -1] - run.total_current[-1])))
"""
    assert float(output_of(source)) < 1e-9
