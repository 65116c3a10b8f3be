"""The record of `zz_error`, `entropy_error` and a quench's `profile_error`, on fresh cases."""

from __future__ import annotations

import warnings
from collections import defaultdict
from itertools import product
from typing import Any

import draws
import numpy as np

from floquet_py import tebd_chain, tebd_quench

# Entries that are right to this would flatter the record.
TRUNCATED = 1e-8


def main() -> None:
    warnings.simplefilter("ignore")
    random, groups = np.random.default_rng(2901), defaultdict(list)

    def compare(group: str, name: str, run: Any, fine: Any) -> None:
        miss = np.abs(getattr(run, name) - getattr(fine, name))
        groups[group].append(np.array([getattr(run, f"{name}_error"), miss])[:, miss > TRUNCATED])

    for _, regime in product(range(2), draws.REGIMES):
        for noise, bits in ((None, True), ((0.001, 0.03), True), ((0.001, 0.03), False)):
            chain, start = draws.device(random, 32, regime, noise), draws.start(random, 32, bits)
            names = ["zz"] if noise else ["zz", "entropy"]
            options: dict[str, Any] = {"start": start, "steps": 8, "observables": names}
            options["method"] = "density matrix" if noise else "pure MPS"
            run = tebd_chain(chain, chi=64, **options)
            fine = tebd_chain(chain, chi=320, estimate_error=False, **options)
            for name in names:
                compare(f"{name}, {run.method}, {regime}", name, run, fine)
        for mu in (0.0, 1.5):
            options = {"circuit": draws.of_regime(random, regime), "steps": 24, "mu": mu}
            reference = tebd_quench(chi=192, estimate_error=False, **options)
            compare(f"quench, {regime}", "profile", tebd_quench(chi=48, **options), reference)
    print("| group | covered | median bar over median miss |")
    for group, pairs in sorted(groups.items()):
        bars, misses = np.concatenate(pairs, axis=1)
        ratio = np.median(bars) / np.median(misses)
        print(f"| {group} | {np.mean(bars >= misses):.1%} | {ratio:.2g} |")


if __name__ == "__main__":
    main()
