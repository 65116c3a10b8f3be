"""Angles that look rounded beside a jump of the exact coefficients, or look like degrees."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np

from .._base.checks import warn
from .._base.types import FloatArray
from .angles import format_fraction, nearest_fractions

# Among more angles than this, some lie next to a fraction by chance.
_FEW = 100
_LARGEST_M = 12
# An angle this close to a jump was meant to lie on it, however many digits it has.
_TOO_CLOSE = 1e-6
# A few gates in a hundred lie this close to a fraction lπ/m by chance, in units of 1 / m².
_BY_CHANCE = 0.04


def _decimals(value: float) -> int:
    return len(f"{value:.12f}".rstrip("0").partition(".")[2])


def last_digit(angle: float) -> float:
    """The size in radians of an angle's last decimal digit, or 0 if it looks exact.

    The angle may have been typed in radians or in multiples of π.
    """
    in_radians = _decimals(angle)
    in_pi = _decimals(angle / math.pi)
    if in_pi < in_radians:
        return math.pi * 10.0**-in_pi * (in_pi >= 3)
    return 10.0**-in_radians * (in_radians >= 2)


def _meant(angle: float) -> str | None:
    simple = Fraction(angle / math.pi).limit_denominator(_LARGEST_M)
    if not simple:
        return None
    miss = abs(angle - simple.numerator * math.pi / simple.denominator)
    for value, unit in ((angle, 1.0), (angle / math.pi, math.pi)):
        decimals = _decimals(value)
        few_enough = decimals >= 3 or (decimals == 2 and simple.denominator <= 4)
        if miss < _TOO_CLOSE or (few_enough and miss < 0.99 * unit * 10.0**-decimals):
            return format_fraction(simple.numerator, simple.denominator)
    return None


def _warn(angle: float, label: str, others: int = 0) -> None:
    warn(
        f"eta = {angle:.10g} looks like a rounded {label}, but is taken as it stands, and "
        f"the Drude bound jumps at {label}. Write eta='{label}' if that is meant."
        + (f" The same goes for {others} more of these angles." if others else "")
    )


def warn_if_rounded(angle: float, fraction: tuple[int, int] | None) -> None:
    """Warn about 1.0472 or 0.333pi: the bound there is not the bound at pi/3."""
    if warn_if_degrees("eta", [angle]):
        return
    if (fraction is None or fraction[1] > 100) and (label := _meant(angle)):
        _warn(angle, label)


def warn_if_degrees(name: str, angles: Iterable[float]) -> bool:
    """Warn if an angle looks like degrees, and return whether one did.

    That is a whole number above 2π, or any number above 4π, unless it is a simple fraction of π.
    """
    for angle in angles:
        beyond = abs(angle) > 2 * math.pi * (1 if angle % 1 == 0 else 2)
        if beyond and not 0 < nearest_fractions(angle)[1] <= 1000:
            share = Fraction(angle / 180).limit_denominator(180)
            exact = abs(share - angle / 180) < 1e-12
            text = format_fraction(*share.as_integer_ratio()) if exact else f"{angle / 180:.12g}pi"
            warn(
                f"{name} = {angle:g} looks like degrees, but is taken in radians. "
                f"Write {name}='{text}' if degrees are meant."
            )
            return True
    return False


def warn_if_rounded_field(field: float) -> None:
    turns = round(2 * field / math.pi)
    miss = abs(field - turns * math.pi / 2)
    rounding = max(last_digit(field), _TOO_CLOSE)
    if (
        not warn_if_degrees("staggered_field", [field])
        and turns
        and 1e-14 * abs(field) < miss < rounding
    ):
        label = format_fraction(turns, 2) if turns % 2 else format_fraction(turns // 2, 1)
        warn(
            f"staggered_field = {field:.10g} looks like a rounded {label}, which would leave the "
            f"circuit integrable. It is taken as it stands; write '{label}' if that is meant."
        )


def delta_blur(delta_of: Callable[[float, float], float], first: float, second: float) -> float:
    """How far the last digits of two angles can move Δ."""
    delta = delta_of(first, second)
    moved = (
        delta_of(first + last_digit(first), second),
        delta_of(first, second + last_digit(second)),
    )
    return 0.99 * sum(abs(other - delta) for other in moved)


def warn_if_borderline(delta: float, blur: float) -> None:
    """Warn if Δ is so near cos(lπ/m) that rounding may have moved it off that value.

    The exact coefficients jump there. `blur` is how far the last digits given can move Δ.
    """
    eta = math.acos(min(abs(delta), 1))
    # Δ is flat in η at the isotropic line, so that is judged in Δ.
    isotropic = abs(abs(delta) - 1) < min(max(blur, _TOO_CLOSE), 0.01)
    simple = Fraction(0 if isotropic else eta / math.pi).limit_denominator(_LARGEST_M)
    top, m = simple.as_integer_ratio()
    miss = abs(abs(delta) - math.cos(math.pi * simple))
    telling = isotropic or (top and abs(eta - math.pi * simple) * m**2 < _BY_CHANCE)
    if telling and 1e-14 < miss < max(blur, _TOO_CLOSE):
        place = f"eta = {format_fraction(top, m)}" if top else "the isotropic line"
        exact = (
            f"Circuit('{format_fraction(top, m)}', lam)" if top else "from_fsim(theta, 2 * theta)"
        )
        warn(
            f"the gate has |Δ| = {abs(delta):.8g}, which its digits cannot tell from "
            f"{place}, where the exact coefficients jump. It looks rounded, but is taken as it "
            f"stands; if that point is meant, give it in full precision, or as {exact}."
        )


def warn_if_off_peak(of_hamiltonian: float, of_circuit: float) -> bool:
    """Warn if H's Δ lies on a peak of the Drude weight, and that of its Trotter step does not."""
    if abs(of_hamiltonian) >= 1 or of_circuit == of_hamiltonian:
        return False
    simple = Fraction(math.acos(of_hamiltonian) / math.pi).limit_denominator(_LARGEST_M)
    if simple.denominator <= 2 or abs(math.cos(math.pi * simple) - of_hamiltonian) > 1e-14:
        return False
    warn(
        f"Δ = {of_hamiltonian:.8g} lies on the peak of the Drude weight at eta = "
        f"{format_fraction(*simple.as_integer_ratio())}, but this Trotter step has Δ = "
        f"{of_circuit:.12g} and misses it. To stay on the peak, use "
        "Circuit.from_trotter(delta, dt, keep_delta=True). A short run on a finite chain does not "
        "feel the difference."
    )
    return True


def _has_few_digits(values: FloatArray) -> FloatArray:
    return np.asarray(np.abs(values - values.round(8)) < 1e-14)


def is_even_grid(values: FloatArray) -> bool:
    gaps = np.diff(np.unique(values))
    return bool(len(gaps) > 1 and np.ptp(gaps) < 0.05 * gaps.min())


def warn_if_any_rounded(angles: FloatArray) -> None:
    """One warning for a whole array. An even grid may pass close to fractions without one."""
    distinct = np.unique(angles[np.abs(angles) <= 1e6])
    if warn_if_degrees("eta", distinct[np.abs(distinct) > 2 * math.pi][-_FEW:][::-1].tolist()):
        return
    even = is_even_grid(distinct)
    suspects = distinct
    if len(distinct) > _FEW:
        if even:
            return
        short = _has_few_digits(distinct) + _has_few_digits(distinct / np.pi)
        suspects = distinct[short + (distinct == distinct.astype(np.float32))][: _FEW**2]
    m = nearest_fractions(suspects)[1]
    suspects = suspects[(m == 0) | (m > 100)].tolist()
    found = [(angle, label) for angle in suspects if (label := _meant(angle))]
    # Evenly spaced angles that nearly all name different fractions are a typed list, not a grid.
    typed = len({label for _, label in found}) > 0.7 * np.count_nonzero(distinct)
    if found and (typed or not even):
        _warn(*found[0], len(found) - 1)
