"""The import beside NumPy's, a correlation beside its quench, and what a second core gives."""

from __future__ import annotations

import os
import subprocess
import sys
from functools import partial
from typing import Any

import numpy as np
from measure import Work, alternate, warm_up

from floquet_py import commensurate_angles, drude_bound, sweep, tebd_correlation, tebd_quench


def on_cores(count: int, work: Work) -> None:
    os.environ["FLOQUET_PY_THREADS"] = str(count)
    work()


def python(source: str) -> Work:
    return partial(subprocess.run, [sys.executable, "-c", source], check=True)


def main() -> None:
    backends = warm_up(["numpy", "julia"])
    ours, numpy = alternate(python("import floquet_py"), python("import numpy"), 11)
    print(f"import: {ours:.3f} s, against {numpy:.3f} s for NumPy alone")
    sweep(drude_bound, eta=[1.0, 2.0], lam=1.0)  # imports xarray
    angles = np.linspace(1.0, 1.1, 8)
    points = partial(
        sweep, tebd_quench, eta=angles, lam=1.0, steps=80, backend="numpy", progress=False
    )
    tasks: dict[str, tuple[Work, int]] = {"sweep of 8 equal points": (points, 2)}
    for backend in backends:
        drude_bound("pi/3", 1.0, "fredholm", backend)
        run = partial(
            tebd_quench,
            "pi/3",
            1.0,
            steps=130,
            estimate_error=False,
            backend=backend,
            progress=False,
        )
        solve = partial(drude_bound, commensurate_angles(50), 1.0, "fredholm", backend)
        tasks |= {f"{backend}, 130 steps": (run, 5), f"{backend}, Fredholm for m ≤ 50": (solve, 3)}
    for backend in backends:
        gate: dict[str, Any] = {"eta": "pi/3", "lam": 1.0, "steps": 60, "backend": backend}
        one, two = alternate(partial(tebd_correlation, **gate), partial(tebd_quench, **gate), 5)
        print(f"{backend}: a correlation takes {one / two:.2f} times its quench", flush=True)
    for name, (work, repeats) in tasks.items():
        one, two = alternate(partial(on_cores, 1, work), partial(on_cores, 2, work), repeats)
        print(f"{name}: {one:.3g} s on one core, {two:.3g} s on two: {one / two:.2f}×", flush=True)


if __name__ == "__main__":
    main()
