"""The kernel of this checkout beside that of another one, in speed and in accuracy.

Give it the other checkout's folder, as made by `git worktree add`. Both run in turn, on one thread
and at one χ. The accuracy is measured on random gates, against the other checkout at a large χ.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import draws
import numpy as np

from floquet_py import Circuit, tebd_kubo, tebd_quench

HERE = Path(__file__).resolve().parents[1]
ONE_RUN: dict[str, Any] = {"threads": 1, "estimate_error": False, "progress": False}


class Geometry(NamedTuple):
    run: Callable[..., Any]
    timed: dict[str, int]  # the sizes of the timed run
    steps: int  # of the runs that measure the accuracy, as are the following
    gates: int
    large_chi: int
    background: str  # the argument that gives it a finite magnetization
    compared: Callable[[Any], Any]


GEOMETRIES = {
    "infinite": Geometry(
        run=tebd_kubo,
        timed={"steps": 600, "chi": 256},
        steps=150,
        gates=72,
        large_chi=256,
        background="magnetization",
        compared=lambda run: run.total_current,
    ),
    "wall": Geometry(
        run=tebd_quench,
        timed={"steps": 120, "chi": 64},
        steps=40,
        gates=60,
        large_chi=160,
        background="mu",
        compared=lambda run: run.profile[-1],
    ),
}


def seconds(geometry: Geometry, backend: str) -> float:
    circuit = Circuit("pi/3", 1.0)
    geometry.run(circuit, steps=20, chi=32, backend=backend, **ONE_RUN)
    started = time.perf_counter()
    geometry.run(circuit, backend=backend, **geometry.timed, **ONE_RUN)
    return time.perf_counter() - started


def curves(geometry: Geometry, chi: str) -> list[list[float]]:
    """Of gates from every family. Two in six have a magnetization, and one has dephasing."""
    random, found = np.random.default_rng(4701), []
    for case in range(geometry.gates):
        circuit, options = draws.of_any_family(random), dict(ONE_RUN)
        if case % 6 < 2:
            options[geometry.background] = draws.log_uniform(random, 0.02, 0.9)
        elif case % 6 == 2:
            options["dephasing"] = draws.log_uniform(random, 1e-3, 0.1)
        run = geometry.run(circuit, steps=geometry.steps, chi=int(chi), backend="julia", **options)
        found.append(geometry.compared(run).tolist())
    return found


def in_checkout(folder: Path, *task: object) -> Any:
    command = [sys.executable, __file__, "--task", *map(str, task)]
    environment = os.environ | {"PYTHONPATH": str(folder / "src")}
    return json.loads(
        subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    )


def compare_speed(other: Path, name: str, backends: list[str], repeats: int) -> None:
    for backend in backends:
        turns = [
            [in_checkout(folder, "seconds", name, backend) for folder in (other, HERE)]
            for _ in range(repeats)
        ]
        theirs, ours = np.median(turns, axis=0)
        print(
            f"{name}, {backend}: {ours:.3g} s against {theirs:.3g} s, {theirs / ours:.2f}×",
            flush=True,
        )


def compare_accuracy(other: Path, name: str) -> None:
    """A run's miss is the root mean square over its curve, relative to that of the curve."""
    fine = np.array(in_checkout(other, "curves", name, GEOMETRIES[name].large_chi))
    for chi in (32, 64):
        theirs, ours = (
            np.linalg.norm(in_checkout(folder, "curves", name, chi) - fine, axis=1)
            / np.linalg.norm(fine, axis=1)
            for folder in (other, HERE)
        )
        print(
            f"{name}, χ = {chi}: a median miss of {np.nanmedian(ours):.4%} against "
            f"{np.nanmedian(theirs):.4%}, "
            f"and a median ratio of {np.nanmedian(ours / theirs):.2f}",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", nargs="?", type=Path, help="the checkout to compare with")
    parser.add_argument(
        "--parts", nargs="+", choices=["speed", "accuracy"], default=["speed", "accuracy"]
    )
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--geometries", nargs="+", choices=GEOMETRIES, default=list(GEOMETRIES))
    parser.add_argument("--backends", nargs="+", default=["julia", "numpy"])
    parser.add_argument("--task", nargs=3, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.task:
        task, name, argument = arguments.task
        measure = seconds if task == "seconds" else curves
        print(json.dumps(measure(GEOMETRIES[name], argument)))
        return
    if arguments.other is None:
        parser.error("give the checkout to compare with")
    for name in arguments.geometries:
        if "speed" in arguments.parts:
            compare_speed(arguments.other, name, arguments.backends, arguments.repeats)
        if "accuracy" in arguments.parts:
            compare_accuracy(arguments.other, name)


if __name__ == "__main__":
    main()
