"""Engines that live in Julia: FloquetXXZ's block kernel, or its ITensors extension."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.errors import JuliaError
from .._base.types import IntArray
from .._julia.session import Session
from .interface import TRUNCATION, EngineSpec, Report, State
from .numpy_team import tensors_of
from .whole_state import Tensors


def _arrays_of(entries: NDArray[Any], shapes: IntArray) -> list[Any]:
    """The arrays that Julia has sent end to end, with the shape of each."""
    if len(shapes) and (shapes == shapes[0]).all():
        return list(entries.reshape(len(shapes), *shapes[0]))
    parts = np.split(entries, shapes.prod(axis=1).cumsum())
    return list(map(np.reshape, parts, shapes))


class JuliaTeam:
    def __init__(self, julia: Session, backend: str, threads: int) -> None:
        self.backend = backend
        self._julia = julia
        self._threads = julia.usable_threads(threads)
        self._specs: dict[int, EngineSpec] = {}
        self._names: tuple[str, ...] = ()
        self._lanes = 1  # the engines that run at once
        self.details: dict[str, Any] = {
            "threads": self._threads,
            "julia": julia.version,
            "transport": julia.transport.name,
        }
        if backend == "itensors":
            self.details["itensors"] = julia.load_itensors()

    def start(self, spec: EngineSpec, state: State | None) -> int:
        self._lanes, own = (self._threads, 1) if spec.side_by_side else (1, self._threads)
        options = {"backend": self.backend, "engine": spec.engine, "threads": own}
        options |= vars(spec) | {"observables": " ".join(spec.observables)}
        for name, arguments in spec.observables.items():
            options |= {f"{name}.{key}": value for key, value in arguments.items()}
        self.details |= spec.details
        self._names = (*TRUNCATION, *spec.observables)
        handle = int(self._julia.call("start", **options)["handle"][0])
        self._specs[handle] = spec
        if state is not None:
            self._julia.call("restore", handle=handle, **state)
        return handle

    def advance(self, handles: Sequence[int], steps: int) -> list[list[Report]]:
        names = self._names
        reply = self._julia.call(
            "advance", handles=handles, steps=steps, threads=self._lanes, names=" ".join(names)
        )
        columns = (_arrays_of(reply[name], reply[f"{name}_shapes"]) for name in names)
        reports = [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
        edges = [0, *reply["completed"].cumsum().tolist()]
        return [reports[start:stop] for start, stop in pairwise(edges)]

    def export(self, handle: int) -> State:
        return self._julia.call("export", handle=handle)

    def tensors(self, handle: int) -> Tensors:
        if self.backend != "itensors":
            return tensors_of(self._specs[handle], self.export(handle))
        reply = self._julia.call("tensors", handle=handle)
        # Julia's arrays arrive with their axes reversed.
        return [tensor.T for tensor in _arrays_of(reply["entries"], reply["shapes"])]

    def close(self) -> None:
        # If Julia has died, the states went with it.
        with suppress(JuliaError):
            self._julia.call("close", handles=list(self._specs))
