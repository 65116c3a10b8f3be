"""The way a run advances. The time loop shows its progress and saves it, whichever way that is."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, Generic

from .._base.provenance import provenance
from .._engines.interface import State, Team
from .kind import R, RunKind, S

MAIN = "main"


class Course(ABC, Generic[S, R]):
    """Advances one run, and counts its progress in a unit of its own, such as steps or batches.

    `earlier` is the run that a checkpoint holds, if there is one.
    """

    # Whether only the back end that began a run gives the same numbers.
    needs_one_backend = False
    # Whether its engines now stand at one point, so that it can be saved.
    is_level = True
    done: int

    def __init__(self, kind: RunKind[S, R], settings: S, earlier: R | None) -> None:
        self.kind = kind
        self.settings = settings
        self.earlier = earlier

    @abstractmethod
    def is_met_by(self, run: R, attributes: Mapping[str, Any]) -> bool:
        """Whether a checkpoint's run leaves nothing to do."""

    @abstractmethod
    def work(self, done: int | None = None) -> float:
        """The work up to `done`, or up to the expected end, in a unit proportional to time."""

    def start(self, team: Team, states: dict[str, State]) -> None:
        self.team = team
        self._started = time.perf_counter()

    @abstractmethod
    def goal(self) -> int:
        """The step or batch to advance to. It equals `done` once the run is finished."""

    @abstractmethod
    def advance(self, most: int) -> None: ...

    @abstractmethod
    def label(self) -> str: ...

    @abstractmethod
    def states(self) -> dict[str, State]: ...

    @abstractmethod
    def values(self) -> dict[str, Any]:
        """What the result holds besides its settings."""

    def with_final_state(self, result: R) -> R:
        """The finished run, with whatever its checkpoint does not hold."""
        return result

    def result(self) -> R:
        """The run so far."""
        before: Mapping[str, Any] = (
            self.earlier.provenance if self.earlier else {"seconds": 0.0, "backends": []}
        )
        made = provenance(
            seconds=before["seconds"] + time.perf_counter() - self._started,
            backends=list(dict.fromkeys([*before["backends"], self.team.backend])),
            **self.team.details,
        )
        names = {field.name for field in fields(self.kind.result_type)}
        values = {name: value for name, value in self.settings.recorded().items() if name in names}
        values |= {"backend": self.team.backend, "provenance": made}
        return self.kind.result_type(**values | self.values())
