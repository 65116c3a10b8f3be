"""Random circuits for the records of the error bars, from all that the functions accept."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from floquet_py import Chain, Circuit
from floquet_py._physics.gates import phased_fsim


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(math.log(low), math.log(high))))


def with_delta(theta: float, delta: float) -> Circuit:
    return Circuit.from_fsim(theta, 2 * math.asin(min(delta * math.sin(theta), 1)))


def any_fsim(random: Generator) -> Circuit:
    return Circuit.from_fsim(random.uniform(0, math.pi / 2), random.uniform(0, 2 * math.pi))


def trotter(random: Generator) -> Circuit:
    return Circuit.from_trotter(random.uniform(0, 3), log_uniform(random, 0.003, 1))


def fraction(random: Generator) -> Circuit:
    m = int(random.integers(2, 15))
    top = random.choice([top for top in range(1, m) if math.gcd(top, m) == 1])
    return Circuit(f"{top}pi/{m}", log_uniform(random, 0.1, 5))


def nearly_free(random: Generator) -> Circuit:
    return with_delta(random.uniform(0.05, 1.5), log_uniform(random, 1e-3, 0.3))


def nearly_swap(random: Generator) -> Circuit:
    theta = math.acos(log_uniform(random, 0.003, 0.25))
    return Circuit.from_fsim(theta, random.uniform(0, math.pi))


def nearly_isotropic(random: Generator) -> Circuit:
    offset = log_uniform(random, 1e-3, 0.3) * random.choice([-1, 1])
    return with_delta(random.uniform(0.05, math.asin(min(1 / (1 + offset), 1))), 1 + offset)


FAMILIES: dict[str, Callable[[Generator], Circuit]] = {
    "random fSim": any_fsim,
    "Trotter, dt from 0.003 to 1": trotter,
    "η = lπ/m, m ≤ 14": fraction,
    "near free fermions": nearly_free,
    "near a SWAP": nearly_swap,
    "near |Δ| = 1": nearly_isotropic,
}


def of_any_family(random: Generator) -> Circuit:
    return list(FAMILIES.values())[random.integers(len(FAMILIES))](random)


def of_regime(random: Generator, regime: str) -> Circuit:
    """A gate as hardware runs it, neither slow nor nearly a SWAP."""
    if regime == "diffusive":
        theta = random.uniform(0.3, 0.9)
        return with_delta(theta, random.uniform(1.2, 1 / math.sin(theta)))
    delta = random.uniform(0.05, 0.9) if regime == "ballistic" else 1.0
    return with_delta(random.uniform(0.4, 1.35), delta)


REGIMES = ("ballistic", "superdiffusive", "diffusive")
NOISES = {"weak noise": (0.0005, 0.003), "strong noise": (0.01, 0.04)}


def device(random: Generator, sites: int, regime: str, noise: tuple[float, float] | None) -> Chain:
    """Angles that scatter by a few percent about one gate's, with z phases and uneven rates."""
    centre = of_regime(random, regime)
    gates = [
        phased_fsim(
            *random.normal([2 * centre.j, 4 * centre.jz, 0, 0, 0], [0.03, 0.06, 0.05, 0.05, 0.05])
        )
        for _ in range(sites - 1)
    ]
    levels = [log_uniform(random, *noise) * share if noise else 0 for share in (1, 0.5, 0.05)]
    dephasing, relaxation, excitation = np.outer(levels, np.ones(sites)) * random.uniform(
        0.5, 1.5, (3, sites)
    )
    offset = int(random.integers(2))
    return Chain(
        gates, offset=offset, dephasing=dephasing, relaxation=relaxation, excitation=excitation
    )


def start(random: Generator, sites: int, bitstring: bool) -> NDArray[np.float64]:
    """A wall, a Néel state or a random one."""
    places = np.arange(sites)
    shapes = [
        np.where(places < sites // 2, 1.0, -1.0),
        (-1.0) ** places,
        random.choice([-1.0, 1.0], sites),
    ]
    shape: NDArray[np.float64] = shapes[random.integers(3)]
    return shape if bitstring else shape * random.uniform(0.1, 0.8) + random.uniform(-0.15, 0.15)
