"""A run that averages trajectories. Each batch of them goes through all of its steps.

Batches join `GROUPS` groups in turn, whose means stand where other runs keep their smaller χ. So
memory stays flat, and a jackknife over the groups gives the error of anything derived, ratios too.
"""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, TypeVar, cast

import numpy as np

from .._base.errors import NumericalError
from .._base.types import FloatArray, IntArray
from .._engines.interface import TRUNCATION, Report, State, Team
from .._engines.sector.trajectory_engine import TrajectorySpec
from .course import MAIN, Course
from .kind import RunKind, S
from .record import finite_reports
from .result import Run
from .settings import Sampling

GROUPS = 32
FEWEST_BATCHES = 16


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SampledRun(Run):
    """A result that may be an average over trajectories."""

    _arrays: ClassVar[dict[str, tuple[str, ...]]] = Run._arrays | {"group_sizes": ("group",)}
    _parameters: ClassVar[dict[str, type]] = Run._parameters | {
        **dict.fromkeys(("trajectories", "seed", "batch"), int),
        "unseen": float,
    }

    trajectories: int = 0
    seed: int = 0
    batch: int = 0
    unseen: float = 0.0  # the weight of all that the trajectories are drawn from
    group_sizes: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    @abstractmethod
    def _is_precise(self, tolerance: float | None) -> bool:
        """Whether it has enough trajectories."""

    def _sampling_error(self, value: Callable[..., FloatArray], *names: str) -> FloatArray:
        """Two standard errors of a function of these series, which broadcasts over a first axis.

        The jackknife leaves out each group in turn. If the function is undefined without one group,
        as when that group holds all the kept shots, the error is infinite.
        """
        if len(self.group_sizes) < 2:
            return np.full(value(*(getattr(self, name) for name in names)).shape, np.inf)
        shares = self.group_sizes / self.trajectories
        whole = [getattr(self, name) for name in names]
        without = []
        for name, mean in zip(names, whole, strict=True):
            share = shares.reshape(-1, *[1] * mean.ndim)
            without.append((mean - share * getattr(self, f"coarse_{name}")) / (1 - share))
        main = value(*whole)
        variance = np.tensordot(1 / shares - 1, (value(*without) - main) ** 2, 1)
        variance[np.isnan(variance) & ~np.isnan(main)] = np.inf
        return np.asarray(2 * np.sqrt(variance / len(shares)))

    def _axes(self, name: str) -> tuple[str, ...]:
        groups = {"coarse_chi": "group"} if self.trajectories else {}
        return tuple(groups.get(axis, axis) for axis in self._arrays[name])


R = TypeVar("R", bound=SampledRun)


class Batches(Course[S, R]):
    needs_one_backend = True

    def __init__(self, kind: RunKind[S, R], settings: S, earlier: R | None) -> None:
        super().__init__(kind, settings, earlier)
        self._plan = cast(Sampling, settings.sampling)
        self._sizes = np.zeros(GROUPS, np.intp)
        self._means = dict[str, FloatArray]()
        if earlier:
            self._sizes[: len(earlier.group_sizes)] = earlier.group_sizes
            for name in kind.traced(settings):
                means = getattr(earlier, f"coarse_{name}")
                self._means[name] = np.zeros((GROUPS, *means.shape[1:]))
                self._means[name][: len(means)] = means
        self.done = self._batches_for(self._count)

    @property
    def _count(self) -> int:
        return int(self._sizes.sum())

    def _batches_for(self, trajectories: int) -> int:
        return -(-trajectories // self._plan.batch)

    def is_met_by(self, run: R, attributes: Mapping[str, Any]) -> bool:
        if self._plan.asked:
            return run.trajectories == self._plan.asked
        # A run that was interrupted goes on to the next point at which it checks its error.
        return bool(attributes.get("complete", True)) and self._suffices(run)

    def _suffices(self, run: R) -> bool:
        return run.trajectories >= self._plan.most or run._is_precise(self.settings.tolerance)

    def work(self, done: int | None = None) -> float:
        return self._batches_for(self._plan.expected) if done is None else done

    def start(self, team: Team, states: dict[str, State]) -> None:
        super().start(team, states)
        spec = cast(TrajectorySpec, self.kind.specs(self.settings)[0])
        first = 0
        if self.earlier:
            # The earlier run's last batch may have been short, or of another size. We start after
            # it, so that no trajectory is drawn twice.
            first = self._batches_for(int(states[MAIN]["batches"][0]) * self.earlier.batch)
        spec = replace(spec, trajectories=spec.trajectories + first * spec.batch - self._count)
        self._engine = team.start(spec, {"batches": np.array([first])})

    def goal(self) -> int:
        if self._plan.asked:
            return self.done + self._batches_for(self._plan.asked - self._count)
        # The error is checked after fixed numbers of batches, so that a resumed run stops where the
        # uninterrupted one would have.
        check = FEWEST_BATCHES
        while check < self.done or (check == self.done and not self._suffices(self.result())):
            check += 4 * max(check // 32, 1)
        return check

    def advance(self, most: int) -> None:
        (reports,) = self.team.advance([self._engine], most)
        if len(reports) < most or finite_reports(reports) < most:
            raise NumericalError("a trajectory is no longer finite; try another seed")
        for report in reports:
            size = min(self._plan.batch, (self._plan.asked or np.inf) - self._count)
            group = self._sizes.argmin()
            self._sizes[group] += size
            for name, rows in self._series(report).items():
                if name not in self._means:
                    self._means[name] = np.zeros((GROUPS, *rows.shape))
                means = self._means[name]
                means[group] += (rows - means[group]) * (size / self._sizes[group])
            self.done += 1

    def _series(self, report: Report) -> Mapping[str, FloatArray]:
        """One batch's share of each series.

        A batch reports a row for each step. The series are linear in those, so batches can be
        averaged.
        """
        names = report.keys() - set(TRUNCATION)
        steps = range(self.settings.steps)
        reports = [{name: report[name][step] for name in names} for step in steps]
        return self.kind.trace(self.settings, reports, self.kind.record(self.settings))

    def label(self) -> str:
        return f"trajectory {self._count}"

    def states(self) -> dict[str, State]:
        return {MAIN: self.team.export(self._engine)}

    def values(self) -> dict[str, Any]:
        sizes = self._sizes[self._sizes > 0]
        none = np.zeros(self.settings.steps, dtype=np.intp)
        values = {"trajectories": self._count, "group_sizes": sizes, "batch": self._plan.batch}
        values |= {"chi": 0, "discarded_weight": none + 0.0, "bond_dimension": none}
        for name, means in self._means.items():
            values[f"coarse_{name}"] = means[: len(sizes)].copy()
            values[name] = np.average(means[: len(sizes)], axis=0, weights=sizes)
        return values
