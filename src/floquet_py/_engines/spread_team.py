"""Infinite chains on NumPy, spread over this process and helpers, since each has one bond."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import cast

from .helper import Helper, borrow, give_back
from .interface import Report, State
from .numpy_team import NumpyTeam
from .uniform import UniformChain, UniformSpec

# Helpers start once they could have saved this process so long. Short runs never need one.
_START_AFTER_SECONDS = 0.1
# A step's time goes as the sum of this squared and χ squared.
_CHI_OF_OVERHEAD = 100


class SpreadTeam(NumpyTeam):
    _seconds_to_save = 0.0  # over all runs of this process

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self._threads = threads
        self._helpers: list[Helper] = []
        self._newer: dict[int, State] = {}  # where a helper has gone past the engine here

    def advance(self, handles: Sequence[int], steps: int) -> list[list[Report]]:
        started, helpers = time.perf_counter(), self._ready_helpers(len(handles))
        own, *shares = self._share_out(handles, 1 + len(helpers))
        for helper, share in zip(helpers, shares, strict=True):
            job = {
                key: None if key in helper.holds else (self._spec(key), self.export(key))
                for key in share
            }
            self._forget(share)
            helper.begin(job, steps)
        reports = {handle: self._advance_here(handle, steps) for handle in own}
        for helper in helpers:
            for handle, (its_reports, state) in helper.outcome().items():
                reports[handle], self._newer[handle] = its_reports, state
        SpreadTeam._seconds_to_save += (time.perf_counter() - started) * (1 - 1 / len(handles))
        return [reports[h] if h in reports else self._advance_here(h, steps) for h in handles]

    def _spec(self, handle: int) -> UniformSpec:
        return cast(UniformSpec, self._specs[handle])

    def _ready_helpers(self, engines: int) -> list[Helper]:
        wanted, start = (
            min(self._threads, engines) - 1,
            self._seconds_to_save > _START_AFTER_SECONDS,
        )
        while len(self._helpers) < wanted and (helper := borrow(start)):
            self._helpers.append(helper)
        return [helper for helper in self._helpers if helper.ready()][:wanted]

    def _share_out(self, handles: Sequence[int], lanes: int) -> list[list[int]]:
        """The largest first, each to the lane with the least to do."""
        cost = {handle: self._specs[handle].chi ** 2 + _CHI_OF_OVERHEAD**2 for handle in handles}
        shares: list[list[int]] = [[] for _ in range(lanes)]
        for handle in sorted(handles, key=lambda handle: -cost[handle]):
            min(shares, key=lambda share: sum(map(cost.__getitem__, share))).append(handle)
        return shares

    def _forget(self, handles: Sequence[int]) -> None:
        """These move on elsewhere, so a helper's copy of them goes stale."""
        for helper in self._helpers:
            helper.holds.difference_update(handles)

    def _advance_here(self, handle: int, steps: int) -> list[Report]:
        if handle in self._newer:
            self._engines[handle] = UniformChain(
                self._spec(handle), self._newer.pop(handle), self._workers
            )
            self._forget([handle])
        return super().advance([handle], steps)[0]

    def export(self, handle: int) -> State:
        return self._newer[handle] if handle in self._newer else super().export(handle)

    def close(self) -> None:
        while self._helpers:
            give_back(self._helpers.pop())
        super().close()
