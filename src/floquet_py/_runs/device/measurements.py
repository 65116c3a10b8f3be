"""How an observable is had from an engine: what to ask for, and how to read the answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..._engines.interface import Observables, Support, named
from ..._engines.strings import table_of
from ..._physics.paulis import adjoint
from ..record import Record, Series
from .currents import currents, readings_for_current
from .job import Job
from .observables import Counts, Paulis, Shots, Spins
from .selection import Selection
from .selection.tilts import EndTilts, KeptSpins, Tally, largest_gain

# What the engines measured, by name, with a row for each step.
Readings = Mapping[str, Any]


class Measurement(Protocol):
    @property
    def traced(self) -> tuple[str, ...]:
        """The series that the smaller χ keep too, for the error estimate."""

    def request(self, tilts: ComplexArray | None) -> Observables:
        """What one engine must measure. `tilts` is that engine's `(tilts, sites, 2)`, if any."""

    def series(self, readings: Readings, record: Record) -> Series:
        """The result's rows for these steps, which follow those in the `record`."""


def as_pairs(numbers: ComplexArray) -> FloatArray:
    """Real and imaginary parts along a new last axis, which is how files hold them."""
    return np.stack([numbers.real, numbers.imag], axis=-1)


@dataclass(frozen=True)
class SpinsMeasurement:
    """The profile, the current and any other observables; with a `selection`, of the kept shots."""

    job: Job
    spins: Spins
    support: Support
    selection: Selection | None = None

    @property
    def traced(self) -> tuple[str, ...]:
        selected = ("kept_share", "kept_spins") if self.selection else ()
        return ("spins", "current", *selected, *(f"measured_{n}" for n in self.spins.others))

    def request(self, tilts: ComplexArray | None) -> Observables:
        for_current = readings_for_current((self.job.ring or self.job).chain, self.support)
        wanted = named("spins", *self.spins.others, *for_current)
        if tilts is not None:
            wanted |= {"tilted_norm": {"tilts": tilts}, "tilted_spins": {"tilts": tilts}}
            if "zz" in wanted:
                del wanted["zz"]
                wanted["tilted_zz"] = {"tilts": tilts}
        return wanted

    def series(self, readings: Readings, record: Record) -> Series:
        job = self.job.ring or self.job
        if self.job.ring:
            readings = self._on_the_ring(readings)
        before = np.vstack([record.last("spins", job.start), readings["spins"][:-1]])
        rows = {
            "spins": readings["spins"],
            "current": currents(job.chain, record.steps, before, readings),
        }
        rows |= {f"measured_{n}": readings[n] for n in self.spins.others if n in readings}
        return rows | self.selection.series(readings) if self.selection else rows

    def _on_the_ring(self, readings: Readings) -> Readings:
        """The profiles of an unrolled ring, without the sites that only pad it."""
        margin = self.job.depth
        steps = len(readings["spins"])
        return {
            name: readings[name]
            .reshape(steps, -1, self.job.chain.sites)[..., margin:-margin]
            .reshape(steps, -1)
            for name in ("spins", "midway_spins")
            if np.size(readings.get(name, ()))
        }


@dataclass(frozen=True)
class CountsFromUps:
    """A pure state from a bitstring knows the probability of each number of ups beyond the cut."""

    job: Job
    cut: int
    traced = ("readings",)

    def request(self, tilts: ComplexArray | None) -> Observables:
        return {"ups_beyond_cut": {"cut": self.cut}}

    def series(self, readings: Readings, record: Record) -> Series:
        """`readings` is `(steps, 2 reach + 1)`: the probabilities of M / 2 = −reach … reach."""
        job = self.job
        reach = largest_gain(job.chain, job.start, job.steps, self.cut)
        ups_at_start = int((job.start[self.cut :] > 0).sum())
        padded = np.pad(readings["ups_beyond_cut"], ((0, 0), (reach, reach)))
        return {"readings": padded[:, ups_at_start : ups_at_start + 2 * reach + 1]}


@dataclass(frozen=True)
class CountsFromTilts:
    """Counting that allows for noise which flips spins. The `selection` does the work."""

    selection: Selection
    traced = ("readings",)

    def request(self, tilts: ComplexArray | None) -> Observables:
        return {"tilted_norm": {"tilts": tilts}}

    def series(self, readings: Readings, record: Record) -> Series:
        return self.selection.series(readings)


class CountsFromFields:
    """Each engine has one counting field ξ, and reports the factor by which a step changed G(ξ)."""

    traced = ("readings",)

    def request(self, tilts: ComplexArray | None) -> Observables:
        return named("factor")

    def series(self, readings: Readings, record: Record) -> Series:
        """`readings` is `(steps, 2 fields)`: the real and imaginary part of each logarithm."""
        with np.errstate(divide="ignore"):
            return {"readings": np.log(readings["factor"]).view(float)}


@dataclass(frozen=True)
class PaulisMeasurement:
    """The engine measures single ladder strings, and each sum is a combination of those."""

    paulis: Paulis
    traced = ("measured",)

    def request(self, tilts: ComplexArray | None) -> Observables:
        return {"strings": {"table": table_of(self.paulis.strings)}}

    @cached_property
    def _combinations(self) -> list[tuple[list[int], ComplexArray]]:
        """For each sum, its columns among the strings and then their adjoints, with factors."""
        column = {string: n for n, string in enumerate(self.paulis.strings)}
        column |= {adjoint(s): n + len(column) for s, n in column.items() if adjoint(s) != s}
        return [
            ([column[string] for string in ladders], np.array(list(ladders.values())))
            for ladders in self.paulis.ladders
        ]

    def series(self, readings: Readings, record: Record) -> Series:
        """`measured` is `(steps, sums, 2)`."""
        with_adjoints = np.hstack([readings["strings"], readings["strings"].conj()])
        sums = [with_adjoints[:, columns] @ factors for columns, factors in self._combinations]
        return {"measured": as_pairs(np.transpose(sums) + self.paulis.constants)}


@dataclass(frozen=True)
class ShotsMeasurement:
    """Bitstrings, or else the probabilities to draw them from. They make no series."""

    support: Support
    traced = ()

    def request(self, tilts: ComplexArray | None) -> Observables:
        names = ("prepared", "found", "populations")
        return named(*(name for name in names if name in self.support.observables))

    def series(self, readings: Readings, record: Record) -> Series:
        return {}


def direct_measurement(job: Job, support: Support) -> tuple[Measurement, EndTilts | None]:
    """How to measure the job's observable in the state after each step, and the tilts it needs."""
    chain = job.chain
    match job.observable:
        case Spins() as spins:
            kept = KeptSpins(chain, job.start, job.steps) if job.drops_shots else None
            return SpinsMeasurement(job, spins, support, kept), kept
        case Counts(cut=cut):
            is_plain = not (chain.ring or chain._noise.changes_ones)
            if is_plain and "ups_beyond_cut" in support.observables:
                return CountsFromUps(job, cut), None
            tally = Tally(chain, job.start, job.steps, job.postselect, cut)
            return CountsFromTilts(tally), tally
        case Paulis() as paulis:
            return PaulisMeasurement(paulis), None
        case Shots():
            return ShotsMeasurement(support), None
