"""The diffusion constant of the gapped regime, from hydrodynamics."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import warn
from .._base.labelled import by_name
from .._base.types import FloatArray
from .._model.circuit import Circuit, first_argument
from .points import read_points
from .sums import over_range

# Terms fall as exp(−jη), and are under the last digit from here.
_DECAY = 42.0
_ENTRIES_AT_ONCE = 1_000_000


def _string_sum(gap: FloatArray, sine: FloatArray) -> FloatArray:
    """Σ j arctan(sine / sinh jη). Points that need about as many terms share one rule."""
    totals = np.empty(len(gap))
    octaves = np.ceil(np.log2(_DECAY / np.clip(gap, 1e-140, _DECAY / 2)))
    for octave in np.unique(octaves).tolist():
        places, weights = over_range(2**1000, 2**octave)
        lengths = places + 1
        members = np.flatnonzero(octaves == octave)
        for part in np.array_split(members, 1 + len(members) * len(places) // _ENTRIES_AT_ONCE):
            with np.errstate(over="ignore"):
                ratios = sine[part, None] / np.sinh(gap[part, None] * lengths)
            totals[part] = np.arctan(ratios) @ (lengths * weights)
    return totals


def diffusion_constant(
    eta: Circuit | ArrayLike | None = None,
    lam: ArrayLike | None = None,
    *,
    circuit: Circuit | ArrayLike | None = None,
) -> Any:
    """The spin diffusion constant at half filling, in sites² a step.

    With |Δ| = cosh|η|, it is (8 / 3π) Σ n arctan(|sin λ| / sinh n|η|), summed over n ≥ 1. That
    comes from hydrodynamics and is confirmed numerically, not proved.

    Args:
        eta: A `Circuit`, or η, which is imaginary in the diffusive regime.
        lam: λ, unless a `Circuit` is given.
        circuit: The `Circuit` by name, in place of the first argument.

    Returns:
        A float, or an array where the inputs broadcast as in `drude_bound`. It is `inf` where
        transport is ballistic or superdiffusive, and 0 where no spin moves. A single real η gets a
        warning, since it is ballistic.

    Examples:
        >>> round(diffusion_constant(Circuit.from_fsim("0.17pi", "0.6pi")), 12)
        1.06801226322
    """
    arguments, as_result = by_name(first_argument(eta, circuit), lam)
    points = read_points(*arguments)
    if not points.m.ndim and points.ballistic and not isinstance(arguments[0], Circuit):
        warn(
            "a real eta means Δ = cos(eta), which is ballistic, so the diffusion constant is "
            "infinite. For Δ above 1, eta is imaginary: Δ = 2 is eta=1j * numpy.arccosh(2)"
        )
    gapped = (points.stagger > 0) & (points.gap > 0)
    values = np.where(points.ballistic | (points.stagger > 0), np.inf, 0.0)
    values[gapped] = 8 / (3 * np.pi) * _string_sum(points.gap[gapped], points.stagger[gapped])
    return as_result(values)
