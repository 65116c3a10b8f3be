"""Handing points to local workers, and taking their outcomes as they finish."""

from __future__ import annotations

import multiprocessing
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Future,
    wait,
)
from contextlib import contextmanager, suppress
from typing import Any

from .._base.checks import warn
from .._base.child import blas_limits, can_start_python
from .._base.resources import allow_open_files
from .._base.text import shorten
from .jobs import Point
from .outcome import Outcome, evaluate

Finished = Generator[tuple[int, Outcome], None, None]

# A worker that has not answered by then is stuck in its start-up.
_START_SECONDS = 120.0
_SAFE_PATH = "PYTHONSAFEPATH"
# loky would take an embedded Julia for a leak, and start the worker and its Julia anew.
_NEVER_RESTART = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}
# A pool has 7 descriptors and 7 semaphores. macOS counts both, and at first allows 256.
_FILES_A_POOL = 16
_FILES_BESIDES = 256


def in_process(function: Callable[..., Any], points: dict[int, Point], threads: int) -> Finished:
    for index, arguments in points.items():
        yield index, evaluate(function, arguments, threads, len(points))


def outcome_of(future: Future[Outcome]) -> Outcome:
    try:
        return future.result()
    except (Exception, CancelledError) as cause:
        return Outcome.failure(cause)


def _begin_work(parent: int, safe_path: str) -> None:
    import psutil

    os.environ[_SAFE_PATH] = safe_path

    def watch() -> None:
        # On Windows `os.getppid` never changes, and in a virtual environment names a launcher.
        with suppress(psutil.NoSuchProcess):
            watched = psutil.Process(parent)
            while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _ignoring_this_folder() -> Iterator[str]:
    """Keep the current folder off the import path of children started in the block.

    Otherwise a user's `random.py` would shadow Python's own. Yields the earlier setting.
    """
    before = os.environ.get(_SAFE_PATH, "")
    os.environ[_SAFE_PATH] = "1"
    try:
        yield before
    finally:
        if before:
            os.environ[_SAFE_PATH] = before
        else:
            os.environ.pop(_SAFE_PATH, None)


def _started_pools(count: int, threads: int) -> list[Any]:
    """Start `count` workers, and return those that answer.

    Each worker is a pool of its own, so that a crash loses only the point that it was running.
    """
    # loky sends functions by value, so a notebook's work, and a script needs no main guard.
    from loky import ProcessPoolExecutor

    pools: list[Any] = []
    answers = []
    working = []
    cause = None
    settings = blas_limits(threads) | _NEVER_RESTART
    try:
        with _ignoring_this_folder() as before:
            for _ in range(count):
                start = {"initializer": _begin_work, "initargs": (os.getpid(), before)}
                pools.append(ProcessPoolExecutor(1, env=settings, **start))
                answers.append(pools[-1].submit(os.getpid))
    except Exception as failure:
        cause = failure
    try:
        wait(answers, _START_SECONDS)
        for pool, answer in zip(pools, answers, strict=False):
            if not answer.done() or answer.exception():
                cause = answer.exception() if answer.done() else TimeoutError("it hangs")
            else:
                working.append(pool)
    finally:
        for pool in pools:
            if pool not in working:
                pool.shutdown(wait=False, kill_workers=True)
    if cause:
        warn(f"a worker did not start, so the sweep goes on without it: {shorten(str(cause), 200)}")
    return working


def can_have_workers() -> bool:
    """Whether this process may start workers. One of `multiprocessing.Pool` may not."""
    return can_start_python() and not multiprocessing.current_process().daemon


def on_local_cores(
    function: Callable[..., Any], points: dict[int, Point], workers: int, threads: int
) -> Finished:
    allow_open_files(_FILES_BESIDES + _FILES_A_POOL * workers)
    pools = _started_pools(workers, threads)
    waiting = deque(points)
    running: dict[Future[Outcome], tuple[int, int]] = {}

    def start_next(slot: int) -> None:
        if not waiting:
            return
        task = (evaluate, function, points[waiting[0]], threads, len(points) // workers)
        try:
            future = pools[slot].submit(*task)
        except BrokenExecutor:
            pools[slot].shutdown()
            if not (replacement := _started_pools(1, threads)):
                return
            pools[slot] = replacement[0]
            future = pools[slot].submit(*task)
        running[future] = (slot, waiting.popleft())

    try:
        for slot in range(len(pools)):
            start_next(slot)
        while running:
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                slot, index = running.pop(future)
                start_next(slot)
                yield index, outcome_of(future)
    finally:
        for pool in pools:
            pool.shutdown(wait=bool(running), kill_workers=bool(running))
    yield from in_process(function, {index: points[index] for index in waiting}, threads * workers)
