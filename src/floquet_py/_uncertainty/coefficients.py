"""Transport coefficients from a run's current. Nothing here sees an exact coefficient.

The constants were chosen on other circuits than those of `benchmarks/error_bars.py`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._base.types import FloatArray
from .._model.dynamics import Dynamics
from .estimates import DiffusionEstimate, DrudeEstimate
from .truncation import Currents

# Fewer steps than this resolve nothing.
_SHORTEST = 8
# Up to this denominator a fraction settles quickly. Beyond, it takes a long enough run.
_ALWAYS_RESOLVED_M = 9
# Without it the error next to a SWAP is about equal to the miss, and covers it only by chance.
_SWAP_MARGIN = 1.3


class _Fit(NamedTuple):
    value: float
    time_error: float
    truncation_error: float
    window: tuple[int, int]

    @property
    def error(self) -> float:
        known = 0.0 if math.isnan(self.truncation_error) else self.truncation_error
        return math.hypot(self.time_error, known)


def _times(stop: int, start: int = 0) -> FloatArray:
    return np.arange(start + 0.5, stop, dtype=np.float64)


def _best(fit_until: Callable[[int], _Fit], currents: Currents) -> _Fit:
    """Past some time truncation costs more than a longer run gains, so try earlier ends too."""
    trusted = currents.trusted or len(currents.main)
    stops = {int(trusted * 0.8**k) for k in range(14)}
    usable = [stop for stop in stops if stop >= 2 * _SHORTEST and len(currents.coarse)]
    return min(map(fit_until, sorted(usable, reverse=True) or [trusted]), key=lambda fit: fit.error)


def _truncation(currents: Currents, of_current: float, weights: FloatArray, start: int) -> float:
    """The larger of what `current_error` implies and how far the same fit moves with χ."""
    span = slice(start, start + len(weights))
    moved = [abs((row[span] - currents.main[span]) @ weights) for row in currents.coarse]
    return float(np.nan_to_num(moved, nan=np.inf, posinf=np.inf).max(initial=of_current))


def _peaks(dynamics: Dynamics, value: float, steps: int) -> Iterator[tuple[float, int, int]]:
    """For each fraction l/m next to η/π, how much of its peak may still be in D(t), with l and m.

    No run can see this in its own data: beside a peak, D(t) lingers and looks converged.
    """
    circuit = dynamics.circuit
    if circuit.regime != "ballistic" or not dynamics.integrable or not 0 < value < 2:
        return
    fraction = circuit.commensurability
    ratio = Fraction(*fraction) if fraction else Fraction(circuit.eta.real / math.pi)
    # Spins that nearly always swap scatter seldom, and slow ones meet seldom.
    collisions = 0.1 * steps * math.sqrt(2 * value) * (1 - value / 2) ** 2
    resolved = max(_ALWAYS_RESOLVED_M, math.pi * math.sqrt(collisions / 6))

    def height(m: float) -> float:
        return value * (2 - value) / m**2 * math.exp(-m * math.atanh(abs(dynamics.magnetization)))

    power = 2 if fraction and fraction[1] <= resolved else 1
    if power == 1:
        # Wherever the angle is, peaks too narrow for this run blur into it.
        yield height(resolved), 0, 0
    rest, last, (top, m) = ratio, (0, 1), (1, 0)
    while m < 1000:
        term, rest = divmod(rest, 1)
        last, (top, m) = (top, m), (term * top + last[0], term * m + last[1])
        if not rest:
            return
        rest, detuning = 1 / rest, math.pi * float(m * ratio - top)
        if m > 1:
            yield height(m) / (1 + (collisions * detuning**2) ** power), top, m


def _unrelaxed(dynamics: Dynamics, value: float, steps: int) -> float:
    """How far D(t) may yet move next to a SWAP, where a spin has hardly been reflected so far."""
    if dynamics.regime != "ballistic" or not dynamics.integrable or not 0 < value < 2:
        return 0.0
    amplitude = abs(math.cos(2 * dynamics.circuit.j))
    # The current dephases in 1 / amplitude steps. Collisions, if any, take the square of that.
    dephasing = 2 / (amplitude * steps + 1e-6) / (1 + (amplitude * steps / 3) ** 2)
    colliding = min(2 * abs(dynamics.circuit.delta), 0.5) / (1 + (amplitude**2 * steps / 3) ** 2)
    return _SWAP_MARGIN * (2 - value) * (value / 2) ** 8 * (dephasing + colliding)


def _hidden_error(dynamics: Dynamics, value: float, steps: int) -> float:
    """What a run cannot see in its own data."""
    peak = max(_peaks(dynamics, value, steps), default=(0.0,))[0]
    return max(peak, _unrelaxed(dynamics, value, steps))


def unresolved_peak(dynamics: Dynamics, estimate: DrudeEstimate) -> tuple[int, int] | None:
    """The (l, m) of a nearby peak, if that makes up most of the error."""
    steps = estimate.window[1] if estimate.window else len(estimate.times)
    size, top, m = max(_peaks(dynamics, estimate.value, steps), default=(0.0, 0, 0))
    return (top, m) if m and size > 0.7 * estimate.error else None


def _slope(current: FloatArray, stop: int) -> tuple[float, FloatArray, int]:
    """That of J / 4 over the last four fifths, with the weights that give it and their start."""
    times = _times(stop, start := stop // 5)
    centred = times - times.mean() if stop > 1 else times
    weights = centred / (4 * centred @ centred)
    return float(current[start:stop] @ weights), weights, start


def kubo_drude_weight(currents: Currents, dynamics: Dynamics) -> DrudeEstimate:
    times = _times(len(currents.main))
    series = currents.main / (4 * times)

    def fit_until(stop: int) -> _Fit:
        value, weights, start = _slope(currents.main, stop)
        time_error = math.hypot(
            # If D(t) falls as 1/√t, the slope has as far to go as it has come.
            series[stop - 1] - value,
            (value - _slope(currents.main, max(stop // 2, 1))[0]) / 2,
            _hidden_error(dynamics, value, stop),
            value * (stop < 2 * _SHORTEST),
        )
        implied = currents.error[stop - 1] / (8 * times[stop - 1])
        return _Fit(
            value, time_error, _truncation(currents, implied, weights, start), (start + 1, stop)
        )

    fit = _best(fit_until, currents)
    return DrudeEstimate(fit.value, fit.error, times, series, *fit[1:])


def wall_drude_weight(currents: Currents, dynamics: Dynamics) -> DrudeEstimate:
    times = _times(steps := len(currents.main))
    series = currents.main / (4 * times)
    value = float(series[-1])
    # If D(t) − D falls as 1/t^p, what is left is the change since t/2 over 2^p − 1.
    # These are the slowest powers that each regime shows.
    power = 1 / 2 if dynamics.regime == "ballistic" else 1 / 3
    time_error = max(
        float(np.abs(series[(steps - 1) // 2 :] - value).max()) / (2**power - 1),
        # Half a step's shift of the time origin is never resolved.
        abs(value) / (2 * steps if steps >= _SHORTEST else 1),
        _hidden_error(dynamics, value, steps),
    )
    truncation = float(currents.error[-1] / (4 * times[-1]))
    error = time_error + (0.0 if math.isnan(truncation) else truncation)
    return DrudeEstimate(value, error, times, series, time_error, truncation, (steps, steps))


def _intercept(current: FloatArray, stop: int) -> tuple[float, FloatArray, int]:
    """The limit of J / 2 = 𝒟 − a / √t, with the weights that give it and their start."""
    times = _times(stop, start := stop // 8)
    weights = np.linalg.pinv(np.stack([np.ones(len(times)), times**-0.5], axis=1))[0] / 2
    return float(current[start:stop] @ weights), weights, start


def _extrapolated(currents: Currents, dynamics: Dynamics, stop: int) -> _Fit:
    value, weights, start = _intercept(currents.main, stop)
    correction = value - currents.main[3 * stop // 4 : stop].mean() / 2
    # Next to the isotropic line the law sets in late, and J can rest on a false plateau before.
    circuit = dynamics.circuit
    maturity = stop * abs(math.sin(2 * circuit.j)) * math.tanh(abs(circuit.eta.imag) / 2) ** 3
    time_error = math.hypot(
        4 * correction**2 / max(abs(value), 1e-300),
        value - _intercept(currents.main, stop // 2)[0],
        0.25 * value / maturity if maturity > 0.25 else math.inf,
    )
    truncation = _truncation(currents, currents.error[stop - 1] / 3, weights, start)
    return _Fit(value, time_error, truncation, (start + 1, stop))


def _plateau(currents: Currents, stop: int) -> _Fit:
    quarter = stop // 4
    weights, start = np.full(quarter, 0.5 / quarter), stop - quarter
    value, before = (
        float(currents.main[k : k + quarter] @ weights) for k in (start, start - quarter)
    )
    # Six times the last change is what remains of an approach as slow as 1/√t.
    remaining = 6 * abs(value - before) + 1e-12
    time_error = remaining if remaining < abs(value) / 2 + 1e-9 else math.inf
    truncation = _truncation(currents, currents.error[stop - 1] / 2, weights, start)
    return _Fit(value, time_error, truncation, (start + 1, stop))


def measured_diffusion(currents: Currents, dynamics: Dynamics) -> DiffusionEstimate:
    series, last = currents.main / 2, currents.trusted or len(currents.main)
    fit = _Fit(float(series[last - 1]), math.inf, float(currents.error[last - 1] / 2), (last, last))
    if dynamics.regime in ("diffusive", "frozen") and last >= _SHORTEST:
        if dynamics.integrable and dynamics.regime == "diffusive":
            settled = _best(lambda stop: _extrapolated(currents, dynamics, stop), currents)
        else:
            settled = _plateau(currents, last)
        fit = settled if math.isfinite(settled.error) else fit
    return DiffusionEstimate(fit.value, fit.error, _times(len(series)), series, *fit[1:])
