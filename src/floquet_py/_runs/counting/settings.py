"""The checked parameters of a counting run, and the engines that they call for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from ..._base.checks import flag, real_number, whole_number
from ..._base.types import ComplexArray, FloatArray
from ..._engines.chain.operator_engine import CountingChainSpec
from ..._engines.interface import EngineSpec
from ..._engines.tuning import TUNING
from ..._engines.wall.counting_engine import CountingWallSpec
from ..._model.chain import Chain, checked_start
from ..._model.circuit import Circuit, ideal_gate
from ..._physics.gates import layer_gates
from ..._uncertainty.counts import circle_fields, fourier_fields
from ..chain.settings import ChainSettings, chain_job, chain_weights, checked_sampling
from ..device.kind import DeviceSettings
from ..device.methods import MIXED, is_affordable
from ..settings import checked_common, checked_for_circuit
from .left_out import left_out_names

MAX_COUNTING_STEPS = 2000
_NOT_YET_CHOSEN: dict[str, Any] = {"reach": 0, "radius": 0.0, "period": 0, "reweight": 1.0}
_NOT_YET_CHOSEN |= {"part": None, "all_noise": False}


@dataclass(frozen=True, kw_only=True)
class CountingSettings(DeviceSettings):
    circuit: Circuit | None
    chain: Chain | None
    start: FloatArray  # empty for a circuit
    mu: float  # NaN if the start was given
    cut: int  # 0 for a circuit
    dephasing: float
    staggered_field: float
    horizon: int
    reach: int  # the largest |N|
    radius: float
    period: int  # of the Fourier transform; 0 if there is no distribution
    distribution: bool
    # What runs of a chain: all of it, or what the cut can feel. Or a circuit's pure state.
    part: ChainSettings | None
    all_noise: bool  # whether `part` has the noise that changes the number of ones

    @property
    def result_values(self) -> ComplexArray:
        return np.append(circle_fields(self.radius), fourier_fields(self.period))

    def specs(self) -> list[EngineSpec]:
        options: dict[str, Any] = {"reweight": self.reweight, "damping": self._weights[1]}
        options |= {"chi": self.chi, "horizon": self.horizon, "observables": {"factor": {}}}
        if self.part:
            spec, *others = replace(self.part, chi=self.chi).specs()
            if self.method != MIXED:
                return [spec, *others]
            return [
                CountingChainSpec(field=s, cut=self.part.cut, **vars(spec) | options)
                for s in self.fields.tolist()
            ]
        assert self.circuit
        options |= {name: getattr(self, name) for name in ("dephasing", "staggered_field")}
        options |= {"gate": ideal_gate(self.circuit), "polarization": math.tanh(self.mu / 2)}
        return [CountingWallSpec(field=s, **options) for s in self.fields.tolist()]

    @property
    def _weights(self) -> tuple[float, float]:
        """The field has its own amplitude, so even in equilibrium strings are weighed down."""
        reweight, damping = chain_weights(self.part.start if self.part else np.tanh([self.mu / 2]))
        return min(reweight, TUNING["counting_reweight"]), damping


def _wall(mu: float, left: int, right: int) -> FloatArray:
    return np.repeat([math.tanh(mu / 2), -math.tanh(mu / 2)], [left, right])


def _job(settings: CountingSettings, chain: Chain, start: FloatArray, cut: int) -> ChainSettings:
    names = ("steps", "chi", "estimate_error", "tolerance", "method", "postselect", "trajectories")
    options = {name: getattr(settings, name) for name in names}
    return chain_job(chain, start, cut=cut, seed=settings.seed, **options)


def _felt(settings: CountingSettings, chain: Chain) -> ChainSettings:
    """The sites in the cut's light cone, with the one kind of noise that keeps the spin."""
    cut, steps = settings.cut, settings.steps
    low, high = max(cut - 2 * steps, 0), min(cut + 2 * steps, chain.sites)
    gates, offset = chain.gates[low : high - 1], (chain.offset + low) % 2
    part = Chain(
        gates, offset=offset, dephasing=chain.dephasing[low:high], fields=chain.fields[low:high]
    )
    return _job(settings, part, settings.start[low:high], cut - low)


def _pure_wall(settings: CountingSettings, circuit: Circuit) -> ChainSettings:
    """Both light cones span as many sites on each side as there are steps."""
    layers, half = layer_gates([ideal_gate(circuit)] * 2, settings.staggered_field), settings.steps
    offset = half % 2  # the central gate is in the second layer
    chain = Chain([layers[(n + offset) % 2] for n in range(2 * half - 1)], offset=offset)
    return _job(settings, chain, _wall(settings.mu, half, half), half)


def _with_all_noise(settings: CountingSettings, chain: Chain, wanted: str) -> ChainSettings | None:
    """The whole chain, unless it is out of reach and post-selection lets us leave noise out."""
    may_leave_out = settings.postselect and not chain.ring and wanted in ("auto", MIXED)
    try:
        whole = _job(settings, chain, settings.start, settings.cut).by_method(wanted)
    except ValueError:
        if may_leave_out:
            return None
        raise
    return whole if not may_leave_out or is_affordable(whole, whole.method) else None


def by_method(settings: CountingSettings, wanted: str, all_noise: bool = True) -> CountingSettings:
    """With the part that runs, and what follows from its method."""
    chain, circuit, part = settings.chain, settings.circuit, None
    if chain and all_noise and (chain.ring or left_out_names(chain)):
        part = _with_all_noise(settings, chain, wanted)
    all_noise = part is not None
    if chain and not part:
        part = _felt(settings, chain).by_method(wanted)
    elif circuit and abs(math.tanh(settings.mu / 2)) == 1 and not settings.dephasing:
        part = _pure_wall(settings, circuit).by_method(wanted)
    elif circuit and wanted not in ("auto", MIXED):
        raise ValueError(f"method {wanted!r} needs a Chain, such as Chain(circuit, sites=12)")
    reach = (
        min(settings.steps, settings.cut, chain.sites - settings.cut) if chain else settings.steps
    )
    if part and part.selection:
        reach = part.selection.reach
    gate = chain.gates[settings.cut - 1] if chain else cast(Circuit, circuit)
    radius, period = _stencil(abs(gate.gate[1, 2]), settings.steps, reach)
    own: dict[str, Any] = {"method": MIXED}
    own |= {name: getattr(part, name) for name in ("method", "batch", "unseen")} if part else {}
    settings = replace(settings, part=part, all_noise=all_noise, **own)
    settings = replace(settings, reach=reach, radius=radius, period=period * settings.distribution)
    return replace(settings, reweight=settings._weights[0] if settings.method == MIXED else 1.0)


def _stencil(hop: float, steps: int, reach: int) -> tuple[float, int]:
    """The circle's radius and the Fourier period. N spreads no faster than free spins would."""
    spread = math.sqrt(hop * steps / 2)
    return min(1.2, 3 / (spread + 1e-9)), 2 * min(reach, max(12, math.ceil(4.5 * spread))) + 1


def checked_counting(
    subject: Circuit | Chain,
    *,
    steps: object = None,
    chi: object = None,
    mu: object = None,
    start: object = None,
    cut: object = None,
    distribution: object = True,
    dephasing: object = 0.0,
    staggered_field: object = 0.0,
    method: object = "auto",
    trajectories: object = None,
    seed: object = 0,
    postselect: object = True,
    **others: Any,
) -> CountingSettings:
    count = whole_number("steps", steps, 1, MAX_COUNTING_STEPS)
    if chi is None:
        gates = subject.gates if isinstance(subject, Chain) else [subject]
        chi = 256 if np.median([abs(gate.delta) for gate in gates]) > 1.1 else 128
    bias = 0.0 if mu is None else real_number("mu", mu, infinite=True)
    own: dict[str, Any]
    common: dict[str, Any]
    if isinstance(subject, Chain):
        if dephasing or staggered_field:
            raise ValueError("a Chain has its own dephasing and z rotations; give them to Chain")
        if start is not None and mu is not None:
            raise ValueError("give start or mu, not both")
        common = checked_common(count, chi, **others) | {"dephasing": 0.0, "staggered_field": 0.0}
        sites = subject.sites
        left = sites // 2 if cut is None else whole_number("cut", cut, 1, sites - 1)
        spins = _wall(bias, left, sites - left) if start is None else checked_start(start, sites)
        bias = bias if start is None else math.nan
        own = {"circuit": None, "chain": subject, "start": spins, "cut": left}
    else:
        if start is not None or cut is not None:
            raise ValueError("start and cut need a Chain, such as Chain(circuit, sites=20)")
        common = checked_for_circuit(
            count, chi, dephasing=dephasing, staggered_field=staggered_field, **others
        )
        own = {"circuit": subject, "chain": None, "start": np.empty(0), "cut": 0}
    settings = CountingSettings(
        mu=bias,
        horizon=count,
        distribution=flag("distribution", distribution),
        **_NOT_YET_CHOSEN,
        **checked_sampling(method, trajectories, seed, postselect),
        **own,
        **common,
    )
    return by_method(settings, settings.method)
