"""The time to get D(100) within 0.1%, with one rule for every tool.

Each runs on one thread, and climbs the same ladder of χ until it is that close to the value at a
large χ. Only that last run is timed. The wall and the infinite chain have slightly different
D(100), so each has its own reference.
"""

from __future__ import annotations

import argparse
import warnings
from collections.abc import Callable
from functools import partial

from measure import measure, timed, warm_up

from floquet_py import Circuit, tebd_kubo

STEPS, TOLERANCE = 100, 1e-3
# The last two played no part in choosing any constant.
CASES = {
    "pi/3": Circuit("pi/3", 1.0),
    "2pi/5": Circuit("2pi/5", 1.0),
    "fSim(0.4pi, 0.1pi)": Circuit.from_fsim("0.4pi", "0.1pi"),
    "fSim(0.3pi, 0.4pi)": Circuit.from_fsim("0.3pi", "0.4pi"),
}
LADDER = (32, 48, 64, 96, 128, 192, 256)
# Where TeNPy's climb has ended. Its lower rungs take an hour, and do not change with our code.
TENPY_RUNGS = dict(zip(CASES, (32, 128, 128, 96), strict=True))
# From χ to the seconds and D(100).
Run = Callable[[int], tuple[float, float]]


def wall(tool: str, circuit: Circuit, chi: int) -> tuple[float, float]:
    found = measure(tool, circuit, STEPS, chi, 0.0, threads=1)
    return found.wall, found.drude_weight


def infinite_chain(tool: str, circuit: Circuit, chi: int) -> tuple[float, float]:
    """With its error bar."""
    seconds, run = timed(partial(tebd_kubo, circuit, steps=STEPS, chi=chi, backend=tool, threads=1))
    return seconds, run.drude_weight.series[-1]


def climb(name: str, run: Run, reference: float, lowest: int = LADDER[0]) -> float:
    misses = []
    for chi in LADDER[LADDER.index(lowest) :]:
        seconds, value = run(chi)
        misses.append(f"{chi}: {value / reference - 1:+.3%}")
        if abs(value / reference - 1) <= TOLERANCE:
            break
    print(f"  {name}: {seconds:.3g} s ({', '.join(misses)})", end="", flush=True)
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gates", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--known-rungs", action="store_true", help="skip TeNPy's lower rungs")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    tools = warm_up(["tenpy", "numpy", "julia"])[1:]
    for name in arguments.gates:
        circuit = CASES[name]
        references = {
            wall: wall(tools[-1], circuit, 256)[1],
            infinite_chain: infinite_chain(tools[-1], circuit, 640)[1],
        }
        print(f"\n{name}")
        lowest = TENPY_RUNGS[name] if arguments.known_rungs else LADDER[0]
        peer = climb("TeNPy", partial(wall, "tenpy", circuit), references[wall], lowest)
        print()
        for method, reference in references.items():
            for tool in tools:
                own = climb(f"{method.__name__}, {tool}", partial(method, tool, circuit), reference)
                print(f": {peer / own:.0f}×", flush=True)


if __name__ == "__main__":
    main()
