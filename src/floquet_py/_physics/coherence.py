"""A chain's rates of noise from its coherence times."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import real_number, warn
from .._base.labelled import as_result
from .._base.text import brief
from .._base.types import FloatArray
from .noise import floats, refuse_unless
from .units import SECONDS, split_unit

RATES = ("dephasing", "relaxation", "excitation")
# A device's coherence times lie in this range, in layers. Outside it, the times were probably given
# in different units.
_USUAL_LAYERS = (10, 1e6)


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
    """T2, lowered to 2 T1 wherever it is larger, with a warning.

    No qubit can have T2 > 2 T1. But the two are measured at different times and they drift, so real
    tables do.
    """
    over = np.flatnonzero(t2 > 2 * t1)
    if over.size:
        first = names[over[0]] if names else f"site {over[0] + 1}"
        places = f" on {first}" if t2.ndim else ""
        if len(over) > 1:
            places += f" and {len(over) - 1} more"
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
    arrays.append(floats("excited", excited))
    if len({array.shape for array in arrays} - {()}) > 1:
        raise ValueError("t1, t2 and excited must each be one number, or one for each site")
    first, second, share = np.broadcast_arrays(*arrays)
    refuse_unless("t1", first, first > 0, "be positive")
    refuse_unless("t2", second, second > 0, "be positive")
    refuse_unless("excited", share, (share >= 0) & (share <= 1), "lie from 0 to 1")
    second = capped_t2(first, second)
    _warn_of_a_slip(first, second, time)
    decay = -np.expm1(-time / first)
    rates = -np.expm1(time / (2 * first) - time / second) / 2, decay * (1 - share), decay * share
    return {name: as_result(rate + 0.0) for name, rate in zip(RATES, rates, strict=True)}
