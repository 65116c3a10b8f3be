"""The accuracy of `expectation` and the record of its errors, against its exact methods."""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import draws
import numpy as np
from numpy.random import Generator

from floquet_py import Chain, Circuit, expectation

GATES = {
    "η = π/3, |λ| = 1": Circuit("pi/3", 1.0),
    "fSim(0.4π, 0.8π)": Circuit.from_fsim("0.4pi", "0.8pi"),
    "from_trotter(1, 1)": Circuit.from_trotter(1, 1),
    "fSim(0.17π, 0.6π)": Circuit.from_fsim("0.17pi", "0.6pi"),
}
STARTS = ("Néel", "bitstring", "wall", "mixed", "letters", "helix", "uniform")
# A smaller miss is rounding, which any bar covers.
_EXACT = 1e-7


def _start(random: Generator, kind: str, sites: int) -> Any:
    angles = random.uniform(0.3, 3) * np.arange(sites)
    return {
        "Néel": "01" * (sites // 2),
        "bitstring": "".join(random.choice(list("01"), sites)),
        "wall": "0" * (sites // 2) + "1" * (sites // 2),
        "mixed": draws.start(random, sites, False),
        "letters": "".join(random.choice(list("01+-rl"), sites)),
        "helix": np.transpose([np.cos(angles), np.sin(angles), 0 * angles]),
        "uniform": np.tile([np.sin(angles[1]), 0, np.cos(angles[1])], (sites, 1)),
    }[kind]


def pairs_of_runs(seed: int, count: int) -> Iterator[tuple[str, Any, Any]]:
    """A kind of start, a truncated run and the exact one."""
    random = np.random.default_rng(seed)
    for case in range(count):
        kind = STARTS[case % len(STARTS)]
        noisy = kind == "mixed" or case % 4 == 3
        sites, is_along_z = 10 if noisy else 18, kind in STARTS[:4]
        if noisy or case % 2:
            level = list(draws.NOISES.values())[random.integers(2)] if noisy else None
            chain = draws.device(random, sites, draws.REGIMES[case % 3], level)
            chain = chain.replace(gate_error=2 * chain.dephasing[1:])
        else:
            chain = Chain(draws.of_any_family(random), sites=sites)
        n = int(random.integers(3, sites - 2))
        texts = [f"Z{n}", f"X{n} Y{n + 1} - Y{n} X{n + 1}", f"Z{n} Z{n + 1} + 0.5 Z{n + 2}"]
        texts += [] if is_along_z else [f"X{n}", f"X{n} X{n + 1}"]
        options = {"start": _start(random, kind, sites), "steps": int(random.integers(4, 15))}
        exact = expectation(
            chain, texts, method="exact density matrix" if noisy else "state vector", **options
        )
        chi = int(random.choice([32, 64, 128]))
        for method in ("heisenberg", "density matrix")[: 1 + is_along_z]:
            yield kind, expectation(chain, texts, method=method, chi=chi, **options), exact


def _helix(circuit: Circuit, sites: int, winding: float, tilt: float) -> Any:
    """With the circuit's own η as its `winding`, it is stationary in the bulk."""
    places = np.arange(sites)
    w = tilt * np.exp(1j * winding * places + (-1.0) ** places * circuit.abs_lam / 2)
    return np.transpose([2 * w.real, 2 * w.imag, 1 - abs(w) ** 2]) / (1 + abs(w) ** 2)[:, None]


def pure_runs(seed: int, count: int) -> Iterator[tuple[str, Any, Any]]:
    """The same for a pure MPS on 18 ideal sites, with helices on and near the stationary one."""
    random, sites = np.random.default_rng(seed), 18
    kinds = (*(kind for kind in STARTS if kind != "mixed"), "own helix", "near own helix")
    for case in range(count):
        kind = kinds[case % len(kinds)]
        if kind in STARTS:
            circuit, start = draws.of_any_family(random), _start(random, kind, sites)
        else:
            circuit = draws.fraction(random)
            detuning = draws.log_uniform(random, 0.01, 0.5) if kind == "near own helix" else 0
            start = _helix(circuit, sites, circuit.eta.real + detuning, random.uniform(0.5, 2))
        n = int(random.integers(3, sites - 2))
        texts = [f"Z{n}", f"X{n} Y{n + 1} - Y{n} X{n + 1}", f"X{n}", f"X{n} X{n + 1}"]
        chain, options = (
            Chain(circuit, sites=sites),
            {"start": start, "steps": int(random.integers(4, 15))},
        )
        exact = expectation(chain, texts, method="state vector", **options)
        chi = int(random.choice([16, 32, 64]))
        yield kind, expectation(chain, texts, method="pure MPS", chi=chi, **options), exact


def print_record(runs: Any) -> None:
    rows = defaultdict(list)
    for kind, run, exact in runs:
        for miss, bars in zip(np.abs(run.values - exact.values).T, run.errors.T, strict=True):
            if (counted := miss > _EXACT).any():
                silent = 0 if run.warnings else (miss / bars)[counted].max()
                row = [np.mean((miss <= bars)[counted]), bars.max() / miss.max(), silent]
                rows[run.method, kind].append(row)
                rows[run.method, "all"].append(row)
    print("| method | start | series | covered | widest bar / largest miss | worst unwarned |")
    for (method, kind), found in sorted(rows.items()):
        covered, ratios, silent = np.transpose(found)
        cells = f"{covered.mean():.1%} | {np.median(ratios):.1f} | {silent.max():.1f}"
        print(f"| {method} | {kind} | {len(found)} | {cells} |")


def print_accuracy(seed: int) -> None:
    """The largest miss of a central site over 14 steps on 22 sites, backwards at the default χ."""
    random = np.random.default_rng(seed)
    for name, gate in GATES.items():
        chain, cells = Chain(gate, sites=22), []
        for kind, text in (("Néel", "Z11"), ("letters", "X11"), ("letters", "Z11")):
            options = {"start": _start(random, kind, 22), "steps": 14, "estimate_error": False}
            run, exact = (
                expectation(chain, text, method=method, **options).values
                for method in ("heisenberg", "state vector")
            )
            cells.append(f"{kind}, {text}: {np.abs(run - exact).max():.4f}")
        print(name, *cells, sep=" | ", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=4, help="the errors were tuned on 1 to 3")
    parser.add_argument("--cases", type=int, default=84)
    parts = ["accuracy", "record", "pure"]
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if "accuracy" in arguments.parts:
        print_accuracy(arguments.seed)
    if "record" in arguments.parts:
        print_record(pairs_of_runs(arguments.seed, arguments.cases))
    if "pure" in arguments.parts:
        print_record(pure_runs(arguments.seed, arguments.cases))


if __name__ == "__main__":
    main()
