"""The record of a device's errors at the smallest bond dimensions, against the exact methods.

For each kind of run and each χ it prints the share of the values that their bars cover, and the
worst run: its largest miss over its widest bar, among all runs and among those with no warning.
"""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

import draws
import numpy as np

from floquet_py import Chain, expectation, tebd_chain, tebd_counting

SITES = 10
# χ = 2 has no smaller one beside it, so it has no error bars, and warns of that.
CHIS = (3, 4, 6, 8, 12, 16, 24, 32, 48, 64)
MOMENTS = ("mean", "variance", "skewness", "kurtosis")
# A smaller miss is rounding, which any bar covers.
_EXACT = 1e-7


def kinds_of_run(chain: Chain) -> Iterator[tuple[str, Any, str, tuple[str, ...]]]:
    """A title, the function with its chain, the truncated method, and the values to compare."""
    ideal = Chain(chain.gates, offset=chain.offset)
    dephased = ideal.replace(dephasing=chain.dephasing)
    pauli_strings = partial(expectation, chain, ["Z5", "X4 Y5", "Z3 Z6"])
    moments = partial(tebd_counting, distribution=False)
    forwards = "density matrix"
    yield "Profile", partial(tebd_chain, chain), forwards, ("profile",)
    yield "Profile of a pure MPS", partial(tebd_chain, ideal), "pure MPS", ("profile",)
    yield "Observables, forwards", pauli_strings, forwards, ("values",)
    yield "Observables, backwards", pauli_strings, "heisenberg", ("values",)
    yield "Counting, dephasing alone", partial(moments, dephased), forwards, MOMENTS
    yield "Counting, all noise", partial(moments, chain), forwards, MOMENTS
    selected = partial(tebd_chain, chain, postselect=True)
    yield "Post-selected profile", selected, forwards, ("profile", "kept")


def misses_and_bars(run: Any, exact: Any, name: str) -> tuple[Any, Any]:
    bars = run.errors if name == "values" else getattr(run, f"{name}_error")
    return np.abs(getattr(run, name) - getattr(exact, name))[1:], bars[1:]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2, help="the warning was set on 1")
    parser.add_argument("--cases", type=int, default=24)
    parser.add_argument("--backend", default="auto")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    random = np.random.default_rng(arguments.seed)
    covered, worst, unwarned = (defaultdict(list) for _ in range(3))
    for case in range(arguments.cases):
        level = list(draws.NOISES.values())[case // 3 % 2]
        line = draws.device(random, SITES, draws.REGIMES[case % 3], level)
        readout = draws.log_uniform(random, 0.003, 0.03) * random.uniform(0.3, [1, 2], (SITES, 2))
        chain = line.replace(gate_error=2 * line.dephasing[1:], readout=readout)
        options = {"start": draws.start(random, SITES, True), "steps": int(random.integers(2, 9))}
        options |= {"backend": arguments.backend, "threads": 1}
        for title, function, method, names in kinds_of_run(chain):
            exact = function(method="exact density matrix", **options)
            for chi in CHIS:
                run = function(method=method, chi=chi, **options)
                for name in names:
                    misses, bars = misses_and_bars(run, exact, name)
                    if (counted := misses > _EXACT).any():
                        covered[title, chi].append(np.mean((misses <= bars)[counted]))
                        ratio = np.nanmax(misses) / np.nanmax(bars)
                        worst[title, chi].append(ratio)
                        unwarned[title, chi].append(0 if run.warnings else ratio)
    print("| Run | " + " | ".join(f"χ = {chi}" for chi in CHIS) + " |")
    for title in dict.fromkeys(title for title, _ in covered):
        cells = (
            f"{np.mean(covered[key]):.0%}, {max(worst[key]):.1f}, {max(unwarned[key]):.1f}"
            if covered[key]
            else "exact"
            for key in ((title, chi) for chi in CHIS)
        )
        print(f"| {title} | " + " | ".join(cells) + " |")


if __name__ == "__main__":
    main()
