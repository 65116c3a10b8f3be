"""Timing one quench on any tool."""

from __future__ import annotations

import os
import platform
import time
import timeit
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import peers
import psutil
from threadpoolctl import threadpool_limits

from floquet_py import BackendUnavailableError, Circuit, tebd_kubo, tebd_quench

Work = Callable[[], object]

# TeNPy has no linear response, so it takes the paper's small bias in its place.
PEER_MU = 0.01


@dataclass(frozen=True)
class Measurement:
    wall: float
    cpu: float
    drude_weight: float
    transferred: float


def alternate(first: Work, second: Work, repeats: int) -> tuple[float, float]:
    """Median times, taken in turns so that a drifting machine slows both alike."""
    times = [[timeit.timeit(work, number=1) for work in (first, second)] for _ in range(repeats)]
    one, two = np.median(times, axis=0)
    return float(one), float(two)


def timed(work: Callable[[], Any], repeats: int = 1) -> tuple[float, Any]:
    """The median time, and the last answer."""
    times = []
    for _ in range(repeats):
        started, answer = time.perf_counter(), work()
        times.append(time.perf_counter() - started)
    return float(np.median(times)), answer


def _cpu_seconds() -> float:
    children = (child.cpu_times() for child in psutil.Process().children(recursive=True))
    return time.process_time() + sum(float(times.user + times.system) for times in children)


def measure(
    tool: str, circuit: Circuit, steps: int, chi: int, mu: float, threads: int, repeats: int = 1
) -> Measurement:
    """The run of median wall time, on 4 steps + 4 sites, at this one χ alone."""
    sites, results = 4 * steps + 4, []
    for _ in range(repeats):
        wall, cpu = time.perf_counter(), _cpu_seconds()
        if tool == "tenpy":
            with threadpool_limits(threads):
                before, after = peers.tenpy_quench(circuit.gate, steps, sites, chi, mu or PEER_MU)
        else:
            run = tebd_quench(
                circuit,
                steps=steps,
                chi=chi,
                mu=mu,
                backend=tool,
                threads=threads,
                progress=False,
                estimate_error=False,
            )
            before, after = run.profile[-2:]
        wall, cpu = time.perf_counter() - wall, _cpu_seconds() - cpu
        current = float((after - before) @ np.arange(sites))
        moved = float((after[sites // 2 :] + 1).sum())
        results.append(Measurement(wall, cpu, current / (4 * (steps - 0.5)), moved))
    return sorted(results, key=lambda result: result.wall)[repeats // 2]


def warm_up(tools: list[str]) -> list[str]:
    """Import and compile each tool, print what that took, and return those that run here."""
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    model = next(
        (line.split(": ")[1] for line in lines if "model name" in line), platform.machine()
    )
    print(
        f"{model}, {os.cpu_count()} cores, Python {platform.python_version()}, "
        f"NumPy {np.__version__}"
    )
    working = []
    for tool in tools:
        started = time.perf_counter()
        try:
            for mu in (0.0, PEER_MU):
                measure(tool, Circuit("pi/3", 1.0), 6, 16, mu, threads=2)
            if tool != "tenpy":
                tebd_kubo("pi/3", 1.0, steps=6, chi=16, backend=tool, threads=2)
        except BackendUnavailableError as reason:
            print(f"{tool}: left out, because {reason}")
            continue
        release = version("physics-tenpy") if tool == "tenpy" else ""
        print(f"{tool} {release}: start-up {time.perf_counter() - started:.1f} s", flush=True)
        working.append(tool)
        if tool == "numpy":  # long enough for its helper process to start
            tebd_kubo("pi/3", 1.0, steps=500, chi=32, backend=tool, threads=2)
    return working
