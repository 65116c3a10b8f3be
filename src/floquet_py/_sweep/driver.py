"""A sweep from its grid to its dataset."""

from __future__ import annotations

import json
import math
import os
import sys
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._base.checks import collecting_warnings, flag, warn, whole_number
from .._base.progress import progress_bar
from .._base.provenance import provenance
from .._base.resources import MAX_THREADS, available_memory, thread_count
from .._base.text import shorten
from .._engines.backends import seconds_until_julia_runs
from .._model.circuit import CIRCUIT_NAMES
from .._physics.rounded import is_even_grid, warn_if_any_rounded
from .._runs.files import SWEEP_FILE, load, save
from .assemble import assemble, per_point
from .cluster import as_executor, on_executor
from .execution import Finished, can_have_workers, in_process, on_local_cores
from .grid import Grid
from .jobs import Job, Point, is_ours, is_run, prepare
from .outcome import Outcome
from .point_names import function_name
from .store import Store

# Less work than this is done sooner than workers start.
_WORTH_A_POOL_SECONDS = 1.0
_WORTH_A_CHECKPOINT_SECONDS = 60.0


def run_sweep(
    function: Callable[..., Any],
    grid: Grid,
    executor: Any,
    workers: int | None,
    folder: str | os.PathLike[str] | None,
    progress: bool | None,
    dry_run: bool,
    trust_store: bool,
) -> xr.Dataset:
    if executor is not None and workers is not None:
        raise ValueError(
            "workers sets the number of local processes; leave it out with an executor"
        )
    executor = None if executor is None else as_executor(executor)
    workers = None if workers is None else whole_number("workers", workers, 1, MAX_THREADS)
    if flag("trust_store", trust_store) and folder is None:
        raise ValueError("trust_store is for a store; give store= too, or leave it out")
    store = None if folder is None else Store(folder, function, trust_store)
    jobs, outcomes = _prepare_all(function, grid)
    count = len(jobs) + len(outcomes)
    stored = {
        index: found
        for index, job in jobs.items()
        if store and (found := store.finished(job.stored_as))
    }
    if store:
        store.report_doubts()
    attributes: dict[str, Any] = {
        "function": function_name(function),
        "axes": json.dumps(list(grid.sizes)),
        "provenance": json.dumps(provenance()),
    }
    if dry_run:
        known = [jobs.get(index, Job({})) for index in range(count)]
        columns: dict[str, list[Any]] = {
            "seconds": _expected_seconds(known, workers),
            "memory": [job.memory for job in known],
            "stored": [index in stored for index in range(count)],
            "error": [outcomes[index].error if index in outcomes else "" for index in range(count)],
        }
        return per_point(grid, columns).assign_attrs(attributes)
    if store:
        attributes["reused"] = len(stored)
        if stored and progress is not False:
            print(f"{len(stored)} of {count} points reused from {store.folder}", file=sys.stderr)
    outcomes |= stored
    # Longest first, so that no worker is left alone with a long point at the end.
    missing = dict(
        sorted(
            ((i, job) for i, job in jobs.items() if i not in stored),
            key=lambda item: -_work(item[1]),
        )
    )
    with ExitStack() as stack:
        if store and missing:
            store.create()
            stack.callback(store.close)
        report = stack.enter_context(progress_bar(progress, sum(map(_work, missing.values()))))
        finished = stack.enter_context(
            closing(_execute(function, missing, executor, workers, store))
        )
        for index, outcome in finished:
            outcomes[index] = outcome
            if store:
                store.keep(jobs[index].stored_as, outcome)
            report(_work(jobs[index]), f"point {len(outcomes)}/{count}")
    ordered = [outcomes[index] for index in range(count)]
    dataset = assemble(grid, ordered).assign_attrs(attributes)
    if store:
        _save_in_store(dataset, store.folder)
    _report(grid, ordered)
    return dataset


def _expected_seconds(jobs: list[Job], workers: int | None) -> list[float]:
    """The expected time of each point, on the back end that it will choose."""
    points = len(jobs) / worker_count(workers, len(jobs), 0)
    start = seconds_until_julia_runs()
    on_julia = [job.seconds_on_julia + start / points for job in jobs]
    # A point that may not choose Julia has NaN there, and so keeps its own time.
    return [
        own if own < job.seconds else job.seconds for job, own in zip(jobs, on_julia, strict=True)
    ]


def _save_in_store(dataset: xr.Dataset, folder: Path) -> None:
    try:
        save(dataset, folder / SWEEP_FILE)
    except (OSError, ValueError) as failure:
        with suppress(OSError, ValueError):
            if load(folder).equals(dataset):
                return
        warn(f"the sweep could not be saved in {folder}: {failure}")


def _work(job: Job) -> float:
    return 1.0 if math.isnan(job.seconds) else job.seconds


def _prepare_all(
    function: Callable[..., Any], grid: Grid
) -> tuple[dict[int, Job], dict[int, Outcome]]:
    """The points that can run, and the failures of those that cannot. If none can, raise."""
    jobs = {}
    refusals = {}
    with collecting_warnings() as messages:
        for index, point in enumerate(grid):
            try:
                jobs[index] = prepare(function, point)
            except ValueError as refusal:
                refusals[index] = refusal
    if not jobs:
        raise refusals[0]
    if is_ours(function):
        _warn_of_angles(grid, list(jobs.values()), messages)
    return jobs, {index: Outcome.failure(refusal) for index, refusal in refusals.items()}


def _warn_of_angles(grid: Grid, jobs: list[Job], messages: list[str]) -> None:
    """Warn about rounded angles, judging the grid as a whole.

    Any fine grid passes near some simple fractions, so single points do not count.
    """
    if "eta" in grid.coordinates and "eta" not in grid.fixed:
        angles = [getattr(next(iter(job.arguments.values())), "eta", 0.0) for job in jobs]
        warn_if_any_rounded(np.array([angle.real for angle in angles if not angle.imag]))
        return
    axes = [grid.coordinates[name][1] for name in CIRCUIT_NAMES[3:] if name in grid.axes]
    distinct = list(dict.fromkeys(messages))
    # In a scan, a few points lie close to a fraction by chance, and need no warning. If most points
    # do, the user typed rounded fractions.
    scan = any(axis.dtype.kind in "iuf" and is_even_grid(axis) for axis in axes) or len(jobs) > 100
    if scan and len(messages) < 0.7 * len(jobs):
        distinct = [message for message in distinct if "degrees" in message]
    if distinct:
        more = f" The same goes for {len(distinct) - 1} more." if len(distinct) > 1 else ""
        warn(distinct[0] + more)


def worker_count(workers: int | None, points: int, memory: float) -> int:
    if workers is None:
        fitting = int(available_memory() // memory) if memory > 0 else MAX_THREADS
        workers = min(thread_count(None), fitting)
    return max(1, min(workers, points))


def _execute(
    function: Callable[..., Any],
    jobs: dict[int, Job],
    executor: Any,
    workers: int | None,
    store: Store | None,
) -> Finished:
    points: dict[int, Point] = {index: job.arguments for index, job in jobs.items()}
    if executor is not None:
        return on_executor(executor, function, points)
    if store and is_run(function):
        for index, job in jobs.items():
            if job.seconds > _WORTH_A_CHECKPOINT_SECONDS:
                points[index] = {**job.arguments, "checkpoint": store.checkpoint(job.stored_as)}
    count = worker_count(workers, len(jobs), max((job.memory for job in jobs.values()), default=0))
    count = count if can_have_workers() else 1
    threads = max(1, thread_count(None) // count)
    if count == 1 or sum(job.seconds for job in jobs.values()) < _WORTH_A_POOL_SECONDS:
        return in_process(function, points, threads)
    return on_local_cores(function, points, count, threads)


def _report(grid: Grid, outcomes: list[Outcome]) -> None:
    for variable, verb in (("error", "failed"), ("warning", "gave warnings")):
        hits = [
            (point, text)
            for point, o in zip(grid, outcomes, strict=True)
            if (text := getattr(o, variable))
        ]
        if hits:
            point, text = hits[0]
            where = ", ".join(
                f"{name}={shorten(str(value))}"
                for name, value in point.items()
                if name not in grid.fixed
            )
            warn(
                f"{len(hits)} of {len(outcomes)} points {verb}; see the variable `{variable}`. "
                f"The first ({where}): {text}"
            )
