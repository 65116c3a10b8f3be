"""The propagator, the spins and the currents on a ring."""

from __future__ import annotations

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from .._base.checks import whole_number
from .._base.types import ComplexArray, FloatArray
from .._model.chain import Chain
from .._model.circuit import Circuit
from ._domain import check_circuit, ring_size


def spins(sites: int) -> FloatArray:
    """σᶻ of each site (columns) in each basis state (rows)."""
    return np.asarray(1.0 - 2 * (np.arange(2**sites)[:, None] >> np.arange(sites)[::-1] & 1))


def on_sites(operator: ComplexArray, first: int, sites: int) -> Any:
    """A sparse operator on consecutive sites from `first` on, round the ring."""
    full = sparse.kron(
        sparse.coo_array(operator), sparse.eye_array(2**sites // len(operator)), "coo"
    )
    shift = (first - 1) % sites

    def moved(states: Any) -> Any:
        return (states >> shift) | ((states & (2**shift - 1)) << (sites - shift))

    return sparse.csr_array((full.data, (moved(full.row), moved(full.col))), shape=full.shape)


def gate_of(circuit: Circuit | ArrayLike) -> ComplexArray:
    if isinstance(circuit, Chain):
        raise ValueError("the ring has one gate, so pass one of the Chain's gates, not the Chain")
    if isinstance(circuit, Circuit):
        return circuit.gate
    try:
        gate = np.asarray(circuit, dtype=complex)
    except (TypeError, ValueError):
        raise ValueError("gate must be a matrix; Circuit.from_gate reads other kinds") from None
    if gate.shape != (4, 4) or not np.allclose(gate @ gate.conj().T, np.eye(4), rtol=0, atol=1e-10):
        raise ValueError("gate must be a Circuit or a unitary 4×4 matrix")
    return gate


def layer(gate: ComplexArray, first: int, sites: int) -> Any:
    """Gates on the bonds that start on `first`, `first` + 2, …, as a sparse matrix."""
    return reduce(
        lambda a, b: a @ b, (on_sites(gate, n, sites) for n in range(first, sites + 1, 2))
    )


def propagator(circuit: Circuit | ArrayLike, sites: int) -> ComplexArray:
    """One step of the circuit on a ring (equation 3).

    Args:
        circuit: A `Circuit`, or any unitary 4×4 gate.
        sites: The ring's length: even, from 4 to 12.

    Returns:
        A `(2**sites, 2**sites)` matrix: U = U_odd U_even. The bonds (1, 2), (3, 4), … act first.

    Examples:
        >>> propagator(Circuit("pi/3", 1.0), 4).shape
        (16, 16)
    """
    gate = gate_of(circuit)
    sites = ring_size(sites)
    return np.asarray((layer(gate, 2, sites) @ layer(gate, 1, sites)).toarray())


def spin_z(site: int, sites: int) -> FloatArray:
    """σᶻ on one site.

    Args:
        site: From 1 to `sites`.
        sites: The ring's length: even, from 4 to 12.

    Returns:
        A `(2**sites, 2**sites)` matrix, diagonal with entries ±1.
    """
    sites = ring_size(sites)
    return np.diag(spins(sites)[:, whole_number("site", site, 1, sites) - 1])


def magnetization(sites: int) -> FloatArray:
    """The total magnetization, which every circuit conserves.

    Args:
        sites: The ring's length: even, from 4 to 12.

    Returns:
        A `(2**sites, 2**sites)` matrix: Σ σᶻ, which is diagonal.
    """
    return np.diag(spins(ring_size(sites)).sum(axis=1))


def spin_flip(sites: int) -> FloatArray:
    """The operator that flips every spin.

    Args:
        sites: The ring's length: even, from 4 to 12.

    Returns:
        A `(2**sites, 2**sites)` matrix: 𝒫 = Π σˣ.
    """
    return np.eye(2 ** ring_size(sites))[::-1].copy()


def sparse_current(circuit: Circuit, targets: range, sites: int) -> Any:
    """The currents into the sites in `targets`, summed."""
    gate = circuit.gate
    right_spin = np.diag([1, -1, 1, -1])
    density = gate.conj().T @ right_spin @ gate - right_spin
    total = 0
    for site in targets:
        current = on_sites(density, site - 1, sites)
        if site % 2:
            before = on_sites(gate, site - 2, sites) @ on_sites(gate, site, sites)
            current = before.conj().T @ current @ before
        total = total + current
    return total


def local_current(circuit: Circuit, site: int, sites: int) -> ComplexArray:
    """The σᶻ that a step takes across one bond (equations 8 and 9).

    Args:
        circuit: The circuit, in any regime.
        site: The current flows into this site from the one before. Sites count from 1.
        sites: The ring's length: even, from 4 to 12.

    Returns:
        A `(2**sites, 2**sites)` matrix: the paper's j if `site` is even, and j' if it is odd.
    """
    sites = ring_size(sites)
    site = whole_number("site", site, 1, sites)
    return np.asarray(
        sparse_current(check_circuit(circuit), range(site, site + 1), sites).toarray()
    )


def total_current(circuit: Circuit, sites: int) -> ComplexArray:
    """The current summed over all bonds, which the paper calls J (equation S-2).

    Args:
        circuit: The circuit, in any regime.
        sites: The ring's length: even, from 4 to 12.

    Returns:
        A `(2**sites, 2**sites)` matrix: I = Σ (j + j').
    """
    sites = ring_size(sites)
    return np.asarray(sparse_current(check_circuit(circuit), range(1, sites + 1), sites).toarray())


def inner(first: ArrayLike, second: ArrayLike) -> complex:
    """The inner product of two operators, as in equation 2.

    Args:
        first: A, a matrix on N sites.
        second: B, of the same shape.

    Returns:
        ⟨A, B⟩ = tr(A†B) / 2^N, so that a Pauli string has norm 1.
    """
    a, b = np.asarray(first), np.asarray(second)
    if a.ndim != 2 or a.shape != b.shape:
        raise ValueError(
            f"operators of shapes {a.shape} and {b.shape} have no inner product; use the same sites"
        )
    return complex(np.vdot(a, b) / len(a))
