"""What every method says of itself, and the parts that their plans share."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np

from ...._base.types import ComplexArray
from ...._engines.choice import Needs, lacking
from ...._engines.interface import EngineSpec
from ..job import Job
from ..measurements import Measurement
from ..observables import Counts, Spins
from ..plan import Plan
from ..selection.tilts import EndTilts

# The seconds that `auto` may spend.
MINUTE = 60.0


class Method(ABC):
    """One way to run a device. It holds no state: all that it decides goes into a `Plan`."""

    name: ClassVar[str]  # as users give it, and as files hold it
    measures: ClassVar[tuple[type, ...]]  # the kinds of observable that it knows
    truncates: ClassVar[bool] = False

    @abstractmethod
    def obstacles(self, job: Job) -> list[str]:
        """What it cannot serve in this job. Each phrase completes "it cannot have …"."""

    @abstractmethod
    def plan(self, job: Job, budget: float = math.inf) -> Plan:
        """The plan for a job without obstacles. `budget` is the seconds that `auto` grants."""


def engine_obstacles(job: Job, engine: type[EngineSpec]) -> list[str]:
    """What the job needs, and the engine's `support` does not list."""
    chain = job.chain
    geometry = "ring" if chain.ring else "line"
    observables: tuple[str, ...] = ()
    needs_tilts = False
    match job.observable:
        case Spins(others=others):
            observables = others
            needs_tilts = job.drops_shots
        case Counts(wall=wall):
            geometry = "wall" if wall else geometry
            needs_tilts = chain._noise.changes_ones
    needs = Needs(
        geometry=geometry,
        noise=chain._noise.names,
        observables=(*observables, "tilted_norm") if needs_tilts else observables,
        mixed_start=not job.is_bitstring,
        tilted_start=needs_tilts and not job.is_bitstring,
    )
    return lacking(engine.support, needs)


def chain_options(
    job: Job, chi: int, measurement: Measurement, tilts: ComplexArray | None = None
) -> dict[str, Any]:
    """The fields that the spec of every engine for a chain has."""
    return {
        "gates": job.chain._matrices_with_fields,
        "offset": job.chain.offset,
        "layers": job.chain._layer_count,
        "layers_per_step": job.chain.layers_per_step,
        "start": job.start,
        "chi": chi,
        "observables": measurement.request(tilts),
    }


def tilts_from_bitstring(tilts: EndTilts | None) -> ComplexArray | None:
    """`(tilts, sites, 2)`: the tilts of the measured bits, times those of the prepared bits.

    A mixed start has to be tilted before it evolves, since each of its bitstrings gets another
    factor. A single bitstring only gets a number, which can be applied at the end instead.
    """
    if tilts is None:
        return None
    return np.asarray(tilts.tilts * tilts.populations.sum(axis=2, keepdims=True))


def is_numpy(backend: str) -> bool:
    """`auto` counts as NumPy, which is what it takes unless Julia pays."""
    return backend in ("numpy", "auto")


def speed_up(threads: int) -> float:
    return math.pow(threads, 0.7)
