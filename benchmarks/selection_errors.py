"""The record of the errors under post-selection, on fresh devices against the exact methods."""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import draws
import numpy as np

from floquet_py import Chain, tebd_chain, tebd_counting

MOMENTS = ("mean", "variance", "skewness", "kurtosis")
RESULTS = {tebd_chain: ("profile", "zz", "kept"), tebd_counting: (*MOMENTS, "distribution")}
# A smaller miss is rounding, which any bar covers.
_EXACT = 1e-7


def pairs_of_runs(seed: int, count: int, noisy: bool) -> Iterator[tuple[Any, Any, Any]]:
    """A function, its truncated run and the exact one."""
    random, sites = np.random.default_rng([seed, noisy]), 12 if noisy else 20
    for case in range(count):
        level = list(draws.NOISES.values())[case // 3 % 2] if noisy else None
        line = draws.device(random, sites, draws.REGIMES[case % 3], level)
        readout = draws.log_uniform(random, 0.003, 0.03) * random.uniform(0.3, [1, 2], (sites, 2))
        chain: Chain = line.replace(gate_error=2 * line.dephasing[1:], readout=readout)
        # The exact methods reach a mixed start only with noise, and only for the profile.
        is_mixed = noisy and case % 4 == 3
        options: dict[str, Any] = {"start": draws.start(random, sites, not is_mixed)}
        options |= {"steps": int(random.integers(3, 10)), "postselect": True}
        exact = "exact density matrix" if noisy else "state vector"
        chi = int(random.choice([32, 64, 128]))
        runs: list[tuple[Any, dict[str, Any]]] = [(tebd_chain, {"observables": "zz"})]
        for function, own in runs + [(tebd_counting, {})] * (not is_mixed):
            run = function(chain, method="density matrix", chi=chi, **options, **own)
            yield function, run, function(chain, method=exact, **options, **own)


def print_record(title: str, runs: Any) -> None:
    covered, ratios, unwarned = defaultdict(list), defaultdict(list), 0.0
    for function, run, exact in runs:
        for name in RESULTS[function]:
            miss = np.abs(getattr(run, name) - getattr(exact, name))[1:]
            bars = getattr(run, f"{name}_error")[1:]
            if (counted := miss > _EXACT).any():
                covered[name].append(np.mean((miss <= bars)[counted]))
                ratios[name].append(np.nanmax(bars) / np.nanmax(miss))
                worst = np.nanmax(miss) / np.nanmax(bars)
                unwarned = max(unwarned, 0 if run.warnings else worst)
    print(f"{title}. With no warning, a largest miss was up to {unwarned:.1f} of the widest bar")
    for name, shares in covered.items():
        print(f"| {name} | {len(shares)} | {np.mean(shares):.1%} | {np.median(ratios[name]):.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2, help="the errors were tuned on 1")
    parser.add_argument("--cases", type=int, default=24)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for noisy, title in ((True, "12 noisy sites"), (False, "20 sites with readout error alone")):
        print_record(title, pairs_of_runs(arguments.seed, arguments.cases, noisy))


if __name__ == "__main__":
    main()
