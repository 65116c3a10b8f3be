"""What can be measured on a device. These are plain data; `measurements.py` says how."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..._physics.paulis import String, Sum, adjoint, in_ladders, leads


@dataclass(frozen=True)
class Spins:
    """The profile ⟨σᶻ⟩ and the current. `others` names further observables, such as `"zz"`."""

    others: tuple[str, ...] = ()


@dataclass(frozen=True)
class Counts:
    """The statistics of the gain in up spins to the right of a bond.

    Attributes:
        cut: The number of sites on the left of that bond.
        distribution: Whether the whole distribution is wanted, or only four moments.
        wall: If the chain stands for an endless domain wall, the options of the wall's engine.
    """

    cut: int
    distribution: bool
    wall: dict[str, Any] | None = None


@dataclass(frozen=True)
class Shots:
    """Single bitstrings, as a device would give them."""


@dataclass(frozen=True, eq=False)
class Paulis:
    """Sums of Pauli strings.

    Only these depend on the start's components along x and y, so they carry its Bloch vectors,
    `bloch`, of shape `(sites, 3)`.
    """

    sums: tuple[Sum, ...]
    bloch: FloatArray

    @cached_property
    def constants(self) -> ComplexArray:
        """Each sum's coefficient of the identity."""
        return np.array([paulis.get((), 0j) for paulis in self.sums])

    @cached_property
    def ladders(self) -> list[Sum]:
        """Each sum without its constant, in terms of σᶻ, σ⁺ and σ⁻."""
        return [in_ladders({s: c for s, c in paulis.items() if s}) for paulis in self.sums]

    @cached_property
    def strings(self) -> list[String]:
        """The ladder strings that an engine has to measure.

        A string's adjoint has the conjugate value, so only one of the two is listed. An engine
        needs at least one string, even if all the sums are constants.
        """
        found = (s if leads(s) else adjoint(s) for ladders in self.ladders for s in ladders)
        return list(dict.fromkeys(found)) or [((0, "Z"),)]

    @property
    def tilted_sites(self) -> int:
        """How many sites start with a spin that does not lie along z."""
        return int(self.bloch[:, :2].any(axis=1).sum())


Observable = Spins | Counts | Shots | Paulis
