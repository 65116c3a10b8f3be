"""Wall time to get D(100) within 0.1%, at the smallest χ from which a tool stays there.

The wall and the infinite chain have slightly different D(100), so each is held to its own value at
a large χ. The infinite chain is timed with its error estimate and, like the walls, without. TeNPy's
search takes hours, so only the χ given is run; a TeNPy that is off by more would be slower still.
The error does not fall steadily with χ, so any smaller χ that is within 0.1% is timed too.
"""

from __future__ import annotations

import argparse
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from multiprocessing import get_context
from typing import Any

import numpy as np
from measure import measure, warm_up

from floquet_py import Circuit, tebd_kubo, tebd_quench

STEPS, TOLERANCE = 100, 1e-3
# The last two played no part in choosing any constant.
CASES = {
    "pi/3": Circuit("pi/3", 1.0),
    "2pi/5": Circuit("2pi/5", 1.0),
    "fSim(0.4pi, 0.1pi)": Circuit.from_fsim("0.4pi", "0.1pi"),
    "fSim(0.3pi, 0.4pi)": Circuit.from_fsim("0.3pi", "0.4pi"),
}
_CHIS = (32, 48, 64, 96, 128, 160, 192, 256, 384, 640)
# Each method's ladder, whose last rung is its reference.
LADDERS: dict[str, tuple[Callable[..., Any], tuple[int, ...]]] = {
    "infinite chain": (tebd_kubo, _CHIS),
    "… with no error bar": (partial(tebd_kubo, estimate_error=False), _CHIS),
    "wall": (partial(tebd_quench, estimate_error=False), (32, 48, 64, 96, 128, 256)),
}


def sufficient_chis(
    run: Callable[..., Any], ladder: tuple[int, ...]
) -> tuple[dict[int, str], float]:
    """The χ to time, each with a remark, and the reference."""
    values = [run(chi=chi, estimate_error=False).drude_weight.series[-1] for chi in ladder]
    errors = dict(zip(ladder, np.array(values) / values[-1] - 1, strict=True))
    print("    " + ", ".join(f"{chi}: {error:+.3%}" for chi, error in errors.items()))
    last_miss = max((chi for chi in ladder if abs(errors[chi]) > TOLERANCE), default=0)
    early = [chi for chi in ladder if chi < last_miss and abs(errors[chi]) <= TOLERANCE]
    steady = min(chi for chi in ladder if chi > last_miss)
    return dict.fromkeys(early, f" (but {last_miss} is off)") | {steady: ""}, values[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-chi", type=int, default=128)
    parser.add_argument("--gates", nargs="+", default=list(CASES), choices=CASES)
    options = parser.parse_args()
    peer_chi, cases = options.peer_chi, {name: CASES[name] for name in options.gates}
    # A second thread does not help TeNPy, so its cases take a core each, and count its CPU time.
    # Warmed up first: a BLAS that is loaded later escapes the limit, and its threads then fight.
    with ProcessPoolExecutor(2, get_context("spawn"), warm_up, (["tenpy"],)) as pool:
        jobs = [pool.submit(measure, "tenpy", c, STEPS, peer_chi, 0.0, 1) for c in cases.values()]
        peers = [job.result() for job in jobs]
    tools = warm_up(["numpy", "julia"])
    for (case, circuit), peer in zip(cases.items(), peers, strict=True):
        print(f"\n{case}: TeNPy takes {peer.cpu:.3g} s at χ = {peer_chi}")
        found = {}
        for method, (function, ladder) in LADDERS.items():
            run = partial(function, circuit, steps=STEPS, progress=False)
            if ladder not in found:
                found[ladder] = sufficient_chis(partial(run, backend=tools[-1]), ladder)
            chis, reference = found[ladder]
            for chi, tool in product(chis, tools):
                times = timeit.repeat(partial(run, chi=chi, backend=tool), number=1, repeat=5)
                seconds = float(np.median(times))
                speed = f"{seconds:.3g} s, {peer.cpu / seconds:.0f}×"
                print(f"  {method}, {tool}, χ = {chi}{chis[chi]}: {speed}", flush=True)
        print(f"  TeNPy is {peer.drude_weight / reference - 1:+.3%} off the wall's reference")


if __name__ == "__main__":
    main()
