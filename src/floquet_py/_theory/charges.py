"""The holes of each Bethe string, from the charges of a product state along z.

The transfer matrix with d auxiliary states carries up to d − 1 down spins along the chain. In a
state along z its load is a Markov chain, and the charge's mean needs only the chance that it is
empty at an up spin, or full at a down one. Times the bare density a_d / 2, that is V_d(u). A string
of length n and step y has the holes

    ±2 Re [V_{n+y}(u + iy/2) − V_y(u + i(n + y)/2)],

in the units of `dressing`. Below, w = iu, and S(t) is sin ηt, or sinh of the gap times t.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from .._base.types import ComplexArray, FloatArray
from .._model.cell import Cell
from .dressing import StringKind

# For a pure start, the Markov chain could get stuck in one load. To prevent that, the start is
# mixed by `_IMPURITY`, and the rapidities are moved off the axis by `_OFF_AXIS`.
_IMPURITY = 1e-15
_OFF_AXIS = 1e-13
# Beyond this exponent a density is far under the last digit.
_NO_OVERFLOW = 150


def _from_below(up: Any, down: Any, two_up: Any, two_down: Any) -> ComplexArray:
    """The stationary law of a chain that moves by one or two, which changes `up` and `down`.

    It is Grassmann, Taksar and Heyman's elimination, which subtracts nothing. A Néel state moves
    a long load so rarely that a plain solve loses all digits.
    """
    leaving = np.ones_like(up)
    law = np.ones_like(up)
    for k in range(len(up) - 1, 1, -1):
        leaving[k] = down[k] + two_down[k]
        down[k - 1] += up[k - 1] * two_down[k] / leaving[k]
        up[k - 2] += two_up[k - 2] * down[k] / leaving[k]
    law[1] = up[0] / down[1]
    for k in range(2, len(up)):
        law[k] = (law[k - 1] * up[k - 1] + law[k - 2] * two_up[k - 2]) / leaving[k]
    return np.asarray(law / law.sum(axis=0))


class Charges:
    """`rate` is iη, or the gap. Odd sites lie at the rapidity `shift`, even ones at −`shift`."""

    def __init__(self, cell: Cell, rate: complex, shift: float, rapidities: FloatArray) -> None:
        self._rate = rate
        self._spins = np.array(cell)[:, None]
        self._w = 1j * (rapidities - np.array([[shift], [-shift]]) + _OFF_AXIS)
        # V is even under a spin flip, and the elimination wants loads that drift down.
        spins = math.copysign(1 - _IMPURITY, cell.spin) * self._spins
        self._ups = (1 + spins) / 2
        self._downs = (1 - spins) / 2

    def _scaled_sinh(self, t: Any) -> ComplexArray:
        """S(t), without its factor exp(`rate` t)."""
        exponent = np.asarray(-2 * self._rate * t, complex)
        exponent = np.minimum(exponent.real, _NO_OVERFLOW) + 1j * exponent.imag
        return np.asarray(-np.expm1(exponent) / (2 * self._rate))

    def _bare(self, d: int, w: ComplexArray) -> ComplexArray:
        return self._scaled_sinh(d) / (
            2 * np.pi * self._scaled_sinh(d / 2 + w) * self._scaled_sinh(d / 2 - w)
        )

    def _blocked(self, d: int, w: ComplexArray) -> Any:
        """For each site of the cell, the chance that the load cannot trade with it."""
        if d == 1:
            return 1.0
        k = np.arange(d + 1)[:, None, None]
        half = k[: d // 2 + 1]
        middle = d / 2 - k[: d // 2 + 1]
        scale = 1 / (self._scaled_sinh(d / 2 + w) * self._scaled_sinh(d / 2 - w))
        # The chances that the loads k − 1 and k trade a spin with a site, and that they do not.
        trades = self._scaled_sinh(k) * self._scaled_sinh(d - k) * scale
        passes = self._scaled_sinh(middle + w) * self._scaled_sinh(middle - w) * scale
        passes = (passes * np.exp(-2 * self._rate * half))[np.minimum(k, d - k).ravel()]
        up_1, up_2 = (self._downs * trades[1:]).swapaxes(0, 1)
        down_1, down_2 = (self._ups * trades[:-1]).swapaxes(0, 1)
        stay_1, stay_2 = (self._ups * passes[:-1] + self._downs * passes[1:]).swapaxes(0, 1)
        first = _from_below(
            up=stay_1 * up_2 + up_1 * np.roll(stay_2, -1, axis=0),
            down=stay_1 * down_2 + down_1 * np.roll(stay_2, 1, axis=0),
            two_up=up_1 * np.roll(up_2, -1, axis=0),
            two_down=down_1 * np.roll(down_2, 1, axis=0),
        )
        empty = np.array([first[0], first[0] * stay_1[0] + first[1] * down_1[1]])
        full = np.array([first[-1], first[-1] * stay_1[-1] + first[-2] * up_1[-2]])
        return self._ups * empty + self._downs * full

    def _twice_real(self, d: int, w: ComplexArray) -> FloatArray:
        """2 Re V_d."""
        return np.asarray((self._bare(d, w) * self._blocked(d, w)).real.mean(axis=0))

    def _line(self, string: StringKind) -> ComplexArray:
        eta = self._rate.imag
        return np.asarray(self._w + math.pi / (2 * eta) if string.parity(eta) < 0 else self._w)

    def holes(self, string: StringKind) -> FloatArray:
        """The density of holes of this kind of string.

        For the last pair of strings, it is the first one's holes plus the second one's particles.
        """
        w = self._line(string)
        y = string.step
        d = string.length + string.step
        longer = 0 if string.is_pair else self._twice_real(d, w + y / 2)
        return np.asarray(string.sign * (longer - self._twice_real(y, w + d / 2)))

    def pair_difference(self, pair: StringKind) -> FloatArray:
        """For the last pair: the difference of the two densities that `holes` adds up.

        It is the start's value of the paper's charge Z, to which only the single σᶻ term
        contributes.
        """
        bare = pair.sign * self._bare(pair.length, self._line(pair)).real
        return np.asarray((self._spins * bare).mean(axis=0))
