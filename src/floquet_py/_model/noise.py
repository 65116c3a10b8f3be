"""A chain's rates of noise: their checks, and how coherence times give them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import real_number
from .._base.labelled import as_result
from .._base.text import brief
from .._base.types import FloatArray

RATES = ("dephasing", "relaxation", "excitation")


def _floats(name: str, values: object) -> FloatArray:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or None in array.flat:
            raise TypeError
        return array.astype(float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers, not {brief(values)}") from None


def _refuse(name: str, values: FloatArray, allowed: Any, rule: str) -> None:
    if not np.all(allowed):
        first = np.argwhere(~np.atleast_1d(allowed))[0]
        place = (
            f" on site {first[0] + 1}"
            if values.ndim and not np.all(values == values.flat[0])
            else ""
        )
        raise ValueError(f"{name} is {np.atleast_1d(values)[*first]:g}{place}, and must {rule}")


def checked_noise(sites: int, *given: object) -> dict[str, FloatArray]:
    """The three rates and the readout error, for each site."""
    noise = {}
    for name, values in zip((*RATES, "readout"), given, strict=True):
        array, shape = _floats(name, values), (sites, 2) if name == "readout" else (sites,)
        if array.shape not in ((), shape[-1:], shape):
            forms = "a pair, or a pair" if name == "readout" else "or one"
            raise ValueError(
                f"{name} must be one number, {forms} for each of the {sites} sites, "
                f"not of shape {array.shape}"
            )
        noise[name] = rates = np.broadcast_to(array, shape).copy()
        most = 0.5 if name == "dephasing" else 1
        _refuse(name, rates, (rates >= 0) & (rates <= most), f"be a probability from 0 to {most}")
    for name, total in (
        ("relaxation + excitation", noise["relaxation"] + noise["excitation"]),
        ("the sum of a site's two readout errors", noise["readout"].sum(axis=1)),
    ):
        _refuse(name, total, total <= 1 + 1e-15, "be at most 1")
    return noise


def noise_rates(
    t1: ArrayLike, t2: ArrayLike, duration: float, *, excited: ArrayLike = 0.0
) -> dict[str, Any]:
    """The rates of a `Chain` from coherence times, as keywords for it.

    Over a layer of duration τ, populations relax by exp(−τ/T1) and coherences by exp(−τ/T2).

    Args:
        t1: T1, as one number or one for each site. It may be `inf`.
        t2: T2, which is at most 2 T1.
        duration: Of one layer, which is half a step, in the same unit.
        excited: The share of ones that a qubit relaxes to.

    >>> {name: round(rate, 6) for name, rate in noise_rates(20.0, 8.0, 0.04).items()}
    {'dephasing': 0.001996, 'relaxation': 0.001998, 'excitation': 0.0}
    """
    if (time := real_number("duration", duration)) < 0:
        raise ValueError(f"duration must be 0 or more, not {time:g}")
    named = {"t1": t1, "t2": t2, "excited": excited}
    arrays = [_floats(name, values) for name, values in named.items()]
    if len({array.shape for array in arrays} - {()}) > 1:
        raise ValueError("t1, t2 and excited must each be one number, or one for each site")
    first, second, share = np.broadcast_arrays(*arrays)
    _refuse("t1", first, first > 0, "be positive")
    _refuse("t2", second, (second > 0) & (second <= 2 * first), "be positive and at most 2 t1")
    _refuse("excited", share, (share >= 0) & (share <= 1), "lie from 0 to 1")
    decay = -np.expm1(-time / first)
    rates = -np.expm1(time / (2 * first) - time / second) / 2, decay * (1 - share), decay * share
    return {name: as_result(rate + 0.0) for name, rate in zip(RATES, rates, strict=True)}
