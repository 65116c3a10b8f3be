"""`drude_bound`: the Mazur bound by either method, on either back end."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.blas import serial_blas
from .._base.checks import one_of
from .._base.labelled import by_name
from .._base.resources import thread_count
from .._base.types import FloatArray
from .._engines.backends import JULIA_BACKENDS, julia_for, requested_backend
from .._model.circuit import Circuit, first_argument
from . import fredholm as _fredholm
from .closed_forms import SWAP_LIKE, closed_form
from .points import Points, numbers, read_points
from .strings import easy_axis_moments, easy_plane_moments

# Below this, the magnetization changes D by less than the strings' own rounding does.
_HALF_FILLED_BELOW = 1e-10
METHODS = ("closed_form", "fredholm")


def checked_magnetization(values: object) -> FloatArray:
    array = numbers("magnetization", values)
    outside = (array.imag != 0) | ~(np.abs(array) < 1)
    if outside.any():
        first = complex(array[outside][0])
        raise ValueError(
            "magnetization is the background's ⟨σᶻ⟩ and must lie inside (-1, 1), "
            f"not {first if first.imag else first.real:g}"
        )
    return array.real


def resolve_method(method: str | None, backend: str, kernel: str, magnetized: bool = False) -> str:
    requested_backend(backend)
    one_of("kernel", kernel, _fredholm.KERNELS)
    needs_solve = backend in JULIA_BACKENDS or kernel != "conjecture"
    if magnetized and (needs_solve or method == "fredholm"):
        raise ValueError(
            "the Fredholm equation holds only at magnetization = 0; for any other, leave method, "
            "backend and kernel out"
        )
    if method is None:
        return "fredholm" if needs_solve else "closed_form"
    if one_of("method", method, METHODS) == "closed_form" and needs_solve:
        raise ValueError(
            "method='closed_form' has no kernel and does not run on Julia; "
            "use method='fredholm', or leave backend and kernel out"
        )
    return method


def drude_bound(
    eta: Circuit | ArrayLike | None = None,
    lam: ArrayLike | None = None,
    method: str | None = None,
    backend: str = "auto",
    *,
    kernel: str = "conjecture",
    magnetization: ArrayLike = 0.0,
    circuit: Circuit | ArrayLike | None = None,
) -> Any:
    """The Mazur lower bound on the spin Drude weight (the paper's equations 17 and 18).

    At half filling it depends on η = lπ/m through m alone. An irrational η/π gets the envelope, and
    a circuit that is not ballistic gets 0.

    At any other `magnetization` every regime is ballistic, and l matters too. The value is then the
    Drude weight of hydrodynamics, divided by the susceptibility 1 − ⟨σᶻ⟩².

    Args:
        eta: A `Circuit`, or η as numbers or text such as `"pi/3"`.
        lam: λ, unless a `Circuit` is given. For real η, `1.0` and `1j` both mean λ = i.
        method: `"closed_form"` or `"fredholm"`. Left out, it is the closed form unless a Julia back
            end or the recurrence is named.
        backend: `"auto"`, `"numpy"` or `"julia"`, for the Fredholm solve.
        kernel: `"conjecture"`, or `"recurrence"` for a bound that does not rest on it.
        magnetization: ⟨σᶻ⟩ of the background, inside (−1, 1).
        circuit: The `Circuit` by name, in place of the first argument.

    Returns:
        D in sites² per step², from 0 to 2 for a SWAP. It is a float, or an array where the inputs
        broadcast. Labelled arrays broadcast by name, and give a `DataArray`.

    Examples:
        >>> round(drude_bound("pi/3", 1.0), 12)
        0.594157420305
        >>> round(drude_bound("pi/3", 1.0, magnetization=0.6), 6)
        0.688172
    """
    (*arguments, background), as_result = by_name(first_argument(eta, circuit), lam, magnetization)
    size = np.abs(checked_magnetization(background))
    method = resolve_method(method, backend, kernel, bool(size.any()))
    points = read_points(*arguments)
    try:
        size, *columns = np.broadcast_arrays(size, *points)
    except ValueError:
        raise ValueError(
            f"magnetization has shape {size.shape} and the circuits {points.m.shape}, "
            "which do not broadcast"
        ) from None
    points = Points(*columns)
    if method == "fredholm":
        return as_result(_by_fredholm(points, requested_backend(backend), kernel))
    values = np.where(points.ballistic, closed_form(points.m, points.abs_lam), 0.0)
    moving = (points.ballistic & (values < 2) & (points.abs_lam < SWAP_LIKE)) | (points.stagger > 0)
    for index in map(tuple, np.argwhere(moving & (size >= _HALF_FILLED_BELOW))):
        values[index] = _by_strings(Points(*(column[index] for column in points)), size[index])
    return as_result(values)


def _by_strings(point: Points, magnetization: float) -> float:
    if point.ballistic:
        weight, moment = easy_plane_moments(point.ratio(), float(point.abs_lam), magnetization)
    else:
        weight, moment = easy_axis_moments(float(point.gap), float(point.stagger), magnetization)
    return float(moment / (2 * weight))


def _by_fredholm(points: Points, backend: str, kernel: str) -> FloatArray:
    moving = points.ballistic
    columns = (points.numerator, points.m, points.abs_lam)
    jobs = list(zip(*(column[moving].tolist() for column in columns), strict=True))
    for _, m, _ in jobs:
        _fredholm.check_solvable(m)
    # The conjectured kernel does not depend on l, so a fractal's points share their solves.
    keys = [(top if kernel == "recurrence" else 1, m, size) for top, m, size in jobs]
    distinct = list(dict.fromkeys(keys))
    threads = thread_count(None)
    seconds = sum(_fredholm.solve_seconds(m) for _, m, _ in distinct)
    saved = seconds * (1 - 1 / max(1, min(threads, len(distinct))))
    if julia := julia_for(backend, saved, threads):
        solved = _fredholm.bounds_on_julia(julia, distinct, kernel, min(threads, julia.threads))
    else:
        with serial_blas():
            solved = [_fredholm.solve(*key, kernel).value for key in distinct]
    by_key = dict(zip(distinct, solved, strict=True))
    values = np.zeros(points.m.shape)
    values[moving] = [by_key[key] for key in keys]
    return values
