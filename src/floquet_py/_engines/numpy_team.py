"""Engines that live in this process."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .chain.operator_engine import CountingChain, OperatorChain
from .chain.pure_engine import PureChain
from .chain.sector_engine import SectorChain
from .interface import Engine, EngineSpec, State, StepReport, UniformSpec, WallSpec
from .uniform import UniformChain
from .wall.counting_engine import CountingWall
from .wall.operator_engine import OperatorWall
from .wall.pure_engine import PureWall
from .workers import Workers

_ON_THREADS: dict[str, Callable[..., Engine]] = {
    "wall": OperatorWall,
    "chain": OperatorChain,
    "counting_wall": CountingWall,
    "counting_chain": CountingChain,
    "pure_chain": PureChain,
    "sector": SectorChain,
}


def keep_freed_memory() -> None:
    # Once it has freed a block this large, glibc keeps our temporaries instead of handing them
    # back to the kernel after every batch, which costs a fifth of the run in page faults.
    np.empty(31 * 2**20, dtype=np.uint8)


def advance_engine(engine: Engine, steps: int) -> list[StepReport]:
    """One that breaks down reports fewer steps."""
    reports = []
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        for _ in range(steps):
            reports.append(engine.advance())
    return reports


class NumpyTeam:
    backend = "numpy"

    def __init__(self, threads: int, pure: bool) -> None:
        keep_freed_memory()
        self.details: dict[str, Any] = {"threads": threads, **({"state": "pure"} if pure else {})}
        self._workers, self._pure = Workers(threads), pure
        self._engines: list[Engine] = []

    def start(self, spec: EngineSpec, state: State | None) -> int:
        if isinstance(spec, UniformSpec):
            self._engines.append(UniformChain(spec, state))
        else:
            pure_wall = self._pure and isinstance(spec, WallSpec)
            engine = PureWall if pure_wall else _ON_THREADS[spec.geometry]
            self._engines.append(engine(spec, state, self._workers))  # type: ignore[arg-type]
        return len(self._engines) - 1

    def advance(self, handles: Sequence[int], steps: int) -> list[list[StepReport]]:
        return [advance_engine(self._engines[handle], steps) for handle in handles]

    def export(self, handle: int) -> State:
        return self._engines[handle].export()

    def close(self) -> None:
        self._workers.close()
