"""A chain's rates of noise: their checks, and how coherence times give them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import real_number, warn
from .._base.labelled import as_result
from .._base.text import brief
from .._base.types import FloatArray
from .units import SECONDS, split_unit

RATES = ("dephasing", "relaxation", "excitation")
# A device's coherence times last between so many layers. Outside, two units were likely mixed.
_USUAL_LAYERS = (10, 1e6)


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


def checked_gate_error(bonds: int, values: object) -> FloatArray:
    if (array := _floats("gate_error", values)).shape not in ((), (bonds,)):
        raise ValueError(
            f"gate_error must be one number, or one for each of the {bonds} bonds, "
            f"not of shape {array.shape}"
        )
    if (wrong := np.flatnonzero(~((array >= 0) & (array <= 1)))).size:
        place = f" on bond {wrong[0] + 1}" * array.ndim
        raise ValueError(
            f"gate_error is {array.flat[wrong[0]]:g}{place}, and must be a probability from 0 to 1"
        )
    return np.broadcast_to(array, bonds).copy()


def time_of(name: str, value: object) -> tuple[float, bool]:
    """A time, and whether it came with a unit, in which case it is in seconds."""
    if not isinstance(value, str):
        return real_number(name, value, infinite=name != "duration"), False
    number, unit = split_unit(value, SECONDS)
    try:
        return time_of(name, float(number) * (unit or 1))[0], unit is not None
    except ValueError:
        raise ValueError(f"{name} = {brief(value)} is no time; write it like '68 ns'") from None


def _coherence_times(name: str, values: object, duration_has_unit: bool) -> FloatArray:
    times = np.array(values, dtype=object)
    for place, value in np.ndenumerate(times):
        if value is None or value != value:
            raise ValueError(f"{name} is missing" + "".join(f" on site {n + 1}" for n in place))
        times[place], has_unit = time_of(name, value)
        if has_unit and not duration_has_unit:
            raise ValueError(f"{name} has a unit, so duration needs one too, like '68 ns'")
    return times.astype(float)


def _warn_of_a_slip(t1: FloatArray, t2: FloatArray, duration: float) -> None:
    times = np.minimum(t1, t2)
    if duration and np.isfinite(times).any():
        layers = np.median(times[np.isfinite(times)]) / duration
        if not _USUAL_LAYERS[0] <= layers <= _USUAL_LAYERS[1]:
            warn(
                f"the qubits stay coherent for {layers:.2g} layers, which looks like a slip in "
                "units. Give t1, t2 and duration in one unit, or each with its own, like '68 ns'"
            )


def capped_t2(t1: FloatArray, t2: FloatArray, names: Sequence[str] = ()) -> FloatArray:
    """T1 and T2 are measured at different times, and drift, so a table can break T2 ≤ 2 T1."""
    if (over := np.flatnonzero(t2 > 2 * t1)).size:
        first = names[over[0]] if names else f"site {over[0] + 1}"
        places = f" on {first}" * bool(t2.ndim) + f" and {len(over) - 1} more" * (len(over) > 1)
        warn(f"t2 is above 2 t1{places}, which no qubit allows; it is taken as 2 t1")
    return np.minimum(t2, 2 * t1)


def noise_rates(
    t1: ArrayLike, t2: ArrayLike, duration: float | str, *, excited: ArrayLike = 0.0
) -> dict[str, Any]:
    """The rates of a `Chain` from coherence times, as keywords for it.

    Over a layer of duration τ, populations relax by exp(−τ/T1) and coherences by exp(−τ/T2).

    Args:
        t1: T1, as one time or one for each site. It may be `inf`.
        t2: T2. Above 2 T1 it is capped, with a warning.
        duration: Of one layer, which is half a step, in the same unit. Any time may also be text
            with a unit, such as `"68 ns"`, and plain numbers are then seconds.
        excited: The share of ones that a qubit relaxes to.

    Returns:
        `dephasing`, `relaxation` and `excitation`, each shaped like the times.

    Examples:
        >>> {name: round(rate, 6) for name, rate in noise_rates("20 us", "8 us", "40 ns").items()}
        {'dephasing': 0.001996, 'relaxation': 0.001998, 'excitation': 0.0}
    """
    time, has_unit = time_of("duration", duration)
    if time < 0:
        raise ValueError(f"duration must be 0 or more, not {time:g}")
    arrays = [_coherence_times("t1", t1, has_unit), _coherence_times("t2", t2, has_unit)]
    arrays.append(_floats("excited", excited))
    if len({array.shape for array in arrays} - {()}) > 1:
        raise ValueError("t1, t2 and excited must each be one number, or one for each site")
    first, second, share = np.broadcast_arrays(*arrays)
    _refuse("t1", first, first > 0, "be positive")
    _refuse("t2", second, second > 0, "be positive")
    _refuse("excited", share, (share >= 0) & (share <= 1), "lie from 0 to 1")
    _warn_of_a_slip(first, second := capped_t2(first, second), time)
    decay = -np.expm1(-time / first)
    rates = -np.expm1(time / (2 * first) - time / second) / 2, decay * (1 - share), decay * share
    return {name: as_result(rate + 0.0) for name, rate in zip(RATES, rates, strict=True)}
