"""Wall time to reach 0.1% at t = 100, at the smallest χ from which a tool stays there.

The search over χ takes over an hour, so its values are kept in `.cache/`. Times never are.
"""

from __future__ import annotations

import argparse
import json
from functools import cache
from pathlib import Path

from measure import Measurement, measure, warm_up

from floquet_py import Circuit

STEPS, TOLERANCE = 100, 1e-3
LADDER = (32, 48, 64, 96, 128, 192, 256)
CONVERGED_CHI = 384
CACHE = Path(__file__).with_name(".cache") / "values.json"
CASES = {
    "pi/3": (Circuit("pi/3", 1.0), 0.0, "drude_weight"),
    "2pi/5": (Circuit("2pi/5", 1.0), 0.0, "drude_weight"),
    "isotropic": (Circuit.from_fsim("0.4pi", "0.8pi"), 0.0, "transferred"),
    "isotropic, mu=2": (Circuit.from_fsim("0.4pi", "0.8pi"), 2.0, "transferred"),
}


@cache
def timed(tool: str, case: str, chi: int) -> Measurement:
    circuit, mu, _ = CASES[case]
    # As `equal_chi.py` finds, a second BLAS thread hardly helps TeNPy.
    threads = 1 if tool == "tenpy" else 2
    repeats = 3 if tool != "tenpy" and chi <= 96 else 1
    return measure(tool, circuit, STEPS, chi, mu, threads, repeats)


def value(tool: str, case: str, chi: int) -> float:
    known = json.loads(CACHE.read_text()) if CACHE.exists() else {}
    if (key := f"{tool} {case} {chi}") not in known:
        known[key] = getattr(timed(tool, case, chi), CASES[case][2])
        CACHE.parent.mkdir(exist_ok=True)
        CACHE.write_text(json.dumps(known, indent=1))
    return float(known[key])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--peer-chi", type=int, default=128, help="the largest χ tried on TeNPy")
    options = parser.parse_args()
    tools = warm_up(["tenpy", "numpy", "julia"])
    for case in options.cases:
        quantity, converged = CASES[case][2], value(tools[-1], case, CONVERGED_CHI)
        print(f"\n{case}: {quantity} = {converged:.6f} at χ = {CONVERGED_CHI}")
        for tool in tools:
            errors, sufficient = {}, None
            for chi in reversed(LADDER):
                if tool == "tenpy" and chi > options.peer_chi:
                    continue
                # Our two engines run one method, so the faster one does the search for both.
                errors[chi] = (
                    value(tool if tool == "tenpy" else tools[-1], case, chi) / converged - 1
                )
                if abs(errors[chi]) > TOLERANCE:
                    break
                sufficient = chi
            outcome = "not reached" if sufficient is None else f"χ = {sufficient}"
            if sufficient:
                run = timed(tool, case, sufficient)
                outcome += (
                    f", {run.wall:.3g} s, error {getattr(run, quantity) / converged - 1:+.3%}"
                )
            tried = ", ".join(f"{chi}: {error:+.3%}" for chi, error in errors.items())
            print(f"  {tool}: {outcome}  (tried {tried})", flush=True)


if __name__ == "__main__":
    main()
