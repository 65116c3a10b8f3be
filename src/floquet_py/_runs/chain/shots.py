"""`simulate_shots`."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import closing

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..._base.blas import serial_blas
from ..._base.checks import whole_number
from ..._base.progress import progress_bar
from ..._base.resources import available_memory, thread_count
from ..._base.text import brief, format_bytes
from ..._engines.backends import requested_backend
from ..._engines.choice import start_team
from ..._engines.interface import EngineSpec, Team
from ..._engines.sector.trajectory_engine import TrajectorySpec
from ..._model.chain import Chain
from ..._model.starts import checked_start
from ..costs import check_memory
from ..device.job import Job
from ..device.methods import able_methods
from ..device.methods.trajectories import sampled_weight
from ..device.observables import Shots
from ..device.settings import DeviceSettings, checked_method
from ..settings import checked_common
from .kind import CHAIN

MAX_SHOTS = 10**8

Bits = NDArray[np.uint8]
Show = Callable[[float, str], None]


def _by_trajectories(team: Team, job: Job, spec: TrajectorySpec, show: Show) -> tuple[Bits, Bits]:
    handle = team.start(spec, None)
    before, after = np.empty((2, job.trajectories, job.chain.sites), np.uint8)
    for first in range(0, job.trajectories, spec.batch):
        ((report,),) = team.advance([handle], 1)
        rows = slice(first, first + spec.batch)
        before[rows] = report["prepared"]
        after[rows] = report["found"]
        show(spec.batch, "shots")
    return before, after


def _by_density(
    team: Team, job: Job, spec: EngineSpec, show: Show, random: np.random.Generator
) -> tuple[Bits, Bits]:
    handle = team.start(spec, None)
    for _ in range(job.steps):
        ((report,),) = team.advance([handle], 1)
        show(job.trajectories / job.steps, "shots")
    chances = report["populations"].clip(min=0)
    strings = random.choice(len(chances), job.trajectories, p=chances / chances.sum())
    after = strings[:, None] >> np.arange(job.chain.sites)[::-1] & 1
    return np.tile(job.start < 0, (len(after), 1)).astype(np.uint8), after.astype(np.uint8)


def _faster_method(job: Job, wanted: str) -> str:
    """The name of the cheaper method for drawing shots. Both give exact shots."""
    *others, last = (method.plan(job) for method in able_methods([job], wanted))
    # Without noise, one trajectory gives a whole batch of shots, and nothing beats that.
    rivals = [plan for plan in others if job.chain._noise.names and not plan.expected_error]
    return min([last, *rivals], key=lambda plan: plan.cost).method


def simulate_shots(
    chain: Chain,
    *,
    start: str | ArrayLike,
    steps: int,
    shots: int,
    seed: int = 0,
    method: str = "auto",
    backend: str = "auto",
    threads: int | None = None,
    progress: bool | None = None,
) -> tuple[NDArray[np.int8], NDArray[np.int8]]:
    """Independent shots as the device would give them, with all of its noise and readout errors.

    It reaches 26 half-filled sites, or any length with few ones.

    Args:
        chain: The device.
        start: A bitstring from site 1, or each site's ⟨σᶻ⟩, from which each shot draws its bits.
        steps: The number of steps.
        shots: How many.
        seed: Fixes the shots on one back end.
        method: `"trajectories"`, one for each shot, or from a bitstring `"exact density matrix"`.
            Both are exact, and by default it is the faster.
        backend: `"auto"`, `"numpy"` or `"julia"`.
        threads: By default, the cores that the process is allowed.
        progress: Whether to show a bar. By default, only on a terminal or in a notebook.

    Returns:
        `(before, after)`, each `(shots, sites)` of 0 and 1: the prepared bits, and those that are
        read after the last step.

    Examples:
        >>> from floquet_py import Circuit
        >>> swaps = Chain(Circuit.from_fsim("pi/2", 0), sites=4)
        >>> simulate_shots(swaps, start="1000", steps=1, shots=2)[1].tolist()
        [[0, 0, 1, 0], [0, 0, 1, 0]]
    """
    if not isinstance(chain, Chain):
        raise ValueError(
            f"chain must be a Chain, such as Chain(gate, sites=20), not {brief(chain)}"
        )
    count = whole_number("shots", shots, 1, MAX_SHOTS)
    wanted, options = checked_method(Shots, method, seed=seed)
    options |= checked_common(steps, chi=2) | {"trajectories": count}
    spins = checked_start(start, chain.sites)
    job = Job(chain=chain, start=spins, observable=Shots(), **options)
    settings = DeviceSettings.of([job], _faster_method(job, wanted), {"observables": ()})
    plan = settings.plan
    cores = thread_count(threads)
    backend = requested_backend(backend)
    check_memory(CHAIN, settings, cores, backend)
    if (needed := 24 * count * chain.sites) > available_memory():
        raise ValueError(f"{count} shots need about {format_bytes(needed)} of memory; take fewer")
    saving = plan.seconds(job.chi, "numpy", cores) - plan.seconds(job.chi, "julia", cores)
    if plan.sampling:
        # The shots of a batch that have no event share one trajectory.
        saving *= max(sampled_weight(job), 1 / plan.sampling.batch)
    (spec,) = CHAIN.specs(settings)
    random = np.random.default_rng(job.seed)
    with (
        closing(start_team(backend, cores, saving, plan.engine)) as team,
        serial_blas(),
        progress_bar(progress, count) as show,
    ):
        if isinstance(spec, TrajectorySpec):
            before, after = _by_trajectories(team, job, spec, show)
        else:
            before, after = _by_density(team, job, spec, show, random)
    wrong = random.random(after.shape) < np.where(after, *chain.readout.T[::-1])
    return before.astype(np.int8), (after ^ wrong).astype(np.int8)
