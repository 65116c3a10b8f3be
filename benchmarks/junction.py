"""The quench between two magnetizations: its current against hydrodynamics, its errors, its time.

Nothing was tuned on these gates.
"""

from __future__ import annotations

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
from measure import alternate, timed

from floquet_py import Circuit, hydrodynamic_profile, tebd_quench

CIRCUITS = {
    "eta = pi/2, lam = 0.6": Circuit("pi/2", 0.6),
    "eta = 2pi/3, lam = 0.7": Circuit("2pi/3", 0.7),
    "eta = pi/4, lam = 1.2": Circuit("pi/4", 1.2),
    "eta = 3pi/5, lam = 0.9": Circuit("3pi/5", 0.9),
    "eta = pi/5, lam = 0.8": Circuit("pi/5", 0.8),
    "eta = 1.2, lam = 1": Circuit(1.2, 1.0),
    "fSim(0.3pi, 0.6pi)": Circuit.from_fsim("0.3pi", "0.6pi"),
    "fSim(0.2pi, 0.7pi)": Circuit.from_fsim("0.2pi", "0.7pi"),
}
HALVES = [(0.85, 0.35), (0.75, -0.45)]


def biases(left: float, right: float) -> dict[str, Any]:
    return {"mu": 2 * np.arctanh(left), "mu_right": 2 * np.arctanh(right)}


def convergence(steps: int, chi: int, backend: str) -> None:
    ends = steps // np.array([8, 4, 2, 1])
    print(f"TEBD's current over the quarter before steps {ends}, against the theory, chi = {chi}")
    for name, circuit in CIRCUITS.items():
        for halves in HALVES:
            options = biases(*halves)
            run = tebd_quench(
                circuit,
                steps=steps,
                chi=chi,
                stride=steps,
                backend=backend,
                estimate_error=False,
                **options,
            )
            exact = hydrodynamic_profile(circuit, 0.0, **options).current
            off = [run.junction_current[3 * end // 4 : end].mean() / exact - 1 for end in ends]
            print(f"{name:24}{halves!s:15}{exact:8.4f}", *(f"{x:+8.2%}" for x in off), flush=True)


def coverage(backend: str) -> None:
    print("Share of the entries whose error covers chi = 192, at chi = 64 and 30 steps")
    for name, circuit in list(CIRCUITS.items())[1::2]:
        for halves in [*HALVES, (1.0, 0.0)]:
            run = partial(tebd_quench, circuit, steps=30, backend=backend, **biases(*halves))
            small, large, shares = run(chi=64), run(chi=192, estimate_error=False), []
            for field in ("profile", "transferred", "junction_current"):
                miss = np.abs(getattr(small, field) - getattr(large, field))
                covered = (miss <= getattr(small, f"{field}_error"))[miss > 1e-6]
                shares.append(f"{field} {covered.mean():.1%}")
            print(f"{name:24}{halves!s:15}", *shares, flush=True)


def speed(backend: str) -> None:
    circuit = CIRCUITS["eta = 3pi/5, lam = 0.9"]
    run = partial(tebd_quench, circuit, mu=2.0, threads=1, backend=backend, estimate_error=False)
    run(steps=8), run(steps=8, mu_right=0.4)
    wall, joined = alternate(partial(run, steps=80), partial(run, steps=80, mu_right=0.4), 3)
    print(f"{backend}: {joined:.1f} s, or {joined / wall:.2f} times as long as opposite halves")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=200)
    parser.add_argument("--chi", type=int, default=128)
    parser.add_argument("--backend", default="julia")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    rays = partial(hydrodynamic_profile, velocity=np.linspace(-2, 2, 100), **biases(*HALVES[1]))
    for name, circuit in CIRCUITS.items():
        seconds, found = timed(partial(rays, circuit))
        print(f"{name:24}100 rays in {seconds:.2f} s, with errors up to {found.error.max():.1g}")
    for backend in dict.fromkeys(["numpy", arguments.backend]):
        speed(backend)
    convergence(arguments.steps, arguments.chi, arguments.backend)
    coverage(arguments.backend)
