"""The checked parameters of a run on a `Chain`, and the engines that they call for."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.checks import flag, one_of, whole_number
from ..._base.text import brief
from ..._base.types import FloatArray
from ..._engines.chain.operator_engine import OperatorChainSpec
from ..._engines.chain.pure_engine import PureChainSpec
from ..._engines.choice import Needs
from ..._engines.interface import ChainSpec
from ..._engines.sector.density_engine import DensitySpec, channels
from ..._engines.sector.events import slot_chances
from ..._engines.sector.pure_engine import SectorSpec
from ..._engines.sector.trajectory_engine import TrajectorySpec
from ..._engines.tuning import TUNING, string_damping
from ..._model.chain import Chain, checked_start
from ..device.kind import GROUPS, DeviceSettings
from ..device.methods import (
    DEFAULT_AIM,
    DENSITY,
    METHODS,
    MIXED,
    PURE,
    SAMPLED,
    VECTOR,
    choose_method,
)
from ..device.selection import Selection
from ..settings import checked_common
from .currents import needs_midway
from .result import OBSERVABLES

MAX_TRAJECTORIES = 10**9
# A batch pays once for the path without events, and its error falls with its size.
_BATCH = 16


@dataclass(frozen=True, kw_only=True)
class ChainSettings(DeviceSettings):
    chain: Chain
    start: FloatArray
    observables: tuple[str, ...] = ()
    cut: int = 0  # for counting, the sites on the left

    @property
    def is_bitstring(self) -> bool:
        return bool((np.abs(self.start) == 1).all())

    @property
    def chances(self) -> FloatArray:
        return slot_chances(self.chain._noise.jumps, self.chain.offset)

    @property
    def chance_of_event(self) -> float:
        """That a trajectory from a bitstring has any."""
        with np.errstate(divide="ignore"):
            return float(-np.expm1(self.steps * np.log1p(-self.chances).sum()))

    @property
    def _must_tilt(self) -> bool:
        return bool(self.postselect or self.cut) and self.chain._noise.changes_ones

    @property
    def needs(self) -> Needs:
        observables = self.observables + (("tilted_norm",) if self._must_tilt else ())
        geometry, mixed = "ring" if self.chain.ring else "line", not self.is_bitstring
        return Needs(
            geometry, self.chain._noise.names, observables, mixed, mixed and self._must_tilt
        )

    @cached_property
    def _tilts(self) -> Selection:
        return Selection(self.chain, self.start, self.steps, self.postselect, self.cut)

    @property
    def selection(self) -> Selection | None:
        """If the engine's observables are tilted."""
        counts_by_tilts = self.cut and (self.chain.ring or self.method in (DENSITY, SAMPLED))
        return self._tilts if self._must_tilt or counts_by_tilts else None

    @property
    def densities(self) -> int:
        """An exact density matrix needs one for each tilt, unless its start is a bitstring."""
        return (
            len(self._tilts.tilts) if (self._must_tilt or self.cut) and not self.is_bitstring else 1
        )

    def _wanted(self, tilts: Any) -> dict[str, Any]:
        if self.cut:
            return (
                {"tilted_norm": {"tilts": tilts}}
                if self.selection
                else {"ups_beyond_cut": {"cut": self.cut}}
            )
        names = ["spins", *self.observables]
        if self.method == MIXED or needs_midway(self.chain):
            names.append("midway_spins")
        if self.selection:
            names = [*(n.replace("zz", "tilted_zz") for n in names), "tilted_norm", "tilted_spins"]
        return {name: {"tilts": tilts} if name.startswith("tilted") else {} for name in names}

    def specs(self) -> list[ChainSpec]:
        chain, selection = self.chain, self.selection
        tilts = start_tilts = np.ones((1, chain.sites, 2), dtype=complex)
        if selection:
            tilts, start_tilts = selection.tilts, selection.start_tilts
        shared: dict[str, Any] = {"gates": chain._matrices_with_fields, "offset": chain.offset}
        shared |= {"start": self.start, "chi": self.chi}
        shared |= {"observables": self._wanted(tilts)}
        if self.method == SAMPLED:
            shared |= {
                "chances": self.chances,
                "rates": np.array(chain._noise.jumps[2:]),
                "start_tilts": start_tilts,
            }
            shared |= {name: getattr(self, name) for name in ("steps", "batch", "seed")}
            return [TrajectorySpec(trajectories=self.trajectories or MAX_TRAJECTORIES, **shared)]
        populations = start_tilts * (1 + np.outer(self.start, [1, -1])) / 2
        if self.method == DENSITY:
            shared |= channels(shared["gates"], chain._noise)
            if self.densities > 1:
                pairs = zip(populations, tilts[:, None], strict=True)
                return [
                    DensitySpec(populations=p, **shared | {"observables": self._wanted(t)})  # type: ignore[arg-type]
                    for p, t in pairs
                ]
        # A bitstring's own tilt is a factor, which can join the others.
        shared["observables"] = self._wanted(tilts * populations.sum(axis=2, keepdims=True))
        if self.method == DENSITY:
            return [DensitySpec(populations=populations[0], **shared)]
        if self.method != MIXED:
            return [(SectorSpec if self.method == VECTOR else PureChainSpec)(**shared)]
        shared |= {
            "pair_noise": chain._noise.pair_maps,
            "end_noise": chain._noise.site_maps[[0, -1]],
            "reweight": self.reweight,
        }
        return [OperatorChainSpec(damping=chain_weights(self.start)[1], **shared)]

    def by_method(self, wanted: str) -> ChainSettings:
        method = choose_method(self, wanted)
        reweight = chain_weights(self.start)[0] if method == MIXED else 1.0
        return replace(self, method=method, reweight=reweight)


def chain_weights(start: FloatArray) -> tuple[float, float]:
    """The reweighting and the damping. The optimum is flat, and does not move with the noise."""
    size = float(np.sqrt(np.mean(start**2)))
    reweight = TUNING["chain_reweight"] - TUNING["chain_reweight_per_polarization"] * size
    return reweight, string_damping(size)


def _checked_observables(given: Any) -> tuple[str, ...]:
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    wanted = {one_of("observables", name, OBSERVABLES) for name in listed}
    return tuple(name for name in OBSERVABLES if name in wanted)


def checked_sampling(
    method: object = "auto",
    trajectories: object = None,
    seed: object = 0,
    postselect: object = False,
) -> dict[str, Any]:
    # Sweep files and flags come in lower case.
    method = PURE if isinstance(method, str) and method == PURE.lower() else method
    wanted, count = one_of("method", method, ("auto", *METHODS)), 0
    if trajectories is not None:
        if wanted not in ("auto", SAMPLED):
            raise ValueError(f"trajectories= is for method='trajectories', not {wanted!r}")
        wanted, count = SAMPLED, whole_number("trajectories", trajectories, 2, MAX_TRAJECTORIES)
    return {
        "method": wanted,
        "method_given": wanted != "auto",
        "trajectories": count,
        "seed": whole_number("seed", seed, 0, 2**62),
        "postselect": flag("postselect", postselect),
    }


def chain_job(chain: Chain, start: FloatArray, **options: Any) -> ChainSettings:
    """The settings, before `by_method` has made sure of their method."""
    job = ChainSettings(chain=chain, start=start, reweight=1.0, batch=_BATCH, **options)
    chance = job.chance_of_event if job.is_bitstring else 1.0
    if job.trajectories:
        batch = min(max(job.trajectories // GROUPS, 1), _BATCH)
    else:
        batch = _BATCH if 2 * chance > DEFAULT_AIM else 1
    return replace(job, batch=batch, unseen=chance)


def check_chain(chain: object) -> Chain:
    if not isinstance(chain, Chain):
        raise ValueError(
            f"chain must be a Chain, such as Chain(gate, sites=20), not {brief(chain)}"
        )
    return chain


def checked_chain(
    chain: object,
    *,
    start: object = None,
    steps: object = None,
    chi: object = 128,
    observables: object = (),
    estimate_error: object = True,
    tolerance: object = None,
    **sampling: Any,
) -> ChainSettings:
    chain = check_chain(chain)
    job = chain_job(
        chain,
        checked_start(start, chain.sites),
        observables=_checked_observables(observables),
        **checked_sampling(**sampling),
        **checked_common(steps, chi, estimate_error=estimate_error, tolerance=tolerance),
    )
    return job.by_method(job.method)
