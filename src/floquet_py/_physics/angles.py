"""Angles as people type them, and the fractions of π that they stand for."""

from __future__ import annotations

import math
import re
from fractions import Fraction
from numbers import Complex
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import plain, real_number, whole_number
from .._base.text import brief
from .._base.types import FloatArray, IntArray

Angle = float | str

_EPS = float(np.finfo(float).eps)
_RELATIVE_ROUNDING = 8 * _EPS
# Every number is within 1/m² of some fraction, so a match must be this much closer than that.
_CHANCE_MATCH = 1e-4
_MAX_TEXT = 100
_MAX_ANGLE = 1e6
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d{1,3})?"
_PI_MULTIPLE = re.compile(
    rf"(?P<sign>[+-]?)\s*(?:(?P<top>{_NUMBER})\s*(?:/\s*(?P<early>{_NUMBER})\s*(?=\*))?\*?\s*)?"
    rf"(?:(?:np|numpy|math)\.)?pi(?:\s*\*\s*(?P<late>{_NUMBER}))?(?:\s*/\s*(?P<bottom>{_NUMBER}))?"
)
_PLAIN = re.compile(rf"[+-]?(?:{_NUMBER}|inf|infinity)")
_IMAGINARY = re.compile(rf"([+-]?)({_NUMBER})?\*?[ij]")


def parse_text(name: str, text: str) -> Fraction | float | complex:
    """A number, or a `Fraction` if the text is that multiple of π."""
    if len(text) > _MAX_TEXT:
        raise ValueError(f"{name} is longer than {_MAX_TEXT} characters; write it like '2pi/5'")
    clean = text.strip().lower().translate(str.maketrans({"π": "pi", "−": "-", "·": "*", "×": "*"}))
    clean = clean.replace("∞", "inf")
    if _PLAIN.fullmatch(clean):
        return float(clean)
    if match := _IMAGINARY.fullmatch(clean):
        return complex(0, float(match[1] + (match[2] or "1")))
    if match := _PI_MULTIPLE.fullmatch(clean):
        top, late, early, bottom = (
            Fraction(match[part] or 1) for part in ("top", "late", "early", "bottom")
        )
        if not early * bottom:
            raise ValueError(f"{name} = {text!r} divides by zero")
        ratio = top * late / (early * bottom)
        if ratio > _MAX_ANGLE:
            raise ValueError(f"{name} = {text!r} is too large; reduce it modulo 2pi")
        return -ratio if match["sign"] == "-" else ratio
    if re.search(r"\d,\d", clean):
        raise ValueError(
            f"{name} = {text!r} has a comma, which could be a decimal comma or a list; "
            "write decimals with a point"
        )
    raise ValueError(f"{name} = {text!r} cannot be read; write it like 1.25, 'pi/3' or '0.4pi'")


def number_of(name: str, value: object) -> complex:
    """A real or complex number, from a number or from text."""
    value = plain(value)
    if isinstance(value, str):
        value = parse_text(name, value)
        if isinstance(value, Fraction):
            value = _times_pi(value)
    if not isinstance(value, Complex) or isinstance(value, bool):
        raise ValueError(
            f"{name} must be a single number or text such as 'pi/3', not {brief(value)}"
        )
    number = complex(real_number(name, value) if isinstance(value, int) else value)
    if math.isnan(number.real) or math.isnan(number.imag):
        raise ValueError(f"{name} is NaN; give a number")
    return number


def real_angle(name: str, value: object) -> float:
    number = number_of(name, value)
    angle = real_number(name, number if number.imag else number.real)
    if abs(angle) > _MAX_ANGLE:
        raise ValueError(f"{name} = {angle:g} is too large; reduce it modulo 2pi")
    return angle


def _times_pi(ratio: Fraction) -> float:
    if ratio.denominator < 2**53:
        return ratio.numerator * math.pi / ratio.denominator
    return float(ratio) * math.pi


def nearest_fractions(angles: ArrayLike) -> tuple[IntArray, IntArray]:
    """The l and m of each angle that is within rounding of lπ/m, and m = 0 for any other."""
    ratios = np.asarray(angles, dtype=float) / np.pi
    size = np.abs(ratios)
    tolerance = _RELATIVE_ROUNDING * size
    tops, bottoms = np.zeros(size.shape), np.zeros(size.shape)
    p = np.floor(size)
    q = np.ones(size.shape)
    last_p = 1.0
    last_q = 0.0
    rest = size - p
    searching = np.ones(size.shape, dtype=bool)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        while searching.any():
            searching &= (q * q * tolerance < _CHANCE_MATCH) & (q < 2**53)
            found = searching & (np.abs(size - p / q) <= tolerance)
            tops, bottoms = np.where(found, p, tops), np.where(found, q, bottoms)
            searching &= ~found
            term = np.floor(1 / rest)
            rest = 1 / rest - term
            p, q, last_p, last_q = term * p + last_p, term * q + last_q, p, q
    return (np.sign(ratios) * tops).astype(np.intp), bottoms.astype(np.intp)


def fraction_of(value: object, angle: float, slack: float = 1.0) -> tuple[int, int] | None:
    """The (l, m) of an angle. Text such as '1000pi/1000003' is taken exactly."""
    exact = parse_text("eta", value) if isinstance(value, str) else None
    if isinstance(exact, Fraction) and exact.denominator < 10**12:
        return exact.numerator, exact.denominator
    # The same rule as `nearest_fractions`, without its cost for a single number.
    ratio = angle / math.pi
    tolerance = _RELATIVE_ROUNDING * abs(ratio) * slack
    largest = min(math.sqrt(_CHANCE_MATCH / tolerance), 2**53) if tolerance else 1
    nearest = Fraction(ratio).limit_denominator(max(int(largest), 1))
    if largest >= 1 and abs(ratio - nearest.numerator / nearest.denominator) <= tolerance:
        return nearest.numerator, nearest.denominator
    return None


def format_fraction(top: int, bottom: int) -> str:
    if top == 0:
        return "0"
    return {1: "pi", -1: "-pi"}.get(top, f"{top}pi") + (f"/{bottom}" if bottom > 1 else "")


def commensurate_angles(max_m: int) -> FloatArray:
    """Every η = lπ/m in (0, π) with m ≤ `max_m`, in rising order.

    The bound's peaks sit at these angles, and an even grid misses them.

    Args:
        max_m: The largest denominator, up to 2000.

    Returns:
        The angles in radians, as one array.

    Examples:
        >>> (commensurate_angles(4) / np.pi).round(3).tolist()
        [0.25, 0.333, 0.5, 0.667, 0.75]
    """
    limit = whole_number("max_m", max_m, 2, 2000)
    tops, bottoms = np.triu_indices(limit + 1, 1)
    reduced = (np.gcd(tops, bottoms) == 1) & (tops > 0)
    return np.sort(np.asarray(tops[reduced] * np.pi / bottoms[reduced], float))


def is_multiple_of_pi(angle: FloatArray | float) -> Any:
    return abs(np.sin(angle)) <= 4 * _EPS * np.abs(angle)
