"""The record of each error bar, on circuits that played no part in choosing its constants."""

from __future__ import annotations

import argparse
import math
import warnings
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import draws
import numpy as np
from numpy.random import Generator

from floquet_py import (
    Circuit,
    KuboResult,
    diffusion_constant,
    drude_bound,
    tebd_correlation,
    tebd_kubo,
    tebd_quench,
)


class Case(NamedTuple):
    sort: str
    bar: float  # relative, as the miss is
    miss: float
    warned: bool = False
    long_enough: bool = True


REGIMES = {
    "ballistic": [Circuit("3pi/10", 0.9), Circuit(1.15, 1.6), Circuit.from_fsim("0.28pi", "0.4pi")],
    "isotropic": [Circuit.from_fsim(theta, 2 * theta) for theta in (1.05, 0.75, 1.35)],
    "gapped": [
        Circuit.from_fsim("0.22pi", "0.85pi"),
        Circuit.from_trotter(2.2, 0.9),
        Circuit.from_fsim("0.12pi", "0.4pi"),
    ],
}


def _steps(random: Generator, most: int) -> int:
    return round(draws.log_uniform(random, 20, most))


def _coefficient(sort: str, run: Any, exact: float | None = None) -> Case:
    """The one that the run's regime has, by default against theory."""
    if run.regime == "ballistic":
        background = run.magnetization if isinstance(run, KuboResult) else 0
        estimate, exact = run.drude_weight, drude_bound(run.circuit, magnetization=background)
    else:
        estimate, exact = run.diffusion_constant, exact or diffusion_constant(run.circuit)
    long_enough = math.isfinite(estimate.error) and not any("too short" in w for w in run.warnings)
    miss = abs(estimate.value / exact - 1)
    return Case(sort, estimate.error / exact, miss, bool(run.warnings), long_enough)


def coefficients() -> Iterator[Case]:
    """Runs of 20 to 2000 steps, or to 200 for a quench, against the exact coefficients."""
    random = np.random.default_rng(2131)
    for _ in range(80):
        for family, draw in draws.FAMILIES.items():
            yield _coefficient(family, tebd_kubo(draw(random), steps=_steps(random, 2000)))
        any_gate, background = draws.of_any_family, draws.log_uniform(random, 0.02, 0.9)
        run = tebd_kubo(any_gate(random), steps=_steps(random, 1000), magnetization=background)
        yield _coefficient("finite magnetization", run)
        yield _coefficient(
            "χ = 32", tebd_kubo(any_gate(random), steps=_steps(random, 2000), chi=32)
        )
        yield _coefficient("quench", tebd_quench(any_gate(random), steps=_steps(random, 200)))


def large_chi() -> Iterator[Case]:
    """Ballistic gates, whose damping falls with χ, at two to four times the default."""
    random = np.random.default_rng(2141)
    for _ in range(60):
        while (circuit := draws.of_any_family(random)).regime != "ballistic":
            pass
        chi, steps = (
            int(random.choice([256, 384, 512])),
            round(draws.log_uniform(random, 100, 1500)),
        )
        yield _coefficient("all", tebd_kubo(circuit, steps=steps, chi=chi))


def not_integrable() -> Iterator[Case]:
    """The diffusion constant at χ = 64, if it is given, against twice the steps at χ = 256."""
    random = np.random.default_rng(2134)
    for index in range(90):
        circuit = (draws.any_fsim, draws.of_any_family)[index % 2](random)
        options: Any = [
            {"dephasing": draws.log_uniform(random, 1e-3, 0.3)},
            {"staggered_field": draws.log_uniform(random, 0.03, 1.5)},
            {"second_layer": draws.any_fsim(random)},
        ][index % 3]
        run = tebd_kubo(circuit, steps=(steps := _steps(random, 500)), chi=64, **options)
        if run.regime == "diffusive" and math.isfinite(run.diffusion_constant.error):
            fine = tebd_kubo(circuit, steps=2 * steps, chi=256, estimate_error=False, **options)
            yield _coefficient("all", run, fine.total_current[3 * steps // 2 :].mean() / 2)


def currents() -> Iterator[Case]:
    """`current_error` against a run at four times the χ, every 50 steps up to 400."""
    for regime, circuits in REGIMES.items():
        for circuit in circuits:
            for chi in (64, 128):
                run = tebd_kubo(circuit, steps=400, chi=chi)
                fine = tebd_kubo(
                    circuit, steps=400, chi=4 * chi, estimate_error=False
                ).total_current
                for t in range(49, 400, 50):
                    miss = abs(run.total_current[t] / fine[t] - 1)
                    for sort in ("all", regime, f"χ = {chi}"):
                        yield Case(sort, run.current_error[t] / fine[t], miss)


def quenches() -> Iterator[Case]:
    """`transferred_error` at χ = 64 against χ = 256, every ten steps: to 100 on one circuit of each
    regime, and to 50 on two more."""
    for regime, circuits in REGIMES.items():
        for circuit, steps in zip(circuits, (100, 50, 50), strict=True):
            for mu in (0.0, 1.0, 2.0, math.inf):
                backend = "numpy" if mu == math.inf else "auto"
                run = tebd_quench(circuit, steps=steps, mu=mu, backend=backend)
                fine = tebd_quench(
                    circuit, steps=steps, mu=mu, chi=256, estimate_error=False, backend=backend
                ).transferred
                for t in range(10, steps + 1, 10):
                    miss = abs(run.transferred[t] / fine[t] - 1)
                    for sort in ("all", regime, f"μ = {mu:g}"):
                        yield Case(sort, run.transferred_error[t] / fine[t], miss)


def correlations() -> Iterator[Case]:
    """`correlation_error` at χ = 64 against χ = 256, at steps 25 and 50, where C is over 1e-4."""
    random = np.random.default_rng(2401)
    for regime in draws.REGIMES * 3:
        run = tebd_correlation(circuit := draws.of_regime(random, regime), steps=50)
        fine = tebd_correlation(circuit, steps=50, chi=256, estimate_error=False).correlation[
            25::25
        ]
        pairs = np.array([run.correlation_error[25::25], np.abs(run.correlation[25::25] - fine)])
        yield from (Case(regime, bar, miss) for bar, miss in pairs[:, fine > 1e-4].T)


STUDIES = {
    study.__name__: study
    for study in (coefficients, large_chi, not_integrable, currents, quenches, correlations)
}


def report(name: str, study: Iterator[Case]) -> None:
    cases = defaultdict(list)
    for sort, *case in study:
        cases[sort].append(case)
    print(f"\n{name}\n| sort | covered | long enough | covered | ratio | worst unwarned |")
    for sort in cases:
        bars, misses, warned, long = np.array(cases[sort]).T
        covered, long = bars >= misses, long > 0
        ratio = np.median(bars[long]) / np.median(misses[long])
        worst = (misses / bars)[warned == 0].max(initial=0)
        counts = f"{covered.sum()} of {len(bars)} | {long.sum()} | {covered[long].sum()}"
        print(f"| {sort} | {counts} | {ratio:.1f} | {worst:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=STUDIES)
    warnings.simplefilter("ignore")
    for name in parser.parse_args().studies:
        report(name, STUDIES[name]())


if __name__ == "__main__":
    main()
