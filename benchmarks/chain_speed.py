"""`tebd_chain` beside qsim and TeNPy, on one thread, and its growth with the size."""

from __future__ import annotations

import argparse
import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import draws
import numpy as np
import samplers
from measure import timed, warm_up
from peers import tenpy_chain
from threadpoolctl import threadpool_limits

from floquet_py import Chain, tebd_chain

ONE_CHI: dict[str, Any] = {"threads": 1, "estimate_error": False}


def noisy(sites: int) -> Chain:
    drawn = draws.device(np.random.default_rng(0), sites, "superdiffusive", (0.01, 0.01))
    return Chain(drawn.gates, dephasing=drawn.dephasing, relaxation=drawn.relaxation)


def against_qsim(tools: list[str]) -> None:
    """24 sites, 20 steps. qsim is in single precision, and gives the last state alone."""
    chain, bits = draws.device(np.random.default_rng(1), 24, "ballistic", None), "01" * 12
    peer, _ = timed(partial(samplers.qsim_state, chain.to_cirq(20), bits))
    state = np.eye(1, 2**24, int(bits, 2), dtype=complex)
    for layer in range(40):
        for n in range((chain.offset + layer) % 2, 23, 2):
            gate, rest = chain.gates[n].gate, 2 ** (22 - n)
            if rest < 16:
                state = state.reshape(-1, 4 * rest) @ np.kron(gate, np.eye(rest)).T
            else:
                state = gate @ state.reshape(2**n, 4, -1)
    weights = np.abs(state) ** 2
    exact = [weights.reshape(2**n, 2, -1).sum(axis=(0, 2)) @ [1, -1] for n in range(24)]
    print(f"qsim: {peer:.3g} s")
    for tool in tools:
        seconds, run = timed(
            partial(tebd_chain, chain, start=bits, steps=20, backend=tool, threads=1), 3
        )
        miss = np.abs(run.profile[-1] - exact).max()
        print(f"  {tool}: {seconds:.3g} s, {peer / seconds:.2g}×, {miss:.0e} off a state vector")


def against_tenpy(tools: list[str]) -> None:
    """46 sites, 23 steps and χ = 64, from a Néel state of half the full polarization."""
    chain, start = noisy(46), 0.5 * (-1.0) ** np.arange(46)
    peer, theirs = timed(partial(tenpy_chain, chain, start, 23, 64))
    run = partial(tebd_chain, chain, start=start, steps=23, **ONE_CHI)
    fine = run(chi=256, backend=tools[-1]).profile[-1]
    print(f"TeNPy: {peer:.3g} s, {np.abs(theirs - fine).max():.2g} off χ = 256")
    for tool in tools:
        seconds, ours = timed(partial(run, chi=64, backend=tool), 5)
        miss = np.abs(ours.profile[-1] - fine).max()
        print(f"  {tool}: {seconds:.3g} s, {peer / seconds:.0f}×, {miss:.2g} off")


def growth(tools: list[str]) -> None:
    for sites, steps in ((46, 23), (460, 23), (46, 230)):
        chain, start = noisy(sites), 0.5 * (-1.0) ** np.arange(sites)
        run = partial(tebd_chain, chain, start=start, steps=steps, chi=64, **ONE_CHI)
        times = [f"{tool} {timed(partial(run, backend=tool))[0]:.3g} s" for tool in tools]
        tracemalloc.start()
        run(backend="numpy")
        print(f"{sites} × {steps}:", *times, f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


STUDIES: dict[str, Callable[[list[str]], None]] = {
    study.__name__: study for study in (against_qsim, against_tenpy, growth)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=STUDIES)
    names, tools = parser.parse_args().studies, warm_up(["tenpy", "numpy", "julia"])[1:]
    for tool in tools:
        tebd_chain(noisy(8), start="01" * 4, steps=6, chi=16, method="density matrix", backend=tool)
    with threadpool_limits(1):
        for name in names:
            STUDIES[name](tools)


if __name__ == "__main__":
    main()
