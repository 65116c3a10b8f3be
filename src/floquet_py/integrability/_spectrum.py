"""The propagator's spectrum, in sectors of fixed spin and momentum."""

from __future__ import annotations

import math
from functools import reduce
from itertools import combinations
from operator import matmul
from typing import Any, Literal, overload

import numpy as np
from scipy import linalg, sparse

from .._base.checks import flag, whole_number
from .._base.types import ComplexArray, FloatArray, IntArray
from .._model.circuit import Circuit
from ._domain import check_circuit, ring_size
from ._phases import Phases

_MAX_SITES = 200
# Those of 18 half-filled sites, and 1 GB of eigenvectors.
_MAX_BITSTRINGS = math.comb(18, 9)
_MAX_ENTRIES = 2**26
# An eigenvalue this close to the pole of the Cayley transform costs the others their digits.
_NEAR_THE_POLE = 1e-5


def with_ones(sites: int, ones: int) -> IntArray:
    """The basis states with this number of ones, as sorted integers.

    Past 62 sites they do not fit in 64 bits, so the array holds Python's integers.
    """
    states = sorted(sum(1 << bit for bit in bits) for bits in combinations(range(sites), ones))
    return np.array(states, dtype=np.int64 if sites < 63 else object)


def orbits_of(states: IntArray, sites: int) -> IntArray:
    """A column for each orbit under the shift by two sites to the right, as indices of `states`."""
    shifts = np.arange(0, sites, 2).astype(states.dtype)[:, None]
    shifted = (states >> shifts) | ((states & (2**shifts - 1)) << (sites - shifts))
    return np.searchsorted(states, shifted[:, shifted.min(axis=0) == states])


def momentum_basis(orbits: IntArray, momentum: int) -> Any:
    """A sparse matrix whose columns are the orbits' orthonormal states of this momentum."""
    cells = len(orbits)
    shifts = 2 * np.arange(cells)[:, None]
    columns = np.broadcast_to(np.arange(orbits.shape[1]), orbits.shape)
    phases = np.broadcast_to(np.exp(1j * np.pi * momentum * shifts / cells), orbits.shape)
    basis = sparse.csc_array((phases.ravel(), (orbits.ravel(), columns.ravel())))
    norms = np.sqrt(abs(basis).power(2).sum(axis=0))
    # A short orbit cancels at the momenta that it cannot carry.
    allowed = np.flatnonzero(norms > 0.5)
    return basis[:, allowed].multiply(1 / norms[allowed]).tocsc()


def _on_bond(gate: ComplexArray, states: IntArray, site: int, sites: int) -> Any:
    """The gate on the bond from `site`, counted from 0, as a sparse matrix on these states."""
    left, right = sites - 1 - site, sites - 1 - (site + 1) % sites
    pair = (2 * (states >> left & 1) + (states >> right & 1)).astype(int)
    moving = np.flatnonzero((pair == 1) | (pair == 2))
    partners = np.searchsorted(states, states[moving] ^ (1 << left | 1 << right))
    hops = gate[3 - pair[moving], pair[moving]], (partners, moving)
    return sparse.diags_array(gate[pair, pair]) + sparse.csr_array(hops, shape=(len(states),) * 2)


def layers_on(states: IntArray, circuit: Circuit, sites: int) -> list[Any]:
    return [
        reduce(matmul, (_on_bond(circuit.gate, states, n, sites) for n in range(first, sites, 2)))
        for first in (0, 1)
    ]


def step_in(basis: Any, layers: list[Any]) -> ComplexArray:
    first, second = (basis.conj().T @ each @ basis for each in layers)
    return np.asarray(second @ first.toarray())


def _phases(
    unitary: ComplexArray, vectors: bool, pole: float = np.euler_gamma
) -> tuple[FloatArray, Any]:
    """The eigenphases of a unitary, and its eigenvectors if `vectors` is set.

    We diagonalize its Cayley transform, which is Hermitian and so many times faster to solve. That
    fails for an eigenphase at `pole`, so the default is a number that no circuit favours.
    """
    if not len(unitary):
        return np.empty(0), unitary
    shifted = -np.exp(1j * pole) * unitary
    shifted[np.diag_indices(len(shifted))] += 1
    inverse = linalg.inv(shifted, overwrite_a=True)
    solved = linalg.eigh(1j * (inverse.conj().T - inverse), eigvals_only=not vectors)
    tangents, columns = solved if vectors else (solved, None)
    phases = pole + np.pi + 2 * np.arctan(tangents)
    if np.abs(tangents).max() * _NEAR_THE_POLE < 1:
        return phases, columns
    gaps = np.diff(phases, append=phases[0] + 2 * np.pi)
    return _phases(unitary, vectors, (phases + gaps / 2)[gaps.argmax()])


def _check_sector(sites: int, ones: int, share_of_vectors: float) -> None:
    if (size := math.comb(sites, ones)) > _MAX_BITSTRINGS:
        raise ValueError(
            f"{ones} ones on {sites} sites are {size:.3g} bitstrings, past the limit of "
            f"{_MAX_BITSTRINGS:,}; lower sites, or take ones nearer to 0 or to all"
        )
    if share_of_vectors * size**2 > _MAX_ENTRIES:
        raise ValueError("these eigenvectors would take over 1 GB; pass momentum=, or lower sites")


Eigensystem = tuple[FloatArray, ComplexArray, list[str]]


@overload
def quasienergies(
    circuit: Circuit,
    sites: int,
    *,
    ones: int,
    momentum: int | None = ...,
    vectors: Literal[False] = ...,
) -> FloatArray: ...
@overload
def quasienergies(
    circuit: Circuit, sites: int, *, ones: int, momentum: int | None = ..., vectors: Literal[True]
) -> Eigensystem: ...
def quasienergies(
    circuit: Circuit, sites: int, *, ones: int, momentum: int | None = None, vectors: bool = False
) -> FloatArray | Eigensystem:
    """The phases ε of `propagator`'s eigenvalues exp(−iε), in one sector of a ring.

    Args:
        circuit: The circuit, with any z phases of its gate.
        sites: The ring's length: even, from 4 to 200.
        ones: The number of down spins. The sector may have 48,620 bitstrings: all of 18 sites,
            five ones on 24, or two on 200.
        momentum: k, where moving all spins two sites to the left has the eigenvalue
            exp(2πi k / (`sites` / 2)). By default, all momenta together.
        vectors: Whether to return the eigenvectors too.

    Returns:
        The phases in (−π, π], sorted, each as often as it occurs. With `vectors`, a tuple of those,
        a matrix with an orthonormal eigenvector in the column of each, and its rows' bitstrings.

    Examples:
        >>> quasienergies(Circuit("pi/3", 1.0), 8, ones=4, momentum=1).shape
        (16,)
    """
    circuit = check_circuit(circuit)
    sites = ring_size(sites, _MAX_SITES)
    ones = whole_number("ones", ones, 0, sites)
    cells = sites // 2
    vectors = flag("vectors", vectors)
    if momentum is not None:
        momenta = [whole_number("momentum", momentum, 1 - cells, cells - 1)]
    elif vectors or Phases.of(circuit).matter:
        momenta = list(range(cells))
    else:  # a reflection gives k and −k one spectrum
        momenta = [min(k, cells - k) for k in range(cells)]
    _check_sector(sites, ones, len(momenta) / cells if vectors else 0)
    states = with_ones(sites, ones)
    layers = layers_on(states, circuit, sites)
    orbits = orbits_of(states, sites)
    spectra = {}
    columns = []
    for k in dict.fromkeys(momenta):
        basis = momentum_basis(orbits, k)
        spectra[k], in_basis = _phases(step_in(basis, layers), vectors)
        if vectors:
            columns.append(basis @ in_basis)
    phases = np.concatenate([spectra[k] for k in momenta])
    # Rounding must not take π round to −π.
    phases = np.minimum(np.pi - (np.pi + 1e-11 - phases) % (2 * np.pi) + 1e-11, np.pi)
    order = np.argsort(phases)
    if not vectors:
        return np.asarray(phases[order])
    return phases[order], np.hstack(columns)[:, order], [f"{state:0{sites}b}" for state in states]
