"""The Heisenberg picture: each observable evolves under the adjoint maps, inside its light cone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...._base.types import ComplexArray, FloatArray
from ...._engines.chain.heisenberg_engine import HeisenbergSpec
from ...._engines.chain.pauli_chain import MAX_OPEN_STRINGS, open_strings, pauli_chain
from ...._engines.interface import Observables, named
from ...._engines.kernel.actions import pauli_superoperator
from ...._engines.tuning import TUNING
from ...._model.chain import Chain
from ...._physics.paulis import Sum, in_ladders, norm
from ...costs import bond_seconds
from ...record import Series
from ..job import Job
from ..measurements import Readings, as_pairs
from ..observables import Paulis
from ..plan import Plan
from .base import MINUTE, Method, engine_obstacles
from .truncation import foreseen_error, reachable_chi, row_bytes

# A start counts as polarized where the mean Bloch vector of so many neighbouring sites has this
# share of the longest one's length.
_STRETCH = 8
_POLARIZED_SHARE = 0.6


class _Part(NamedTuple):
    """The Hermitian or the anti-Hermitian part of an observable. Each part has its own engine."""

    observable: int  # the index of the sum that it belongs to
    factor: complex  # the part is this times `ladders`
    ladders: Sum  # Hermitian, with the norm 1
    first_site: int
    last_site: int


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
    """If all sums are constants, one part with the factor 0 gives the loop an engine to run."""
    return list(_split(paulis)) or [_Part(0, 0, {((0, "Z"),): 1}, 0, 0)]


def _light_cone(job: Job, part: _Part) -> range:
    reach = 2 * job.steps
    return range(max(part.first_site - reach, 0), min(part.last_site + reach + 1, job.chain.sites))


def _probes(chain: Chain, actions: FloatArray, bloch: FloatArray, reweight: float) -> FloatArray:
    """The three states in which the engine measures its operator, as `HeisenbergSpec.probes`.

    They are the start, the start after the first layer, and the start after the second layer
    alone. The last two tell what the next layer should do to the value, and so what its truncation
    has lost.
    """
    sites = np.insert(bloch, 0, 1, axis=1)  # the coefficients of (1, x, y, z)
    probes = np.zeros((chain.sites, 3, 4, 4, 4))
    probes[:, 0, 0, :, 0] = sites
    for layer in (0, 1):
        probe = probes[:, 1 + layer]
        probe[:, 0, :, 0] = (chain._noise.site_maps @ sites[..., None])[..., 0]
        for bond in chain._bonds(layer):
            pair = actions[bond].reshape(4, 4, 4, 4) @ sites[bond + 1] @ sites[bond]
            probe[bond, 0] = np.eye(4)
            probe[bond + 1, :, :, 0] = pair
    return np.asarray(probes / np.array([1, reweight, reweight, reweight])[:, None])


def is_polarized(bloch: FloatArray) -> bool:
    """Whether the spins of some stretch of the chain point the same way."""
    width = min(_STRETCH, len(bloch))
    means = np.lib.stride_tricks.sliding_window_view(bloch, width, axis=0).mean(axis=2)
    longest = np.linalg.norm(bloch, axis=1).max()
    return bool(np.linalg.norm(means, axis=1).max() > _POLARIZED_SHARE * longest)


@dataclass(frozen=True)
class _Overlaps:
    """Adds the parts' values up to those of the observables."""

    paulis: Paulis
    parts: list[_Part]
    traced = ("measured",)

    def request(self, tilts: ComplexArray | None) -> Observables:
        return named("overlaps")

    def series(self, readings: Readings, spins_before: FloatArray) -> Series:
        """`probed` is `(steps, layer, probe, observables, 2)`."""
        overlaps = readings["overlaps"]
        probed = np.zeros((len(overlaps), 2, 3, len(self.paulis.sums)), complex)
        by_part = overlaps.reshape(len(overlaps), -1, 2, 3).swapaxes(0, 1)
        for part, values in zip(self.parts, by_part, strict=True):
            probed[..., part.observable] += part.factor * values
        in_the_start = probed[:, 1, 0] + self.paulis.constants
        return {"measured": as_pairs(in_the_start), "probed": as_pairs(probed)}


def _spec(job: Job, bloch: FloatArray, part: _Part, chi: int, reweight: float) -> HeisenbergSpec:
    cone = _light_cone(job, part)
    chain = job.chain._stretch(cone.start, len(cone))
    actions = chain._noise.pair_maps @ pauli_superoperator(chain._matrices_with_fields, 1.0)
    in_cone = {tuple((n - cone.start, x) for n, x in s): c for s, c in part.ladders.items()}
    operator = pauli_chain(in_cone, len(cone), reweight)
    return HeisenbergSpec(
        chi=chi,
        observables=named("overlaps"),
        gates=np.tile(np.eye(4, dtype=complex), (len(cone) - 1, 1, 1)),
        offset=1 - chain.offset,
        start=np.zeros(len(cone)),
        pair_noise=actions.mT,
        end_noise=chain._noise.site_maps[[0, -1]].mT,
        reweight=reweight,
        damping=1.0,
        dims=operator["dims"],
        tensors=operator["tensors"][None],
        weights=operator["weights"][None],
        low=part.first_site - cone.start,
        high=part.last_site - cone.start,
        probes=_probes(chain, actions, bloch[cone], reweight),
    )


def _paulis_of(job: Job) -> Paulis:
    assert isinstance(job.observable, Paulis), "the table offers this method for nothing else"
    return job.observable


class Heisenberg(Method):
    name = "heisenberg"
    measures = (Paulis,)
    truncates = True

    def obstacles(self, job: Job) -> list[str]:
        found = engine_obstacles(job, HeisenbergSpec)
        parts = _parts(_paulis_of(job))
        if max(open_strings(part.ladders, job.chain.sites) for part in parts) > MAX_OPEN_STRINGS:
            found.append(f"a sum with over {MAX_OPEN_STRINGS} different strings across one bond")
        return found

    def plan(self, job: Job, budget: float = math.inf) -> Plan:
        paulis = _paulis_of(job)
        parts = _parts(paulis)
        spans = np.array([part.last_site - part.first_site for part in parts])
        updates = job.steps * np.minimum(spans + 1.5 * job.steps, job.chain.sites).sum()
        sites = sum(len(_light_cone(job, part)) for part in parts)

        def specs(chi: int, reweight: float) -> list[HeisenbergSpec]:
            return [_spec(job, paulis.bloch, part, chi, reweight) for part in parts]

        def seconds(chi: int, backend: str, threads: int) -> float:
            return float(updates * bond_seconds(reachable_chi(job, chi), False, backend, threads))

        def state_bytes(chi: int, threads: int) -> int:
            return row_bytes(sites, reachable_chi(job, chi), threads, copies=1)

        # Over a polarized stretch many small strings add up, and truncation drops those. Otherwise
        # it beats forward evolution, unless its engine for each observable makes it slow.
        slowness = max(1, seconds(job.chi, "julia", 2) / (2 * MINUTE))
        handicap = 30 if is_polarized(paulis.bloch) else 0.4 * slowness
        return Plan(
            method=self.name,
            engine=HeisenbergSpec,
            specs=specs,
            seconds=seconds,
            state_bytes=state_bytes,
            measurement=_Overlaps(paulis, parts),
            expected_error=handicap * foreseen_error(job),
            has_chi=True,
            reweight=TUNING["heisenberg_reweight"],
            follows_light_cone=True,
            recorded={"horizon": job.steps},
        )
