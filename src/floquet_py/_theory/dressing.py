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

_MOST_ROUNDS = 150
_SETTLED = 1e-6
# Entries of all the rays that are solved at once, so that they stay in the cache.
_ENTRIES = 2**16


class StringKind(NamedTuple):
    length: int
    step: int
    angle: float  # its bare density is sinh(angle ω) / sinh(π ω / η)
    width: float  # by which the angle falls along its level. It smooths with 1 / (2 cosh width ω)
    is_pair: bool  # the last two strings, which have one density between them
    sign: int  # of its density of states, which alternates from level to level
    skipped: int  # the empty strings just before it that are left out

    def parity(self, eta: float) -> int:
        """−1 if the string lies half a period off the real axis, and else 1. Pass 0 for |Δ| ≥ 1."""
        return -1 if self.sign * math.sin(self.length * eta) < 0 else 1


def all_strings(ratio: Fraction, longest: float) -> Iterator[StringKind]:
    """The kinds of Bethe string at η/π = `ratio`, level by level.

    Strings longer than `longest` are empty. They are skipped, except for the first and the last
    such string of a level.
    """
    for index, level in enumerate(levels(ratio)):
        k = 0
        skipped = 0
        last = level.size + level.is_last - 1
        while k <= last:
            angle = (level.angle - k * level.fall) / ratio
            width = level.fall / ratio
            length = level.first + k * level.step
            is_pair = k == level.size
            sign = (-1) ** index
            yield StringKind(length, level.step, float(angle), float(width), is_pair, sign, skipped)
            skipped = max(last - k - 1, 0) if length > longest else 0
            k += 1 + skipped


def _scaled_sinh(length: float, h: float) -> float:
    """sinh(length h), without its factor exp(length h) / 2."""
    return -math.expm1(-2 * length * h)


def _share_of_holes(string: StringKind, h: float) -> float:
    n, y = string.length, string.step
    if string.is_pair:
        return (2 - _scaled_sinh(y, h)) * _scaled_sinh(n, h) / _scaled_sinh(n + y, h)
    return (
        _scaled_sinh(n, h)
        / _scaled_sinh(n + y, h)
        * _scaled_sinh(n + 2 * y, h)
        / _scaled_sinh(n + y, h)
    )


def _sinh_ratio(upper: float, lower: float, gap: float, omega: FloatArray) -> FloatArray:
    """sinh(upper ω) / sinh(lower ω). `gap` is lower − |upper|, which subtracting could spoil."""
    size = np.expm1(-2 * abs(upper) * omega) / np.expm1(-2 * lower * omega)
    return np.asarray(np.sign(upper) * size * np.exp(-gap * omega))


def _uniform_holes(string: StringKind, h: float, omega: FloatArray) -> FloatArray:
    """A string's density of holes in the uniform state with field h, in Fourier space.

    It is divided by the string's bare density and by tanh h.
    """
    n, y = string.length, string.step
    angle = string.angle
    fall = 2 * string.width
    further = _sinh_ratio(angle - fall, angle, min(fall, 2 * angle - fall), omega)
    further *= math.exp(-2 * y * h)
    return (
        (_scaled_sinh(n + 2 * y, h) - further * _scaled_sinh(n, h))
        / _scaled_sinh(n + y, h)
        / _scaled_sinh(y, h)
    )


def _smoothing(width: float, omega: FloatArray) -> FloatArray:
    return np.asarray(np.exp(-width * omega) / (1 + np.exp(-2 * width * omega)))


class Grid(NamedTuple):
    period: float
    nodes: int
    strings: list[StringKind]  # those that are solved for
    following: StringKind | None  # the first that is not

    @property
    def rapidities(self) -> FloatArray:
        """The rapidity of each node, in the order that a Fourier transform uses."""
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
    # For each ω: the holes of the following string, per unit of the last string's total density.
    onward: FloatArray
    # The spin's density is the last string's total density, multiplied by `to_spin` for each ω, and
    # then by `polarization` for each rapidity.
    to_spin: FloatArray
    polarization: FloatArray


def uniformly_filled(ratio: Fraction, field: float, grid: Grid) -> Filled:
    """The fillings of the strings in the uniform state exp(`field` Σσᶻ)."""
    h = min(max(abs(field), 1e-30), 40.0)
    omega = grid.omega
    last = grid.strings[-1]
    holes = np.array([_share_of_holes(each, h) for each in grid.strings])
    total = _uniform_holes(last, h, omega) / holes[-1]
    onward = np.zeros(grid.nodes)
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
        omega = grid.omega
        turned = np.exp(2j * grid.signed_omega * shift)
        self.source = turned.conj() + 1j * turned
        self.before = np.array([_smoothing(each.width, omega) for each in grid.strings])
        self.own = np.zeros_like(self.before)
        self.after = self.before.copy()
        for j, following in enumerate([*grid.strings[1:], grid.following]):
            wide = grid.strings[j].width
            if following and (narrow := following.width) != wide:
                self.after[j] = -_smoothing(narrow, omega)
                a, b = np.exp(-2 * narrow * omega), np.exp(-2 * wide * omega)
                self.own[j] += (a + b) / ((1 + a) * (1 + b))
            elif following and following.skipped:
                # Empty strings pass on a mixture of the holes at both ends of their run.
                span = (following.skipped + 1) * wide
                smoothing = _smoothing(wide, omega)
                back = smoothing * _sinh_ratio(span - wide, span, wide, omega)
                self.own[j : j + 2] += back
                across = smoothing * _sinh_ratio(wide, span, span - wide, omega)
                self.after[j] = self.before[j + 1] = across

    def totals(self, holes: ComplexArray, source: Any, onward: Any) -> ComplexArray:
        """`(strings, rays, ω)`: each string's total density, from the holes of it and its
        neighbours.

        `source` stands for the holes before the first string, and `onward` for those after the
        last.
        """
        totals = self.own[:, None] * holes
        totals[0] += self.before[0] * source
        totals[1:] += self.before[1:, None] * holes[:-1]
        totals[:-1] += self.after[:-1, None] * holes[1:]
        totals[-1] += self.after[-1] * onward
        return totals


class Dressing:
    """On the rays between two halves, or in one state if both are the same."""

    def __init__(self, coupling: Coupling, left: Filled, right: Filled) -> None:
        self._coupling = coupling
        self._left = left
        self._right = right
        # The halves' mean filling gives a tridiagonal system for each ω, which is factorized here.
        mean = (left.typical + right.typical)[:, None] / 2
        self._uneven = ((left.holes + right.holes) / 2 - mean)[:, None]
        self._pivots = 1 - coupling.own * mean
        self._pivots[-1] -= coupling.after[-1] * (left.onward + right.onward) / 2
        self._lower = coupling.before[1:] * mean[:-1]
        self._upper = coupling.after[:-1] * mean[1:]
        for j in range(len(mean) - 1):
            self._upper[j] /= self._pivots[j]
            self._pivots[j + 1] -= self._lower[j] * self._upper[j]

    def _densities(self, excess: ComplexArray, source: Any, onward: Any) -> ComplexArray:
        """`(strings, rays, ω)`: the total densities, by solving a tridiagonal system in the
        strings.

        `excess` is the density of holes beyond what the mean filling gives.
        """
        solved = self._coupling.totals(excess, source, onward)
        for j, row in enumerate(solved):
            row += self._lower[j - 1] * solved[j - 1] if j else 0
            row *= 1 / self._pivots[j]
        for j in reversed(range(len(solved) - 1)):
            solved[j] += self._upper[j] * solved[j + 1]
        return solved

    def dressed(self, holes: Any, source: Any, onward: Any) -> ComplexArray:
        """`(strings, rapidities)`: solve the dressing equations in one state, by GMRES.

        The driving terms `holes`, `source` and `onward` are given in Fourier space.
        """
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
        """`(rays, 3)`: the spin, the current and the remaining error on each ray.

        `step` is the difference between the halves, which sets the accuracy to aim for.
        """
        batches = min(math.ceil(len(speeds) * self._pivots.size / _ENTRIES), len(speeds))
        aim = _SETTLED * max(step, 1e-9)
        return np.vstack(
            [self._settled(batch[:, None], aim) for batch in np.array_split(speeds, batches)]
        )

    def _settled(self, speeds: FloatArray, aim: float) -> FloatArray:
        """Iterate a batch of rays to self-consistency, and return their rows of `on_rays`.

        The densities fix the strings' velocities. The velocities fix which half each string comes
        from, and that fixes the densities again.
        """
        left = self._left
        right = self._right
        source = self._coupling.source
        contrast = (left.holes - right.holes)[:, None]
        size = (len(contrast), len(speeds), len(source))
        excess = np.zeros(size, complex)
        onward = np.zeros(size[1:], complex)
        found = np.full((len(speeds), 3), np.inf)
        changes: list[FloatArray] = []
        for _ in range(_MOST_ROUNDS):
            spectra = self._densities(excess, source, onward)
            densities = fft.ifft(spectra)
            leaning = _from_the_left(densities, speeds) - 0.5
            last = leaning[-1] * densities[-1]
            before = found
            found = self._carried(spectra[-1], last, speeds)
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
        """The spin and the current on each ray, which follow from the last string alone.

        `spectrum` is its density. `leaning` is that density times (its share from the left − ½).
        """
        to_spin = np.array([self._left.to_spin, self._right.to_spin])
        left, right = fft.ifft(to_spin[:, None] * spectrum)
        share = _from_the_left(left + right, speeds)
        left, right = share * left, (1 - share) * right
        spin = (left * self._left.polarization + right * self._right.polarization).sum(axis=1)
        # We assume that the strings that were left out change sides where the very last ones do.
        # `doubt` measures how much that assumption matters.
        own = to_spin[:, :1] * (spectrum[:, 0] / 2 + np.outer([1, -1], leaning.sum(axis=1)))
        doubt = np.abs(own.sum(axis=0) - (left + right).sum(axis=1))
        return np.transpose([(spin.real + spin.imag) / 2, spin.real - spin.imag, doubt])


def _from_the_left(densities: ComplexArray, speeds: FloatArray) -> FloatArray:
    """For each node of the grid, the share of its cell that comes from the left half.

    That is the share in which the strings move faster than the ray.
    """
    lead = densities.real * (1 - speeds / 2) - densities.imag * (1 + speeds / 2)
    change = np.abs(np.roll(lead, 1, axis=-1) - np.roll(lead, -1, axis=-1)) / 2
    change += 1e-10 * np.abs(densities.real) + 1e-300
    return np.asarray((0.5 + lead / change).clip(0, 1))
