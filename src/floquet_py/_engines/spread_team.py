"""Teams that spread NumPy's work over this process and helpers."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Sequence
from typing import cast

import numpy as np

from .helper import Helper, borrow, give_back
from .interface import Report, State
from .numpy_team import NumpyTeam, start_engine
from .sector.trajectory_engine import Trajectories, TrajectorySpec

# Helpers start only once they could have saved this much time, so short runs never start one.
_START_AFTER_SECONDS = 0.1
# The time of a step is proportional to χ² plus the square of this number.
_CHI_OF_OVERHEAD = 100


class _HelpedTeam(NumpyTeam):
    _seconds_to_save = 0.0  # over all runs of this process

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._threads = threads
        self._helpers: list[Helper] = []

    def _ready_helpers(self, tasks: int) -> list[Helper]:
        wanted = min(self._threads, tasks) - 1
        start = self._seconds_to_save > _START_AFTER_SECONDS
        while len(self._helpers) < wanted and (helper := borrow(start)):
            self._helpers.append(helper)
        return [helper for helper in self._helpers if helper.ready()][:wanted]

    def _count_saving(self, started: float, tasks: int) -> None:
        _HelpedTeam._seconds_to_save += (time.perf_counter() - started) * (1 - 1 / tasks)

    def close(self) -> None:
        while self._helpers:
            give_back(self._helpers.pop())
        super().close()


class SpreadTeam(_HelpedTeam):
    """Each process takes whole engines."""

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._newer: dict[int, State] = {}  # where a helper has gone past the engine here

    def advance(self, handles: Sequence[int], steps: int) -> list[list[Report]]:
        started = time.perf_counter()
        helpers = self._ready_helpers(len(handles))
        own, *shares = self._share_out(handles, 1 + len(helpers))
        for helper, share in zip(helpers, shares, strict=True):
            job = {
                key: None if key in helper.holds else (self._specs[key], self.export(key))
                for key in share
            }
            self._forget(share)
            helper.begin(job, steps)
        reports = {handle: self._advance_here(handle, steps) for handle in own}
        for helper in helpers:
            for handle, (its_reports, state) in helper.outcome().items():
                reports[handle] = its_reports
                self._newer[handle] = state
        self._count_saving(started, len(handles))
        return [reports[h] if h in reports else self._advance_here(h, steps) for h in handles]

    def _share_out(self, handles: Sequence[int], lanes: int) -> list[list[int]]:
        """Divide the engines among `lanes`. The largest goes first, to the least busy lane."""
        cost = {handle: self._specs[handle].chi ** 2 + _CHI_OF_OVERHEAD**2 for handle in handles}
        shares: list[list[int]] = [[] for _ in range(lanes)]
        for handle in sorted(handles, key=lambda handle: -cost[handle]):
            min(shares, key=lambda share: sum(map(cost.__getitem__, share))).append(handle)
        return shares

    def _forget(self, handles: Sequence[int]) -> None:
        """Mark the helpers' copies of these engines as stale, since they advance elsewhere."""
        for helper in self._helpers:
            helper.holds.difference_update(handles)

    def _advance_here(self, handle: int, steps: int) -> list[Report]:
        if handle in self._newer:
            self._engines[handle] = start_engine(
                self._specs[handle], self._newer.pop(handle), self._workers
            )
            self._forget([handle])
        return super().advance([handle], steps)[0]

    def export(self, handle: int) -> State:
        return self._newer[handle] if handle in self._newer else super().export(handle)


class BatchTeam(_HelpedTeam):
    """Batches of trajectories are independent, so helpers take those after this process's."""

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._waiting: dict[int, list[Report]] = defaultdict(list)  # done, but not yet asked for

    def advance(self, handles: Sequence[int], steps: int) -> list[list[Report]]:
        reports = []
        for handle in handles:
            waiting = self._waiting[handle]
            while len(waiting) < steps and (more := self._next_batches(handle)):
                waiting += more
            reports.append(waiting[:steps])
            del waiting[:steps]
        return reports

    def _next_batches(self, handle: int) -> list[Report]:
        spec = cast(TrajectorySpec, self._specs[handle])
        first = self._batches_done(handle)
        started = time.perf_counter()
        left = -(-spec.trajectories // spec.batch) - first
        helpers = self._ready_helpers(left)
        for batch, helper in enumerate(helpers, first + 1):
            helper.begin({handle: (spec, _after(batch))}, 1)
        (reports,) = super().advance([handle], 1)
        # After a helper that failed, the later ones' batches are done again.
        for ahead, outcome in enumerate([helper.outcome() for helper in helpers], 1):
            if outcome and len(reports) == ahead:
                reports += outcome[handle][0]
        cast(Trajectories, self._engines[handle]).at(_after(first + len(reports)))
        self._count_saving(started, left)
        return reports

    def _batches_done(self, handle: int) -> int:
        return int(super().export(handle)["batches"][0])

    def export(self, handle: int) -> State:
        return _after(self._batches_done(handle) - len(self._waiting[handle]))


def _after(batches: int) -> State:
    return {"batches": np.array([batches])}
