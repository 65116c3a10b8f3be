"""The checked parameters of a counting run."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..._base.checks import flag, real_number, whole_number
from ..._base.types import FloatArray
from ..._model.chain import Chain
from ..._model.circuit import Circuit, ideal_gate
from ..._model.starts import checked_start
from ..._model.whole_circuit import whole_circuit_of
from ..._physics.gates import layer_gates
from ..device.job import Job
from ..device.methods import AUTO
from ..device.methods.density_matrix import DensityMatrix
from ..device.observables import Counts
from ..device.settings import DeviceSettings, checked_method
from ..device.stencil import stencil_for
from ..settings import checked_common, checked_for_circuit

MAX_COUNTING_STEPS = 2000


def _wall(mu: float, left: int, right: int) -> FloatArray:
    return np.repeat([math.tanh(mu / 2), -math.tanh(mu / 2)], [left, right])


def _has_all_noise(chain: Chain) -> bool:
    """Whether M depends on all of the chain, and not only on the cut's light cone."""
    return chain.ring or chain._noise.changes_ones


def _settings(
    chain: Chain,
    start: FloatArray,
    counts: Counts,
    wanted: str,
    options: dict[str, Any],
    described: dict[str, Any],
) -> DeviceSettings:
    job = Job(chain=chain, start=start, observable=counts, **options)
    derived = {
        "horizon": job.steps,  # a longer run needs gates that this one leaves out
        "distribution": counts.distribution,
        "all_noise": _has_all_noise(chain),
        **stencil_for(job, counts)._asdict(),
    }
    return DeviceSettings.of([job], wanted, described | derived)


def _wall_chain(circuit: Circuit, half: int, dephasing: float, staggered_field: float) -> Chain:
    """The finite chain that stands for an endless wall, with `half` sites on each side."""
    layers = Chain(layer_gates([ideal_gate(circuit)] * 2, staggered_field)).gates
    offset = half % 2  # the central gate is in the second layer
    gates = [layers[(n + offset) % 2] for n in range(2 * half - 1)]
    return Chain(gates, offset=offset, dephasing=dephasing)


def checked_counting(
    subject: Any,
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
    processor: object = None,
    **others: Any,
) -> DeviceSettings:
    if read := whole_circuit_of(subject, processor, start=start, steps=steps, mu=mu):
        subject = read.chain
        start = read.bitstring()
        steps = 1
    count = whole_number("steps", steps, 1, MAX_COUNTING_STEPS)
    if chi is None:
        gates = subject._present_gates if isinstance(subject, Chain) else [subject]
        chi = 256 if np.median([abs(gate.delta) for gate in gates]) > 1.1 else 128
    bias = 0.0 if mu is None else real_number("mu", mu, infinite=True)
    wanted, options = checked_method(Counts, method, trajectories, seed, postselect)
    whole = flag("distribution", distribution)
    if isinstance(subject, Chain):
        if dephasing or staggered_field:
            raise ValueError("a Chain has its own dephasing and z rotations; give them to Chain")
        if start is not None and mu is not None:
            raise ValueError("give start or mu, not both")
        sites = subject.sites
        left = sites // 2 if cut is None else whole_number("cut", cut, 1, sites - 1)
        spins = _wall(bias, left, sites - left) if start is None else checked_start(start, sites)
        described: dict[str, Any] = {
            "circuit": None,
            "chain": subject,
            "start": spins,
            "cut": left,
            "mu": bias if start is None else math.nan,
            "dephasing": 0.0,
            "staggered_field": 0.0,
        }
        options |= checked_common(count, chi, **others)
        if _has_all_noise(subject):
            return _settings(subject, spins, Counts(left, whole), wanted, options, described)
        depth = count * subject.layers_per_step
        low = max(left - depth, 0)
        high = min(left + depth, sites)
        cone = subject._stretch(low, high - low)
        counts = Counts(left - low, whole)
        return _settings(cone, spins[low:high], counts, wanted, options, described)
    if start is not None or cut is not None:
        raise ValueError("start and cut need a Chain, such as Chain(circuit, sites=20)")
    options |= checked_for_circuit(
        count, chi, dephasing=dephasing, staggered_field=staggered_field, **others
    )
    noise = {name: options.pop(name) for name in ("dephasing", "staggered_field")}
    wall = None
    polarization = math.tanh(bias / 2)
    if abs(polarization) < 1 or noise["dephasing"]:
        if wanted not in (AUTO, DensityMatrix.name):
            raise ValueError(f"method {wanted!r} needs a Chain, such as Chain(circuit, sites=12)")
        wall = {"gate": ideal_gate(subject), "polarization": polarization, **noise}
    described = {"circuit": subject, "chain": None, "start": np.empty(0), "cut": 0, "mu": bias}
    chain = _wall_chain(subject, count, **noise)
    counts = Counts(count, whole, wall)
    return _settings(chain, _wall(bias, count, count), counts, wanted, options, described | noise)
