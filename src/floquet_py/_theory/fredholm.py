"""The paper's Fredholm equation, solved on a grid of charges that refines itself."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._base.blas import serial_blas
from .._base.checks import one_of, real_number
from .._base.errors import ConvergenceError
from .._base.types import ComplexArray, FloatArray
from .._engines.backends import julia_for, requested_backend
from .._model.circuit import Circuit, as_circuit
from .._physics.angles import Angle, format_fraction
from .kernels import conjectured_ratio, recurrence_ratio

if TYPE_CHECKING:
    from .._julia.session import Session

KERNELS = ("conjecture", "recurrence")
MAX_M = 500
_GRIDS = (32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048)
_STRIP_COLUMNS = np.array([-2 / 3, 0.0, 2 / 3])  # in half-widths of the strip
_MAX_STRIP_GRID = 1024


@dataclass(frozen=True, eq=False)
class FredholmSolution:
    """A solution of Σ' `weights` K(φ, φ') f(φ') = j(φ) on the points `phi`.

    The equation is of the first kind. Integrals of `f` against smooth functions converge, and
    `value` is one of them, but single entries of `f` need not.

    Attributes:
        value: The Mazur bound. Every grid gives a lower bound of its own.
        error: How much the last refinements changed `value`; an overestimate in practice.
        phi: The grid.
        weights: The length, or area, that each point stands for.
        f: The solution on the grid.
    """

    value: float
    error: float
    phi: ComplexArray = field(repr=False)
    weights: FloatArray = field(repr=False)
    f: ComplexArray = field(repr=False)


def solve_seconds(m: int) -> float:
    return 0.003 + 4e-5 * min(m, 250) ** 2


def check_solvable(m: int) -> None:
    if m == 0:
        raise ValueError(
            "eta/pi is irrational, and the Fredholm equation needs eta = l pi/m; write it like "
            "'2pi/5', or use method='closed_form' for the envelope"
        )
    if not 2 <= m <= MAX_M:
        raise ValueError(
            f"eta has m = {m}, and the Fredholm solve takes m from 2 to {MAX_M}; "
            "method='closed_form' takes any m"
        )


def not_converged(numerator: int, m: int, abs_lam: float, error: float) -> ConvergenceError:
    return ConvergenceError(
        f"the Fredholm solve at eta = {format_fraction(numerator, m)}, |lam| = {abs_lam:g} still "
        f"changed by {error:.1e} on its finest grid; use method='closed_form', or give "
        "solve_fredholm a larger tolerance"
    )


def _half_grid(points: int, m: int, strip: bool) -> tuple[NDArray[Any], FloatArray]:
    """Points z of φ = π/2 + iz with Re z > 0, closest together near 0, and their weights."""
    half = points // 2
    step = math.asinh(4 + math.log2(points) / 2) / half
    t = step * (np.arange(half) + 0.5)
    if not strip:
        return np.sinh(t), step * np.cosh(t)
    columns = _STRIP_COLUMNS * np.pi / (2 * m)
    area = step * np.cosh(t) * np.pi / m / len(columns)
    return (np.sinh(t)[:, None] - 1j * columns).ravel(), np.repeat(area, len(columns))


def _solve_on_grid(
    numerator: int, m: int, abs_lam: float, kernel: str, z: NDArray[Any]
) -> tuple[float, NDArray[Any]]:
    """The bound, and the even solution of (Gram matrix) x = 1 on the half grid."""
    sech = 1 / math.cosh(abs_lam)

    def gram_against(other: NDArray[Any]) -> NDArray[Any]:
        # K' without the factors that belong to one of its two points alone.
        d = other - z.conj()[:, None]
        ratio = (
            conjectured_ratio(m, d) if kernel == "conjecture" else recurrence_ratio(numerator, m, d)
        )
        return np.asarray((np.cosh(other + z.conj()[:, None]) + sech * np.cosh(d)) * ratio)

    gram = gram_against(z) + gram_against(-z)
    scale = 1 / np.sqrt(gram.diagonal().real)
    scaled = scale[:, None] * gram * scale
    try:
        values, vectors = np.linalg.eigh(scaled)
    except np.linalg.LinAlgError:
        from scipy.linalg import eigh

        values, vectors = eigh(scaled, driver="ev")
    kept = values > 1e-14 * values[-1]
    overlaps = vectors[:, kept].conj().T @ scale
    # The rest of K has rank one, and is put back by the Sherman-Morrison formula.
    form = float(np.sum(np.abs(overlaps) ** 2 / values[kept]))
    strength = math.sinh(abs_lam) * math.tanh(abs_lam) * form
    return 2 * strength / (1 + strength), scale * (vectors[:, kept] @ (overlaps / values[kept])) / (
        1 + strength
    )


def _solve_on_julia(
    julia: Session, numerator: int, m: int, abs_lam: float, kernel: str, z: NDArray[Any]
) -> tuple[float, NDArray[Any]]:
    reply = julia.call("fredholm_on_grid", l=numerator, m=m, lam=abs_lam, kernel=kernel, z=z)
    return float(reply["value"][0]), reply["solution"]


def bounds_on_julia(
    julia: Session, points: Sequence[tuple[int, int, float]], kernel: str, threads: int
) -> list[float]:
    """The bound at each (l, m, |λ|)."""
    values: list[float] = []
    # An embedded Julia hears Ctrl-C only between calls, so each call is kept short.
    size = 16 * threads
    for start in range(0, len(points), size):
        batch = points[start : start + size]
        numerators, ms, lams = zip(*batch, strict=True)
        reply = julia.call("fredholm", l=numerators, m=ms, lam=lams, kernel=kernel, threads=threads)
        for point, converged, error in zip(batch, reply["converged"], reply["error"], strict=True):
            if not converged:
                raise not_converged(*point, error)
        values += reply["value"].tolist()
    return values


def solve(
    numerator: int,
    m: int,
    abs_lam: float,
    kernel: str,
    strip: bool = False,
    tolerance: float | None = None,
    on_grid: Callable[..., tuple[float, NDArray[Any]]] = _solve_on_grid,
) -> FredholmSolution:
    if tolerance is None:
        tolerance = 1e-11 if m <= 30 else 1e-9
    size = min(abs_lam, 300.0)  # the bound is 2 long before this, and cosh² stays finite
    older = old = change = math.inf
    for points in _GRIDS:
        if strip and points > _MAX_STRIP_GRID:
            break
        z, weights = _half_grid(points, m, strip)
        value, solution = on_grid(numerator, m, size, kernel, z)
        change = max(abs(value - old), abs(old - older) / 10) if older < math.inf else math.inf
        if change <= tolerance * value:
            factor = 2j * math.tanh(size) * math.sin(math.pi * numerator / m)
            f = factor * (np.cosh(2 * z) + math.cosh(size)) * solution / weights
            phi = np.pi / 2 + 1j * np.concatenate([-z[::-1], z])
            return FredholmSolution(
                value,
                change,
                phi,
                np.concatenate([weights[::-1], weights]),
                np.concatenate([f[::-1], f]),
            )
        older, old = old, value
    raise not_converged(numerator, m, abs_lam, change)


def solve_fredholm(
    eta: Circuit | Angle | None = None,
    lam: Angle | complex | None = None,
    *,
    kernel: str = "conjecture",
    domain: str = "line",
    tolerance: float | None = None,
    backend: str = "auto",
    circuit: Circuit | None = None,
) -> FredholmSolution:
    """Solve the paper's equation 18, ∫ K(φ, φ') f(φ') = j(φ), at λ = i|λ|.

    The grid is refined until the bound settles.

    Args:
        eta: A `Circuit`, or η = lπ/m with m ≤ 500.
        lam: λ, unless a `Circuit` is given.
        kernel: `"conjecture"` for the paper's closed form of K', or `"recurrence"`.
        domain: `"line"` for Re φ = π/2, or `"strip"` for all of |Re φ − π/2| < π/2m.
        tolerance: Relative. By default 1e-11 for m ≤ 30 and 1e-9 beyond.
        backend: `"auto"`, `"numpy"` or `"julia"`.
        circuit: The `Circuit` by name, in place of the first argument.

    Returns:
        The bound as `value`, with its `error`, and f on the grid.

    Raises:
        ConvergenceError: If the finest grid does not reach the tolerance.

    Examples:
        >>> round(solve_fredholm("pi/3", 1.0).value, 9)
        0.59415742
    """
    circuit = as_circuit(eta, lam, circuit)
    one_of("kernel", kernel, KERNELS)
    one_of("domain", domain, ("line", "strip"))
    if tolerance is not None and real_number("tolerance", tolerance) <= 0:
        raise ValueError(f"tolerance must be positive, not {tolerance!r}")
    numerator, m = circuit.commensurability or (0, 0)
    if circuit.regime != "ballistic":
        raise ValueError(
            "the Fredholm equation needs a ballistic circuit (real eta, lam ≠ 0); elsewhere the "
            "Drude weight is 0, which drude_bound returns"
        )
    check_solvable(m)
    # One solve is one eigenproblem after another, which Julia does no faster.
    julia = julia_for(requested_backend(backend), 0.0)
    on_grid = partial(_solve_on_julia, julia) if julia else _solve_on_grid
    with serial_blas():
        return solve(numerator, m, circuit.abs_lam, kernel, domain == "strip", tolerance, on_grid)
