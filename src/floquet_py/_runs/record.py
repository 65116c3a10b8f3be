"""The series of one χ, gathered step by step. One class serves every kind of run."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._engines.interface import TRUNCATION, Report

# Each has a row for each step along its first axis, unless its kind of run thins it out.
Series = dict[str, NDArray[Any]]


def stacked(reports: Sequence[Report], name: str) -> NDArray[Any]:
    return np.array([report[name] for report in reports])


def centred(rows: NDArray[Any], background: NDArray[Any]) -> NDArray[Any]:
    """Rows of another width, laid on the middle of copies of `background`."""
    result = np.empty((*rows.shape[:-1], len(background)))
    result[:] = background
    width = min(len(background), rows.shape[-1])
    to, source = ((size - width) // 2 for size in (len(background), rows.shape[-1]))
    result[..., to : to + width] = rows[..., source : source + width]
    return result


def padded(rows: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    """The rows, padded to `shape` after a breakdown: with NaN, or with 0 if they are integers."""
    if rows.shape == shape:
        return rows
    result = np.full(shape, 0 if rows.dtype.kind == "i" else np.nan)
    result[: len(rows)] = rows if len(rows) else 0
    return result


class Record:
    def __init__(
        self, trace: Callable[[Sequence[Report], Record], Series], earlier: Series, steps: int
    ) -> None:
        """`trace` turns reports into new rows, and may consult the rows so far."""
        self._trace = trace
        self.steps = steps
        # Joined only on demand, since a long profile would be copied at every call.
        self._chunks = {name: [rows] for name, rows in earlier.items() if len(rows)}
        self.broke_at: int | None = None

    def __getitem__(self, name: str) -> NDArray[Any]:
        chunks = self._chunks.get(name, [])
        if len(chunks) > 1:
            chunks[:] = [np.concatenate(chunks)]
        return chunks[0] if chunks else np.empty(0)

    def last(self, name: str, default: Any) -> Any:
        return self._chunks[name][-1][-1] if self._chunks.get(name) else default

    def drop_last(self, name: str) -> None:
        if chunks := self._chunks.get(name):
            rest = chunks.pop()[:-1]
            chunks += [rest] if len(rest) else []

    def series(self) -> Series:
        """All the series. After a breakdown they are padded to the steps that were asked for."""
        if self.broke_at is None:
            return {name: self[name] for name in self._chunks}
        return {n: padded(self[n], (self.steps, *self[n].shape[1:])) for n in self._chunks}

    def add(self, reports: Sequence[Report], asked: int) -> None:
        """Record the reports of the `asked` steps.

        Fewer reports mean that the engine broke down. From then on, steps are counted but not
        recorded.
        """
        if self.broke_at is None:
            if sound := reports[: finite_reports(reports)]:
                new = self._trace(sound, self) | {n: stacked(sound, n) for n in TRUNCATION}
                for name, rows in new.items():
                    self._chunks.setdefault(name, []).extend([rows] if len(rows) else [])
            if len(sound) < asked:
                self.broke_at = self.steps + len(sound) + 1
        self.steps += asked


def finite_reports(reports: Sequence[Report]) -> int:
    """The number of reports before the first that has a value which is not finite."""
    finite = np.ones(len(reports), dtype=bool)
    for name, first in reports[0].items() if reports else ():
        if np.ndim(first):
            finite &= [np.isfinite(report[name]).all() for report in reports]
        else:
            finite &= np.isfinite(stacked(reports, name))
    return int(np.append(finite, False).argmin())
