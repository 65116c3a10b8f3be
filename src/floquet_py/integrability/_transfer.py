"""Transfer matrices: traces of staggered strings of R or Lax operators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import linalg

from .._base.checks import flag, whole_number
from .._base.types import ComplexArray
from .._model.circuit import Circuit
from ._domain import argument, commensurate, nonzero_sine, ring_size
from ._lax import lax_operator
from ._on_julia import julia_circuit, on_julia
from ._phases import Phases, warn_of_phases
from ._six_vertex import SixVertex

_MAX_ENTRIES = 2**26


def _string(operators: Sequence[ComplexArray], start: ComplexArray) -> ComplexArray:
    """The product over sites, indexed [row of `start`, spins, spins, auxiliary]."""
    product = start[:, None, None, :]
    for operator in operators:
        ends, size, _, width = product.shape
        product = np.tensordot(product, operator, (3, 2)).transpose(0, 1, 3, 2, 4, 5)
        product = product.reshape(ends, 2 * size, 2 * size, width)
    return product


def check_size(end_entries: int, sites: int) -> None:
    if end_entries * 4 ** (sites - sites // 2) > _MAX_ENTRIES:
        raise ValueError(f"{sites} sites at so large an m need several GB; lower sites or m")


def checked_string(phi: complex, lam: complex, sites: int, width: int) -> dict[str, Any]:
    """The φ and the length of a staggered string of Lax operators, off their poles."""
    phi = argument("phi", phi)
    sites = ring_size(sites)
    check_size(width**2, sites)
    for sign in (1, -1):
        nonzero_sine("phi", argument("phi", phi + sign * lam / 2))
    return {"phi": phi, "sites": sites}


def closed_string(
    operators: Sequence[ComplexArray], left: ComplexArray, right: ComplexArray
) -> ComplexArray:
    """Σₖ ⟨leftₖ| L₁ … L_N |rightₖ⟩, joined from two halves to save memory."""
    half = len(operators) // 2
    check_size(left.size, len(operators))
    first = _string(operators[:half], left)
    second = _string([operator.swapaxes(2, 3) for operator in operators[half:][::-1]], right)
    count = len(operators) - half
    # The second half was built from its far end, so its sites come out in reverse.
    reverse = np.arange(2**count).reshape((2,) * count).T.ravel()
    joined = np.tensordot(first, second[:, reverse][:, :, reverse], ([0, 3], [0, 3]))
    return np.asarray(joined.transpose(0, 2, 1, 3).reshape(2 ** len(operators), -1))


def staggered_trace(
    operator: Callable[[complex], ComplexArray],
    phi: complex,
    lam: complex,
    sites: int,
    derivative: bool = False,
) -> ComplexArray:
    """tr Π operator(φ − (−1)ⁿ λ/2), or its derivative if the operators carry theirs."""
    phi = argument("phi", phi)
    pair = [operator(phi + lam / 2), operator(phi - lam / 2)]
    identity = np.eye(pair[0].shape[-1], dtype=complex)
    left, right = np.split(identity, 2) if derivative else (identity, identity)
    return closed_string(pair * (ring_size(sites) // 2), left, right)


def _stagger_sign(stagger: int) -> int:
    if stagger not in (1, -1):
        raise ValueError(f"stagger must be 1, the paper's, or -1, not {stagger!r}")
    return stagger


def transfer_matrix(
    circuit: Circuit, phi: complex, sites: int, *, stagger: int = 1, backend: str = "auto"
) -> ComplexArray:
    """T(φ) = tr R(φ + λ/2) R(φ − λ/2) …, over a spin-½ auxiliary space (equation S-9).

    The propagator is T(−λ/2)⁻¹ T(λ/2). On the isotropic line R is rational, and λ = −i tan 2J';
    see `r_check`. A gate's z phases twist R, and may add a rotation of all spins to the propagator.

    Args:
        circuit: The circuit, in any regime.
        phi: The spectral argument φ.
        sites: The ring's length: even, from 4 to 12.
        stagger: −1 gives λ the other sign, and then T does not commute with the propagator.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        A `(2**sites, 2**sites)` matrix.
    """
    model = SixVertex.of(circuit)
    lam = _stagger_sign(stagger) * model.lam
    phi = argument("phi", phi)
    sites = ring_size(sites)
    for sign in (1, -1):
        model.off_the_pole(phi + sign * lam / 2)
    point = model._asdict() | {"lam": lam, "phi": phi, "sites": sites}
    if (value := on_julia(backend, "six_vertex_transfer_matrix", **point)) is None:
        value = staggered_trace(model.lax, phi, lam, sites)
    return Phases.of(circuit).in_frame(value)


def spin_transfer_matrix(
    circuit: Circuit,
    phi: complex,
    s: complex,
    sites: int,
    *,
    stagger: int = 1,
    backend: str = "auto",
) -> ComplexArray:
    """The transfer matrix whose auxiliary space has a complex spin (equation 11).

    Args:
        circuit: A ballistic circuit with η = lπ/m.
        phi: The spectral argument φ.
        s: The complex spin of the auxiliary space.
        sites: The ring's length: even, from 4 to 12.
        stagger: −1 gives λ the other sign, and then T does not commute with the propagator.
        backend: `"auto"`, `"numpy"` or `"julia"`.

    Returns:
        A `(2**sites, 2**sites)` matrix: T(φ, s) = tr L(φ + λ/2, s) L(φ − λ/2, s) …, over the m
        auxiliary states.
    """
    eta, m, lam = commensurate(circuit)
    warn_of_phases(circuit)
    point = julia_circuit(circuit) | checked_string(phi, lam, sites, m) | {"s": argument("s", s)}
    point["lam"] *= _stagger_sign(stagger)
    if (value := on_julia(backend, "transfer_matrix", **point)) is not None:
        return np.asarray(value)
    return staggered_trace(
        lambda u: lax_operator(eta, u, s, backend="numpy"), phi, stagger * lam, sites
    )


def _logarithmic_derivative(model: SixVertex, phi: complex, sites: int, order: int) -> ComplexArray:
    operators = [model.lax(phi + sign * model.lam / 2, order) for sign in (1, -1)] * (sites // 2)
    ends = np.split(np.eye(2 * order + 2, dtype=complex), order + 1)
    value, *taylor = (closed_string(operators, ends[0], end) for end in ends)
    # All of these commute, so log(1 + a x + b x² + c x³) expands as it does for numbers.
    factors = linalg.lu_factor(value)
    a, *higher = (np.asarray(linalg.lu_solve(factors, term), complex) for term in taylor)
    if order == 1:
        return a
    if order == 2:
        return np.asarray(2 * higher[0] - a @ a)
    return np.asarray(6 * higher[1] - 2 * a @ (3 * higher[0] - a @ a))


def hermitian_phase(model: SixVertex, order: int) -> complex:
    """The phase that makes the charge of this order Hermitian.

    It depends on the regime: R is unitary for real arguments if |Δ| > 1, and for imaginary ones
    otherwise.
    """
    return -1j if model.eta.imag else 1j ** (order - 1)


def _hermitian_and_traceless(charge: ComplexArray) -> ComplexArray:
    charge = (charge + charge.conj().T) / 2
    return np.asarray(charge - np.trace(charge) * np.eye(len(charge)) / len(charge))


def local_charges(
    circuit: Circuit, sites: int, *, order: int = 1, hermitian: bool = False
) -> tuple[ComplexArray, ComplexArray]:
    """The local charges Q±ₙ = ∂ⁿ log T(φ) at φ = ±λ/2 (equation S-10).

    Each is a sum of terms on 2n + 1 sites. They commute with the propagator and with each other.
    As they stand they have a trace, and without it they are Hermitian only up to a phase.

    Args:
        circuit: The circuit, in any regime.
        sites: The ring's length: even, from 4 to 12.
        order: n, from 1 to 3.
        hermitian: Remove the trace and the phase. This multiplies Qₙ by −i where |Δ| > 1, and by
            iⁿ⁻¹ elsewhere.

    Returns:
        Q⁺ₙ and Q⁻ₙ, each a `(2**sites, 2**sites)` matrix.

    Examples:
        >>> plus, minus = local_charges(Circuit("pi/3", 1.0), 6, order=2, hermitian=True)
        >>> np.allclose(plus @ minus, minus @ plus)
        True
    """
    model = SixVertex.of(circuit)
    sites = ring_size(sites)
    order = whole_number("order", order, 1, 3)
    hermitian = flag("hermitian", hermitian)
    plus, minus = (
        Phases.of(circuit).in_frame(_logarithmic_derivative(model, phi, sites, order))
        for phi in (model.lam / 2, -model.lam / 2)
    )
    if not hermitian:
        return plus, minus
    phase = hermitian_phase(model, order)
    return _hermitian_and_traceless(phase * plus), _hermitian_and_traceless(phase * minus)
