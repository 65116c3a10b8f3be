"""The exact evolution of a pure state, without noise."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from ...._base.types import ComplexArray, FloatArray
from ...._engines.interface import EngineSpec
from ...._engines.sector.product_engine import ProductVectorSpec
from ...._engines.sector.pure_engine import SectorSpec
from ...._model.starts import is_pure
from ..job import Job
from ..measurements import PaulisMeasurement, direct_measurement
from ..observables import Counts, Paulis, Spins
from ..plan import Plan
from .base import Method, chain_options, engine_obstacles, is_numpy, speed_up, tilts_from_bitstring

# The work of a step is the vector's size times the sites. This much is 26 half-filled sites.
_MOST_WORK = 3 * 10**8
_MOST_WORK_FROM_ANY_PRODUCT = 24 * 2**24


def size_obstacles(size: int, sites: int) -> list[str]:
    """The obstacle that a state vector with `size` entries is too large, if it is."""
    too_large = size * sites > _MOST_WORK
    return ["more bitstrings than 26 half-filled sites have"] if too_large else []


def vector_bytes(size: int, sites: int) -> int:
    """The memory of a state vector, with its working copies and its table of bitstrings."""
    return size * (64 + sites // 2)


def _seconds(job: Job, size: int, overhead: float = 1.0) -> Callable[[int, str, int], float]:
    work = overhead * job.rounds * (job.chain.sites - 1) * size

    def seconds(chi: int, backend: str, threads: int) -> float:
        return work * (4e-9 if is_numpy(backend) else 1e-9) / speed_up(threads)

    return seconds


def _size_of_bitstring(job: Job) -> int:
    return math.comb(job.chain.sites, int((job.start < 0).sum()))


def _sectors(job: Job, paulis: Paulis) -> range:
    """The numbers of ones that the start has a part in. A tilted spin can be either bit."""
    is_tilted = paulis.bloch[:, :2].any(axis=1)
    fewest = int((job.start[~is_tilted] < 0).sum())
    return range(fewest, fewest + int(is_tilted.sum()) + 1)


def _size_of_product(job: Job, paulis: Paulis) -> int:
    """The entries of all sectors. Far past the limit the number is capped, to keep this quick."""
    sites = job.chain.sites
    return sum(math.comb(sites, min(n, sites - n, 15)) for n in _sectors(job, paulis)[:100])


def pure_amplitudes(bloch: FloatArray) -> ComplexArray:
    """`(sites, 2)`: (cos θ/2, exp(iφ) sin θ/2) for each Bloch vector with the angles θ and φ."""
    x, y, z = bloch.T
    half = np.arctan2(np.hypot(x, y), z) / 2
    return np.transpose([np.cos(half), np.sin(half) * np.exp(1j * np.arctan2(y, x))])


class StateVector(Method):
    """A bitstring stays in one sector of fixed spin. Another product state needs several."""

    name = "state vector"
    measures = (Spins, Counts, Paulis)

    def obstacles(self, job: Job) -> list[str]:
        sites = job.chain.sites
        if not isinstance(job.observable, Paulis):
            too_large = size_obstacles(_size_of_bitstring(job), sites)
            return engine_obstacles(job, SectorSpec) + too_large
        found = engine_obstacles(job, ProductVectorSpec)
        if _size_of_product(job, job.observable) * sites > _MOST_WORK_FROM_ANY_PRODUCT:
            found.append("more bitstrings than 24 sites have")
        if not is_pure(job.observable.bloch):
            found.append("a mixed start")
        return found

    def plan(self, job: Job, budget: float = math.inf) -> Plan:
        if isinstance(job.observable, Paulis):
            return self._plan_from_product(job, job.observable)
        return self._plan_from_bitstring(job)

    def _plan_from_bitstring(self, job: Job) -> Plan:
        measurement, tilts = direct_measurement(job, SectorSpec.support)
        size = _size_of_bitstring(job)

        def specs(chi: int, reweight: float) -> list[EngineSpec]:
            return [SectorSpec(**chain_options(job, chi, measurement, tilts_from_bitstring(tilts)))]

        return Plan(
            method=self.name,
            job=job,
            engine=SectorSpec,
            specs=specs,
            seconds=_seconds(job, size),
            state_bytes=lambda chi, threads: vector_bytes(size, job.chain.sites),
            measurement=measurement,
        )

    def _plan_from_product(self, job: Job, paulis: Paulis) -> Plan:
        measurement = PaulisMeasurement(paulis)
        size = _size_of_product(job, paulis)
        # Strings that flip the same spins are measured together, for about the cost of one gate.
        flips = {tuple(f for f in string if f[1] != "Z") for string in paulis.strings}

        def specs(chi: int, reweight: float) -> list[EngineSpec]:
            spec = ProductVectorSpec(
                amplitudes=pure_amplitudes(paulis.bloch),
                sectors=np.array([_sectors(job, paulis)]),
                **chain_options(job, chi, measurement),
            )
            return [spec]

        return Plan(
            method=self.name,
            job=job,
            engine=ProductVectorSpec,
            specs=specs,
            seconds=_seconds(job, size, overhead=1 + len(flips) / job.chain.sites),
            state_bytes=lambda chi, threads: vector_bytes(size, job.chain.sites),
            measurement=measurement,
        )
