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
        ring: If `chain` is a ring that has been unrolled into a longer line, the ring's own job.
            The line then has `depth` more sites before the ring's first one.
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
    keep_state: bool = False
    ring: Job | None = None

    @property
    def depth(self) -> int:
        """The layers of the whole run. A light cone widens by one site in each."""
        return self.steps * self.chain.layers_per_step

    @property
    def rounds(self) -> float:
        """The run's length in steps of two layers, which is what estimates of cost go by."""
        return self.depth / 2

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
