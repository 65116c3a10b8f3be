"""`tebd_counting` beside qsim and TeNPy, and its time for long runs, on Google's gate."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import samplers
from measure import timed, warm_up
from peers import tenpy_counting
from threadpoolctl import threadpool_limits

from floquet_py import Circuit, counting_from_bitstrings, tebd_counting
from floquet_py._engines.choice import start_team
from floquet_py._runs.counting.kind import COUNTING
from floquet_py._uncertainty.counts import moments_of

GATE, MU = Circuit.from_fsim("0.4pi", "0.8pi"), 1.0


def against_qsim(tools: list[str]) -> None:
    """The kurtosis at cycle 12 to 0.01, on one thread. qsim's time is scaled from 16 prepared
    strings to as many as bring its standard error to that."""
    seconds, rows = timed(partial(samplers.qsim_counts, GATE, 12, MU, 16))
    draws = rows[np.random.default_rng(0).integers(16, size=(4000, 1000))].mean(axis=1)
    needed = 1000 * (moments_of(draws, np.arange(-24, 25, 2))[3].std() / 0.01) ** 2
    peer = seconds / 16 * needed
    print(f"qsim: {seconds / 16:.3g} s a string, and {peer:.3g} s for {needed:.0f}")
    run = partial(tebd_counting, GATE, steps=12, mu=MU, tolerance=0.01, distribution=False)
    for tool in tools:
        seconds, ours = timed(partial(run, backend=tool, threads=1))
        found = f"{ours.kurtosis[-1]:.4f} ± {ours.kurtosis_error[-1]:.4f} at χ = {ours.chi}"
        print(f"  {tool}: {seconds:.3g} s, {peer / seconds:.0f}×, {found}")


def one_field(backend: str, chi: int, field: complex) -> complex:
    spec: Any = COUNTING.specs(COUNTING.checked(GATE, steps=23, mu=MU, chi=chi))[0]
    with closing(start_team(backend, 1, 0, type(spec))) as team:
        (reports,) = team.advance([team.start(replace(spec, field=field), None)], 23)
    return complex(sum(np.log(report["factor"]) for report in reports))


def against_tenpy(tools: list[str]) -> None:
    """One field for 23 cycles at χ = 64, on one thread."""
    for field in (0.5 + 0j, 0.5j):
        peer, theirs = timed(partial(tenpy_counting, GATE.gate, 23, 64, MU, field))
        fine = one_field(tools[-1], 256, field)
        print(f"s = {field}: TeNPy {peer:.3g} s, log G is {abs(theirs - fine):.2g} off χ = 256")
        for tool in tools:
            seconds, ours = timed(partial(one_field, tool, 64, field), 5)
            print(f"  {tool}: {seconds:.3g} s, {peer / seconds:.0f}×, {abs(ours - fine):.2g} off")


def cycle_23(tools: list[str]) -> None:
    for tool in tools:
        print(*timed(partial(tebd_counting, GATE, steps=23, mu=MU, backend=tool)))


def cycle_100(tools: list[str]) -> None:
    print(*timed(partial(tebd_counting, GATE, steps=100, distribution=False, backend=tools[-1])))


def shots(tools: list[str]) -> None:
    before = (random := np.random.default_rng(0)).integers(2, size=(10**6, 100), dtype=np.uint8)
    after = random.permuted(before, axis=1)
    texts = [[row.tobytes().decode() for row in bits + 48] for bits in (before, after)]
    for name, data in (("arrays", [before, after]), ("strings", texts)):
        print(f"10⁶ shots as {name}: {timed(partial(counting_from_bitstrings, *data))[0]:.2g} s")


STUDIES: dict[str, Callable[[list[str]], None]] = {
    study.__name__: study for study in (against_qsim, against_tenpy, shots, cycle_23, cycle_100)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=STUDIES)
    names, tools = parser.parse_args().studies, warm_up(["tenpy", "numpy", "julia"])[1:]
    for tool in tools:
        tebd_counting(GATE, steps=6, chi=16, backend=tool)
    with threadpool_limits(1):
        for name in names:
            STUDIES[name](tools)


if __name__ == "__main__":
    main()
