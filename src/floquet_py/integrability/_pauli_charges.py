"""The local charges as sums of Pauli strings, on a ring of any length.

Up to a shift, T(±λ/2 + x) is a staircase of Ř over all bonds. So T(±λ/2)⁻¹ T(±λ/2 + x) is an
ordered product of one factor on three sites for each cell, and the n-th derivative of its logarithm
joins at most n neighbouring cells.
"""

from __future__ import annotations

import math
from functools import reduce
from typing import Any

import numpy as np

from .._base.checks import whole_number
from .._base.types import ComplexArray
from .._model.circuit import Circuit
from .._physics.gates import PAULI
from .._physics.paulis import Sum, as_text, collected
from ._domain import ring_size
from ._phases import Phases
from ._six_vertex import SixVertex
from ._transfer import hermitian_phase, local_charges

_MAX_SITES = 20_000
_ROUNDING = 1e-13

Series = list[Any]  # Taylor coefficients in x


def _product(first: Series, second: Series) -> Series:
    return [
        np.sum([first[k] @ second[n - k] for k in range(n + 1)], axis=0) for n in range(len(first))
    ]


def _last_of_logarithm(series: Series) -> ComplexArray:
    """The last Taylor coefficient of the logarithm of a series that begins with 1."""
    power = excess = [0 * series[0], *series[1:]]
    total = excess[-1]
    for n in range(2, len(series)):
        power = _product(power, excess)
        total = total - (-1) ** n * power[-1] / n
    return np.asarray(total)


def _density(model: SixVertex, sign: int, order: int) -> ComplexArray:
    """A local charge's density, as a matrix on 2 `order` + 1 sites.

    It holds those terms on `order` neighbouring cells that involve the first cell.
    """
    near = model.r_check(0, order)
    far = model.r_check(sign * model.lam, order)
    cell = _product(
        [np.kron(term, np.eye(2)) for term in near], [np.kron(np.eye(2), term) for term in far]
    )
    cell = [np.linalg.solve(cell[0], term) for term in cell]
    cells = [
        [np.kron(np.kron(np.eye(4**n), term), np.eye(4 ** (order - 1 - n))) for term in cell]
        for n in range(order)
    ]
    others = _last_of_logarithm(reduce(_product, cells[1:])) if order > 1 else 0
    return np.asarray(
        math.factorial(order) * (_last_of_logarithm(reduce(_product, cells)) - others)
    )


def _in_paulis(operator: ComplexArray) -> Sum:
    """The Hermitian, traceless part of a matrix, as a sum of Pauli strings."""
    sites = len(operator).bit_length() - 1
    coefficients = operator[None]
    for _ in range(sites):
        count = len(coefficients)
        half = coefficients.shape[1] // 2
        split = coefficients.reshape(count, 2, half, 2, half)
        coefficients = np.einsum("pji,ciajb->cpab", PAULI / 2, split).reshape(-1, half, half)
    real = coefficients.real.reshape((4,) * sites)
    return {
        tuple((site, "IXYZ"[letter]) for site, letter in enumerate(letters) if letter): real[
            *letters
        ]
        for letters in np.argwhere(np.abs(real) > _ROUNDING * np.abs(real).max()).tolist()
        if any(letters)
    }


def pauli_charges(circuit: Circuit, sites: int, *, order: int = 1) -> tuple[str, str]:
    """The two Hermitian `local_charges` as sums of Pauli strings, which `expectation` takes.

    They are those of `Chain(circuit, sites=sites, ring=True)`. With `offset=1` the two layers
    change places, and so the sites of the charges move by one.

    Args:
        circuit: The circuit, in any regime, with any z phases of its gate.
        sites: The ring's length: even, and at least 4.
        order: n, from 1 to 3. Each term spans up to 2n + 1 sites.

    Returns:
        Q⁺ₙ and Q⁻ₙ as text, such as `"0.5 X1 X2 + …"`.

    Examples:
        >>> from floquet_py import Chain, expectation
        >>> circuit = Circuit("pi/3", 1.0)
        >>> ring = Chain(circuit, sites=8, ring=True)
        >>> run = expectation(ring, pauli_charges(circuit, 8), start="0+1r01-+", steps=5)
        >>> bool(np.ptp(run.values, axis=0).max() < 1e-10)
        True
    """
    model = SixVertex.of(circuit)
    sites = ring_size(sites, _MAX_SITES)
    order = whole_number("order", order, 1, 3)
    charges = []
    if sites <= 2 * order:  # a term would meet itself round the ring
        dense = local_charges(circuit, sites, order=order, hermitian=True)
        return as_text(_in_paulis(dense[0])), as_text(_in_paulis(dense[1]))
    for sign, first in ((1, 1), (-1, 0)):
        frame = Phases(-sign * Phases.of(circuit).zeta, 0.0)
        density = _in_paulis(
            hermitian_phase(model, order) * frame.in_frame(_density(model, sign, order))
        )
        terms = (
            (
                tuple(sorted(((shift + site) % sites, letter) for site, letter in string)),
                coefficient,
            )
            for shift in range(first, sites, 2)
            for string, coefficient in density.items()
        )
        charges.append(as_text(collected(terms)))
    return charges[0], charges[1]
