"""What profiles and counting share on a device: its methods, and above all trajectories.

Their loop counts batches instead of steps. Batch b joins group b mod `GROUPS`, whose means stand
where other methods keep their smaller χ. So memory stays flat, and a jackknife over the groups
gives the error of anything that is derived, ratios too.
"""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, TypeVar

import numpy as np

from ..._base.types import FloatArray, IntArray
from ..._engines.interface import TRUNCATION, Report
from ..._uncertainty import fitted
from ..kind import RunKind, differing
from ..record import Record, Series, stacked
from ..result import Run
from ..settings import Settings
from .methods import DENSITY, EXACT, FEWEST_BATCHES, SAMPLED

GROUPS = 32
# Trajectories stop at this many times the number that was expected to reach their error.
_PATIENCE = 20


@dataclass(frozen=True, kw_only=True)
class DeviceSettings(Settings):
    method: str
    method_given: bool = False
    postselect: bool = False
    trajectories: int = 0  # 0 for as many as the error needs
    seed: int = 0
    batch: int = 0
    unseen: float = 0.0  # the weight of all that the trajectories are drawn from


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DeviceRun(Run):
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = Run._arrays | {"group_sizes": ("group",)}
    _parameters: ClassVar[dict[str, type]] = Run._parameters | {
        "method": str,
        "postselect": bool,
        **dict.fromkeys(("trajectories", "seed", "batch"), int),
        "unseen": float,
    }

    method: str
    postselect: bool = False
    trajectories: int = 0
    seed: int = 0
    batch: int = 0
    unseen: float = 0.0
    group_sizes: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    @abstractmethod
    def _is_precise(self, tolerance: float | None) -> bool:
        """Whether it has enough trajectories."""

    @property
    def _error_name(self) -> str:
        return "two standard errors" if self.method == SAMPLED else "truncation error"

    @property
    def _size(self) -> str:
        """In words."""
        if self.method == SAMPLED:
            return f"{self.trajectories} trajectories"
        exact = "" if self.method == DENSITY else ", exact"
        return f"{'an' if self.method == DENSITY else 'a'} {self.method}" + (
            exact if self.method in EXACT else f", chi = {self.chi}"
        )

    def _sampling_error(self, value: Callable[..., FloatArray], *names: str) -> FloatArray:
        """Two standard errors of a function of these series, which broadcasts over a first axis."""
        if len(self.group_sizes) < 2:
            return np.full(value(*(getattr(self, name) for name in names)).shape, np.inf)
        shares = self.group_sizes / self.trajectories
        whole, without = [getattr(self, name) for name in names], []
        for name, mean in zip(names, whole, strict=True):
            share = shares.reshape(-1, *[1] * mean.ndim)
            without.append((mean - share * getattr(self, f"coarse_{name}")) / (1 - share))
        variance = np.tensordot(1 / shares - 1, (value(*without) - value(*whole)) ** 2, 1)
        return np.asarray(2 * np.sqrt(variance / len(shares)))

    @property
    def _unseen_error(self) -> float:
        """What an event that no trajectory drew could add to a σᶻ, and rounding."""
        return fitted.UNSEEN_EVENTS * self.unseen / self.trajectories + 1e-6 * math.sqrt(self.steps)

    @property
    def _format_version(self) -> int:
        chain = getattr(self, "chain", None)
        return 4 if self.method in (DENSITY, SAMPLED) or (chain and chain._extras) else 3

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {"postselect": int(self.postselect)}

    def _axes(self, name: str) -> tuple[str, ...]:
        groups = {"coarse_chi": "group"} if self.method == SAMPLED else {}
        return tuple(groups.get(axis, axis) for axis in self._arrays[name])


S = TypeVar("S", bound=DeviceSettings)
R = TypeVar("R", bound=DeviceRun)


class DeviceKind(RunKind[S, R]):
    @abstractmethod
    def rows(self, settings: S, readings: Mapping[str, Any], record: Record | None) -> Series:
        """The traced series, from observables with a row for each step. They are linear in those.

        Without a `record`, the rows start at step 1.
        """

    @abstractmethod
    def expected_trajectories(self, settings: S) -> int: ...

    def trace(self, settings: S, reports: Sequence[Report], record: Record) -> Series:
        if settings.method != SAMPLED:
            return self.rows(
                settings, {name: stacked(reports, name) for name in reports[0]}, record
            )
        sizes = np.append(record["group_sizes"], [0] * GROUPS)[:GROUPS].astype(np.intp)
        for index, report in enumerate(reports, record.steps):
            size = min(settings.batch, (settings.trajectories or np.inf) - index * settings.batch)
            sizes[group := index % GROUPS] += size
            for name, rows in self.rows(settings, report, None).items():
                means = record[name] if group < len(record[name]) else _with_row(record[name], rows)
                means[group] += (rows - means[group]) * (size / sizes[group])
                record.replace(name, means)
        record.replace("group_sizes", sizes[sizes > 0])
        return {}

    def result_values(self, settings: S, series: Series, steps: int) -> dict[str, Any]:
        if settings.method != SAMPLED:
            return series | {"trajectories": 0}
        sizes, none = series["group_sizes"], np.zeros(settings.steps, dtype=np.intp)
        own = {"steps": settings.steps, "trajectories": int(sizes.sum()), "group_sizes": sizes}
        own |= {"discarded_weight": none + 0.0, "bond_dimension": none}
        for name in self.traced(settings):
            own[name] = np.average(series[name], axis=0, weights=sizes)
            own[f"coarse_{name}"] = series[name].copy()
        return own

    def series(self, settings: S, earlier: R) -> Series:
        if settings.method != SAMPLED:
            return super().series(settings, earlier)
        means = {name: getattr(earlier, f"coarse_{name}").copy() for name in self.traced(settings)}
        return means | {"group_sizes": earlier.group_sizes}

    def rounds(self, settings: S) -> int:
        if settings.method != SAMPLED:
            return settings.steps
        return -(-self.expected_trajectories(settings) // settings.batch)

    def rounds_of(self, run: R) -> int:
        return -(-run.trajectories // run.batch) if run.method == SAMPLED else run.steps

    def goal(self, settings: S, done: int, result: Callable[[], R]) -> int:
        if settings.method != SAMPLED or settings.trajectories:
            return self.rounds(settings)
        # The error is looked at after fixed numbers of batches, so a resumed run stops at the same.
        check = FEWEST_BATCHES
        while check <= done:
            if check == done and (
                done >= _PATIENCE * self.rounds(settings)
                or result()._is_precise(settings.tolerance)
            ):
                break
            check += 4 * max(check // 32, 1)
        return check

    def progress_label(self, settings: S, done: int) -> str:
        if settings.method != SAMPLED:
            return super().progress_label(settings, done)
        return f"trajectory {min(done * settings.batch, settings.trajectories or np.inf):.0f}"

    def coarse_chis(self, settings: S) -> list[int]:
        return super().coarse_chis(settings) if self.has_chi(settings) else []

    def has_chi(self, settings: S) -> bool:
        return settings.method not in (*EXACT, SAMPLED)

    def differences(self, settings: S, earlier: R, attributes: Mapping[str, Any]) -> Iterator[str]:
        yield from super().differences(settings, earlier, attributes)
        names = ("method", "seed") if settings.method == SAMPLED else ("method",)
        yield from differing(
            {name: (getattr(earlier, name), getattr(settings, name)) for name in names}
        )
        if earlier.trajectories > settings.trajectories > 0:
            yield f"it already has {earlier.trajectories} trajectories"

    def goes_on(self, settings: S, earlier: R) -> bool:
        """Each trajectory runs to the end, and batches are drawn whole."""
        if settings.method != SAMPLED:
            return True
        whole = (
            earlier.trajectories % settings.batch == 0
            or earlier.trajectories == settings.trajectories
        )
        return whole and (earlier.steps, earlier.batch) == (settings.steps, settings.batch)


def _with_row(means: FloatArray, like: FloatArray) -> FloatArray:
    return np.concatenate([means.reshape(-1, *like.shape), np.zeros((1, *like.shape))])


def by_tilt(readings: Mapping[str, Any], densities: int) -> dict[str, Any]:
    """With a density matrix for each tilt, as if one had them all. The first is not tilted."""
    if densities == 1:
        return dict(readings)
    own = {name: rows for name, rows in readings.items() if name not in TRUNCATION}
    return {n: rows[:, :, 0] if n.startswith("tilted") else rows[:, 0] for n, rows in own.items()}
