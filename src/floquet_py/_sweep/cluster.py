"""Points on a user's executor, or on a Dask cluster."""

from __future__ import annotations

import ctypes
import threading
import uuid
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import Any

from .._base.text import brief
from .execution import Finished, outcome_of
from .jobs import Point
from .outcome import Outcome, evaluate

# In a worker: the threads at work on each sweep, or `None` once that sweep has been stopped.
_working: dict[str, set[int] | None] = {}
_lock = threading.Lock()


class _Stopped(BaseException):
    """Raised inside a point whose sweep has been interrupted."""


class _Shared:
    """What all points have in common. A class of its own, so that Dask does not look inside."""

    def __init__(self, function: Callable[..., Any], fixed: Point) -> None:
        self.function = function
        self.fixed = fixed
        self.sweep = uuid.uuid4().hex

    def itself(self) -> _Shared:
        return self


def _stop(sweep: str) -> None:
    with _lock:
        for thread in _working.get(sweep) or ():
            ctypes.pythonapi.PyThreadState_SetAsyncExc(
                ctypes.c_ulong(thread), ctypes.py_object(_Stopped)
            )
        _working[sweep] = None


def _run_point(shared: _Shared, own: Point) -> Outcome:
    thread = threading.get_ident()
    try:
        try:
            with _lock:
                if (threads := _working.setdefault(shared.sweep, set())) is None:
                    raise _Stopped
                threads.add(thread)
            return evaluate(shared.function, shared.fixed | own, 1)
        finally:
            with _lock:
                (_working.get(shared.sweep) or set()).discard(thread)
    except _Stopped as cause:
        return Outcome.failure(cause)


def as_executor(executor: Any) -> Any:
    if hasattr(executor, "get_executor"):
        return executor.get_executor(pure=False)  # a Dask client
    if not hasattr(executor, "submit"):
        raise ValueError(
            "executor must be a concurrent.futures.Executor or a Dask Client, "
            f"not {brief(executor)}"
        )
    return executor


def on_executor(executor: Any, function: Callable[..., Any], points: dict[int, Point]) -> Finished:
    if not points:
        return
    first = next(iter(points.values()))
    fixed = {k: v for k, v in first.items() if all(p.get(k, points) is v for p in points.values())}
    shared = _Shared(function, fixed)
    dask = executor._client if type(executor).__module__.startswith("distributed.") else None
    # As a task and not scattered data, so that it outlives the worker that holds it.
    common = dask.submit(_Shared.itself, shared, pure=False) if dask else shared
    futures: dict[Future[Outcome], int] = {}

    def submit(index: int) -> Future[Outcome]:
        own = {name: value for name, value in points[index].items() if name not in fixed}
        future: Future[Outcome] = executor.submit(_run_point, common, own)
        futures[future] = index
        return future

    try:
        for index in points:
            try:
                submit(index)
            except BrokenExecutor as cause:
                yield index, Outcome.failure(cause)
        suspects = []
        for future in as_completed(futures):
            index = futures.pop(future)
            outcome = outcome_of(future)
            if dask and outcome.error.startswith("KilledWorker"):
                suspects.append(index)
            else:
                yield index, outcome
        # Dask blames every point that shared a worker with a crash. Alone, only one fails again.
        for index in suspects:
            common = shared
            future = submit(index)
            outcome = outcome_of(future)
            yield futures.pop(future), outcome
    finally:
        for future in futures:
            future.cancel()
        # Cancelling leaves the points that have started to run to their end.
        if futures and dask:
            with suppress(Exception):
                dask.run(_stop, shared.sweep, on_error="ignore")
        elif futures and isinstance(executor, ThreadPoolExecutor):
            _stop(shared.sweep)
