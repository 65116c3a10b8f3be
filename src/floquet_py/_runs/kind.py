"""What a kind of run tells the loop, the checkpoints, `sweep`, `load` and the command line."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np

from .._engines.interface import TRUNCATION, EngineSpec, Report
from .._engines.whole_state import Tensors
from .._model.circuit import Circuit, same_gate
from .final_state import FinalState
from .record import Record, Series
from .result import Run
from .settings import Settings

S = TypeVar("S", bound=Settings)
R = TypeVar("R", bound=Run)


class RunKind(ABC, Generic[S, R]):
    result_type: type[R]
    # Its line in the command line's help.
    purpose: str
    # What its function's first argument may be: a "circuit", a "chain", or either.
    subjects: tuple[str, ...] = ("circuit",)
    # Whether a breakdown leaves the steps before it as a result.
    survives_breakdown = False
    # The bond dimensions of the error estimate, as shares of chi.
    coarse_shares: tuple[float, ...] = (1 / 2,)
    # Where `tolerance` stops raising chi.
    chi_cap = 1024
    cure_for_a_long_record = "lower steps"
    # The settings that a checkpoint must share with the run that resumes it.
    identity: tuple[str, ...]

    @abstractmethod
    def checked(self, subject: Any, /, **options: Any) -> S:
        """The settings for the public function's physical arguments."""

    @abstractmethod
    def specs(self, settings: S) -> Sequence[EngineSpec]:
        """The engines of one χ."""

    @abstractmethod
    def traced(self, settings: S) -> tuple[str, ...]:
        """The series that the smaller χ keep too. The result has those as `coarse_<name>`."""

    @abstractmethod
    def trace(self, settings: S, reports: Sequence[Report], record: Record) -> Series:
        """The next rows of each series, from the reports of one or more steps."""

    @abstractmethod
    def engine_seconds(self, settings: S, backend: str, threads: int) -> float:
        """The expected time of the run at one χ, good to a factor of two."""

    @abstractmethod
    def memory(self, settings: S, threads: int) -> tuple[int, int]:
        """Peak bytes of the record and of one χ's states, with the copies that saving makes."""

    def final_state(self, settings: S, tensors: Tensors) -> FinalState:
        """The state that `keep_state` asks for, from the tensors of the run's one main engine."""
        raise NotImplementedError("only the kinds that take keep_state have a final state")

    def final_state_bytes(self, settings: S) -> int:
        return 0

    def plain_arguments(self, settings: S) -> dict[str, Any]:
        """The arguments that may have come as a library's objects, as text.

        A sweep's store tells its points apart by that text.
        """
        return {}

    def record(self, settings: S, earlier: Series | None = None, steps: int = 0) -> Record:
        return Record(
            partial(self.trace, settings), self.initial_series(settings, earlier or {}), steps
        )

    def initial_series(self, settings: S, series: Series) -> Series:
        """The series that a record starts with, given those of an earlier run, or an empty dict."""
        return series

    def result_values(self, settings: S, series: Series, steps: int) -> dict[str, Any]:
        """The result's fields that come from the main run's series."""
        return series

    def series(self, settings: S, earlier: R) -> Series:
        """The reverse of `result_values`."""
        return {name: getattr(earlier, name) for name in (*self.traced(settings), *TRUNCATION)}

    def coarse_series(self, settings: S, earlier: R, row: int) -> Series:
        """The series of one smaller χ in an earlier run. Those that an old file lacks are NaN."""
        main = self.series(settings, earlier)
        stored = {name: getattr(earlier, f"coarse_{name}") for name in self.traced(settings)}
        return {
            name: rows[row] if len(rows) else np.full(main[name].shape, np.nan)
            for name, rows in stored.items()
        }

    def work_until(self, settings: S, step: int) -> float:
        """The work up to this step, in any unit that is proportional to time."""
        return step

    def ideal(self, settings: S) -> S | None:
        """The ideal circuit's run, if the first traced series is to be compared with it."""
        return None

    def alternatives(self, settings: S) -> Mapping[str, S]:
        """The same job by each other method that can serve it."""
        return {}

    def engine(self, settings: S) -> type[EngineSpec]:
        """The class of the `specs`. A kind overrides this if building them is costly."""
        return type(self.specs(settings)[0])

    def notice(self, settings: S, seconds: float) -> str | None:
        """What to say before a run of this cost starts."""
        return None

    def differences(self, settings: S, earlier: R, attributes: Mapping[str, Any]) -> Iterator[str]:
        """What keeps a checkpoint from being resumed."""
        names = ("chi", *self.identity) if settings.has_chi else self.identity
        now = settings.recorded()
        return differing({name: (getattr(earlier, name), now[name]) for name in names})

    def fresh_settings(self, settings: S, chi: int) -> S:
        """The settings of a fresh run at another χ."""
        return replace(settings, chi=chi)

    def resumed_settings(self, settings: S, earlier: R) -> S:
        """The settings with the weights that a checkpoint's states were made with."""
        return replace(settings, reweight=earlier.reweight)

    def can_resume(self, settings: S, earlier: R) -> bool:
        """Whether a checkpoint's states serve these settings. If not, the run starts anew."""
        return True

    def replacement_warning(self, settings: S, earlier: R) -> str | None:
        """The warning to give when a checkpoint cannot be resumed and is replaced, if any."""
        return None

    def checkpoint_attributes(self, settings: S) -> dict[str, Any]:
        return {}

    def shares_of_chi(self, settings: S) -> tuple[float, ...]:
        return self.coarse_shares

    def coarse_chis(self, settings: S) -> list[int]:
        sizes = {max(2, round(share * settings.chi)) for share in self.shares_of_chi(settings)}
        wanted = settings.estimate_error and settings.has_chi
        return sorted(sizes - {settings.chi}, reverse=True) if wanted else []


def differing(pairs: Mapping[str, tuple[object, object]]) -> Iterator[str]:
    for name, (old, new) in pairs.items():
        if isinstance(old, Circuit) and isinstance(new, Circuit):
            yield from () if same_gate(old, new) else [f"it has {old}, not {new}"]
        elif isinstance(old, np.ndarray):
            yield from () if np.array_equal(old, np.asarray(new)) else [f"it has another {name}"]
        elif old != new:
            plain = isinstance(old, int | float | str | tuple | None)
            yield f"it has {name} = {old}, not {new}" if plain else f"it has another {name}"
