"""The checked parameters of a run on a `Chain`, and the engine that they call for."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.checks import one_of
from ..._base.text import brief
from ..._base.types import FloatArray
from ..._engines.chain.operator_engine import OperatorChainSpec
from ..._engines.chain.pure_engine import PureChainSpec
from ..._engines.chain.sector_engine import SectorSpec
from ..._engines.choice import Needs, choose_engine
from ..._engines.interface import ChainSpec
from ..._engines.tuning import TUNING, string_damping
from ..._model.chain import Chain, checked_start
from ..settings import Settings, checked_common
from .result import EXACT, MIXED, OBSERVABLES

# The sector's size times the sites, which is the work of a step: 26 sites at half filling.
MAX_SECTOR_WORK = 3 * 10**8


@dataclass(frozen=True, kw_only=True)
class ChainSettings(Settings):
    chain: Chain
    start: FloatArray
    method: str
    observables: tuple[str, ...]

    @property
    def sector_size(self) -> int:
        return _sector_size(self.start)

    def spec(self) -> ChainSpec:
        chain = self.chain
        shared: dict[str, Any] = {"gates": chain._matrices, "offset": chain.offset}
        shared |= {"start": self.start, "chi": self.chi}
        # With noise, the current needs the profile between the layers too.
        shared["observables"] = ("spins", *self.observables)
        shared["observables"] += ("midway_spins",) if self.method == MIXED else ()
        if self.method != MIXED:
            return (SectorSpec if self.method == EXACT else PureChainSpec)(**shared)
        damping = chain_weights(self.start)[1]
        return OperatorChainSpec(
            rates=chain._rates, reweight=self.reweight, damping=damping, **shared
        )


def _sector_size(start: FloatArray) -> int:
    return math.comb(len(start), int((start < 0).sum()))


def chain_weights(start: FloatArray) -> tuple[float, float]:
    """The reweighting and the damping. The optimum is flat, and does not move with the noise."""
    size = float(np.sqrt(np.mean(start**2)))
    reweight = TUNING["chain_reweight"] - TUNING["chain_reweight_per_polarization"] * size
    return reweight, string_damping(size)


def _checked_observables(given: Any) -> tuple[str, ...]:
    listed = [given] if isinstance(given, str) or not isinstance(given, Iterable) else given
    wanted = {one_of("observables", name, OBSERVABLES) for name in listed}
    return tuple(name for name in OBSERVABLES if name in wanted)


def checked_chain(
    chain: object,
    *,
    start: object = None,
    steps: object = None,
    chi: object = 128,
    observables: object = (),
    **common: Any,
) -> ChainSettings:
    if not isinstance(chain, Chain):
        raise ValueError(
            f"chain must be a Chain, such as Chain(gate, sites=20), not {brief(chain)}"
        )
    spins, wanted = checked_start(start, chain.sites), _checked_observables(observables)
    engines: list[type[ChainSpec]] = [PureChainSpec, OperatorChainSpec]
    if _sector_size(spins) * chain.sites <= MAX_SECTOR_WORK:
        engines.insert(0, SectorSpec)
    needs = Needs("line", chain._noise_names, wanted, bool((np.abs(spins) < 1).any()))
    method = choose_engine(engines, needs).method
    return ChainSettings(
        chain=chain,
        start=spins,
        method=method,
        observables=wanted,
        reweight=chain_weights(spins)[0] if method == MIXED else 1.0,
        **checked_common(steps, chi, **common),
    )
