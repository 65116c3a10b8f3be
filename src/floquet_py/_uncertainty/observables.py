"""The truncation error of observables' values, each in units of its own norm."""

from __future__ import annotations

import numpy as np

from .._base.types import ComplexArray, FloatArray
from . import fitted


def _lasting(sizes: FloatArray) -> FloatArray:
    """The sizes of an error at each step, made to fall only slowly in time.

    One step's size may be small by chance, so a share of the next step's counts too.
    """
    held = np.maximum(sizes, fitted.NEXT_STEP * np.vstack([sizes[1:], sizes[-1:]]))
    for step in range(1, len(held)):
        np.maximum(held[step], fitted.OBSERVABLE_MEMORY * held[step - 1], out=held[step])
    return np.asarray(held)


def truncation_losses(probed: ComplexArray) -> ComplexArray:
    """`(steps, layers, observables)`: by how much each truncation moved the value in the start.

    `probed` is `(steps, layers, probes, observables)`, and probe 0 is the start. A layer's exact
    effect is known from before it, by the probe in which the start has met that layer instead. That
    is probe 1, and after a step's last layer it is the last probe.
    """
    of_next = np.concatenate([probed[:, :-1, 1], probed[:, -1:, -1]], axis=1)
    values = probed[:, :, 0]
    foreseen = np.vstack([values[0, :1], of_next.reshape(-1, values.shape[-1])[:-1]])
    return np.asarray(values - foreseen.reshape(values.shape))


def forward_error(main: ComplexArray, coarse: ComplexArray) -> FloatArray:
    gap = _lasting(np.nan_to_num(np.abs(coarse - main), nan=np.inf).max(axis=0))
    margin, growth = fitted.FORWARD_MARGINS
    return np.asarray(gap * (margin + growth * np.sqrt(gap)))


def pure_error(main: ComplexArray, coarse: ComplexArray, discarded: FloatArray) -> FloatArray:
    """`(steps, observables)`: the truncation error of a pure MPS.

    A pure state never regains what it has lost, although two χ that have both lost much can agree
    again. So the error never falls, and it grows with the `discarded` weight, which each step
    dropped inside the observables' light cone.
    """
    lost = np.minimum(fitted.PURE_LOSS_SHARE * discarded.cumsum(), 1)
    error = np.maximum.accumulate(forward_error(main, coarse), axis=0)
    return np.asarray(np.maximum(error, lost[:, None]))


def backward_error(main: ComplexArray, coarse: ComplexArray, probed: ComplexArray) -> FloatArray:
    """`(steps, observables)`: the truncation error in the Heisenberg picture.

    In a polarized start two χ can discard the same Pauli strings, and agree although both are
    wrong. So their gap is added in quadrature to two measures of the losses ℓ of all truncations so
    far: the drift |Σ ℓ|, and the scatter √Σ |ℓ|².
    """
    gap = _lasting(np.nan_to_num(np.abs(coarse - main), nan=np.inf).max(axis=0))
    losses = truncation_losses(probed)
    drift = _lasting(np.abs(losses.sum(axis=1).cumsum(axis=0)))
    scatter = np.sqrt((np.abs(losses) ** 2).sum(axis=1).cumsum(axis=0))
    parts = np.array([gap, drift, scatter]).T * fitted.BACKWARD_MARGINS
    return np.asarray(np.linalg.norm(parts, axis=-1).T)


def common_error(discarded: FloatArray) -> FloatArray:
    """`(steps, 1)`: a small error that all χ share, from the weight that each step dropped."""
    above_rounding = np.maximum(discarded - 1e-14, 0)
    return np.asarray(np.minimum(np.sqrt(above_rounding.cumsum()), fitted.TINY_WEIGHTS)[:, None])
