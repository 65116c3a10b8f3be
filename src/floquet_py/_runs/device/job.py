"""What is asked of a device, before a method is chosen for it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.types import FloatArray
from ..._engines.choice import Needs
from ..._engines.interface import Observables, Support
from ..._engines.sector.events import slot_chances
from ..._model.chain import Chain
from ..settings import Settings
from .selection.phases import Phases, chosen_phases
from .selection.tilts import Tilting


class Observable(ABC):
    """What a run measures, with its parameters."""

    @abstractmethod
    def request(self, job: Job, support: Support, tilts: Any) -> Observables:
        """What an engine must measure for it. `tilts` are some of `tilting`'s, or `None`."""

    def needs(self, job: Job) -> Needs:
        geometry = "ring" if job.chain.ring else "line"
        return Needs(geometry, job.chain._noise.names, (), not job.is_bitstring)

    def tilting(self, job: Job, support: Support) -> Tilting | None:
        """If such an engine measures it through tilts."""
        return None


@dataclass(frozen=True, kw_only=True)
class Job(Settings):
    chain: Chain
    start: FloatArray
    observable: Observable
    postselect: bool = False
    trajectories: int = 0  # 0 for as many as the error needs
    seed: int = 0
    phase_aim: float = 0.0  # the share of shots that a mean over phases may keep wrongly

    @property
    def is_bitstring(self) -> bool:
        return bool((np.abs(self.start) == 1).all())

    @property
    def polarization(self) -> float:
        """The root mean square of the start's ⟨σᶻ⟩."""
        return float(np.sqrt(np.mean(self.start**2)))

    @property
    def chances(self) -> FloatArray:
        return slot_chances(self.chain._noise.jumps, self.chain.offset)

    @property
    def selects(self) -> bool:
        return self.postselect and self.chain._noise.changes_ones

    @cached_property
    def phases(self) -> Phases | None:
        """Those that post-selection needs on a truncated density matrix."""
        if not self.selects:
            return None
        return chosen_phases(self.chain, self.start, self.steps, self.phase_aim)

    @cached_property
    def sampled_weight(self) -> float:
        """Of all that trajectories are drawn from: from a bitstring, the paths with an event."""
        with np.errstate(divide="ignore"):
            chance = -np.expm1(self.steps * np.log1p(-self.chances).sum())
        return float(chance) if self.is_bitstring else 1.0
