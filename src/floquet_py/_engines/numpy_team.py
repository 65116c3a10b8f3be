"""Engines that live in this process."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from typing import Any, cast

import numpy as np

from .chain.heisenberg_engine import Heisenberg, HeisenbergSpec
from .chain.junction_engine import Junction, JunctionSpec
from .chain.operator_engine import (
    CountingChain,
    CountingChainSpec,
    OperatorChain,
    OperatorChainSpec,
    TiltedChain,
    TiltedChainSpec,
)
from .chain.pure_engine import PureChain, PureChainSpec
from .chain.tilted_pure_engine import TiltedPureChain, TiltedPureSpec
from .interface import Engine, EngineSpec, Observables, Report, State
from .sector.density_engine import DensitySpec, ExactDensity
from .sector.product_engine import (
    ProductDensity,
    ProductDensitySpec,
    ProductVector,
    ProductVectorSpec,
)
from .sector.pure_engine import SectorChain, SectorSpec
from .sector.trajectory_engine import Trajectories, TrajectorySpec
from .uniform import UniformChain, UniformSpec
from .wall.counting_engine import CountingWall, CountingWallSpec
from .wall.operator_engine import OperatorWall, WallSpec
from .wall.pure_engine import PureWall, PureWallSpec
from .whole_state import HasOneState, Tensors
from .workers import Workers

_ENGINES: dict[type[EngineSpec], Callable[..., Engine]] = {
    WallSpec: OperatorWall,
    PureWallSpec: PureWall,
    UniformSpec: UniformChain,
    OperatorChainSpec: OperatorChain,
    TiltedChainSpec: TiltedChain,
    HeisenbergSpec: Heisenberg,
    ProductVectorSpec: ProductVector,
    ProductDensitySpec: ProductDensity,
    JunctionSpec: Junction,
    PureChainSpec: PureChain,
    TiltedPureSpec: TiltedPureChain,
    SectorSpec: SectorChain,
    DensitySpec: ExactDensity,
    TrajectorySpec: Trajectories,
    CountingWallSpec: CountingWall,
    CountingChainSpec: CountingChain,
}


def start_engine(spec: EngineSpec, state: State | None, workers: Workers) -> Engine:
    return _ENGINES[type(spec)](spec, state, workers)


def tensors_of(spec: EngineSpec, state: State) -> Tensors:
    """An exported state as plain tensors. Julia's block engines export the same layout."""
    with closing(Workers(1)) as workers:
        return cast(HasOneState, start_engine(spec, state, workers)).tensors()


def keep_freed_memory() -> None:
    # Once it has freed a block this large, glibc keeps our temporaries instead of handing them
    # back to the kernel after every batch, which costs a fifth of the run in page faults.
    np.empty(31 * 2**20, dtype=np.uint8)


def advance_engine(engine: Engine, observables: Observables, steps: int) -> list[Report]:
    """Run so many steps, with a report for each. After a breakdown there are fewer."""
    reports = []
    with suppress(np.linalg.LinAlgError), np.errstate(all="ignore"):
        for _ in range(steps):
            report = engine.step()
            for name, arguments in observables.items():
                if name not in report:
                    report[name] = getattr(engine, f"measure_{name}")(**arguments)
            reports.append(report)
    return reports


class NumpyTeam:
    backend = "numpy"

    def __init__(self, threads: int) -> None:
        keep_freed_memory()
        self.details: dict[str, Any] = {"threads": threads}
        self._workers = Workers(threads)
        self._engines: list[Engine] = []
        self._specs: list[EngineSpec] = []

    def start(self, spec: EngineSpec, state: State | None) -> int:
        self._engines.append(start_engine(spec, state, self._workers))
        self._specs.append(spec)
        self.details |= spec.details
        return len(self._engines) - 1

    def advance(self, handles: Sequence[int], steps: int) -> list[list[Report]]:
        return [
            advance_engine(self._engines[handle], self._specs[handle].observables, steps)
            for handle in handles
        ]

    def export(self, handle: int) -> State:
        return self._engines[handle].export()

    def tensors(self, handle: int) -> Tensors:
        return tensors_of(self._specs[handle], self.export(handle))

    def close(self) -> None:
        self._workers.close()
