"""How a job will be run. A method makes a plan once, and the time loop only reads it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..._engines.interface import EngineSpec
from ..record import Record, Series
from ..settings import Sampling
from .job import Job
from .measurements import Measurement, Readings


@dataclass(frozen=True, kw_only=True)
class Plan:
    """All that a method has decided about one job.

    One plan serves every bond dimension of a run, so whatever depends on χ is a function of it.

    Attributes:
        method: The method's public name.
        job: What it runs.
        engine: The class of the engines' specs, which decides the back ends that can run them.
        specs: `specs(chi, reweight)` builds one spec for each engine. That can be costly, so it
            happens only when the engines start.
        seconds: `seconds(chi, backend, threads)` is the run time, to a factor of two.
        state_bytes: `state_bytes(chi, threads)` is the memory that the engines need.
        measurement: Turns what the engines measure into the result's series.
        join: With several engines, each reading has an axis over them after the axis of steps.
            This combines them into the readings that `measurement` expects.
        expected_error: The largest error that `auto` should expect.
        after_trial: If that error holds only when a short trial succeeds, this runs the trial. It
            returns the plan with what the trial has shown of its cost, or `None` if it failed.
        has_chi: Whether the engines truncate their bonds.
        reweight: The weight of a non-identity operator in the truncation's norm.
        sampling: How many trajectories to run, if the method samples.
        follows_light_cone: Whether the work of a step grows with a light cone.
        recorded: Choices that the result stores, by the names of its fields.
    """

    method: str
    job: Job
    engine: type[EngineSpec]
    specs: Callable[[int, float], Sequence[EngineSpec]]
    seconds: Callable[[int, str, int], float]
    state_bytes: Callable[[int, int], int]
    measurement: Measurement
    join: Callable[[Readings], Readings] = dict
    expected_error: float = 0.0
    after_trial: Callable[[], Plan | None] | None = None
    has_chi: bool = False
    reweight: float = 1.0
    sampling: Sampling | None = None
    follows_light_cone: bool = False
    recorded: Mapping[str, Any] = field(default_factory=dict)

    @property
    def cost(self) -> float:
        """The seconds on two cores with Julia. `auto` goes by this on every machine."""
        return self.seconds(self.job.chi, "julia", 2)

    def series(self, readings: Readings, record: Record) -> Series:
        """The result's rows for the steps that follow those in the `record`."""
        return self.measurement.series(self.join(readings), record)
