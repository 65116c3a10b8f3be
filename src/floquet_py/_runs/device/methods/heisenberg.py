"""The Heisenberg picture: each observable evolves under the adjoint maps, inside its light cone."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...._base.types import ComplexArray, FloatArray, IntArray
from ...._engines.chain.heisenberg_engine import HeisenbergSpec
from ...._engines.chain.pauli_chain import MAX_OPEN_STRINGS, open_strings, pauli_chain
from ...._engines.interface import Observables, named
from ...._engines.kernel.actions import pauli_superoperator
from ...._engines.tuning import TUNING
from ...._model.chain import Chain
from ...._physics.paulis import Sum, in_ladders, norm
from ...costs import bond_seconds
from ...record import Record, Series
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
    """The parts of the sums, each of which is evolved by one engine.

    If all sums are constants, a dummy part with the factor 0 gives the loop an engine to run.
    """
    return list(_split(paulis)) or [_Part(0, 0, {((0, "Z"),): 1}, 0, 0)]


def _light_cone(job: Job, part: _Part) -> range:
    reach = job.depth
    return range(max(part.first_site - reach, 0), min(part.last_site + reach + 1, job.chain.sites))


def _layers_backwards(job: Job) -> range | None:
    """The chain's layers in the order that the operator meets them, over and over.

    One backward run gives the value at every step only if all steps are the same. Otherwise there
    is no such order.
    """
    chain = job.chain
    if chain.layers_per_step % chain._layer_count == 0:
        return range(chain._layer_count)[::-1]
    return range(job.depth)[::-1] if job.steps == 1 and job.depth < chain._layer_count else None


def _probes(
    chain: Chain, layers: range, actions: FloatArray, bloch: FloatArray, reweight: float
) -> FloatArray:
    """The states in which the engine measures its operator, as `HeisenbergSpec.probes`.

    Probe 0 is the start, and probe 1 + n is the start after layer n alone. The operator's value in
    that probe is what layer n should do to its value in the start. The difference to what the layer
    then really does is the loss by its truncation.
    """
    sites = np.insert(bloch, 0, 1, axis=1)  # the coefficients of (1, x, y, z)
    probes = np.zeros((chain.sites, 1 + len(layers), 4, 4, 4))
    probes[:, 0, 0, :, 0] = sites
    for layer in layers:
        probe = probes[:, 1 + layer]
        probe[:, 0, :, 0] = (chain._noise.site_maps @ sites[..., None])[..., 0]
        for bond, slot in zip(chain._bonds(layer), chain._slots_of(layer), strict=True):
            pair = actions[slot].reshape(4, 4, 4, 4) @ sites[bond + 1] @ sites[bond]
            probe[bond, 0] = np.eye(4)
            probe[bond + 1, :, :, 0] = pair
    return np.asarray(probes / np.array([1, reweight, reweight, reweight])[:, None])


def _picks(chain: Chain, layers: range) -> IntArray:
    """For each layer, the indices of the probes to measure after it.

    They are the start and the next layer's probe. A chain of two layers measures all three.
    """
    if chain._is_brickwork:
        return np.array([[0, 1, 2], [0, 1, 2]])
    return np.array([[0, 1 + following] for following in np.roll(layers, -1)])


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

    def series(self, readings: Readings, record: Record) -> Series:
        """The values as `measured`, and the overlaps as `probed`.

        `probed` has the shape `(steps, layers, probes, observables, 2)`.
        """
        overlaps = readings["overlaps"]
        steps = len(overlaps)
        of_a_step = overlaps.shape[-2:]
        probed = np.zeros((steps, *of_a_step, len(self.paulis.sums)), complex)
        by_part = overlaps.reshape(steps, -1, *of_a_step).swapaxes(0, 1)
        for part, values in zip(self.parts, by_part, strict=True):
            probed[..., part.observable] += part.factor * values
        in_the_start = probed[:, -1, 0] + self.paulis.constants
        return {"measured": as_pairs(in_the_start), "probed": as_pairs(probed)}


def _spec(job: Job, bloch: FloatArray, part: _Part, chi: int, reweight: float) -> HeisenbergSpec:
    cone = _light_cone(job, part)
    chain = job.chain._stretch(cone.start, len(cone))
    actions = chain._noise.pair_maps @ pauli_superoperator(chain._matrices_with_fields, 1.0)
    in_cone = {tuple((n - cone.start, x) for n, x in s): c for s, c in part.ladders.items()}
    operator = pauli_chain(in_cone, len(cone), reweight)
    layers = _layers_backwards(job) or range(0)
    adjoints = np.tile(np.eye(16), ((len(layers) + 1) // 2, len(cone) - 1, 1, 1))
    for number, layer in enumerate(layers):
        adjoints[number // 2, chain._bonds(layer)] = actions[chain._slots_of(layer)].mT
    adjoints = adjoints.reshape(-1, 16, 16)
    return HeisenbergSpec(
        chi=chi,
        observables=named("overlaps"),
        gates=np.tile(np.eye(4, dtype=complex), (len(adjoints), 1, 1)),
        offset=(chain.offset + layers[0]) % 2,
        layers=len(layers),
        layers_per_step=chain.layers_per_step,
        start=np.zeros(len(cone)),
        pair_noise=adjoints,
        end_noise=chain._noise.site_maps[[0, -1]].mT,
        reweight=reweight,
        damping=1.0,
        dims=operator["dims"],
        tensors=operator["tensors"][None],
        weights=operator["weights"][None],
        low=part.first_site - cone.start,
        high=part.last_site - cone.start,
        probes=_probes(chain, layers, actions, bloch[cone], reweight),
        picks=_picks(chain, layers),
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
        if _layers_backwards(job) is None:
            found.append("steps that differ from each other")
        parts = _parts(_paulis_of(job))
        if max(open_strings(part.ladders, job.chain.sites) for part in parts) > MAX_OPEN_STRINGS:
            found.append(f"a sum with over {MAX_OPEN_STRINGS} different strings across one bond")
        return found

    def plan(self, job: Job, budget: float = math.inf) -> Plan:
        paulis = _paulis_of(job)
        parts = _parts(paulis)
        spans = np.array([part.last_site - part.first_site for part in parts])
        updates = job.rounds * np.minimum(spans + 1.5 * job.rounds, job.chain.sites).sum()
        sites = sum(len(_light_cone(job, part)) for part in parts)

        def specs(chi: int, reweight: float) -> list[HeisenbergSpec]:
            return [_spec(job, paulis.bloch, part, chi, reweight) for part in parts]

        def seconds(chi: int, backend: str, threads: int) -> float:
            return float(
                updates
                * bond_seconds(
                    reachable_chi(job, chi), real=False, backend=backend, threads=threads
                )
            )

        def state_bytes(chi: int, threads: int) -> int:
            return row_bytes(sites, reachable_chi(job, chi), threads, copies=1)

        # Over a polarized stretch many small strings add up, and truncation drops those. Otherwise
        # it beats forward evolution, unless its engine for each observable makes it slow.
        slowness = max(1, seconds(job.chi, "julia", 2) / (2 * MINUTE))
        handicap = 30 if is_polarized(paulis.bloch) else 0.4 * slowness
        return Plan(
            method=self.name,
            job=job,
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
