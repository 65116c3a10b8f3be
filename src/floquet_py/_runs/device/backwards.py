"""The Heisenberg picture: each observable evolves under the adjoint maps, inside its light cone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._base.types import FloatArray
from ..._engines.chain.heisenberg_engine import HeisenbergSpec
from ..._engines.chain.pauli_chain import MAX_OPEN_STRINGS, open_strings, pauli_chain
from ..._engines.interface import State, named
from ..._engines.kernel.actions import pauli_superoperator
from ..._engines.tuning import TUNING
from ..._model.chain import Chain
from ..._physics.paulis import Sum, in_ladders, norm
from ..batches import SampledRun
from ..costs import bond_seconds
from .forwards import paulis_of
from .job import Job
from .method import MINUTE
from .paulis import Paulis
from .truncated import Truncated, foreseen_error

# A start is polarized where its mean over so many sites is this share of its size.
_STRETCH, _POLARIZED = 8, 0.6


class _Part(NamedTuple):
    """The Hermitian or the anti-Hermitian part of an observable, with the norm 1."""

    observable: int
    factor: complex
    ladders: Sum
    low: int  # its first site, and its last
    high: int


def _split(paulis: Paulis) -> Iterator[_Part]:
    for index, whole in enumerate(paulis.sums):
        for unit in (1, 1j):
            part = {s: (c / unit).real + 0j for s, c in whole.items() if s and (c / unit).real}
            if size := norm(part):
                ladders = in_ladders({string: c / size for string, c in part.items()})
                sites = [site for string in part for site, _ in string]
                yield _Part(index, unit * size, ladders, min(sites), max(sites))


@lru_cache(maxsize=1)
def _parts(paulis: Paulis) -> list[_Part]:
    """An engine runs even for a constant."""
    return list(_split(paulis)) or [_Part(0, 0, {((0, "Z"),): 1}, 0, 0)]


def _cone(job: Job, part: _Part) -> range:
    return range(
        max(part.low - 2 * job.steps, 0), min(part.high + 2 * job.steps + 1, job.chain.sites)
    )


def _probes(chain: Chain, actions: FloatArray, bloch: FloatArray, reweight: float) -> FloatArray:
    """The start, and the start after either layer. They differ by what a truncation has lost."""
    sites, probes = np.insert(bloch, 0, 1, axis=1), np.zeros((chain.sites, 3, 4, 4, 4))
    probes[:, 0, 0, :, 0] = sites
    for layer in (0, 1):
        own = probes[:, 1 + layer]
        own[:, 0, :, 0] = (chain._noise.site_maps @ sites[..., None])[..., 0]
        for bond in chain._bonds(layer):
            own[bond, 0] = np.eye(4)
            own[bond + 1, :, :, 0] = (
                actions[bond].reshape(4, 4, 4, 4) @ sites[bond + 1] @ sites[bond]
            )
    return np.asarray(probes / np.array([1, reweight, reweight, reweight])[:, None])


def is_polarized(bloch: FloatArray) -> bool:
    """Whether the spins of some stretch point the same way."""
    width = min(_STRETCH, len(bloch))
    means = np.lib.stride_tricks.sliding_window_view(bloch, width, axis=0).mean(axis=2)
    return bool(
        np.linalg.norm(means, axis=1).max() > _POLARIZED * np.linalg.norm(bloch, axis=1).max()
    )


class Backwards(Truncated):
    spec, measures, format_version = HeisenbergSpec, (Paulis,), 5
    follows_light_cone = True

    def obstacles(self, job: Job) -> list[str]:
        found, parts = super().obstacles(job), _parts(paulis_of(job))
        if max(open_strings(part.ladders, job.chain.sites) for part in parts) > MAX_OPEN_STRINGS:
            found.append(f"a sum with over {MAX_OPEN_STRINGS} different strings across one bond")
        return found

    def reweight(self, job: Job) -> float:
        return TUNING["heisenberg_reweight"]

    def seconds(self, job: Job, backend: str, threads: int) -> float:
        spans = np.array([part.high - part.low for part in _parts(paulis_of(job))])
        bonds = job.steps * np.minimum(spans + 1.5 * job.steps, job.chain.sites).sum()
        return float(bonds * bond_seconds(self._chi(job), False, backend, threads))

    def state_bytes(self, job: Job, threads: int) -> int:
        sites, site = (
            sum(len(_cone(job, part)) for part in _parts(paulis_of(job))),
            16 * self._chi(job) ** 2,
        )
        return (site + 30_000) * sites + threads * max(30 * site, 40_000_000)

    def size(self, run: SampledRun) -> str:
        return f"an operator in the Heisenberg picture, chi = {run.chi}"

    def error_within(self, job: Job, seconds: float) -> float:
        """Over a polarized stretch many small strings add up, which truncation drops."""
        suits = not is_polarized(paulis_of(job).bloch)
        slowness = max(1, self.cost(job) / (2 * MINUTE))
        return foreseen_error(job) * (0.4 * slowness if suits else 30)

    def specs(self, job: Job) -> list[HeisenbergSpec]:
        return [self._spec(job, part) for part in _parts(paulis_of(job))]

    def _spec(self, job: Job, part: _Part) -> HeisenbergSpec:
        cone = _cone(job, part)
        chain, first = job.chain._stretch(cone.start, len(cone)), cone.start
        actions = chain._noise.pair_maps @ pauli_superoperator(chain._matrices_with_fields, 1.0)
        moved = {tuple((n - first, x) for n, x in s): c for s, c in part.ladders.items()}
        state: State = pauli_chain(moved, len(cone), job.reweight)
        return HeisenbergSpec(
            chi=job.chi,
            observables=named("overlaps"),
            gates=np.tile(np.eye(4, dtype=complex), (len(cone) - 1, 1, 1)),
            offset=1 - chain.offset,
            start=np.zeros(len(cone)),
            pair_noise=actions.mT,
            end_noise=chain._noise.site_maps[[0, -1]].mT,
            reweight=job.reweight,
            damping=1.0,
            dims=state["dims"],
            tensors=state["tensors"][None],
            weights=state["weights"][None],
            low=part.low - first,
            high=part.high - first,
            probes=_probes(chain, actions, paulis_of(job).bloch[cone], job.reweight),
        )

    def joined(self, job: Job, readings: Mapping[str, Any]) -> Mapping[str, Any]:
        """`probed` is `(steps, layer, probe, observables)`."""
        paulis, overlaps = paulis_of(job), readings["overlaps"]
        probed = np.zeros((len(overlaps), 2, 3, len(paulis.sums)), complex)
        by_part = overlaps.reshape(len(overlaps), -1, 2, 3).swapaxes(0, 1)
        for part, own in zip(_parts(paulis), by_part, strict=True):
            probed[..., part.observable] += part.factor * own
        return {"values": probed[:, 1, 0] + paulis.constants, "probed": probed}
