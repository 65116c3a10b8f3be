"""The densities of the Bethe strings on a ray between two halves, on one grid of rapidities.

Each string's total density is a smoothed sum of its neighbours' densities of holes (Takahashi and
Suzuki, 1972), and the two layers are sources before the first string. Rapidities are in units of
η, or of the gap, and ω is half the wave number. A density is stored as a complex number: its
real part comes from one layer's source and its imaginary part from the other's.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy import fft

from .._base.types import ComplexArray, FloatArray
from .strings import levels

_MOST_ROUNDS, _SETTLED = 150, 1e-6
# Entries of all the rays that are solved at once, so that they stay in the cache.
_ENTRIES = 2**16


class String(NamedTuple):
    length: int
    step: int
    angle: float  # its bare density is sinh(angle ω) / sinh(π ω / η)
    width: float  # by which the angle falls along its level. It smooths with 1 / (2 cosh width ω)
    is_pair: bool  # the last two strings, which have one density between them
    skipped: int  # the empty strings just before it that are left out


def all_strings(ratio: Fraction, longest: float) -> Iterator[String]:
    """Longer ones are empty, and are left out but for the first and the last of a level."""
    for level in levels(ratio):
        k, skipped, last = 0, 0, level.size + level.is_last - 1
        while k <= last:
            angle, width = (level.angle - k * level.fall) / ratio, level.fall / ratio
            length = level.first + k * level.step
            yield String(length, level.step, float(angle), float(width), k == level.size, skipped)
            skipped = max(last - k - 1, 0) if length > longest else 0
            k += 1 + skipped


def _faded(length: float, h: float) -> float:
    """sinh(length h), without its factor exp(length h) / 2."""
    return -math.expm1(-2 * length * h)


def _share_of_holes(string: String, h: float) -> float:
    n, y = string.length, string.step
    if string.is_pair:
        return (2 - _faded(y, h)) * _faded(n, h) / _faded(n + y, h)
    return _faded(n, h) / _faded(n + y, h) * _faded(n + 2 * y, h) / _faded(n + y, h)


def _sinh_ratio(upper: float, lower: float, gap: float, omega: FloatArray) -> FloatArray:
    """sinh(upper ω) / sinh(lower ω). `gap` is lower − |upper|, which subtracting could spoil."""
    size = np.expm1(-2 * abs(upper) * omega) / np.expm1(-2 * lower * omega)
    return np.asarray(np.sign(upper) * size * np.exp(-gap * omega))


def _uniform_holes(string: String, h: float, omega: FloatArray) -> FloatArray:
    """Its density of holes in one half alone, over its bare density and over tanh h."""
    n, y = string.length, string.step
    angle, fall = string.angle, 2 * string.width
    further = _sinh_ratio(angle - fall, angle, min(fall, 2 * angle - fall), omega)
    further *= math.exp(-2 * y * h)
    return (_faded(n + 2 * y, h) - further * _faded(n, h)) / _faded(n + y, h) / _faded(y, h)


def _smoothing(width: float, omega: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-width * omega) / (1 + np.exp(-2 * width * omega)))


class Grid(NamedTuple):
    period: float
    nodes: int
    strings: list[String]  # those that are solved for
    following: String | None  # the first that is not


class Dressing:
    """`fields` are the halves' μ / 2, and `shift` is how far each layer's source is off centre."""

    def __init__(
        self, ratio: Fraction, shift: float, fields: tuple[float, float], grid: Grid
    ) -> None:
        signed = np.pi * fft.fftfreq(grid.nodes, grid.period / grid.nodes)
        omega, strings, last = np.maximum(np.abs(signed), 1e-30), grid.strings, grid.strings[-1]
        sizes = [min(max(abs(h), 1e-30), 40.0) for h in fields]
        self._signs = np.sign(fields)
        self._step = max(abs(math.tanh(fields[0]) - math.tanh(fields[1])), 1e-9)
        self._source = np.exp(-2j * signed * shift) + 1j * np.exp(2j * signed * shift)
        self._holes = np.array([[_share_of_holes(each, h) for each in strings] for h in sizes])
        totals = np.array([_uniform_holes(last, h, omega) for h in sizes]) / self._holes[:, -1:]
        # Past the last string, each rapidity goes on as in the half that it comes from.
        self._onward = np.zeros((2, grid.nodes))
        if (following := grid.following) is not None:
            bare = _sinh_ratio(following.angle, last.angle, following.width, omega)
            self._onward = bare * [_uniform_holes(following, h, omega) for h in sizes] / totals
        # The spin sits on the strings at the very end of the list.
        end = 1 / ratio.numerator
        carried = _sinh_ratio(end, last.angle, last.angle - end, omega) / (float(ratio) * end)
        self._to_spin = carried / totals
        self._couple(grid, omega)

    def _couple(self, grid: Grid, omega: FloatArray) -> None:
        """What each string takes from the holes of the one before, its own, and the next one's."""
        self._before = np.array([_smoothing(each.width, omega) for each in grid.strings])
        self._own, self._after = np.zeros_like(self._before), self._before.copy()
        for j, following in enumerate([*grid.strings[1:], grid.following]):
            wide = grid.strings[j].width
            if following and (narrow := following.width) != wide:
                self._after[j] = -_smoothing(narrow, omega)
                a, b = np.exp(-2 * narrow * omega), np.exp(-2 * wide * omega)
                self._own[j] += (a + b) / ((1 + a) * (1 + b))
            elif following and following.skipped:
                # Empty strings pass on a mixture of the holes at both ends of their run.
                span, smoothing = (following.skipped + 1) * wide, _smoothing(wide, omega)
                back = smoothing * _sinh_ratio(span - wide, span, wide, omega)
                self._own[j : j + 2] += back
                across = smoothing * _sinh_ratio(wide, span, span - wide, omega)
                self._after[j] = self._before[j + 1] = across
        # The halves' mean filling gives a tridiagonal system for each ω, which is factorized here.
        mean = self._holes.mean(axis=0)[:, None]
        self._pivots = 1 - self._own * mean
        self._pivots[-1] -= self._after[-1] * self._onward.mean(axis=0)
        self._lower, self._upper = self._before[1:] * mean[:-1], self._after[:-1] * mean[1:]
        for j in range(len(mean) - 1):
            self._upper[j] /= self._pivots[j]
            self._pivots[j + 1] -= self._lower[j] * self._upper[j]

    def _densities(self, excess: ComplexArray, onward: Any) -> ComplexArray:
        """`(strings, rays, ω)`, from the holes that there are beyond the mean filling's."""
        solved = self._own[:, None] * excess
        solved[0] += self._before[0] * self._source
        solved[1:] += self._before[1:, None] * excess[:-1]
        solved[:-1] += self._after[:-1, None] * excess[1:]
        solved[-1] += self._after[-1] * onward
        for j, row in enumerate(solved):
            row += self._lower[j - 1] * solved[j - 1] if j else 0
            row *= 1 / self._pivots[j]
        for j in reversed(range(len(solved) - 1)):
            solved[j] += self._upper[j] * solved[j + 1]
        return solved

    def on_rays(self, speeds: FloatArray) -> FloatArray:
        """For each: the spin, the current, and what doubt is left on this grid."""
        batches = min(math.ceil(len(speeds) * self._before.size / _ENTRIES), len(speeds))
        return np.vstack(
            [self._settled(batch[:, None]) for batch in np.array_split(speeds, batches)]
        )

    def _settled(self, speeds: FloatArray) -> FloatArray:
        """Densities fix the velocities, and those fix which half each string comes from."""
        contrast = (self._holes[0] - self._holes[1])[:, None, None]
        size = (len(contrast), len(speeds), len(self._source))
        excess, onward, found = np.zeros(size, complex), 0.0, np.full((len(speeds), 3), np.inf)
        changes: list[FloatArray] = []
        for _ in range(_MOST_ROUNDS):
            spectra = self._densities(excess, onward)
            densities = fft.ifft(spectra)
            leaning = _from_the_left(densities, speeds) - 0.5
            before, found = found, self._carried(spectra[-1], leaning[-1] * densities[-1], speeds)
            changes = [*changes[-1:], np.abs(found - before)[:, :2].max(axis=1)]
            if np.max(changes) < _SETTLED * self._step:
                break
            densities *= leaning
            excess = fft.fft(densities, out=densities)
            onward = (self._onward[0] - self._onward[1]) * excess[-1]
            excess *= contrast
        found[:, 2] += 5 * np.max(changes, axis=0)
        return found

    def _carried(
        self, spectrum: ComplexArray, leaning: ComplexArray, speeds: FloatArray
    ) -> FloatArray:
        """From the last string's density, and that times its share from the left less a half."""
        left, right = fft.ifft(self._to_spin[:, None] * spectrum)
        share = _from_the_left(left + right, speeds)
        parts = np.array([(share * left).sum(axis=1), ((1 - share) * right).sum(axis=1)])
        spin = self._signs @ parts
        # The strings that were left out are taken to turn where the very last do, and may not.
        own = self._to_spin[:, :1] * (spectrum[:, 0] / 2 + np.outer([1, -1], leaning.sum(axis=1)))
        doubt = np.abs((own - parts).sum(axis=0))
        return np.transpose([(spin.real + spin.imag) / 2, spin.real - spin.imag, doubt])


def _from_the_left(densities: ComplexArray, speeds: FloatArray) -> FloatArray:
    """The share of each node's cell in which the velocity is above the ray's."""
    lead = densities.real * (1 - speeds / 2) - densities.imag * (1 + speeds / 2)
    change = np.abs(np.roll(lead, 1, axis=-1) - np.roll(lead, -1, axis=-1)) / 2
    change += 1e-10 * np.abs(densities.real) + 1e-300
    return np.asarray((0.5 + lead / change).clip(0, 1))
