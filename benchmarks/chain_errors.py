"""The record of `profile_error`, on devices that played no part in choosing its constants."""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from itertools import product

import draws
import numpy as np
from numpy.typing import NDArray
from peers import noisy_superoperator, site_noise

from floquet_py import Chain, tebd_chain

# Earlier steps are exact, and would flatter the record.
FIRST_STEP = 4


def dense_profiles(chain: Chain, start: NDArray[np.float64], steps: int) -> NDArray[np.float64]:
    """From the whole density matrix, as its coefficients of Pauli strings."""
    state, profiles = np.ones(1), [start]
    for z in start:
        state = np.kron(state, [1, 0, 0, z])
    for _, layer in product(range(steps), (0, 1)):
        site = 0
        while site < chain.sites:
            paired = (site + chain.offset + layer) % 2 == 0 and site + 1 < chain.sites
            action = noisy_superoperator(chain, site) if paired else site_noise(chain, site)
            # The sites that are done move to the end.
            state, site = (state.reshape(len(action), -1).T @ action.T).ravel(), site + 1 + paired
        profiles += [state[3 * 4 ** np.arange(chain.sites)[::-1]]] * layer
    return np.array(profiles)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sites", type=int, nargs="+", default=[12, 40])
    warnings.simplefilter("ignore")
    for sites in parser.parse_args().sites:
        random, groups = np.random.default_rng(2200 + sites), defaultdict(list)
        noises = {**draws.NOISES, **({"no noise": None} if sites > 26 else {})}
        for _, regime, noise, bits in product(range(2), draws.REGIMES, noises, (True, False)):
            if noise == "no noise" and not bits:
                continue
            chain, start = (
                draws.device(random, sites, regime, noises[noise]),
                draws.start(random, sites, bits),
            )
            method = "density matrix" if noises[noise] else "pure MPS"
            run = tebd_chain(chain, start=start, steps=12, method=method)
            if sites <= 12:
                exact = dense_profiles(chain, start, 12)
            else:
                exact = tebd_chain(
                    chain, start=start, steps=12, chi=512, method=method, estimate_error=False
                ).profile
            pair = np.array([run.profile_error, np.abs(run.profile - exact)])[:, FIRST_STEP:]
            groups[f"{'bitstring' if bits else 'mixed'}, {noise}, {regime}"].append(pair)
        print(f"\n{sites} sites\n| group | covered | median bar over median miss | largest miss |")
        for name, pairs in sorted(groups.items()):
            bars, misses = np.concatenate(pairs, axis=1)
            ratio = np.median(bars) / np.median(misses)
            print(
                f"| {name} | {np.mean(bars >= misses):.1%} | {ratio:.1f} | {misses.max():.2g} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
