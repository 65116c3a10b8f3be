"""An engine's whole state as plain tensors, with none of the truncation's weights left in them.

A pure state's tensors are `(left, 2, right)`, and an operator's `(left, ket, bra, right)`. Index 0
is spin up, and the two outer bonds have size 1.

Engines hold an operator as *Pauli sites*, `(left, 4, right)`: the coefficients of 1, σˣ, σʸ and σᶻ.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from .._base.types import ComplexArray, FloatArray
from .._physics.gates import PAULI

Tensors = list[ComplexArray]


class HasOneState(Protocol):
    def tensors(self) -> Tensors:
        """The present state, with one tensor for each site of the chain."""


def operator_tensors(pauli_sites: Sequence[NDArray[Any]], reweight: float) -> Tensors:
    """Each site's Σₐ cₐ σₐ / 2, where the engine holds `reweight` × cₐ for σˣ, σʸ and σᶻ."""
    matrices = PAULI / (2 * np.array([1, reweight, reweight, reweight]))[:, None, None]
    return [np.einsum("lar,aij->lijr", site, matrices) for site in pauli_sites]


def product_tensor(z: float) -> ComplexArray:
    """A site that has ⟨σᶻ⟩ = z and no correlation with any other."""
    return np.diag([(1 + z) / 2, (1 - z) / 2]).astype(complex).reshape(1, 2, 2, 1)


def first_order(pauli_site: FloatArray, small: float) -> FloatArray:
    """A site of (ρ − 1) / `small`, from that of a density matrix ρ = 1 + O(`small`).

    State 0 of each bond, the trace, becomes two: state 0 on the left of a term, and a last state on
    its right. That leaves out the products of two terms, which are of second order.
    """
    left, _, right = pauli_site.shape
    site = np.zeros((left + 1, 4, right + 1))
    site[0, 0, 0] = site[-1, 0, -1] = 1.0
    site[0, 1:, -1] = pauli_site[0, 1:, 0] / small
    site[0, :, 1:-1] = pauli_site[0, :, 1:] / small
    site[1:-1, :, -1] = pauli_site[1:, :, 0]
    site[1:-1, :, 1:-1] = pauli_site[1:, :, 1:]
    return site


def with_one_more_site(
    left: ComplexArray, tensor: ComplexArray, operator: NDArray[Any]
) -> ComplexArray:
    """Extend `left`, a pure state's sites contracted as `(bra, ket)`, by one with this operator."""
    ket = operator @ np.tensordot(left, tensor, 1)
    return np.tensordot(tensor.conj(), ket, ((0, 1), (0, 1)))


def with_spins_flipped(tensors: Tensors) -> Tensors:
    return [np.flip(tensor, axis=tuple(range(1, tensor.ndim - 1))) for tensor in tensors]
