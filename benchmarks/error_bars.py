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
    """Runs of 20 to 2000 steps against the exact coefficients."""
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
        # Two draws are passed over, so that the cases stay those of the manual's record.
        any_gate(random)
        _steps(random, 200)


def quench_coefficients() -> Iterator[Case]:
    """The same for quenches of 20 to 200 steps."""
    random = np.random.default_rng(4702)
    for _ in range(80):
        run = tebd_quench(draws.of_any_family(random), steps=_steps(random, 200))
        yield _coefficient("quench", run)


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


def random_quenches() -> Iterator[Case]:
    """`transferred_error` against three times the χ, at four times in each run of a random gate."""
    random = np.random.default_rng(4703)
    for index in range(72):
        if index % 2:
            circuit = draws.of_any_family(random)
        else:
            circuit = draws.of_regime(random, draws.REGIMES[index // 2 % 3])
        mu = 0.0 if random.random() < 0.25 else random.uniform(0, 3)
        chi = int(random.choice([32, 48, 64, 64]))
        steps = _steps(random, 90)
        run = tebd_quench(circuit, steps=steps, mu=mu, chi=chi)
        fine = tebd_quench(circuit, steps=steps, mu=mu, chi=3 * chi, estimate_error=False)
        for t in np.arange(1, 5) * steps // 4:
            exact = fine.transferred[t]
            miss = abs(run.transferred[t] / exact - 1)
            if miss > 1e-9:
                for sort in ("all", circuit.regime):
                    yield Case(sort, run.transferred_error[t] / exact, miss, bool(run.warnings))


def correlations() -> Iterator[Case]:
    """`correlation_error` at χ = 64 against χ = 256, at steps 25 and 50, where C is over 1e-4."""
    random = np.random.default_rng(2403)
    for regime in draws.REGIMES * 3:
        run = tebd_correlation(circuit := draws.of_regime(random, regime), steps=50)
        fine = tebd_correlation(circuit, steps=50, chi=256, estimate_error=False).correlation[
            25::25
        ]
        pairs = np.array([run.correlation_error[25::25], np.abs(run.correlation[25::25] - fine)])
        yield from (Case(regime, bar, miss) for bar, miss in pairs[:, fine > 1e-4].T)


def band_drude_weight(first: Circuit, second: Circuit, field: float) -> float:
    """½⟨v²⟩ over the two bands of free fermions, from the step's 2×2 matrix at each wave number."""
    waves = np.linspace(-np.pi, np.pi, 400_000, endpoint=False) + 1e-6
    turn = np.diag(np.exp([1j * field, -1j * field]))
    layers = [gate.gate[2:0:-1, 2:0:-1] for gate in (first, second)]
    one, two = (layer / np.sqrt(np.linalg.det(layer)) for layer in layers)
    # The second layer joins a cell's even site with the next cell's odd one.
    shifted = np.empty((len(waves), 2, 2), complex)
    shifted[:, 0, 0], shifted[:, 1, 1] = two[1, 1], two[0, 0]
    shifted[:, 0, 1], shifted[:, 1, 0] = (
        two[1, 0] * np.exp(-1j * waves),
        two[0, 1] * np.exp(1j * waves),
    )
    energies = np.arccos(np.einsum("kii->k", turn @ shifted @ turn @ one).real.clip(-2, 2) / 2)
    velocities = 2 * np.diff(energies) / (waves[1] - waves[0])
    return float(np.mean(velocities**2) / 2)


def dimerized(seed: int = 4851) -> Iterator[Case]:
    """Free fermions with a staggered field or another second layer, against their bands."""
    random = np.random.default_rng(seed)
    for index in range(80):
        theta, size = random.uniform(0.1, 1.45), draws.log_uniform(random, 3e-4, 0.3)
        first = Circuit.from_fsim(theta, 0)
        second = Circuit.from_fsim(theta + size, 0) if index % 2 else None
        field = 0.0 if second else size
        run = tebd_kubo(
            first, steps=_steps(random, 500), second_layer=second, staggered_field=field
        )
        exact, estimate = band_drude_weight(first, second or first, field), run.drude_weight
        miss = abs(estimate.value / exact - 1)
        yield Case("all", estimate.error / exact, miss, bool(run.warnings))


def exponents(seed: int = 48521) -> Iterator[Case]:
    """`exponent_error` against three times the χ, at four times in each run."""
    random = np.random.default_rng(seed)
    for index in range(72):
        circuit = draws.of_any_family(random)
        function: Any = tebd_quench if index % 3 == 0 else tebd_kubo
        options: Any = {"steps": _steps(random, 50 if function is tebd_quench else 400)}
        if index % 4 == 0:
            options["mu" if function is tebd_quench else "magnetization"] = random.uniform(0, 0.9)
        elif index % 8 == 1:
            options["dephasing"] = draws.log_uniform(random, 1e-3, 0.1)
        chi = int(random.choice([32, 64]))
        run = function(circuit, chi=chi, **options)
        fine = function(circuit, chi=3 * chi, estimate_error=False, **options).exponent
        last = getattr(run, "trusted_steps", run.steps)
        for t in np.arange(1, 5) * last // 4 - 1:
            if (miss := abs(run.exponent[t] - fine[t])) > 1e-9:
                yield Case(function.__name__, run.exponent_error[t], miss, bool(run.warnings))


def weights(seed: int = 4853) -> Iterator[Case]:
    """The coefficients with any weights that are accepted, and with some near the tuned ones."""
    random = np.random.default_rng(seed)
    for index in range(160):
        while (circuit := draws.of_any_family(random)).regime == "superdiffusive":
            pass
        function: Any = tebd_quench if index % 8 < 2 else tebd_kubo
        tuned = function(circuit, steps=1)
        if index % 2:
            reweight = random.uniform(0.1 if function is tebd_quench else 0.5, 1)
            loss = draws.log_uniform(random, 1e-4, 0.2)
        else:
            reweight = min(tuned.reweight + random.uniform(-0.03, 0.03), 1)
            loss = (1 - tuned.damping) * random.uniform(0.75, 1.25)
        steps = _steps(random, 120 if function is tebd_quench else 1000)
        run = function(circuit, steps=steps, reweight=reweight, damping=1 - loss)
        yield _coefficient("far from tuned" if run.has_unusual_weights else "near tuned", run)


STUDIES = {
    study.__name__: study
    for study in (
        coefficients,
        quench_coefficients,
        large_chi,
        not_integrable,
        currents,
        quenches,
        random_quenches,
        correlations,
        dimerized,
        exponents,
        weights,
    )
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
