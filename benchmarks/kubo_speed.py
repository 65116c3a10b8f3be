"""The infinite chain: its time, a second core, and dephasing."""

from __future__ import annotations

import timeit
from functools import partial

from measure import alternate, warm_up

from floquet_py import Circuit, tebd_kubo, tebd_quench


def main() -> None:
    backends = warm_up(["numpy", "julia"])
    for backend in backends:
        run = partial(tebd_kubo, Circuit("pi/3", 1.0), backend=backend, threads=1, progress=False)
        alone = partial(run, steps=500, chi=64, estimate_error=False)
        seconds = sorted(timeit.repeat(alone, number=1, repeat=5))[2]
        print(f"{backend}, 500 steps at χ = 64 alone: {seconds:.3g} s")
        for chi in (128, 256):
            default = partial(run, steps=100, chi=chi)
            one, two = alternate(default, partial(default, threads=2), 5)
            print(f"{backend}, χ = {chi}: {one:.3g} s, on two cores {two:.3g} s: {one / two:.2f}×")
        wall_run = partial(tebd_quench, "pi/3", 1.0, steps=40, backend=backend, threads=1)
        for name, work in (("infinite chain", partial(run, steps=150)), ("wall", wall_run)):
            for dephasing in (0.002, 0.02, 0.3):
                ideal, noisy = alternate(work, partial(work, dephasing=dephasing), 3)
                print(f"{backend}, {name}, p = {dephasing}: {noisy / ideal:.2f} of the ideal time")
        for mu in (0, 2, float("inf")):
            work = partial(wall_run, steps=60, mu=mu)
            single, default_seconds = alternate(partial(work, estimate_error=False), work, 3)
            print(f"{backend}, wall at μ = {mu}: {default_seconds / single:.2f}× with the estimate")


if __name__ == "__main__":
    main()
