"""The methods for a chain: their limits, their costs, and the order in which `auto` prefers them.

The order follows from the job alone, so that it is the same on every machine and back end.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._engines.chain.operator_engine import CountingChainSpec, OperatorChainSpec
from ..._engines.chain.pure_engine import PureChainSpec
from ..._engines.choice import choose_engine, lacking
from ..._engines.interface import ChainSpec
from ..._engines.sector.density_engine import DensitySpec
from ..._engines.sector.pure_engine import SectorSpec
from ..._engines.sector.trajectory_engine import TrajectorySpec
from ..costs import bond_seconds
from .selection import expected_flips

if TYPE_CHECKING:
    from ..chain.settings import ChainSettings

VECTOR, DENSITY, SAMPLED = SectorSpec.method, DensitySpec.method, TrajectorySpec.method
PURE, MIXED = PureChainSpec.method, OperatorChainSpec.method
METHODS = (VECTOR, DENSITY, SAMPLED, PURE, MIXED)
EXACT = (VECTOR, DENSITY)

# The sector's size times the sites, which is the work of a step: 26 sites at half filling.
MAX_SECTOR_WORK = 3 * 10**8
MAX_DENSITY_SITES, AUTO_DENSITY_SITES = 14, 13
AFFORDABLE_SECONDS = 60.0
# Trajectories aim under the error that is promised, since a few entries miss their bars.
DEFAULT_ERROR, DEFAULT_AIM = 0.02, 0.014
FEWEST_BATCHES = 16
# One trajectory's scatter in its worst entry, if it has an event, and if its start is drawn.
_SCATTER, _SCATTER_OF_MIXED = 0.2, 0.55
# A density matrix at the default χ is as good as trajectories once a site dephases this fast.
_STRONG_NOISE = 0.02
# A pure MPS beats a density matrix up to so many walls in a light cone, or above this |Δ|.
_FEW_WALLS, _CLEARLY_GAPPED = 8, 1.1


def sector_size(job: ChainSettings, method: str) -> int:
    """Of the state vector, or the largest that a trajectory is likely to have."""
    sites, least, most = job.chain.sites, int((job.start == -1).sum()), int((job.start < 1).sum())
    if method == SAMPLED:
        chain, layers = job.chain, 2 * job.steps
        gains, losses = (
            layers * (r.sum() + chain.gate_error.sum() / 2)
            for r in (chain.excitation, chain.relaxation)
        )
        drawn = float(((1 - job.start) / 2).sum())
        gains, losses = gains + drawn - least, losses + most - drawn
        least, most = (
            most - math.ceil(losses + 3 * losses**0.5),
            least + math.ceil(gains + 3 * gains**0.5),
        )
    return math.comb(sites, min(max(sites // 2, least), most))


def past_limit(job: ChainSettings, method: str) -> str | None:
    if method == DENSITY and job.chain.sites > MAX_DENSITY_SITES:
        return f"more than {MAX_DENSITY_SITES} sites"
    if method in (VECTOR, SAMPLED) and sector_size(job, method) * job.chain.sites > MAX_SECTOR_WORK:
        return "more strings than 26 half-filled sites have"
    return None


def expected_trajectories(job: ChainSettings) -> int:
    scatter = _SCATTER * job.chance_of_event if job.is_bitstring else _SCATTER_OF_MIXED
    loss = math.exp(min(expected_flips(job.chain, job.steps) / 4, 3)) if job.postselect else 1
    needed = min(2 * scatter / (job.tolerance or DEFAULT_AIM), 1e9) ** 2 * loss
    return job.trajectories or max(math.ceil(needed), FEWEST_BATCHES * job.batch)


def _effective_chi(job: ChainSettings, method: str) -> int:
    growth = 4 if method == MIXED else 2
    return int(min(job.chi, growth ** min(job.chain.sites // 2, 2 * job.steps, 20)))


def seconds(job: ChainSettings, method: str, backend: str, threads: int) -> float:
    """Of one χ, to a factor of two."""
    sites, on_numpy = job.chain.sites, backend in ("numpy", "auto")
    bonds, speed_up = job.steps * (sites - 1), math.pow(threads, 0.7)
    if method == VECTOR:
        return bonds * sector_size(job, method) * (4e-9 if on_numpy else 1e-9) / speed_up
    if method == DENSITY:
        a_step = 1e-3 + math.comb(2 * sites, sites) * (50e-9 if on_numpy else 25e-9)
        return job.densities * job.steps * a_step / speed_up
    if method == SAMPLED:
        work = sector_size(job, method) * sites
        a_step = 4e-4 + 1.5e-9 * work if on_numpy else 1e-5 + 0.35e-9 * work
        return expected_trajectories(job) * job.steps * a_step / speed_up
    if method == PURE:
        return bonds * (1e-4 + 4e-3 * math.pow(_effective_chi(job, method) / 128, 2.5)) / speed_up
    return bonds * bond_seconds(_effective_chi(job, method), False, backend, threads)


def state_bytes(job: ChainSettings, threads: int) -> int:
    sites = job.chain.sites
    if job.method == DENSITY:
        return 16 * math.comb(2 * sites, sites) * (job.densities + 3)
    if job.method in (VECTOR, SAMPLED):
        return (
            sector_size(job, job.method)
            * (64 + sites // 2)
            * (threads if job.method == SAMPLED else 1)
        )
    site = 16 * _effective_chi(job, job.method) ** 2
    return (2 * site + 30_000) * sites + threads * max(30 * site, 40_000_000)


def is_affordable(job: ChainSettings, method: str) -> bool:
    """In about a minute, on two cores with Julia."""
    if past_limit(job, method) or (method == DENSITY and job.chain.sites > AUTO_DENSITY_SITES):
        return False
    rival = seconds(job, MIXED, "julia", 2) if method == DENSITY else 0
    return method == VECTOR or seconds(job, method, "julia", 2) <= max(AFFORDABLE_SECONDS, rival)


def _suits_trajectories(job: ChainSettings) -> bool:
    """A nearly pure state under weak noise is where a density matrix converges slowest."""
    chain = job.chain
    decay = (2 * chain.dephasing + (chain.relaxation + chain.excitation) / 2).mean()
    weak = decay + chain.gate_error.mean() < 2 * _STRONG_NOISE
    hardly_any = job.is_bitstring and job.chance_of_event < DEFAULT_ERROR
    return hardly_any or bool(weak and job.steps > 3 and np.mean(job.start**2) > 0.8)


def _suits_a_pure_mps(job: ChainSettings) -> bool:
    """Its entanglement grows fast, unless few walls are near each other or a gap pins them."""
    walls = np.convolve(np.diff(job.start) != 0, np.ones(min(2 * job.steps, job.chain.sites)))
    is_gapped = np.median([abs(gate.delta) for gate in job.chain.gates]) > _CLEARLY_GAPPED
    is_short = job.steps <= math.log2(job.chi)
    return bool(job.cut or is_short or is_gapped or walls.max() <= _FEW_WALLS)


def _preferred(job: ChainSettings) -> list[type[ChainSpec]]:
    operators = CountingChainSpec if job.cut else OperatorChainSpec
    first: list[type[ChainSpec]] = [SectorSpec, DensitySpec]
    if job.chain._noise.names and _suits_trajectories(job):
        first.append(TrajectorySpec)
    order = [engine for engine in first if is_affordable(job, engine.method)]
    order += [PureChainSpec, operators] if _suits_a_pure_mps(job) else [operators, PureChainSpec]
    # A job that no other method can serve takes these whatever they cost, the cheaper first.
    last = [e for e in (DensitySpec, TrajectorySpec) if not past_limit(job, e.method)]
    order += sorted(last, key=lambda engine: seconds(job, engine.method, "julia", 2))
    return list(dict.fromkeys(order))


def choose_method(job: ChainSettings, wanted: str) -> str:
    engines: list[type[ChainSpec]] = [SectorSpec, DensitySpec, TrajectorySpec, PureChainSpec]
    engines.append(CountingChainSpec if job.cut else OperatorChainSpec)
    obstacles = {
        engine.method: [
            *lacking(engine.support, job.needs),
            *filter(None, [past_limit(job, engine.method)]),
        ]
        for engine in engines
    }
    able = [repr(method) for method, found in obstacles.items() if not found]
    if not able:
        reasons = (f"{method!r} cannot have {found[0]}" for method, found in obstacles.items())
        raise ValueError(f"no method can serve this run: {'; '.join(reasons)}")
    if wanted == "auto":
        return choose_engine(_preferred(job), job.needs).method
    if obstacles[wanted]:
        missing = " or ".join(obstacles[wanted])
        raise ValueError(f"method {wanted!r} cannot have {missing}; use {' or '.join(able)}")
    return wanted
