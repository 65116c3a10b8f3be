"""What is asked of a device, as plain data. A job does not know which method will run it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.types import FloatArray
from ..._model.chain import Chain
from .observables import Observable


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """A chain, its start, what to measure, and the user's options.

    Attributes:
        start: `(sites,)`: each site's ⟨σᶻ⟩ at step 0.
        chi: The bond dimension that was asked for. A run also uses smaller ones for its error
            estimate, and larger ones to meet a `tolerance`.
        trajectories: How many to run; 0 for as many as the error needs.
    """

    chain: Chain
    start: FloatArray
    observable: Observable
    steps: int
    chi: int
    estimate_error: bool = True
    tolerance: float | None = None
    postselect: bool = False
    trajectories: int = 0
    seed: int = 0

    @property
    def is_bitstring(self) -> bool:
        return bool((np.abs(self.start) == 1).all())

    @property
    def polarization(self) -> float:
        """The root mean square of the start's ⟨σᶻ⟩."""
        return float(np.sqrt(np.mean(self.start**2)))

    @property
    def drops_shots(self) -> bool:
        """Whether post-selection is asked for, and the noise gives it something to drop."""
        return self.postselect and self.chain._noise.changes_ones
