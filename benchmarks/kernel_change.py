"""The infinite chain in this checkout beside another one, in speed and in accuracy.

Give it the other checkout's folder, as made by `git worktree add`. Both run in turn, on one thread
and at one χ. The accuracy is measured on random gates, against the other checkout at χ = 256.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import draws
import numpy as np

from floquet_py import tebd_kubo

HERE = Path(__file__).resolve().parents[1]
GATES, STEPS = 72, 150


def current(*circuit: Any, **options: Any) -> Any:
    return tebd_kubo(
        *circuit, threads=1, estimate_error=False, progress=False, **options
    ).total_current


def seconds(backend: str) -> float:
    current("pi/3", 1.0, steps=20, chi=32, backend=backend)
    started = time.perf_counter()
    current("pi/3", 1.0, steps=600, chi=256, backend=backend)
    return time.perf_counter() - started


def currents(chi: str) -> list[list[float]]:
    """Of gates from every family. Two in six have a magnetization, and one has dephasing."""
    random, found = np.random.default_rng(4701), []
    for case in range(GATES):
        circuit, options = draws.of_any_family(random), {}
        if case % 6 < 2:
            options["magnetization"] = draws.log_uniform(random, 0.02, 0.9)
        elif case % 6 == 2:
            options["dephasing"] = draws.log_uniform(random, 1e-3, 0.1)
        found.append(
            current(circuit, steps=STEPS, chi=int(chi), backend="julia", **options).tolist()
        )
    return found


def in_checkout(folder: Path, task: str, argument: object) -> Any:
    command = [sys.executable, __file__, "--task", task, str(argument)]
    environment = os.environ | {"PYTHONPATH": str(folder / "src")}
    return json.loads(
        subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    )


def compare_speed(other: Path, repeats: int) -> None:
    for backend in ("julia", "numpy"):
        turns = [
            [in_checkout(folder, "seconds", backend) for folder in (other, HERE)]
            for _ in range(repeats)
        ]
        theirs, ours = np.median(turns, axis=0)
        print(f"{backend}: {ours:.3g} s against {theirs:.3g} s, {theirs / ours:.2f}×", flush=True)


def compare_accuracy(other: Path) -> None:
    """A run's miss is the root mean square over its steps, relative to that of the current."""
    fine = np.array(in_checkout(other, "currents", 256))
    for chi in (32, 64):
        theirs, ours = (
            np.linalg.norm(in_checkout(folder, "currents", chi) - fine, axis=1)
            / np.linalg.norm(fine, axis=1)
            for folder in (other, HERE)
        )
        print(
            f"χ = {chi}: a median miss of {np.nanmedian(ours):.3%} against "
            f"{np.nanmedian(theirs):.3%}, "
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
    parser.add_argument("--task", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.task:
        name, argument = arguments.task
        print(json.dumps(seconds(argument) if name == "seconds" else currents(argument)))
        return
    if arguments.other is None:
        parser.error("give the checkout to compare with")
    if "speed" in arguments.parts:
        compare_speed(arguments.other, arguments.repeats)
    if "accuracy" in arguments.parts:
        compare_accuracy(arguments.other)


if __name__ == "__main__":
    main()
