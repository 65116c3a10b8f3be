"""Sums of Pauli strings as an observable, with the Bloch vectors of the start."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..._engines.interface import Observables, Support
from ..._engines.strings import table_of
from ..._physics.paulis import String, Sum, adjoint, in_ladders, leads
from .job import Job, Observable


@dataclass(frozen=True, eq=False)
class Paulis(Observable):
    sums: tuple[Sum, ...]
    bloch: FloatArray

    @cached_property
    def constants(self) -> ComplexArray:
        return np.array([paulis.get((), 0j) for paulis in self.sums])

    @cached_property
    def ladders(self) -> list[Sum]:
        """Each sum without its constant."""
        return [in_ladders({s: c for s, c in paulis.items() if s}) for paulis in self.sums]

    @cached_property
    def strings(self) -> list[String]:
        """Those that an engine measures. Their adjoints have the conjugate values."""
        found = (s if leads(s) else adjoint(s) for ladders in self.ladders for s in ladders)
        return list(dict.fromkeys(found)) or [((0, "Z"),)]

    @property
    def tilted_sites(self) -> int:
        return int(self.bloch[:, :2].any(axis=1).sum())

    def request(self, job: Job, support: Support, tilts: Any) -> Observables:
        return {"strings": {"table": table_of(self.strings)}}

    @cached_property
    def _combinations(self) -> list[tuple[list[int], ComplexArray]]:
        place = {string: n for n, string in enumerate(self.strings)}
        place |= {adjoint(s): n + len(place) for s, n in place.items() if adjoint(s) != s}
        return [([place[s] for s in own], np.array(list(own.values()))) for own in self.ladders]

    def values(self, readings: Mapping[str, Any]) -> ComplexArray:
        """`(steps, sums)`, from the strings'."""
        both = np.hstack([readings["strings"], readings["strings"].conj()])
        columns = [both[:, places] @ factors for places, factors in self._combinations]
        return np.asarray(np.transpose(columns) + self.constants)
