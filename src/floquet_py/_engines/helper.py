"""Python processes that advance infinite chains, or batches of trajectories, for this one.

On threads, a step's many short NumPy calls queue for the GIL: an infinite chain takes 40% longer at
χ = 256, and trajectories gain nothing.
A helper is only ever a saving. If one cannot start, or dies, its work is done here instead.
"""

from __future__ import annotations

import os
import pickle
import sys
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from .._base.blas import serial_blas
from .._base.child import (
    GREETING,
    Child,
    blas_limits,
    can_start_python,
    read_message,
    search_path,
    write_message,
)
from .._version import __version__
from .interface import Engine, EngineSpec, Report, State
from .numpy_team import advance_engine, keep_freed_memory, start_engine
from .sector.trajectory_engine import Trajectories
from .workers import Workers

# The engines to advance, by handle. Each has a spec and a state, or `None` if the helper still
# holds it from the last job.
Job = Mapping[int, tuple[EngineSpec, State] | None]
Outcome = dict[int, tuple[list[Report], State]]

# The package may have been upgraded since this process imported it.
_RELEASE = f"{__version__} {np.__version__} {os.path.abspath(__file__)}".encode(errors="replace")
_SERVE = f"from {__name__} import serve; serve()"


class Helper:
    def __init__(self) -> None:
        if not can_start_python():
            raise OSError("this program has no Python to start")
        self.child = Child([sys.executable, "-P", "-c", _SERVE], search_path() | blas_limits(1))
        self.checked = self.busy = False
        self.holds: set[int] = set()

    def ready(self) -> bool:
        """Whether it has started, without waiting for that."""
        if not self.checked and self.child.close.alive and self.child.greeted.is_set():
            with suppress(EOFError):
                self.checked = self.child.receive() == _RELEASE
            if not self.checked:
                self.child.close()
        return self.checked and self.child.alive

    def begin(self, job: Job, steps: int) -> None:
        self.busy = True
        self.holds = set(job)
        with suppress(OSError):
            self.child.send(pickle.dumps((job, steps)))

    def outcome(self) -> Outcome:
        """Wait for the result of the job that was begun. It is empty if the helper has died."""
        try:
            outcome: Outcome = pickle.loads(self.child.receive())
        except (OSError, EOFError):
            self.child.close()
            return {}
        self.busy = False
        return outcome


_idle: list[Helper] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def borrow(start: bool) -> Helper | None:
    """An idle helper, or else a new one if `start` allows it."""
    with suppress(IndexError):
        while not (helper := _idle.pop()).child.alive:
            helper.child.close()
        return helper
    with suppress(OSError, RuntimeError):
        return Helper() if start else None
    return None


def give_back(helper: Helper) -> None:
    """Free the helper's states, and keep its process for the next run."""
    if helper.ready() and not helper.busy:
        helper.begin({}, 0)
        helper.outcome()
    if helper.busy:  # it has died, or Ctrl-C has left half a message on its way
        helper.child.close()
    elif helper.child.alive:
        _idle.append(helper)


def serve() -> None:
    """The main loop of a helper process. It ends when its parent does."""
    requests = sys.stdin.buffer
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # so that nothing printed lands among the replies
    held: dict[int, tuple[Engine, EngineSpec]] = {}
    workers = Workers(1)

    def started(key: int, spec: EngineSpec, state: State) -> tuple[Engine, EngineSpec]:
        engine = held[key][0] if key in held else None
        if isinstance(engine, Trajectories):
            return engine.at(state), spec  # which keeps its tables
        return start_engine(spec, state, workers), spec

    keep_freed_memory()
    with serial_blas(), suppress(EOFError, BrokenPipeError):
        replies.write(GREETING)
        write_message(replies, _RELEASE)
        while True:
            job, steps = pickle.loads(read_message(requests))
            held = {key: started(key, *new) if new else held[key] for key, new in job.items()}
            outcome = {
                key: (advance_engine(engine, spec.observables, steps), engine.export())
                for key, (engine, spec) in held.items()
            }
            write_message(replies, pickle.dumps(outcome))
