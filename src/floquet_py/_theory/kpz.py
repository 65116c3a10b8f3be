"""What the Kardar–Parisi–Zhang equation predicts on the isotropic line."""

from __future__ import annotations

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from .._base.labelled import as_result
from .._base.types import FloatArray
from .._model.circuit import Circuit, as_circuit
from .._physics.angles import Angle
from .points import numbers

# λ / J for the Heisenberg chain, as De Nardis, Gopalakrishnan, Ilievski and Vasseur argue.
_HEISENBERG = 1.9265
# ∫ x² f, from Prähofer and Spohn. The tests hold our f to it.
KPZ_VARIANCE = 0.510523
# The range of integration. Below it the Tracy–Widom distribution is under 1e-12, and above it the
# integrands are negligible.
_SPAN = (-7.0, 36.0)
_WIDEST = 4.2
_NODES = 28
_TAIL = 3.5


def kpz_constant(
    eta: Circuit | Angle | complex | None = None,
    lam: Angle | complex | None = None,
    *,
    circuit: Circuit | None = None,
) -> float:
    """The rate at which the correlation spreads on the isotropic line.

    It is 3.853 |tan θ|: a heuristic of De Nardis, Gopalakrishnan, Ilievski and Vasseur
    (arXiv:2003.13708) for the Heisenberg chain, with the circuit's shift of the rapidities.

    Args:
        eta: A `Circuit` with |Δ| = 1, or its η.
        lam: λ, unless a `Circuit` is given.
        circuit: The `Circuit` by name, in place of the first argument.

    Returns:
        Λ in C(x, t) → f(x / (Λt)^(2/3)) / (Λt)^(2/3), with x in sites and t in steps.

    Examples:
        >>> round(kpz_constant(Circuit.from_fsim("0.25pi", "0.5pi")), 6)
        3.853
    """
    circuit = as_circuit(eta, lam, circuit)
    if circuit.regime != "superdiffusive":
        raise ValueError(
            f"kpz_constant needs a superdiffusive gate, with |Δ| = 1 as for φ = 2θ, not {circuit}"
        )
    return 2 * _HEISENBERG * abs(math.tan(2 * circuit.j))


def kpz_amplitude(circuit: Circuit) -> float:
    """The A of I = A t^(1/3)."""
    return 4 / 3 * KPZ_VARIANCE * math.pow(kpz_constant(circuit), 4 / 3)


def _baik_rains_variance(y: FloatArray) -> FloatArray:
    """The variance g(y) of the Baik–Rains distribution.

    It follows from the Lax pair (a, b) of Painlevé II: Prähofer and Spohn, J. Stat. Phys. 115, 255.
    """
    from scipy.integrate import solve_ivp
    from scipy.special import airy

    def painleve(s: float, state: FloatArray) -> list[float]:
        u, slope, _ = state
        return [slope, 2 * u**3 + s * u, slope**2 - (u * u + s) * u * u]

    def lax(s: float, state: FloatArray) -> FloatArray:
        u, _, log_cdf = background(s)
        rows = state.reshape(6, -1)
        a, b = rows[:2], rows[2:4]
        return np.concatenate(
            [u * b, u * a - both * b, a[0] * a[1], rows[4] * np.exp(log_cdf)], None
        )

    # Each equation is integrated in the direction in which its solution grows, which is stable.
    options: dict[str, Any] = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-100}
    start = [*-np.array(airy(_SPAN[1])[:2]), -1e-100]
    background = solve_ivp(painleve, _SPAN[::-1], start, dense_output=True, **options).sol
    both = np.array([y, -y])
    u = background(_SPAN[0])[0]
    rates = (np.hypot(both, 2 * u) - both) / 2
    first = np.concatenate([both**0, rates / u, 1 / rates.sum(axis=0), 0 * y + 1e-15], axis=None)
    a, other, *_, integral = solve_ivp(lax, _SPAN, first, **options).y[:, -1].reshape(6, -1)
    return np.asarray(2 * integral / (a * other) - (_SPAN[1] - y * y) ** 2)


@cache
def _bulk() -> Chebyshev:
    """The KPZ function f = g″ / 4 away from its tails, from a Chebyshev fit of the even g."""
    y = _WIDEST * np.polynomial.chebyshev.chebpts1(2 * _NODES)[_NODES:]
    g = _baik_rains_variance(y)
    return Chebyshev.fit(np.append(-y, y), np.append(g, g), 2 * _NODES - 1).deriv(2) / 4


def kpz_scaling_function(x: ArrayLike) -> Any:
    """Prähofer and Spohn's f(x), the shape of the stationary correlation of the KPZ equation.

    It is computed from Painlevé II on first use, to about 1e-6. Beyond |x| = 3.5, where it is
    under 1e-5, it is continued as exp(−c |x|³).

    Args:
        x: The scaled distance, a number or an array.

    Returns:
        f(x) in the shape of `x`. Its integral is 1.

    Examples:
        >>> round(kpz_scaling_function(0), 5)
        0.54246
    """
    given = numbers("x", x)
    if given.imag.any() or np.isnan(given).any():
        raise ValueError("x must be real numbers")
    size = np.minimum(np.abs(given.real), 100)
    bulk = _bulk()
    decay = math.log(bulk(_TAIL - 0.2) / bulk(_TAIL)) / (_TAIL**3 - (_TAIL - 0.2) ** 3)
    tail = np.exp(-decay * np.maximum(size**3 - _TAIL**3, 0))
    return as_result(np.asarray(bulk(np.minimum(size, _TAIL)) * tail))


def shapes_of_variance(x: Any, variance: float) -> dict[str, FloatArray]:
    """The KPZ function and a Gaussian, each of norm 1."""
    width = math.sqrt(variance / KPZ_VARIANCE)
    gaussian = np.exp(-(x**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)
    return {"KPZ": kpz_scaling_function(x / width) / width, "Gaussian": gaussian}
