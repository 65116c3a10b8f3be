"""Copying entries between buffers by a table."""

from __future__ import annotations

import numpy as np

from ..._base.types import FloatArray, IntArray

# `take` copies up to this many floats as fast as one.
RUN = 4


def in_whole_runs(count: int) -> int:
    return -(-count // RUN) * RUN


class Gather:
    """`buffer[:, entries]`, in runs if the entries allow it."""

    def __init__(self, entries: IntArray) -> None:
        self.entries = entries
        self.size = len(entries)
        starts = entries[::RUN] // RUN
        in_runs = np.array_equal(entries, (RUN * starts[:, None] + np.arange(RUN)).ravel())
        self._runs = starts if in_runs else None

    def __call__(self, buffer: FloatArray, out: FloatArray | None = None) -> FloatArray:
        if self._runs is None:
            return buffer.take(self.entries, axis=1, mode="clip", out=out)
        bonds = len(buffer)
        whole = buffer.shape[1] // RUN * RUN
        runs = buffer[:, :whole]
        into = None if out is None else out.reshape(bonds, -1, RUN)
        return runs.reshape(bonds, -1, RUN).take(self._runs, 1, into, "clip").reshape(bonds, -1)
