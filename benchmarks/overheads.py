"""The import beside NumPy's, and a sweep, a long run and a Fredholm solve on one and two cores."""

from __future__ import annotations

import os
import subprocess
import sys
import timeit
from collections.abc import Callable
from functools import partial

import numpy as np
from measure import warm_up

from floquet_py import commensurate_angles, drude_bound, sweep, tebd_quench


def seconds(work: Callable[[], object], repeats: int = 1) -> float:
    return float(np.median(timeit.repeat(work, number=1, repeat=repeats)))


def on_cores(count: int, work: Callable[[], object]) -> float:
    os.environ["FLOQUET_PY_THREADS"] = str(count)
    return seconds(work)


def main() -> None:
    backends = warm_up(["numpy", "julia"])
    ours, numpy = (
        seconds(partial(subprocess.run, [sys.executable, "-c", source], check=True), 11)
        for source in ("import floquet_py", "import numpy")
    )
    print(f"import: {ours:.3f} s, against {numpy:.3f} s for NumPy alone")
    sweep(drude_bound, eta=[1.0, 2.0], lam=1.0)  # imports xarray
    tasks: dict[str, Callable[[], object]] = {
        "sweep of 8 equal points": partial(
            sweep,
            tebd_quench,
            eta=np.linspace(1.0, 1.1, 8),
            lam=1.0,
            steps=100,
            backend="numpy",
            progress=False,
        )
    }
    for backend in backends:
        drude_bound("pi/3", 1.0, "fredholm", backend)
        tasks[f"{backend}, 250 steps"] = partial(
            tebd_quench, "pi/3", 1.0, steps=250, backend=backend, progress=False
        )
        tasks[f"{backend}, Fredholm for m ≤ 50"] = partial(
            drude_bound, commensurate_angles(50), 1.0, "fredholm", backend
        )
    for name, work in tasks.items():
        one, two = on_cores(1, work), on_cores(2, work)
        print(f"{name}: {one:.3g} s on one core, {two:.3g} s on two: {one / two:.2f}×", flush=True)


if __name__ == "__main__":
    main()
