"""A run's checkpoint file: its lock, its timer, and the signals that force a save."""

from __future__ import annotations

import os
import signal
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from typing import Any, Generic, cast

import numpy as np

from .._base.atomic import check_writable
from .._base.checks import warn
from .._base.child import STOP_SIGNALS
from .._base.errors import CheckpointError
from .._base.paths import user_path
from .._base.signals import borrowed_from_julia
from .._engines.backends import can_resume
from .._engines.choice import backend_for
from .._engines.interface import State
from .batches import Batches
from .course import MAIN, Course
from .kind import R, RunKind, S
from .steps import Steps
from .stored_states import PACKED_VERSION, state_variables, states_of

KIND = "checkpoint"


def run_kind_of(attributes: Mapping[str, Any]) -> str:
    """Which kind of run a checkpoint holds. Format version 1 knew only one."""
    return str(attributes.get("run", "quench"))


def serving_backend(kind: RunKind[S, R], settings: S, requested: str) -> str:
    """The back end that runs these settings, which a checkpoint may have changed."""
    return requested if requested == "auto" else backend_for(kind.engine(settings), requested)


def course_of(kind: RunKind[S, R], settings: S, earlier: R | None) -> Course[S, R]:
    """The `Steps` or `Batches` that advance a run, from an `earlier` one or from its start."""
    course: Any = Batches if settings.sampling else Steps
    return cast(Course[S, R], course(kind, settings, earlier))


class Checkpoint(Generic[S, R]):
    """Holds the file for one run, and what an earlier run left in it."""

    def __init__(
        self,
        path: str | os.PathLike[str],
        kind: RunKind[S, R],
        settings: S,
        backend: str,
        interval: float,
    ) -> None:
        self._path = user_path("checkpoint", path, CheckpointError)
        self._kind = kind
        self._backend = backend
        self._interval = interval
        self._stack = ExitStack()
        self._last_write = time.monotonic()
        self._signal: int | None = None
        self._locked: bool | None = None  # until the file is claimed for writing
        self._seen: tuple[int, int] | None = None
        self._attributes: Mapping[str, Any] = {}
        self.settings = settings  # at the file's χ, if a tolerance has raised it
        self.earlier: R | None = None
        self.states: dict[str, State] = {}

    def __enter__(self) -> Checkpoint[S, R]:
        self._read()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()

    def take(self, settings: S) -> R | None:
        """Return the finished run if the file holds it.

        Otherwise lock the file, and return `None`.
        """
        if not self._is_finished(settings) and self._locked is None:
            self._claim()
        if self._is_finished(settings):
            return self.earlier
        if (run := self.earlier) and not self._can_go_on(settings):
            if warning := self._kind.replacement_warning(settings, run):
                warn(f"checkpoint {self._path} {warning}")
            self.earlier = None
            self.states = {}
        self.settings = settings
        return None

    def _can_go_on(self, settings: S) -> bool:
        if not (run := self.earlier) or (settings.has_chi and run.chi != settings.chi):
            return False
        return self._kind.can_resume(settings, run)

    def _is_finished(self, settings: S) -> bool:
        if not (self.earlier and self._can_go_on(settings)):
            return False
        return course_of(self._kind, settings, None).is_met_by(self.earlier, self._attributes)

    def _claim(self) -> None:
        from .._storage.lock import exclusive

        check_writable("checkpoint", self._path, CheckpointError)
        try:
            self._locked = self._stack.enter_context(exclusive(self._path))
        except BlockingIOError:
            raise CheckpointError(
                f"checkpoint {self._path} is in use by another run; wait for it, "
                "or name another file"
            ) from None
        # The last holder may have written since.
        self._read()

    def _read(self) -> None:
        from .._storage.hdf5 import damaged, read_dataset

        if not self._path.is_file():
            return
        status = self._path.stat()
        if self._seen == (stamp := (status.st_ino, status.st_mtime_ns)):
            return
        self._seen, (kind, dataset) = stamp, read_dataset(self._path)
        if kind != KIND:
            raise CheckpointError(
                f"checkpoint {self._path} is a saved {kind} with no state to resume; "
                "name another file"
            )
        result_type = self._kind.result_type
        if (held := run_kind_of(dataset.attrs)) != result_type._kind:
            differences = [f"it holds a {held} run, not a {result_type._kind} run"]
        else:
            self.earlier = result_type._from_dataset(dataset, self._path)
            self.settings = self._kind.resumed_settings(self.settings, self.earlier)
            if self.settings.tolerance and self.earlier.chi > self.settings.chi:
                self.settings = replace(self.settings, chi=self.earlier.chi)
            differences = list(self._differences(self.earlier, dataset.attrs))
        if differences:
            raise CheckpointError(
                f"checkpoint {self._path} belongs to another run: {'; '.join(differences)}. "
                "Use its parameters, or name another file"
            )
        self._attributes = dataset.attrs
        try:
            self.states = states_of(dataset)
        except (KeyError, TypeError, ValueError) as failure:
            raise damaged(self._path, f"its state is unreadable: {failure}") from None
        has_main = self.states.get(MAIN, {}).keys() & {"tensors", "batches"}
        if not (has_main and _is_finite(self.states)):
            raise damaged(self._path, "its state is missing or not finite")

    def _differences(self, earlier: R, attributes: Mapping[str, Any]) -> Iterator[str]:
        now = self.settings
        yield from self._kind.differences(now, earlier, attributes)
        if earlier.steps > now.steps:
            yield f"it has already run to steps = {earlier.steps}, past {now.steps}"
        if not can_resume(serving_backend(self._kind, now, self._backend), earlier.backend):
            yield f"it has backend = {earlier.backend!r}, which {self._backend!r} cannot resume"

    def due(self) -> bool:
        return self._signal is not None or time.monotonic() - self._last_write >= self._interval

    def write(self, run: R, states: dict[str, State], complete: bool) -> None:
        """Save, then let a deferred signal take its course. A failed save does not end the run."""
        from .._storage.hdf5 import write_dataset

        attributes = {"run": run._kind, "complete": int(complete)}
        attributes |= self._kind.checkpoint_attributes(self.settings)
        dataset = run.to_xarray().assign(state_variables(states)).assign_attrs(attributes)
        version = max(run._format_version, PACKED_VERSION)
        try:
            if not _is_finite(states):
                raise ValueError("the state is no longer finite")
            write_dataset(dataset, self._path, KIND, version, bool(self._locked))
        except (OSError, ValueError) as failure:
            warn(f"checkpoint {self._path} could not be written and is left as it was: {failure}")
        self._last_write = time.monotonic()
        self.deliver_signal()

    def deliver_signal(self) -> None:
        if (number := self._signal) is not None:
            self._signal = None
            ours = signal.signal(number, self._handlers[number])
            try:
                signal.raise_signal(number)
            finally:
                signal.signal(number, ours)

    def _defer(self, number: int, frame: object) -> None:
        impatient = self._signal == signal.SIGINT == number
        self._signal = number
        if impatient:
            self.deliver_signal()

    @contextmanager
    def deferring_signals(self) -> Iterator[None]:
        """Hold the signals that end a job until the step is saved. A second Ctrl-C acts at once."""
        on_main_thread = threading.current_thread() is threading.main_thread()
        with borrowed_from_julia():
            self._handlers = {
                int(number): signal.signal(number, self._defer)
                for number in STOP_SIGNALS
                if on_main_thread and signal.getsignal(number) not in (None, signal.SIG_IGN)
            }
            try:
                yield
            finally:
                for number, handler in self._handlers.items():
                    signal.signal(number, handler)
            if self._signal is not None:
                signal.raise_signal(self._signal)


def _is_finite(states: dict[str, State]) -> bool:
    return all(np.isfinite(array).all() for state in states.values() for array in state.values())
