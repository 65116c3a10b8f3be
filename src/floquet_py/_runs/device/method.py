"""What a method for a device says of itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from ..._base.types import FloatArray
from ..._engines.choice import lacking
from ..._engines.interface import EngineSpec
from ..._uncertainty.profiles import ROUNDING
from ..batches import SampledRun
from ..settings import Sampling
from .job import Job, Observable
from .observables import Counts, Spins

# What `auto` may spend, on two cores with Julia. So it chooses alike on every machine.
MINUTE = 60.0
Value = Callable[..., FloatArray]


@dataclass(frozen=True)
class Method(ABC):
    """The defaults are those of an exact method."""

    name: str
    spec: ClassVar[type[EngineSpec]]
    measures: ClassVar[tuple[type[Observable], ...]] = (Spins, Counts)
    has_chi: ClassVar[bool] = False
    # Whether it counts by the generating function, and not by probabilities.
    has_counting_fields: ClassVar[bool] = False
    # Whether it evolves a light cone that grows, and is cut for the number of steps.
    follows_light_cone: ClassVar[bool] = False
    format_version: ClassVar[int] = 3  # the oldest that knows it
    # The cause of its error, the argument that cures it, and what a plot calls its bars.
    cause: ClassVar[str] = "rounding"
    cure: ClassVar[str] = ""
    bars: ClassVar[str] = "rounding error"

    def is_meant_for(self, job: Job) -> bool:
        """Methods that share a name share the jobs out among them."""
        return True

    def obstacles(self, job: Job) -> list[str]:
        """What it cannot have of this job, in words."""
        return lacking(self.spec.support, job.observable.needs(job))

    @abstractmethod
    def seconds(self, job: Job, backend: str, threads: int) -> float:
        """Of one χ, to a factor of two."""

    @abstractmethod
    def state_bytes(self, job: Job, threads: int) -> int: ...

    def cost(self, job: Job) -> float:
        return self.seconds(job, "julia", 2)

    def error_within(self, job: Job, seconds: float) -> float:
        """The error to expect if it may take so long; infinite if that is too short."""
        return 0.0 if self.cost(job) <= seconds else np.inf

    def sampling(self, job: Job, seconds: float) -> Sampling | None:
        return None

    def reweight(self, job: Job) -> float:
        return 1.0

    def recorded(self, job: Job) -> dict[str, Any]:
        """Its own choices, which a result holds and a checkpoint must share."""
        return {}

    def tilting(self, job: Job) -> Any:
        """What turns its engines' tilted observables into the job's, or `None`."""
        return job.observable.tilting(job, self.spec.support)

    def engine(self, job: Job) -> type[EngineSpec]:
        return self.spec

    @abstractmethod
    def specs(self, job: Job) -> Sequence[EngineSpec]: ...

    def _chain_options(self, job: Job, tilts: Any) -> dict[str, Any]:
        return {
            "gates": job.chain._matrices_with_fields,
            "offset": job.chain.offset,
            "start": job.start,
            "chi": job.chi,
            "observables": job.observable.request(job, self.spec.support, tilts),
        }

    def _bitstring_options(self, job: Job) -> dict[str, Any]:
        """A bitstring's own tilt is a factor, which can join the others."""
        if not (tilting := self.tilting(job)):
            return self._chain_options(job, None)
        return self._chain_options(job, tilting.tilts * tilting.populations.sum(2, keepdims=True))

    def joined(self, job: Job, readings: Mapping[str, Any]) -> Mapping[str, Any]:
        """The readings of its engines, with a row for each step, as if one had made them all."""
        return readings

    def size(self, run: SampledRun) -> str:
        return f"a {self.name}, exact"

    def floor(self, run: SampledRun) -> float:
        """The part of the error that post-selection magnifies, whatever the scatter."""
        return ROUNDING

    def error(self, run: SampledRun, value: Value, *names: str) -> FloatArray:
        """Of a function of these series, above the `floor`."""
        return np.zeros(value(*(getattr(run, name) for name in names)).shape)
