"""How far in t each tool gets in one minute, with I(t) within 0.1% all the way.

Every tool has one thread, and runs one size. A tool's result is the best over the sizes tried.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import peers
from measure import warm_up
from threadpoolctl import threadpool_limits

from floquet_py import Circuit, drude_bound, tebd_kubo

CIRCUIT, TOLERANCE = Circuit("pi/3", 1.0), 1e-3
REFERENCE_CHI, REFERENCE_STEPS = 384, 600
# Pauli strings, or χ.
SIZES = {"pauli-prop": (10**5, 10**6)} | dict.fromkeys(("itensors", "numpy", "julia"), (96, 128))


def reference_currents(backend: str) -> Callable[[int], float]:
    """Our run at a large χ, and past its end the line whose slope is the exact Drude weight."""
    run = tebd_kubo(CIRCUIT, steps=REFERENCE_STEPS, chi=REFERENCE_CHI, backend=backend)
    print(f"the reference is good to {run.truncation_error:.3%}")
    slope, last = 4 * drude_bound(CIRCUIT), REFERENCE_STEPS - 1
    return lambda t: float(run.total_current[min(t, last)] + slope * max(t - last, 0))


def our_currents(backend: str, chi: int, seconds: float) -> Iterator[float]:
    """In stretches, each resumed from a checkpoint, whose cost counts."""
    steps, deadline = 0, time.perf_counter() + seconds
    stretch = 20
    with TemporaryDirectory() as folder:
        options: dict[str, Any] = {
            "chi": chi,
            "backend": backend,
            "threads": 1,
            "estimate_error": False,
        }
        while (started := time.perf_counter()) < deadline:
            run = tebd_kubo(
                CIRCUIT, steps=steps + stretch, checkpoint=Path(folder, "c.h5"), **options
            )
            yield from run.total_current[steps:].tolist()
            steps += stretch
            stretch = max(1, int(stretch * min(4, 2 / (time.perf_counter() - started))))


def reach(
    currents: Iterator[float], exact: Callable[[int], float], seconds: float
) -> tuple[int, str]:
    deadline, steps = time.perf_counter() + seconds, 0
    for current in currents:
        if time.perf_counter() > deadline:
            break
        if abs(current / exact(steps) - 1) > TOLERANCE:
            return steps, "the error"
        steps += 1
    return steps, "the minute"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tools", nargs="+", default=list(SIZES), choices=SIZES)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    ours = warm_up([tool for tool in options.tools if tool != "pauli-prop"])
    exact = reference_currents("julia" if "julia" in ours else "numpy")
    for tool in [tool for tool in options.tools if tool in (*ours, "pauli-prop")]:
        run = partial(our_currents, tool, seconds=options.seconds)
        for size in SIZES[tool]:
            currents = (
                run(size) if tool in ours else peers.pauli_currents(CIRCUIT.j, CIRCUIT.jz, size)
            )
            with threadpool_limits(1), np.errstate(all="ignore"):
                steps, limit = reach(currents, exact, options.seconds)
            print(f"{tool}, size {size}: t = {steps}, stopped by {limit}", flush=True)


if __name__ == "__main__":
    main()
