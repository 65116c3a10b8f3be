"""The quench by dense evolution. It shares nothing with the engines but the gate."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..._base.checks import even_sites
from ..._base.provenance import provenance
from ..._base.types import ComplexArray, FloatArray
from ..._model.circuit import Circuit, as_circuit
from ..._physics.angles import Angle
from .result import QuenchResult
from .settings import QuenchSettings, checked_settings

MAX_DENSE_SITES = 12


def _layer(
    settings: QuenchSettings, first: int, field: ComplexArray, kets: ComplexArray
) -> ComplexArray:
    """Apply one layer of gates, and then the field, to each column of `kets`."""
    gate = settings.circuit.gate
    size = len(kets)
    for site in range(first, settings.sites - 1, 2):
        kets = gate @ kets.reshape(2**site, 4, -1)
    return np.asarray(field * kets.reshape(size, size))


def _populations(
    settings: QuenchSettings, spins: FloatArray, start: FloatArray
) -> Iterator[FloatArray]:
    """The diagonal of the density matrix after each step."""
    signs = (-1) ** np.arange(1, settings.sites + 1)
    field = np.exp(-0.5j * settings.staggered_field * spins @ signs)[:, None]
    if not settings.dephasing:
        propagator: ComplexArray = np.eye(len(start), dtype=complex)
        for _ in range(settings.steps):
            propagator = _layer(settings, 1, field, _layer(settings, 0, field, propagator))
            yield np.asarray(np.abs(propagator) ** 2 @ start, float)
        return
    # An entry fades once for each site on which its two states differ.
    fading = (1 - 2 * settings.dephasing) ** ((settings.sites - spins @ spins.T) / 2)
    density: ComplexArray = np.diag(start + 0j)
    for _ in range(settings.steps):
        for first in (0, 1):
            density = _layer(settings, first, field, density).conj().T
            density = fading * _layer(settings, first, field, density)
        yield density.diagonal().real


def _profiles(settings: QuenchSettings) -> FloatArray:
    sites = settings.sites
    mean = settings.halves.mean
    unit = settings.halves.half_difference
    spins = 1.0 - 2 * (np.arange(2**sites)[:, None] >> np.arange(sites)[::-1] & 1)
    wall = np.repeat([1.0, -1.0], sites // 2)
    # 2^N ρ = uniform + unit × deviation, where the uniform state has the halves' mean and never
    # changes. It is built up site by site, so that it keeps its limit at μ = 0.
    uniform = np.ones(2**sites)
    deviation = np.zeros(2**sites)
    for spin, side in zip(spins.T, wall, strict=True):
        deviation += spin * (mean * deviation + side * (uniform + unit * deviation))
        uniform *= 1 + mean * spin
    later = _populations(settings, spins, deviation)
    return np.array([wall, *(diagonal @ spins / 2**sites for diagonal in later)])


def _transferred(profile: FloatArray) -> FloatArray:
    return np.asarray((profile[:, profile.shape[1] // 2 :] + 1).sum(axis=1))


def dense_quench(
    eta: Circuit | Angle | complex | None = None,
    lam: Angle | complex | None = None,
    *,
    steps: int,
    sites: int,
    mu: float = 0.0,
    dephasing: float = 0.0,
    staggered_field: Angle = 0.0,
    circuit: Circuit | None = None,
    mu_right: float | None = None,
) -> QuenchResult:
    """The same quench as `tebd_quench`, exactly, on at most 12 sites.

    It applies the circuit's `gate` itself, with any z phases.

    Args:
        eta: A `Circuit`, or η as a number or text such as `"pi/3"`.
        lam: λ, unless a `Circuit` is given.
        steps: The number of steps, each of both layers.
        sites: An even length, up to 12.
        mu: The left half starts at ⟨σᶻ⟩ = tanh(`mu` / 2). 0 is linear response.
        dephasing: The probability, up to ½, of a σᶻ error on each site after each layer.
        staggered_field: h in exp(−i h Σₙ (−1)ⁿ σᶻₙ / 2), applied after each layer.
        circuit: The `Circuit` by name, in place of the first argument.
        mu_right: The same for the right half. By default it is −`mu`.

    Returns:
        A `QuenchResult` whose truncation errors are 0.

    Examples:
        >>> dense_quench("pi/3", 1.0, steps=3, sites=8).profile[-1, :2].round(6).tolist()
        [0.647212, -0.300474]
    """
    sites = even_sites(sites, MAX_DENSE_SITES)
    settings = checked_settings(
        as_circuit(eta, lam, circuit),
        steps=steps,
        sites=sites,
        mu=mu,
        mu_right=mu_right,
        dephasing=dephasing,
        staggered_field=staggered_field,
    )
    profile = _profiles(settings)
    ideal_curve = np.empty(0)
    if not settings.dynamics.integrable:
        ideal_curve = _transferred(_profiles(replace(settings, dephasing=0, staggered_field=0)))[1:]
    felt = np.flatnonzero(np.abs(profile - profile[0])[:, [0, -1]].max(axis=1) > 1e-6)
    return QuenchResult(
        circuit=settings.circuit,
        steps=settings.steps,
        sites=sites,
        chi=2**sites,
        mu=settings.mu,
        mu_right=settings.mu_right,
        reweight=1.0,
        damping=1.0,
        stride=1,
        backend="dense",
        times=np.arange(settings.steps + 1),
        profile=profile,
        transferred=_transferred(profile),
        total_current=np.diff(profile, axis=0) @ np.arange(1, sites + 1),
        discarded_weight=np.zeros(settings.steps),
        bond_dimension=np.full(settings.steps, 2**sites),
        drift=profile[1:].sum(axis=1),
        end_reached=int(felt[0]) if len(felt) else None,
        provenance=provenance(),
        dephasing=settings.dephasing,
        staggered_field=settings.staggered_field,
        ideal_curve=ideal_curve,
    )
