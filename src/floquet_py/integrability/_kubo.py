"""The Kubo side on small rings, by exact diagonalization."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from .._base.checks import real_number, whole_number
from .._base.types import FloatArray
from .._model.circuit import Circuit
from ._domain import check_circuit, ring_size
from ._ring import layer, sparse_current, spins, total_current
from ._spectrum import layers_on, momentum_basis, orbits_of, step_in, with_ones

MAX_SECTOR_SITES = 16


def _spectra(circuit: Circuit, sites: int) -> Iterator[tuple[FloatArray, FloatArray]]:
    """For each symmetry sector: the quasi-energies, and the current's entries |I_ab|² / 2^N."""
    whole_current = sparse_current(check_circuit(circuit), range(1, sites + 1), sites)
    for ones in range(sites // 2 + 1):
        states = with_ones(sites, ones)
        layers = layers_on(states, circuit, sites)
        current = whole_current[states][:, states]
        for momentum in range(sites // 2 if ones else 1):
            basis = momentum_basis(orbits_of(states, sites), momentum)
            # Schur vectors stay orthonormal in degenerate spaces, where eigenvectors need not.
            triangle, vectors = linalg.schur(step_in(basis, layers), output="complex")
            elements = vectors.conj().T @ (basis.conj().T @ current @ basis @ vectors)
            # A spin flip and a reflection give the opposite magnetization the same numbers.
            yield (
                np.angle(triangle.diagonal()),
                np.abs(elements) ** 2 * (1 if 2 * ones == sites else 2) / 2**sites,
            )


def current_autocorrelation(circuit: Circuit, sites: int, steps: int) -> FloatArray:
    """The autocorrelation of the total current I on a ring, exactly (equation S-5).

    Args:
        circuit: The circuit, in any regime.
        sites: The ring's length: even, from 4 to 16.
        steps: The last step, up to 10,000.

    Returns:
        `(steps + 1,)`: ⟨I I(τ)⟩ for τ = 0 … `steps`, not divided by the length.
    """
    times = np.arange(whole_number("steps", steps, 0, 10_000) + 1)
    total = np.zeros(len(times))
    for energies, weights in _spectra(circuit, ring_size(sites, MAX_SECTOR_SITES)):
        phases = np.exp(1j * np.outer(times, energies))
        total += (phases @ weights * phases.conj()).sum(axis=1).real
    return total


def finite_drude_weight(circuit: Circuit, sites: int, *, degeneracy: float = 1e-10) -> float:
    """The Drude weight of a finite ring, by exact diagonalization (equation 2).

    Args:
        circuit: The circuit, in any regime.
        sites: The ring's length: even, from 4 to 16.
        degeneracy: Quasi-energies closer than this count as equal.

    Returns:
        The long-time average of ⟨I I(τ)⟩ / 2N, for the total current I on N sites.
    """
    sites = ring_size(sites, MAX_SECTOR_SITES)
    tolerance = real_number("degeneracy", degeneracy)
    if tolerance <= 0:
        raise ValueError(f"degeneracy must be positive, not {tolerance}")
    total = 0.0
    for energies, weights in _spectra(circuit, sites):
        total += weights[2 * np.abs(np.sin((energies[:, None] - energies) / 2)) < tolerance].sum()
    return float(total / (2 * sites))


def finite_mazur_bound(circuit: Circuit, charges: Iterable[ArrayLike]) -> float:
    """The Mazur bound that some conserved operators give on a finite ring (equation 2).

    Args:
        circuit: The circuit, in any regime.
        charges: Matrices that commute with the propagator. They need not be orthogonal.

    Returns:
        Σₖ |⟨I, Qₖ⟩|² / 2N, for the total current I on N sites, where the Qₖ are the charges made
        orthonormal. It is at most `finite_drude_weight`.
    """
    operators = [np.asarray(charge, dtype=complex) for charge in charges]
    sites = len(operators[0]).bit_length() - 1 if operators and operators[0].ndim else 0
    if not sites or any(operator.shape != (2**sites, 2**sites) for operator in operators):
        raise ValueError(
            "charges must be a list of square matrices, all on the same number of sites"
        )
    current = total_current(circuit, sites).ravel()
    step = layer(circuit.gate, 2, sites) @ layer(circuit.gate, 1, sites)
    columns = []
    for index, operator in enumerate(operators):
        size = np.linalg.norm(operator)
        if not np.linalg.norm(step @ operator - operator @ step) <= 1e-8 * size:
            raise ValueError(
                f"charges[{index}] does not commute with the propagator, so it bounds nothing"
            )
        columns.append(operator.ravel() / (size or 1))
    basis = linalg.orth(np.array(columns).T, rcond=1e-10)
    return float(np.linalg.norm(basis.conj().T @ current) ** 2 / 2**sites / (2 * sites))


def gradient_state(sites: int, mu: float) -> FloatArray:
    """The state with a uniform gradient of magnetization (equation S-1).

    Args:
        sites: The ring's length: even, from 4 to 12.
        mu: The gradient μ.

    Returns:
        A `(2**sites, 2**sites)` matrix: ρ = (1 − μ Σ (n − (N + 1)/2) σᶻₙ) / 2^N, which is diagonal
        and has trace 1.
    """
    sites = ring_size(sites)
    gradient = spins(sites) @ (np.arange(sites) - (sites - 1) / 2)
    return np.diag((1 - real_number("mu", mu) * gradient) / 2**sites)
