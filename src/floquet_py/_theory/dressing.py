"""The densities of the Bethe strings in a state, or on a ray between two, on one grid.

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

from .._base.errors import ConvergenceError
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
    sign: int  # of its density of states, which alternates from level to level
    skipped: int  # the empty strings just before it that are left out

    def parity(self, eta: float) -> int:
        """−1 if it lies half a period off the real axis. `eta` is 0 where |Δ| ≥ 1."""
        return -1 if self.sign * math.sin(self.length * eta) < 0 else 1


def all_strings(ratio: Fraction, longest: float) -> Iterator[String]:
    """Longer ones are empty, and are left out but for the first and the last of a level."""
    for index, level in enumerate(levels(ratio)):
        k, skipped, last = 0, 0, level.size + level.is_last - 1
        while k <= last:
            angle, width = (level.angle - k * level.fall) / ratio, level.fall / ratio
            length = level.first + k * level.step
            is_pair, sign = k == level.size, (-1) ** index
            yield String(length, level.step, float(angle), float(width), is_pair, sign, skipped)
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

    @property
    def rapidities(self) -> FloatArray:
        """In the order of a Fourier transform."""
        return np.asarray(fft.fftfreq(self.nodes, 1 / self.period))

    @property
    def signed_omega(self) -> FloatArray:
        return np.asarray(np.pi * fft.fftfreq(self.nodes, self.period / self.nodes))

    @property
    def omega(self) -> FloatArray:
        return np.maximum(np.abs(self.signed_omega), 1e-30)


class Filled(NamedTuple):
    """How a state fills the strings. The rapidities' axis has size 1 where they are alike."""

    spin: float
    holes: FloatArray  # `(strings, rapidities)`: their share of each string's total density
    typical: FloatArray  # `(strings,)`: the same for all rapidities together
    onward: FloatArray  # over ω: the holes of the following string, for each of the last's total
    # The spin's density is the last string's total, times the first over ω, then times the second.
    to_spin: FloatArray
    polarization: FloatArray


def uniformly_filled(ratio: Fraction, field: float, grid: Grid) -> Filled:
    """By the state exp(`field` Σσᶻ)."""
    h, omega, last = min(max(abs(field), 1e-30), 40.0), grid.omega, grid.strings[-1]
    holes = np.array([_share_of_holes(each, h) for each in grid.strings])
    total, onward = _uniform_holes(last, h, omega) / holes[-1], np.zeros(grid.nodes)
    if (following := grid.following) is not None:
        bare = _sinh_ratio(following.angle, last.angle, following.width, omega)
        onward = bare * _uniform_holes(following, h, omega) / total
    # The spin sits on the strings at the very end of the list.
    end = 1 / ratio.numerator
    carried = _sinh_ratio(end, last.angle, last.angle - end, omega) / (float(ratio) * end)
    return Filled(
        math.tanh(field), holes[:, None], holes, onward, carried / total, np.sign([field])
    )


class Coupling:
    """What each string takes from the holes of the one before, its own, and the next one's.

    `shift` is how far each layer's source is off centre.
    """

    def __init__(self, shift: float, grid: Grid) -> None:
        omega, turned = grid.omega, np.exp(2j * grid.signed_omega * shift)
        self.source = turned.conj() + 1j * turned
        self.before = np.array([_smoothing(each.width, omega) for each in grid.strings])
        self.own, self.after = np.zeros_like(self.before), self.before.copy()
        for j, following in enumerate([*grid.strings[1:], grid.following]):
            wide = grid.strings[j].width
            if following and (narrow := following.width) != wide:
                self.after[j] = -_smoothing(narrow, omega)
                a, b = np.exp(-2 * narrow * omega), np.exp(-2 * wide * omega)
                self.own[j] += (a + b) / ((1 + a) * (1 + b))
            elif following and following.skipped:
                # Empty strings pass on a mixture of the holes at both ends of their run.
                span, smoothing = (following.skipped + 1) * wide, _smoothing(wide, omega)
                back = smoothing * _sinh_ratio(span - wide, span, wide, omega)
                self.own[j : j + 2] += back
                across = smoothing * _sinh_ratio(wide, span, span - wide, omega)
                self.after[j] = self.before[j + 1] = across

    def totals(self, holes: ComplexArray, source: Any, onward: Any) -> ComplexArray:
        """`(strings, rays, ω)`, from the holes of all, before the first and after the last."""
        totals = self.own[:, None] * holes
        totals[0] += self.before[0] * source
        totals[1:] += self.before[1:, None] * holes[:-1]
        totals[:-1] += self.after[:-1, None] * holes[1:]
        totals[-1] += self.after[-1] * onward
        return totals


class Dressing:
    """On the rays between two halves, or in one state if both are the same."""

    def __init__(self, coupling: Coupling, left: Filled, right: Filled) -> None:
        self._coupling, self._left, self._right = coupling, left, right
        # The halves' mean filling gives a tridiagonal system for each ω, which is factorized here.
        mean = (left.typical + right.typical)[:, None] / 2
        self._uneven = ((left.holes + right.holes) / 2 - mean)[:, None]
        self._pivots = 1 - coupling.own * mean
        self._pivots[-1] -= coupling.after[-1] * (left.onward + right.onward) / 2
        self._lower, self._upper = coupling.before[1:] * mean[:-1], coupling.after[:-1] * mean[1:]
        for j in range(len(mean) - 1):
            self._upper[j] /= self._pivots[j]
            self._pivots[j + 1] -= self._lower[j] * self._upper[j]

    def _densities(self, excess: ComplexArray, source: Any, onward: Any) -> ComplexArray:
        """`(strings, rays, ω)`, from the holes that there are beyond the mean filling's."""
        solved = self._coupling.totals(excess, source, onward)
        for j, row in enumerate(solved):
            row += self._lower[j - 1] * solved[j - 1] if j else 0
            row *= 1 / self._pivots[j]
        for j in reversed(range(len(solved) - 1)):
            solved[j] += self._upper[j] * solved[j + 1]
        return solved

    def dressed(self, holes: Any, source: Any, onward: Any) -> ComplexArray:
        """`(strings, rapidities)`: the totals in one state, with these holes added, over ω."""
        from scipy.sparse.linalg import LinearOperator, gmres

        shape = self._pivots[:, None].shape

        def less_response(flat: ComplexArray) -> ComplexArray:
            excess = fft.fft(self._uneven * flat.reshape(shape))
            return np.asarray(flat - fft.ifft(self._densities(excess, 0, 0)).ravel())

        added = np.zeros(shape, complex) + holes
        first = fft.ifft(self._densities(added, source, onward)).ravel()
        operator = LinearOperator((first.size,) * 2, less_response, dtype=complex)
        solved, failed = gmres(operator, first, first, rtol=1e-12, restart=30, maxiter=10)
        if failed:
            raise ConvergenceError("the densities of the Bethe strings do not settle")
        return np.asarray(solved.reshape(self._pivots.shape))

    def on_rays(self, speeds: FloatArray, step: float) -> FloatArray:
        """For each: the spin, the current, and what doubt is left. The halves differ by `step`."""
        batches = min(math.ceil(len(speeds) * self._pivots.size / _ENTRIES), len(speeds))
        aim = _SETTLED * max(step, 1e-9)
        return np.vstack(
            [self._settled(batch[:, None], aim) for batch in np.array_split(speeds, batches)]
        )

    def _settled(self, speeds: FloatArray, aim: float) -> FloatArray:
        """Densities fix the velocities, and those fix which half each string comes from."""
        left, right, source = self._left, self._right, self._coupling.source
        contrast = (left.holes - right.holes)[:, None]
        size = (len(contrast), len(speeds), len(source))
        excess, onward = np.zeros(size, complex), np.zeros(size[1:], complex)
        found = np.full((len(speeds), 3), np.inf)
        changes: list[FloatArray] = []
        for _ in range(_MOST_ROUNDS):
            spectra = self._densities(excess, source, onward)
            densities = fft.ifft(spectra)
            leaning = _from_the_left(densities, speeds) - 0.5
            last = leaning[-1] * densities[-1]
            before, found = found, self._carried(spectra[-1], last, speeds)
            changes = [*changes[-1:], np.abs(found - before)[:, :2].max(axis=1)]
            if np.max(changes) < aim:
                break
            densities *= leaning * contrast + self._uneven
            excess = fft.fft(densities, out=densities)
            # Past the last string, each rapidity goes on as in the half that it comes from.
            onward = (left.onward - right.onward) * fft.fft(last)
        found[:, 2] += 5 * np.max(changes, axis=0)
        return found

    def _carried(
        self, spectrum: ComplexArray, leaning: ComplexArray, speeds: FloatArray
    ) -> FloatArray:
        """From the last string's density, and that times its share from the left less a half."""
        to_spin = np.array([self._left.to_spin, self._right.to_spin])
        left, right = fft.ifft(to_spin[:, None] * spectrum)
        share = _from_the_left(left + right, speeds)
        left, right = share * left, (1 - share) * right
        spin = (left * self._left.polarization + right * self._right.polarization).sum(axis=1)
        # The strings that were left out are taken to turn where the very last do, and may not.
        own = to_spin[:, :1] * (spectrum[:, 0] / 2 + np.outer([1, -1], leaning.sum(axis=1)))
        doubt = np.abs(own.sum(axis=0) - (left + right).sum(axis=1))
        return np.transpose([(spin.real + spin.imag) / 2, spin.real - spin.imag, doubt])


def _from_the_left(densities: ComplexArray, speeds: FloatArray) -> FloatArray:
    """The share of each node's cell in which the velocity is above the ray's."""
    lead = densities.real * (1 - speeds / 2) - densities.imag * (1 + speeds / 2)
    change = np.abs(np.roll(lead, 1, axis=-1) - np.roll(lead, -1, axis=-1)) / 2
    change += 1e-10 * np.abs(densities.real) + 1e-300
    return np.asarray((0.5 + lead / change).clip(0, 1))
