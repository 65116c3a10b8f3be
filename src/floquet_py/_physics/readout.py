"""What wrong bits do to expectation values. A row of `readout` is (1 for 0, 0 for 1)."""

from __future__ import annotations

import numpy as np

from .._base.types import FloatArray


def read_out(readout: FloatArray, spins: FloatArray) -> FloatArray:
    false_one, false_zero = readout.T
    return np.asarray((1 - false_one - false_zero) * spins + false_zero - false_one)


def read_out_pairs(readout: FloatArray, spins: FloatArray, pairs: FloatArray) -> FloatArray:
    """⟨σᶻᵢ σᶻⱼ⟩ as it is read out, from the true `spins` and `pairs`.

    The errors on two sites are independent, so they only shrink the connected part.
    """
    contrast = 1 - readout.sum(axis=1)
    read = read_out(readout, spins)
    connected = pairs - spins[..., None] * spins[..., None, :]
    apart = np.outer(contrast, contrast) * connected + read[..., None] * read[..., None, :]
    return np.where(np.eye(len(readout)), 1.0, apart)


def read_out_factors(readout: FloatArray) -> FloatArray:
    """`(sites, 3, 4)`: what is read for σˣ, σʸ and σᶻ, as a combination of 1, σˣ, σʸ and σᶻ.

    A Pauli factor is measured by turning its axis to z, so all three suffer alike.
    """
    false_one, false_zero = readout.T
    factors = (1 - false_one - false_zero)[:, None, None] * np.eye(3, 4, 1)
    factors[:, :, 0] = (false_zero - false_one)[:, None]
    return np.asarray(factors)
