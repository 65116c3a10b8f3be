"""Every tool on the same quench at the same χ: η = π/3, |λ| = 1."""

from __future__ import annotations

import argparse
import timeit
from functools import partial

import numpy as np
from measure import PEER_MU, Measurement, measure, warm_up
from threadpoolctl import threadpool_limits

from floquet_py import Circuit, drude_bound

CIRCUIT = Circuit("pi/3", 1.0)
BLOCKS_AT_64 = (32, 32, 54, 31, 10)


def eigensolver_floor(steps: int, chi: int) -> float:
    """One thread's time for a full eigensolve of each block in half of the light cone, alone."""
    random, seconds = np.random.default_rng(0), 0.0
    with threadpool_limits(1):
        for size in BLOCKS_AT_64:
            blocks = random.normal(size=(20, size * chi // 64, size * chi // 64))
            solve = partial(np.linalg.eigh, blocks @ blocks.mT)
            seconds += float(np.median(timeit.repeat(solve, number=1, repeat=7))) / len(blocks)
    return seconds * steps**2


def print_table(steps: int, chi: int, rows: dict[tuple[str, float, int], Measurement]) -> None:
    tenpy = {threads: row for (tool, _, threads), row in rows.items() if tool == "tenpy"}
    best_wall, floor = min(row.wall for row in tenpy.values()), eigensolver_floor(steps, chi)
    print(f"\n{steps} steps, χ = {chi}; the eigensolver's floor is {floor:.2f} s\n")
    print("| tool | μ | threads | CPU s | wall s | × TeNPy CPU | × TeNPy wall | D / bound − 1 |")
    print("|---" * 8 + "|")
    for (tool, mu, threads), row in rows.items():
        print(
            f"| {tool} | {mu:g} | {threads} | {row.cpu:.3g} | {row.wall:.3g} "
            f"| {tenpy[1].cpu / row.cpu:.3g} | {best_wall / row.wall:.3g} "
            f"| {row.drude_weight / drude_bound(CIRCUIT) - 1:+.3%} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--sizes", nargs="+", default=["40x64", "100x64", "25x256"], metavar="STEPSxCHI"
    )
    parser.add_argument("--tools", nargs="+", default=["itensors", "numpy", "julia"])
    options = parser.parse_args()
    tools = warm_up(["tenpy", *options.tools])
    for index, size in enumerate(options.sizes):
        steps, chi = map(int, size.split("x"))
        rows = {}
        for tool in tools:
            if tool != "tenpy":
                biases = (0.0, PEER_MU) if chi <= 64 else (0.0,)
                settings = [(mu, threads, 3) for mu in biases for threads in (1, 2)]
            else:
                # TeNPy runs on two threads at the first size only.
                settings = [(PEER_MU, threads, 1) for threads in ((1,) if index else (1, 2))]
            for mu, threads, repeats in settings:
                rows[tool, mu, threads] = measure(tool, CIRCUIT, steps, chi, mu, threads, repeats)
        print_table(steps, chi, rows)


if __name__ == "__main__":
    main()
