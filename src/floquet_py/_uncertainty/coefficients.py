"""Transport coefficients from a run's current. Nothing here sees an exact coefficient."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._base.types import FloatArray
from . import fitted
from .estimates import DiffusionEstimate, DrudeEstimate
from .timescales import Timescales
from .truncation import Currents

_ENDS = (10, 11, 12, 14, 15, 16, 18, 20, 22, 25, 28, 30, 32, 35, 40, 45, 50, 55, 60, 65, 70, 80, 90)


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
    """The fit with the least relative error, among fits that end at different steps.

    After some time, truncation adds more error than a longer run removes.
    """
    trusted = currents.trusted or len(currents.main)
    # The fits end at the same steps in every run, so a longer run can choose any fit of a shorter
    # one.
    stops = (end * 10**k for k in range(6) for end in _ENDS) if len(currents.coarse) else ()
    usable = [stop for stop in stops if 2 * fitted.SHORTEST <= stop <= trusted]
    fits = map(fit_until, sorted(usable, reverse=True) or [trusted])
    # We compare relative errors, because otherwise a current that truncation has worn down would
    # win. Among equal fits the latest wins.
    return min(fits, key=lambda fit: min(fitted.UNRESOLVED, fit.error / (abs(fit.value) + 1e-300)))


def _faded(ratio: float, power: float) -> float:
    return 1 / (1 + math.pow(min(ratio, 1e30), power))


def _truncation(currents: Currents, of_current: float, weights: FloatArray, start: int) -> float:
    """A fit's truncation error: the larger of `of_current` and the fit's change with χ.

    The fit is the sum of the current from `start` on, times the `weights`.
    """
    span = slice(start, start + len(weights))
    moved = [abs((row[span] - currents.main[span]) @ weights) for row in currents.coarse]
    return float(np.nan_to_num(moved, nan=np.inf, posinf=np.inf).max(initial=of_current))


def _lingering(scales: Timescales, value: float, steps: int) -> Iterator[tuple[float, int, int]]:
    """For each plateau that D(t) may still rest on: its remaining height, and its l and m.

    These come from the gate's time scales. A run cannot see a plateau in its own data, because D(t)
    looks converged there.
    """
    dynamics = scales.dynamics
    size = min(abs(value), 2)
    if not (longest := scales.longest.steps):
        return
    if dynamics.regime != "ballistic" or not dynamics.integrable:
        yield size * (_faded(steps / longest, 2) if dynamics.regime == "ballistic" else 1), 0, 0
        if dynamics.regime == "ballistic":
            # Unequal layers open a gap in the band of free fermions, which slows the modes next to
            # it. A run shows that only after about one over the gap.
            gap = scales.dimerization
            share = min(fitted.GAP_HEIGHT * gap * scales.hop, 1) if gap else 0.0
            yield size * share * _faded(steps * gap / fitted.GAP_LIFE, fitted.GAP_FADING), 0, 0
        return
    # The whole current may still decay, unless spins are hardly ever reflected.
    height = fitted.HEIGHT_PER_REFLECTION * scales.reflection / math.cosh(scales.field)
    settling = fitted.PLATEAU_LIFE * max(scales.isotropic, scales.hop)
    yield min(size, height) * _faded(steps / settling, fitted.PLATEAU_FADING), 0, 0
    if dynamics.circuit.regime != "ballistic":
        return

    def peak(m: float) -> float:
        half_filled = fitted.PEAK_HEIGHT * size * min(2, height) / m**2
        return half_filled * math.exp(-2 * (m * scales.field) ** 2)

    # The largest m that is resolved from its neighbours, whose phase is about π/m.
    resolved = max(
        fitted.RESOLVED_M, fitted.RESOLVED_M_PER_ROOT * math.sqrt(steps * scales.collision_rate)
    )
    fraction = dynamics.circuit.commensurability
    sharpness = resolved / fraction[1] if fraction else 0.0
    power = 2 if sharpness >= 1 else 1
    # At any angle, nearby peaks that are too narrow for this run add to D(t). That ends once the
    # gate's own peak is resolved.
    yield peak(resolved) / max(sharpness, 1) ** fitted.BLUR_FADING, 0, 0
    for top, m, time in scales.neighbours:
        yield (
            peak(m)
            * _faded(
                steps / time / fitted.PEAK_LIFE, max(power, fitted.FREE_PEAK_FADING * (m == 2))
            ),
            top,
            m,
        )


def _hidden_error(scales: Timescales, value: float, steps: int) -> float:
    return math.hypot(*(size for size, _, _ in _lingering(scales, value, steps)))


def unresolved_peak(scales: Timescales, estimate: DrudeEstimate) -> tuple[int, int] | None:
    """The (l, m) of a nearby peak, if that makes up most of the error."""
    steps = estimate.window[1] if estimate.window else len(estimate.times)
    size, top, m = max(_lingering(scales, estimate.value, steps), default=(0.0, 0, 0))
    return (top, m) if m and size > 0.7 * estimate.error else None


def _slope(current: FloatArray, stop: int) -> tuple[float, FloatArray, int]:
    """The slope of I / 4 over the last four fifths of the steps before `stop`.

    Also returns the fit's weights on I, and the first step that they apply to.
    """
    start = stop // 5
    times = _times(stop, start)
    centred = times - times.mean() if stop > 1 else times
    weights = centred / (4 * centred @ centred)
    return float(current[start:stop] @ weights), weights, start


def kubo_drude_weight(currents: Currents, scales: Timescales) -> DrudeEstimate:
    times = _times(len(currents.main))
    series = currents.main / (4 * times)
    carried = scales.dynamics.integrable and scales.dynamics.regime == "ballistic"
    bound_states = carried and not scales.free
    room = currents.chi * scales.distance**2 / fitted.DRUDE_UNSEEN_UNTIL
    unseen = fitted.DRUDE_UNSEEN * _faded(room, fitted.DRUDE_UNSEEN_FADING) if bound_states else 0.0

    def fit_until(stop: int) -> _Fit:
        value, weights, start = _slope(currents.main, stop)
        # If D(t) falls as 1/√t, each of these is how far the slope has yet to go.
        changes = [
            abs(value - _slope(currents.main, max(int(share * stop), 1))[0]) / (share**-0.5 - 1)
            for share in fitted.EARLIER_ENDS
        ]
        time_error = math.hypot(
            fitted.LAG_WEIGHT * (series[stop - 1] - value),
            fitted.CHANGE_WEIGHT * max(changes),
            _hidden_error(scales, value, stop),
            value * (stop < 2 * fitted.SHORTEST),
        )
        # Collisions create bound states that are too long for any of our χ. All χ lose them alike,
        # so the difference between two χ does not show that loss.
        lost = (
            unseen * value * min(1, stop / (fitted.COLLISIONS_TO_LOSE * scales.isotropic + 1e-300))
        )
        implied = math.hypot(currents.error[stop - 1] / (8 * times[stop - 1]), lost)
        return _Fit(
            value, time_error, _truncation(currents, implied, weights, start), (start + 1, stop)
        )

    fit = _best(fit_until, currents)
    return DrudeEstimate(fit.value, fit.error, times, series, *fit[1:])


def wall_drude_weight(currents: Currents, scales: Timescales) -> DrudeEstimate:
    steps = len(currents.main)
    times = _times(steps)
    series = currents.main / (4 * times)
    value = float(series[-1])
    # If D(t) − D falls as 1/t^p, what is left is the change since t/2 over 2^p − 1.
    # These are the slowest powers that each regime shows.
    power = 1 / 2 if scales.dynamics.regime == "ballistic" else 1 / 3
    time_error = max(
        float(np.abs(series[(steps - 1) // 2 :] - value).max()) / (2**power - 1),
        # Half a step's shift of the time origin is never resolved.
        abs(value) / (2 * steps if steps >= fitted.SHORTEST else 1),
        _hidden_error(scales, value, steps),
    )
    truncation = float(currents.error[-1] / (4 * times[-1]))
    error = time_error + (0.0 if math.isnan(truncation) else truncation)
    return DrudeEstimate(value, error, times, series, time_error, truncation, (steps, steps))


def _intercept(current: FloatArray, stop: int) -> tuple[float, FloatArray, int]:
    """The 𝒟 of a fit I / 2 = 𝒟 − a / √t, the fit's weights on I, and their first step."""
    start = stop // 8
    times = _times(stop, start)
    weights = np.linalg.pinv(np.stack([np.ones(len(times)), times**-0.5], axis=1))[0] / 2
    return float(current[start:stop] @ weights), weights, start


def _extrapolated(currents: Currents, scales: Timescales, stop: int) -> _Fit:
    value, weights, start = _intercept(currents.main, stop)
    correction = value - currents.main[3 * stop // 4 : stop].mean() / 2
    needed = fitted.LONG_ENOUGH * scales.isotropic
    time_error = math.hypot(
        fitted.SECOND_ORDER * correction**2 / max(abs(value), 1e-300),
        value - _intercept(currents.main, stop // 2)[0],
        # The law sets in only after collisions, and I can rest on a false plateau before.
        value * needed / stop if stop >= needed else math.inf,
    )
    # Long bound states carry the spin next to the isotropic line, and every χ here may lack them.
    room = currents.chi * scales.distance**2 / fitted.DIFFUSION_UNSEEN_UNTIL
    unseen = fitted.DIFFUSION_UNSEEN * _faded(room, 2)
    implied = math.hypot(
        currents.error[stop - 1] / fitted.CURRENT_ERROR_PARTS,
        unseen * max(value, currents.main[:stop].max() / 2),
    )
    return _Fit(
        value, time_error, _truncation(currents, implied, weights, start), (start + 1, stop)
    )


def _plateau(currents: Currents, stop: int, dephased: bool) -> _Fit:
    quarter = stop // 4
    weights = np.full(quarter, 0.5 / quarter)
    start = stop - quarter
    value, before = (
        float(currents.main[k : k + quarter] @ weights) for k in (start, start - quarter)
    )
    change = abs(value - before)
    remaining = (fitted.REMAINING_DEPHASED if dephased else fitted.REMAINING) * change + 1e-12
    time_error = remaining if fitted.SETTLED * change < abs(value) + 1e-9 else math.inf
    share = fitted.PLATEAU_SHARE_DEPHASED if dephased else fitted.PLATEAU_SHARE
    truncation = _truncation(currents, share * currents.error[stop - 1] / 2, weights, start)
    by_chance = min(fitted.BY_CHANCE_WIDENING * truncation, fitted.BY_CHANCE * abs(value))
    truncation = float(np.maximum(truncation, by_chance))
    return _Fit(value, time_error, truncation, (start + 1, stop))


def measured_diffusion(currents: Currents, scales: Timescales) -> DiffusionEstimate:
    series = currents.main / 2
    last = currents.trusted or len(currents.main)
    fit = _Fit(float(series[last - 1]), math.inf, float(currents.error[last - 1] / 2), (last, last))
    dynamics = scales.dynamics
    shortest = max(
        fitted.SHORTEST * (2 - scales.dynamics.integrable),
        fitted.LONG_ENOUGH * scales.longest.steps,
    )
    if dynamics.regime in ("ballistic", "superdiffusive"):
        fit = fit._replace(value=math.inf)
    elif last >= shortest:
        if dynamics.integrable and dynamics.regime == "diffusive":
            settled = _best(lambda stop: _extrapolated(currents, scales, stop), currents)
        else:
            settled = _plateau(currents, last, dynamics.dephasing > 0)
        fit = settled if math.isfinite(settled.error) else fit
    return DiffusionEstimate(fit.value, fit.error, _times(len(series)), series, *fit[1:])
