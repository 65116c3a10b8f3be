"""Measuring σᶻ strings on a chain of operators. Only its neutral bond states take part."""

from __future__ import annotations

import numpy as np

from ..._base.types import FloatArray
from .sites import Sites


def two_point(chain: Sites, sites: int, reweight: float) -> FloatArray:
    """⟨σᶻᵢ σᶻⱼ⟩. Bond state 0 is the trace of all that lies on either side."""
    unit, spin = (chain.storage.pieces[index] for index in chain.symmetry.rows[0][:2])
    correlations = np.zeros((sites, sites))
    opened = np.zeros((0, len(unit)))  # a row for each σᶻ on the left
    for site, tensor in enumerate(chain.tensors[:sites]):
        with_z = tensor[spin] / reweight
        correlations[:site, site] = opened @ with_z[:, 0]
        opened = np.vstack([opened @ tensor[unit], with_z[0]])
    return correlations + correlations.T + np.eye(sites)
