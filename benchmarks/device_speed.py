"""Trajectories beside qsim's, and the exact density matrix beside Aer's, on one thread."""

from __future__ import annotations

import argparse
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import draws
import numpy as np
import samplers
from measure import alternate, timed, warm_up
from threadpoolctl import threadpool_limits

from floquet_py import Chain, ChainResult, tebd_chain

STEPS = 14


def noisy(sites: int) -> Chain:
    gates = draws.device(np.random.default_rng(30), sites, "superdiffusive", None).gates
    return Chain(gates, dephasing=0.002, relaxation=0.002)


def neel(sites: int, steps: int = STEPS, threads: int = 1) -> partial[ChainResult]:
    return partial(
        tebd_chain, noisy(sites), start="01" * (sites // 2), steps=steps, threads=threads
    )


def against_qsim(tools: list[str]) -> None:
    """To equal variance, averaged over the last profile. qsim is asked for no other."""
    for sites, count in ((16, 400), (20, 100)):
        circuit, bits = noisy(sites).to_cirq(STEPS), "01" * (sites // 2)
        seconds, variance = samplers.qsim_trajectories(circuit, bits, count)
        print(f"{sites} sites, qsim: {1e3 * seconds:.3g} ms a trajectory, variance {variance:.2g}")
        for tool in tools:
            work = partial(neel(sites), trajectories=512, backend=tool)
            times, runs = zip(*(timed(partial(work, seed=seed)) for seed in range(3)), strict=True)
            own = min(times) / runs[0].trajectories
            variances = [run.trajectories * (run.profile_error[-1] / 2) ** 2 for run in runs]
            own_variance = np.mean(variances)
            ratio = seconds * variance / (own * own_variance)
            print(f"  {tool}: {1e3 * own:.3g} ms, variance {own_variance:.2g}, {ratio:.1f}×")


def against_aer(tools: list[str]) -> None:
    peer, theirs = timed(partial(samplers.aer_density_profile, noisy(12), "01" * 6, STEPS))
    print(f"12 sites, Aer: {peer:.3g} s")
    for tool in tools:
        seconds, run = timed(partial(neel(12), backend=tool), 3)
        miss = np.abs(run.profile[-1] - theirs).max()
        print(f"  {tool}: {seconds:.3g} s, {peer / seconds:.0f}×, {miss:.0e} off")


def second_core(tools: list[str]) -> None:
    for tool in tools:
        count = 256 if tool == "numpy" else 512
        runs = [partial(neel(20, threads=n), trajectories=count, backend=tool) for n in (1, 2)]
        one, two = alternate(runs[0], runs[1], 3)
        print(f"{tool}: {one:.3g} s, and {two:.3g} s on two cores: {one / two:.2f}×")
    seconds, run = timed(partial(neel(20, threads=2), backend=tools[-1]))
    print(f"A default run on {tools[-1]}: {seconds:.3g} s, {run.trajectories} trajectories")


def growth(tools: list[str]) -> None:
    for steps, count in ((STEPS, 512), (10 * STEPS, 512), (STEPS, 5120)):
        run = partial(neel(12, steps), trajectories=count)
        times = [f"{tool} {timed(partial(run, backend=tool))[0]:.3g} s" for tool in tools]
        tracemalloc.start()
        run(backend=tools[-1])
        print(
            f"{steps} steps × {count}:",
            *times,
            f"{tracemalloc.get_traced_memory()[1] / 1e6:.1f} MB",
        )
        tracemalloc.stop()


STUDIES: dict[str, Callable[[list[str]], None]] = {
    study.__name__: study for study in (against_qsim, against_aer, second_core, growth)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=STUDIES)
    names, tools = parser.parse_args().studies, warm_up(["numpy", "julia"])
    warnings.simplefilter("ignore")
    for tool in tools:
        neel(8)(backend=tool), neel(8, threads=2)(backend=tool, trajectories=64)
    with threadpool_limits(1):
        for name in names:
            STUDIES[name](tools)


if __name__ == "__main__":
    main()
