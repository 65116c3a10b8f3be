"""The checked parameters of a counting run."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.checks import flag, real_number, whole_number
from ..._base.types import FloatArray
from ..._model.chain import Chain
from ..._model.circuit import Circuit, ideal_gate
from ..._model.starts import checked_start
from ..._physics.gates import layer_gates
from ..device.methods import AUTO, OPERATORS
from ..device.observables import Counts
from ..device.settings import DeviceSettings, checked_sampling
from ..settings import checked_common, checked_for_circuit

MAX_COUNTING_STEPS = 2000


@dataclass(frozen=True, kw_only=True)
class CountingSettings(DeviceSettings):
    """Its chain may be only what the cut can feel of the one given, or of an endless wall."""

    observable: Counts
    given: dict[str, Any]  # the subject, by the names that the result has

    @property
    def all_noise(self) -> bool:
        """Whether all of the chain counts, and not only the cut's light cone."""
        return self.chain.ring or self.chain._noise.changes_ones

    @cached_property
    def stencil(self) -> dict[str, Any]:
        return self.observable.stencil(self)

    def recorded(self) -> dict[str, Any]:
        own = {"horizon": self.steps, "distribution": self.observable.distribution}
        own["all_noise"] = self.all_noise
        return super().recorded() | self.given | self.stencil | own


def _wall(mu: float, left: int, right: int) -> FloatArray:
    return np.repeat([math.tanh(mu / 2), -math.tanh(mu / 2)], [left, right])


def _felt(whole: CountingSettings) -> CountingSettings:
    """The sites in the cut's light cone, of a chain whose noise keeps the number of ones."""
    chain, cut = whole.chain, whole.observable.cut
    low, high = max(cut - 2 * whole.steps, 0), min(cut + 2 * whole.steps, chain.sites)
    own: dict[str, Any] = {"chain": chain._stretch(low, high - low), "start": whole.start[low:high]}
    return replace(whole, observable=replace(whole.observable, cut=cut - low), **own)


def _wall_chain(circuit: Circuit, half: int, dephasing: float, staggered_field: float) -> Chain:
    """Both light cones span as many sites on each side as there are steps."""
    layers = Chain(layer_gates([ideal_gate(circuit)] * 2, staggered_field)).gates
    offset = half % 2  # the central gate is in the second layer
    gates = [layers[(n + offset) % 2] for n in range(2 * half - 1)]
    return Chain(gates, offset=offset, dephasing=dephasing)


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
    options = checked_sampling(Counts, method, trajectories, seed, postselect)
    whole = flag("distribution", distribution)
    if isinstance(subject, Chain):
        if dephasing or staggered_field:
            raise ValueError("a Chain has its own dephasing and z rotations; give them to Chain")
        if start is not None and mu is not None:
            raise ValueError("give start or mu, not both")
        sites = subject.sites
        left = sites // 2 if cut is None else whole_number("cut", cut, 1, sites - 1)
        spins = _wall(bias, left, sites - left) if start is None else checked_start(start, sites)
        given: dict[str, Any] = {
            "circuit": None,
            "cut": left,
            "mu": bias if start is None else math.nan,
        }
        given |= {"chain": subject, "start": spins, "dephasing": 0.0, "staggered_field": 0.0}
        options |= checked_common(count, chi, **others) | {"chain": subject, "start": spins}
        job = CountingSettings(observable=Counts(left, whole), given=given, **options)
        return (job if job.all_noise else _felt(job)).by_method(job.wanted)
    if start is not None or cut is not None:
        raise ValueError("start and cut need a Chain, such as Chain(circuit, sites=20)")
    options |= checked_for_circuit(
        count, chi, dephasing=dephasing, staggered_field=staggered_field, **others
    )
    noise = {name: options.pop(name) for name in ("dephasing", "staggered_field")}
    wall = None
    if abs(polarization := math.tanh(bias / 2)) < 1 or noise["dephasing"]:
        if options["wanted"] not in (AUTO, OPERATORS):
            raise ValueError(
                f"method {options['wanted']!r} needs a Chain, such as Chain(circuit, sites=12)"
            )
        wall = {"gate": ideal_gate(subject), "polarization": polarization, **noise}
    return CountingSettings(
        chain=_wall_chain(subject, count, **noise),
        start=_wall(bias, count, count),
        observable=Counts(count, whole, wall),
        given={"circuit": subject, "chain": None, "start": np.empty(0), "cut": 0, "mu": bias}
        | noise,
        **options,
    ).by_method(options["wanted"])
