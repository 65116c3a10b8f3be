"""How far `tebd_counting` is off, and how often its errors cover that, on fresh gates."""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from itertools import product
from typing import Any

import draws
import numpy as np
from numpy.typing import NDArray

from floquet_py import Circuit, tebd_counting

MOMENTS = ("mean", "variance", "skewness", "kurtosis")


def exact_distribution(circuit: Circuit, mu: float, steps: int) -> NDArray[np.float64]:
    """P(M) from every bitstring of 2 `steps` sites, one sector of fixed spin at a time."""
    gate, sites, chances = circuit.gate, 2 * steps, np.zeros(2 * steps + 1)
    for ones in range(sites + 1):
        strings = np.flatnonzero(np.bitwise_count(np.arange(2**sites)) == ones)
        right = np.bitwise_count(strings % 2**steps).astype(int)
        states = np.eye(len(strings), dtype=complex)
        for layer in range(1, sites):
            reach = min(layer, sites - layer) - 1
            for shift in range(steps - 1 - reach, steps + reach, 2):
                pair = strings >> shift & 3
                low, high = states[pair == 1], states[pair == 2]
                states[pair == 1] = gate[1, 1] * low + gate[1, 2] * high
                states[pair == 2] = gate[2, 1] * low + gate[2, 2] * high
                states[pair == 3] *= gate[3, 3]
        weights = np.exp(mu * (2 * right - ones)) / (2 + 2 * np.cosh(mu)) ** steps
        moved = (right - right[:, None] + steps).ravel()
        chances += np.bincount(moved, (np.abs(states) ** 2 * weights).ravel(), len(chances))
    return chances


def exact_statistics(circuit: Circuit, mu: float, steps: int) -> list[Any]:
    chances, values = (
        exact_distribution(circuit, mu, steps),
        np.arange(-2 * steps, 2 * steps + 1, 2),
    )
    second, third, fourth = (chances @ (values - chances @ values) ** k for k in (2, 3, 4))
    return [chances @ values, second, third / second**1.5, fourth / second**2 - 3, chances]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, nargs="+", default=[7, 12])
    warnings.simplefilter("ignore")
    names = (*MOMENTS, "distribution")
    for steps in parser.parse_args().steps:
        random, groups = np.random.default_rng(2300 + steps), defaultdict(list)
        print(f"{steps} steps: the miss of", *names[1:])
        for regime, mu in product(draws.REGIMES, (0.0, 0.5, 1.0, 2.0)):
            circuit = draws.of_regime(random, regime)
            run = tebd_counting(circuit, steps=steps, mu=mu, tolerance=0.03 if mu > 1 else None)
            if steps <= 7:
                exact = exact_statistics(circuit, mu, steps)
            else:
                chi = max(3 * run.chi // 2, 320) if run.chi <= 256 else run.chi + 128
                fine = tebd_counting(circuit, steps=steps, mu=mu, chi=chi, estimate_error=False)
                exact = [getattr(fine, name)[-1] for name in names]
            misses = [np.abs(getattr(run, n)[-1] - v) for n, v in zip(names, exact, strict=True)]
            for name, miss in zip(names, misses, strict=True):
                # By symmetry these vanish in equilibrium, as far tails do, whatever is truncated.
                if mu or name not in ("mean", "skewness"):
                    pair = np.reshape([getattr(run, f"{name}_error")[-1], miss], (2, -1))
                    groups[name].append(pair[:, exact[-1] > 1e-4] if name == names[-1] else pair)
            shown = (f"{np.max(miss):.1e}" for miss in (misses[1] / exact[1], *misses[2:]))
            print(f"  {regime}, mu = {mu}, χ = {run.chi}:", *shown, flush=True)
        for name, pairs in groups.items():
            bars, misses_ = np.concatenate(pairs, axis=1)
            ratio = np.median(bars) / np.median(misses_)
            print(f"  {name}: {(bars >= misses_).sum()} of {len(bars)} covered, ratio {ratio:.1f}")


if __name__ == "__main__":
    main()
