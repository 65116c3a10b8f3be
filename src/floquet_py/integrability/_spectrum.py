"""The propagator's spectrum, in sectors of fixed spin and momentum."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg, sparse

from .._base.checks import whole_number
from .._base.types import ComplexArray, FloatArray, IntArray
from .._model.circuit import Circuit, ideal_gate
from ._domain import check_circuit, ring_size
from ._ring import layer

_MAX_SITES = 18
# An eigenvalue this close to the pole of the Cayley transform costs the others their digits.
_NEAR_THE_POLE = 1e-5


def with_ones(sites: int, ones: int) -> IntArray:
    return np.flatnonzero(np.bitwise_count(np.arange(2**sites)) == ones)


def momentum_basis(states: IntArray, sites: int, momentum: int) -> Any:
    """Sparse columns, on these states, that have this momentum under the shift by two sites."""
    cells = sites // 2
    shifts = 2 * np.arange(cells)[:, None]
    orbits = (states >> shifts) | ((states & (2**shifts - 1)) << (sites - shifts))
    orbits = np.searchsorted(states, orbits[:, orbits.min(axis=0) == states])
    columns = np.broadcast_to(np.arange(orbits.shape[1]), orbits.shape)
    phases = np.broadcast_to(np.exp(1j * np.pi * momentum * shifts / cells), orbits.shape)
    basis = sparse.csc_array((phases.ravel(), (orbits.ravel(), columns.ravel())))
    norms = np.sqrt(abs(basis).power(2).sum(axis=0))
    # A short orbit cancels at the momenta that it cannot carry.
    allowed = np.flatnonzero(norms > 0.5)
    return basis[:, allowed].multiply(1 / norms[allowed]).tocsc()


def layers_on(states: IntArray, circuit: Circuit, sites: int) -> list[Any]:
    return [layer(ideal_gate(circuit), first, sites)[states][:, states] for first in (1, 2)]


def step_in(basis: Any, layers: list[Any]) -> ComplexArray:
    first, second = (basis.conj().T @ each @ basis for each in layers)
    return np.asarray(second @ first.toarray())


def _phases(unitary: ComplexArray, pole: float = np.euler_gamma) -> FloatArray:
    """Through its Cayley transform, which is Hermitian and so many times faster to solve.

    It fails for a phase at `pole`, so that starts as a number that no circuit favours.
    """
    shifted = -np.exp(1j * pole) * unitary
    shifted[np.diag_indices(len(shifted))] += 1
    inverse = linalg.inv(shifted, overwrite_a=True)
    tangents = linalg.eigvalsh(1j * (inverse.conj().T - inverse), overwrite_a=True)
    phases = pole + np.pi + 2 * np.arctan(tangents)
    if np.abs(tangents).max() * _NEAR_THE_POLE < 1:
        return np.asarray(phases)
    gaps = np.diff(phases, append=phases[0] + 2 * np.pi)
    return _phases(unitary, (phases + gaps / 2)[gaps.argmax()])


def quasienergies(
    circuit: Circuit, sites: int, *, ones: int, momentum: int | None = None
) -> FloatArray:
    """The phases ε of `propagator`'s eigenvalues exp(−iε), in one sector of a ring.

    Args:
        circuit: The circuit.
        sites: The ring's length: even, from 4 to 18.
        ones: The number of down spins.
        momentum: k, where the shift by two sites has the eigenvalue exp(2πi k / (`sites` / 2)).
            k and −k have the same spectrum. By default, all momenta together.

    Returns:
        The phases in (−π, π], sorted, each as often as it occurs.

    Examples:
        >>> quasienergies(Circuit("pi/3", 1.0), 8, ones=4, momentum=1).shape
        (16,)
    """
    circuit, sites = check_circuit(circuit), ring_size(sites, _MAX_SITES)
    states, cells = with_ones(sites, whole_number("ones", ones, 0, sites)), sites // 2
    if momentum is None:
        momenta = [min(k, cells - k) for k in range(cells)]
    else:
        momenta = [whole_number("momentum", momentum, 1 - cells, cells - 1)]
    layers, spectra = layers_on(states, circuit, sites), {}
    for k in set(momenta):
        basis = momentum_basis(states, sites, k)
        spectra[k] = _phases(step_in(basis, layers)) if basis.shape[1] else np.empty(0)
    phases = np.concatenate([spectra[k] for k in momenta])
    # Rounding must not take π round to −π.
    wrapped = np.pi - (np.pi + 1e-11 - phases) % (2 * np.pi) + 1e-11
    return np.sort(np.minimum(wrapped, np.pi))
