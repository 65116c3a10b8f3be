"""The checked parameters of a counting run, and the engines that they call for."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._base.checks import flag, real_number, whole_number
from ..._base.types import ComplexArray, FloatArray
from ..._engines.chain.operator_engine import CountingChainSpec
from ..._engines.interface import EngineSpec
from ..._engines.tuning import TUNING
from ..._engines.wall.counting_engine import CountingWallSpec
from ..._model.chain import Chain, checked_start
from ..._model.circuit import Circuit, ideal_gate
from ..._model.gates import layer_gates
from ..._uncertainty.counts import circle_fields, fourier_fields
from ..chain.result import MIXED
from ..chain.settings import ChainSettings, chain_weights, checked_chain
from ..settings import Settings, checked_common, checked_for_circuit

MAX_COUNTING_STEPS = 2000


@dataclass(frozen=True, kw_only=True)
class CountingSettings(Settings):
    circuit: Circuit | None
    chain: Chain | None
    start: FloatArray  # empty for a circuit
    mu: float  # NaN if the start was given
    cut: int  # 0 for a circuit
    dephasing: float
    staggered_field: float
    method: str
    horizon: int
    reach: int  # the largest |N|
    radius: float
    period: int  # of the Fourier transform; 0 if there is no distribution
    # What the cut can feel of a chain, or of a circuit's pure state, and the cut's place in that.
    part: tuple[ChainSettings, int] | None

    @property
    def fields(self) -> ComplexArray:
        return np.append(circle_fields(self.radius), fourier_fields(self.period))

    def specs(self) -> list[EngineSpec]:
        options: dict[str, Any] = {"reweight": self.reweight, "damping": self._weights[1]}
        options |= {"chi": self.chi, "horizon": self.horizon, "observables": ("factor",)}
        if self.part:
            spec = replace(self.part[0].spec(), cut=self.part[1], chi=self.chi)
            if self.method != MIXED:
                return [replace(spec, observables=("ups_beyond_cut",))]
            return [
                CountingChainSpec(field=s, **vars(spec) | options) for s in self.fields.tolist()
            ]
        assert self.circuit
        options |= {name: getattr(self, name) for name in ("dephasing", "staggered_field")}
        options |= {"gate": ideal_gate(self.circuit), "polarization": math.tanh(self.mu / 2)}
        return [CountingWallSpec(field=s, **options) for s in self.fields.tolist()]

    @property
    def _weights(self) -> tuple[float, float]:
        """The field has its own amplitude, so even in equilibrium strings are weighed down."""
        reweight, damping = chain_weights(
            self.part[0].start if self.part else np.tanh([self.mu / 2])
        )
        return min(reweight, TUNING["counting_reweight"]), damping


def _wall(mu: float, left: int, right: int) -> FloatArray:
    return np.repeat([math.tanh(mu / 2), -math.tanh(mu / 2)], [left, right])


def _felt(chain: Chain, start: FloatArray, cut: int, steps: int) -> tuple[ChainSettings, int]:
    """The sites in the cut's light cone, with the one kind of noise that keeps the spin."""
    low, high = max(cut - 2 * steps, 0), min(cut + 2 * steps, chain.sites)
    gates, offset = chain.gates[low : high - 1], (chain.offset + low) % 2
    part = Chain(gates, offset=offset, dephasing=chain.dephasing[low:high])
    return checked_chain(part, start=start[low:high], steps=steps), cut - low


def _pure_wall(circuit: Circuit, mu: float, field: float, steps: int) -> tuple[ChainSettings, int]:
    """Both light cones span as many sites on each side as there are steps."""
    layers, half = layer_gates([ideal_gate(circuit)] * 2, field), steps
    offset = half % 2  # the central gate is in the second layer
    chain = Chain([layers[(n + offset) % 2] for n in range(2 * half - 1)], offset=offset)
    return checked_chain(chain, start=_wall(mu, half, half), steps=steps), half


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
    **others: Any,
) -> CountingSettings:
    count = whole_number("steps", steps, 1, MAX_COUNTING_STEPS)
    if chi is None:
        gates = subject.gates if isinstance(subject, Chain) else [subject]
        chi = 256 if np.median([abs(gate.delta) for gate in gates]) > 1.1 else 128
    bias = 0.0 if mu is None else real_number("mu", mu, infinite=True)
    own: dict[str, Any]
    common: dict[str, Any]
    part: tuple[ChainSettings, int] | None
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
        part, reach = _felt(subject, spins, left, count), min(count, left, sites - left)
        gate = subject.gates[left - 1].gate
    else:
        if start is not None or cut is not None:
            raise ValueError("start and cut need a Chain, such as Chain(circuit, sites=20)")
        common = checked_for_circuit(
            count, chi, dephasing=dephasing, staggered_field=staggered_field, **others
        )
        own = {"circuit": subject, "chain": None, "start": np.empty(0), "cut": 0}
        pure = abs(math.tanh(bias / 2)) == 1 and not common["dephasing"]
        part = _pure_wall(subject, bias, common["staggered_field"], count) if pure else None
        reach, gate = count, subject.gate
    radius, period = _stencil(abs(gate[1, 2]), count, reach)
    settings = CountingSettings(
        mu=bias,
        method=part[0].method if part else MIXED,
        horizon=count,
        reach=reach,
        radius=radius,
        period=period * flag("distribution", distribution),
        part=part,
        reweight=1.0,
        **own,
        **common,
    )
    return (
        replace(settings, reweight=settings._weights[0]) if settings.method == MIXED else settings
    )
