"""How time and memory grow with steps and with χ, each run in a process of its own."""

from __future__ import annotations

import argparse
import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil

from floquet_py import tebd_quench


def _peak_megabytes() -> float:
    """Of this process and its Julia. Linux only."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    for child in psutil.Process().children():
        with open(f"/proc/{child.pid}/status") as status:
            peak += sum(int(line.split()[1]) for line in status if line.startswith("VmHWM"))
    return peak / 1024


def one_run(backend: str, steps: int, chi: int) -> tuple[float, float]:
    tebd_quench("pi/3", 1.0, steps=10, chi=32, backend=backend, progress=False)
    run = tebd_quench(
        "pi/3", 1.0, steps=steps, chi=chi, stride=steps, backend=backend, progress=False
    )
    return run.provenance["seconds"], _peak_megabytes()


def series(backend: str, varied: str, sizes: list[tuple[int, int]]) -> None:
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        rows = [pool.submit(one_run, backend, *size).result() for size in sizes]
    for (steps, chi), (seconds, megabytes) in zip(sizes, rows, strict=True):
        print(f"| {backend} | {steps} | {chi} | {seconds:.3g} s | {megabytes:.0f} MB |")
    values = [size[varied == "chi"] for size in sizes]
    power = np.polyfit(np.log(values), np.log([seconds for seconds, _ in rows]), 1)[0]
    print(f"{backend}: time grows as {varied}^{power:.2f}\n", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backends", nargs="+", default=["numpy", "julia"])
    for backend in parser.parse_args().backends:
        series(backend, "steps", [(steps, 64) for steps in (100, 300, 1000)])
        series(backend, "chi", [(50, chi) for chi in (32, 64, 128, 256)])


if __name__ == "__main__":
    main()
