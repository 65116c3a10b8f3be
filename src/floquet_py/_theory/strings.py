"""The Drude weight away from half filling, from the Bethe strings at infinite temperature.

A string has a length n and a step y: 1, except for the Takahashi–Suzuki strings of the ballistic
regime. With h = artanh ⟨σᶻ⟩ and S(n) = sinh nh, its filling is S(y)² / S(n + y)². With the
regime's kernel a, its total density is

    (tanh h / 2) (S(n + y) / S(y)) [aₙ / S(n) − aₙ₊₂ᵧ / S(n + 2y)].
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._base.types import FloatArray
from .sums import over_range, panels

# Strings longer than this many 1/h have a filling under the last digit.
_LONGEST = 22.0
_SATURATED = 2 * _LONGEST
# A ballistic density has fallen by exp(−40) this far from its peak.
_TAIL = 20.0


class Strings(NamedTuple):
    """A family of strings, one in each row."""

    weight: FloatArray  # filling × (1 − filling) × dressed magnetization², times how many
    density: Callable[[FloatArray], FloatArray]  # total, against the rapidity
    width: FloatArray  # of the density's peak


def _x_coth_x_minus_one(x: FloatArray) -> FloatArray:
    """x coth x − 1, which cancels near 0."""
    small = np.polyval([2 / 93555, -1 / 4725, 2 / 945, -1 / 45, 1 / 3, 0], np.minimum(x, 1) ** 2)
    return np.where(x < 0.1, small, x / np.tanh(x) - 1)


def _family(
    h: float,
    lengths: FloatArray,
    step: float,
    counts: FloatArray,
    kernel: Callable[[FloatArray, int], FloatArray],
    width: FloatArray,
) -> Strings:
    """A family of strings with the `lengths` n and the `step` y, in the state with field h.

    `kernel(θ, 0)` is the scattering kernel aₙ(θ), and `kernel(θ, 2)` is aₙ₊₂ᵧ(θ).
    """
    n = np.minimum(lengths * h, _SATURATED)
    y = np.array(min(step * h, _SATURATED))
    # Each sinh x without its factor exp(x) / 2.
    short, middle, long, unit = (-np.expm1(-2 * x) for x in (n, n + y, n + 2 * y, y))
    dressed = (
        _x_coth_x_minus_one(n) + _x_coth_x_minus_one(n + 2 * y) - 2 * _x_coth_x_minus_one(y)
    ) / (2 * h)
    scale = math.tanh(h) * middle / unit

    def density(theta: FloatArray) -> FloatArray:
        return np.asarray(
            scale * (kernel(theta, 0) / short - np.exp(-2 * y) * kernel(theta, 2) / long)
        )

    occupied = np.exp(-2 * n) * (unit / middle) ** 2 * (short / middle) * (long / middle)
    return Strings(counts * occupied * dressed**2, density, width)


def _easy_axis_strings(gap: float, h: float) -> Strings:
    """The strings of the gapped regime, or with `gap` = 0 those of the isotropic line."""
    places, counts = (column[:, None] for column in over_range(2**1000, _LONGEST / h + 1))
    lengths = places + 1

    def kernel(theta: FloatArray, extra: int) -> FloatArray:
        half = (lengths + extra) / 2
        if not gap:
            return half / (np.pi * (theta**2 + half**2))
        half = np.minimum(half * gap, 30)
        return np.asarray(
            np.sinh(2 * half) / (2 * np.pi * (np.sinh(half) ** 2 + np.sin(theta) ** 2))
        )

    width = np.minimum(lengths * gap / 2, 1) if gap else lengths / 2
    return _family(h, lengths, 1, counts, kernel, width)


def _easy_plane_kernel(theta: FloatArray, angle: FloatArray, rest: FloatArray) -> FloatArray:
    """sin φ / π (cosh 2θ + cos φ), from φ and π − φ, so that both ends keep their digits."""
    sine = np.sin(np.minimum(angle, rest))
    return np.asarray(sine / (2 * np.pi * (np.sinh(theta) ** 2 + np.sin(rest / 2) ** 2)))


def _level(
    h: float, lengths: tuple[int, int], angles: tuple[Fraction, Fraction], count: int
) -> Strings:
    """The strings of lengths n + k y and angles φ − k ε for k < count, given (n, y) and (φ, ε)."""
    (first, step), (start, fall) = lengths, angles
    places, counts = (column[:, None] for column in over_range(count, _LONGEST / h / step + 1))

    def kernel(theta: FloatArray, extra: int) -> FloatArray:
        fallen = (places + extra) * float(fall)
        return _easy_plane_kernel(
            theta, np.pi * (float(start) - fallen), np.pi * (float(1 - start) + fallen)
        )

    width = np.minimum(np.pi * (float(1 - start) + places * float(fall)) / 2, 1)
    return _family(h, first + places * step, step, counts, kernel, width)


def _last_pair(h: float, m: int, step: int) -> Strings:
    """The two strings that end the list at η = lπ/m. At half filling they carry all the spin."""
    lengths = np.minimum([(m - step) * h, step * h], _SATURATED)
    sign = np.array([[1.0], [-1.0]])
    log_ratio = lengths.sum() + sign * math.log(math.sinh(lengths[0]) / math.sinh(lengths[1]))
    dressed = (lengths.sum() - sign * np.diff(_x_coth_x_minus_one(lengths))) / (2 * h)
    scale = math.tanh(h) / 2 * float((1 / np.tanh(lengths)).sum())
    angle = np.array(np.pi / m)
    return Strings(
        (dressed / (2 * np.cosh(log_ratio / 2))) ** 2,
        lambda theta: scale * _easy_plane_kernel(theta, angle, np.pi - angle),
        np.ones((2, 1)),
    )


class Level(NamedTuple):
    """The strings of one term of the continued fraction of η/π, for k from 0 to `size` − 1."""

    first: int  # their lengths are first + k step
    step: int
    angle: Fraction  # and their angles, over π, angle − k fall
    fall: Fraction
    size: int
    is_last: bool  # if so, the last pair follows them


def levels(ratio: Fraction) -> Iterator[Level]:
    """The levels of strings, one for each term of the continued fraction of η/π ≤ ½."""
    shorter = 0
    step = 1
    wide = Fraction(1)
    narrow = ratio
    while narrow:
        terms, rest = divmod(wide, narrow)
        # There is no string of length 0, and the very last belongs to the final pair.
        skip = int(shorter == 0)
        count = terms - skip - (not rest)
        yield Level(shorter + skip * step, step, wide - skip * narrow, narrow, count, not rest)
        shorter, step, wide, narrow = step, shorter + terms * step, narrow, rest


def _easy_plane_strings(ratio: Fraction, h: float) -> Iterator[Strings]:
    for index, level in enumerate(levels(ratio)):
        if index and level.first * h >= _LONGEST:
            return
        if level.size:
            yield _level(h, (level.first, level.step), (level.angle, level.fall), level.size)
        if level.is_last:
            yield _last_pair(h, ratio.denominator, level.step)


def _moments(strings: Strings, shift: float, reach: FloatArray | float) -> FloatArray:
    """∫ weight × ρ × (1, v²) over all rapidities, for densities moved by ±`shift`.

    The integrand is even, and has its peak at `shift`. It ends `reach` beyond that.
    """
    start = -np.arcsinh(shift / strings.width)
    stop = np.arcsinh(reach / strings.width)
    nodes, weights = panels(math.ceil(float((stop - start).max()) * 2))
    mapped = start + (stop - start) * nodes
    offset = strings.width * np.sinh(mapped)
    measure = 2 * strings.weight * (stop - start) * weights * strings.width * np.cosh(mapped)
    near = strings.density(offset)
    far = strings.density(offset + 2 * shift)
    density = (near + far) / 2
    velocity = np.divide(near - far, density, out=np.zeros_like(density), where=density > 0)
    return np.array(
        [(measure * density).sum(), (measure * density * velocity.clip(-2, 2) ** 2).sum()]
    )


def folded(ratio: Fraction) -> Fraction:
    """The η/π up to ½ that has the same strings."""
    return min(ratio % 1, -ratio % 1)


def easy_plane_moments(ratio: Fraction, abs_lam: float, magnetization: float) -> FloatArray:
    """The strings' total weight, which must be (1 − ⟨σᶻ⟩²) / 4, and that weight times ⟨v²⟩."""
    families = _easy_plane_strings(folded(ratio), math.atanh(abs(magnetization)))
    return sum((_moments(strings, abs_lam / 2, _TAIL) for strings in families), np.zeros(2))


def easy_axis_moments(gap: float, stagger: float, magnetization: float) -> FloatArray:
    """As `easy_plane_moments`, for |Δ| ≥ 1.

    `stagger` is |sin λ|, or on the isotropic line |λ / η|.
    """
    strings = _easy_axis_strings(gap, math.atanh(abs(magnetization)))
    if not gap:
        return _moments(strings, stagger / 2, 1e13 * (strings.width + stagger))
    shift = math.asin(stagger) / 2
    return _moments(strings, shift, np.pi / 2 - shift)
