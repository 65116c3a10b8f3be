"""The methods that evolve a product state, and measure Pauli strings in it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any, ClassVar, cast

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..._engines.sector.density_engine import channels, site_amplitudes
from ..._engines.sector.product_engine import ProductDensitySpec, ProductVectorSpec
from ..._model.starts import is_pure
from ..._physics.paulis import spin_of
from .job import Job
from .method import Method
from .paulis import Paulis
from .truncated import DensityMatrix
from .whole import ExactDensity, StateVector


def paulis_of(job: Job) -> Paulis:
    return cast(Paulis, job.observable)


class _MeasuresStrings(Method):
    measures: ClassVar[Any] = (Paulis,)
    format_version = 5

    def joined(self, job: Job, readings: Mapping[str, Any]) -> Mapping[str, Any]:
        return {"values": paulis_of(job).values(readings)}


def _pure_amplitudes(bloch: FloatArray) -> ComplexArray:
    x, y, z = bloch.T
    half = np.arctan2(np.hypot(x, y), z) / 2
    return np.transpose([np.cos(half), np.sin(half) * np.exp(1j * np.arctan2(y, x))])


class ProductVector(_MeasuresStrings, StateVector):
    spec = ProductVectorSpec  # type: ignore[assignment]
    _MOST_WORK, _LIMIT = 24 * 2**24, "more bitstrings than 24 sites have"

    def _sectors(self, job: Job) -> range:
        tilted = paulis_of(job).bloch[:, :2].any(axis=1)
        fewest = int((job.start[~tilted] < 0).sum())
        return range(fewest, fewest + int(tilted.sum()) + 1)

    def _size(self, job: Job) -> int:
        sites, sectors = job.chain.sites, self._sectors(job)
        # Past the limit, the exact number does not matter.
        return sum(math.comb(sites, min(ones, sites - ones, 15)) for ones in sectors[:100])

    def obstacles(self, job: Job) -> list[str]:
        return super().obstacles(job) + ["a mixed start"] * (not is_pure(paulis_of(job).bloch))

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        flips = {tuple(f for f in string if f[1] != "Z") for string in paulis_of(job).strings}
        return super().seconds(job, backend, threads) * (1 + len(flips) / job.chain.sites)

    def specs(self, job: Job) -> list[Any]:
        own: dict[str, Any] = {"amplitudes": _pure_amplitudes(paulis_of(job).bloch)}
        own["sectors"] = np.array([self._sectors(job)])
        return [ProductVectorSpec(**self._chain_options(job, None) | own)]


class ProductDensity(_MeasuresStrings, ExactDensity):
    spec = ProductDensitySpec  # type: ignore[assignment]

    def _spins(self, job: Job) -> list[int]:
        """Those of the blocks that the observables read, and the start has."""
        paulis = paulis_of(job)
        return sorted(q for q in set(map(spin_of, paulis.strings)) if q <= paulis.tilted_sites) or [
            0
        ]

    def _copies(self, job: Job) -> int:
        return len(self._spins(job))

    def specs(self, job: Job) -> list[Any]:
        maps = channels(job.chain._matrices_with_fields, job.chain._noise)
        own = {"gates": maps["pair_noise"] @ maps["gates"], "end_noise": maps["end_noise"]}
        own["amplitudes"] = site_amplitudes(paulis_of(job).bloch)
        own["sectors"] = job.chain.sites + np.array([self._spins(job)])
        return [ProductDensitySpec(**self._chain_options(job, None) | own)]


class ForwardDensity(_MeasuresStrings, DensityMatrix):
    def obstacles(self, job: Job) -> list[str]:
        is_tilted = paulis_of(job).tilted_sites > 0
        return super().obstacles(job) + ["a start that is not along z"] * is_tilted
