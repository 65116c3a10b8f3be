"""The measured Drude weight at every η = lπ/m up to m = 12, against the bound. It is even in Δ."""

from __future__ import annotations

import argparse
import math
import warnings

from floquet_py import drude_bound, tebd_kubo


def show(eta: str, lam: float, steps: int, chi: int) -> None:
    estimate, bound = tebd_kubo(eta, lam, steps=steps, chi=chi).drude_weight, drude_bound(eta, lam)
    miss = f"{estimate.value / bound - 1:+.2%} ± {estimate.error / bound:.2%}"
    print(f"| {eta} | {lam} | {steps} | {chi} | {miss} |", flush=True)


def sizes(top: int, m: int) -> tuple[int, int]:
    """Steps and χ. Time resolves a peak as m², and bound states are longest at l = 1."""
    if m <= 5:
        return 1000, 256
    return 2000, 1024 if top == 1 else 640


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--m", type=int, nargs="+", default=range(2, 13))
    warnings.simplefilter("ignore")

    for m in parser.parse_args().m:
        for top in (top for top in range(1, m // 2 + 1) if math.gcd(top, m) == 1):
            show(f"{top}pi/{m}", 1.0, *sizes(top, m))


if __name__ == "__main__":
    main()
