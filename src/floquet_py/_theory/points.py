"""A circuit, many circuits, or `eta` and `lam` that broadcast, as arrays."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._base.labelled import as_array
from .._base.types import ComplexArray, FloatArray, IntArray
from .._model.circuit import Circuit, as_circuit, spectral_parameter
from .._physics.angles import fraction_of, is_multiple_of_pi, nearest_fractions, number_of
from .._physics.rounded import warn_if_any_rounded


class Points(NamedTuple):
    """Broadcast arrays of all that transport depends on."""

    numerator: IntArray
    m: IntArray  # 0 if η/π is irrational
    abs_lam: FloatArray  # of a ballistic circuit
    ballistic: NDArray[np.bool_]
    angle: FloatArray  # the real part of η
    gap: FloatArray  # the size of its imaginary part
    # Where |Δ| > 1, |sin λ|; on the isotropic line, the limit of |λ / η|; elsewhere 0.
    stagger: FloatArray

    def ratio(self) -> Fraction:
        """η/π of a single point."""
        if self.m:
            return Fraction(int(self.numerator), int(self.m))
        return Fraction(float(self.angle) / math.pi)


def numbers(name: str, values: object) -> ComplexArray:
    array = as_array(values)
    if array.dtype.kind != "O":
        return array.astype(complex)
    return np.array([number_of(name, item) for item in array.flat], complex).reshape(array.shape)


def _stagger(circuit: Circuit) -> float:
    if circuit.regime in ("ballistic", "frozen"):
        return 0.0
    tangent = abs(math.tan(2 * circuit.j))
    if circuit.regime == "superdiffusive":
        return tangent
    # The two formulas below are equal. The first loses digits next to λ = π, and the second next to
    # a SWAP.
    sine = abs(math.sin(circuit.lam.real))
    return sine if sine * tangent > 1 else min(tangent * math.sinh(abs(circuit.eta.imag)), 1.0)


def _points_of(circuits: NDArray[Any]) -> Points:
    rows = [
        (
            *(c.commensurability or (0, 0)),
            c.abs_lam,
            c.regime == "ballistic",
            c.eta.real,
            abs(c.eta.imag),
            _stagger(c),
        )
        for c in circuits.flat
    ]
    return Points(*(np.reshape(column, circuits.shape) for column in zip(*rows, strict=True)))


def read_points(eta: object, lam: object) -> Points:
    etas, lams = as_array(eta), as_array(lam)
    if etas.ndim == lams.ndim == 0:
        return _points_of(np.array(as_circuit(etas.item(), lams.item())))
    if lam is None:
        if not etas.size or not all(isinstance(item, Circuit) for item in etas.flat):
            raise ValueError("give Circuits, or both eta and lam")
        return _points_of(etas)
    if eta is None:
        raise ValueError("give a Circuit, or both eta and lam")
    angles, lams = numbers("eta", etas), numbers("lam", lams)
    try:
        np.broadcast_shapes(angles.shape, lams.shape)
    except ValueError:
        raise ValueError(
            f"eta has shape {angles.shape} and lam {lams.shape}, which do not broadcast; "
            "use eta[:, None] for a grid"
        ) from None
    spectral = spectral_parameter(angles, lams)
    warn_if_any_rounded(angles.real[angles.imag == 0])
    numerator, m = (np.array(part) for part in nearest_fractions(angles.real))
    if etas.dtype.kind == "O":
        for index, item in np.ndenumerate(etas):
            numerator[index], m[index] = fraction_of(item, float(angles[index].real)) or (0, 0)
    abs_lam = np.abs(spectral.imag)
    stagger = np.where(is_multiple_of_pi(spectral.real), 0.0, np.abs(np.sin(spectral.real)))
    return Points(
        *np.broadcast_arrays(
            numerator, m, abs_lam, abs_lam > 0, angles.real, np.abs(angles.imag), stagger
        )
    )
