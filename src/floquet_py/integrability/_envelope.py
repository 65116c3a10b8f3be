"""Appendix G: the Fredholm equation in x = exp(Im φ), and its solution for m → ∞."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import whole_number
from .._base.labelled import as_result
from .._base.types import FloatArray
from .._model.circuit import spectral_parameter
from .._physics.angles import number_of
from .._theory.kernels import conjectured_ratio

_MAX_LAM = 50.0


def _big_lambda(lam: complex) -> float:
    size = abs(complex(spectral_parameter(1.0, number_of("lam", lam))).imag)
    if size > _MAX_LAM:
        raise ValueError(f"lam must be at most {_MAX_LAM:g} in size here; the envelope is 2 beyond")
    return math.exp(size)


def _positive(name: str, values: ArrayLike) -> FloatArray:
    array = np.asarray(values, dtype=float)
    if not (np.isfinite(array) & (array > 0)).all():
        raise ValueError(f"{name} must be positive and finite: it is exp(Im φ)")
    return array


def transformed_kernel(x: ArrayLike, x2: ArrayLike, lam: complex, m: int | None = None) -> Any:
    """The Fredholm kernel in the variable x (equations S-40 to S-43).

    Args:
        x: x = exp(Im φ) on the line Re φ = π/2, a number or an array.
        x2: x', like `x`.
        lam: |λ|.
        m: The denominator of η = lπ/m. By default, the limit m → ∞.

    Returns:
        K̃(x, x'), in the shape to which `x` and `x2` broadcast.
    """
    big = _big_lambda(lam)
    a = _positive("x", x)
    b = _positive("x2", x2)
    # The paper's fraction is 0/0 at x x' = 1; split off this way it is not.
    d = np.log(a * b)
    ratio = (
        np.exp(-np.abs(d)) if m is None else conjectured_ratio(whole_number("m", m, 2, 10**12), d)
    )
    shape = (big + 1 / big) * (a / b + b / a) / 2 + a * b + 1 / (a * b)
    top = shape * ratio + (big - 1 / big) ** 2 / 4
    return as_result(top * big * b**2 / (2 * (big + b**2) * (1 + big * b**2)))


def transformed_overlap(x: ArrayLike, lam: complex) -> Any:
    """The overlap with the current in the variable x (equations S-40 to S-43).

    Args:
        x: x = exp(Im φ) on the line Re φ = π/2, a number or an array.
        lam: |λ|.

    Returns:
        j̃(x), in the shape of `x`.
    """
    big = _big_lambda(lam)
    square = _positive("x", x) ** 2
    return as_result((big**2 - 1) ** 2 * square / (4 * big * (big + square) * (big * square + 1)))


def envelope_solution(x: ArrayLike, lam: complex) -> Any:
    """The solution of the Fredholm equation for m → ∞ (equation S-48).

    Args:
        x: x = exp(Im φ) on the line Re φ = π/2, a number or an array.
        lam: |λ|.

    Returns:
        f̃(x) in the shape of `x`. It solves ∫ K̃(x, x') f̃(x') dx' = 1.
    """
    big = _big_lambda(lam)
    x = _positive("x", x)
    bottom = (big**2 + 1) * (1 + x**4) + 4 * big * x**2
    return as_result(32 * big * x * (big + x**2) * (big * x**2 + 1) / bottom**2)


def envelope_by_quadrature(lam: complex) -> float:
    """The envelope of the bound, by numerical integration (equation S-49).

    Args:
        lam: |λ|.

    Returns:
        ∫ f̃(x) j̃(x) dx, which equals `envelope_bound`.
    """
    from scipy.integrate import quad

    def integrand(x: float) -> float:
        return float(envelope_solution(x, lam) * transformed_overlap(x, lam))

    # x → 1/x maps the rest of the half line onto this part.
    return float(2 * quad(integrand, 0, 1, epsabs=0, epsrel=1e-12)[0])
