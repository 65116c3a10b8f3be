"""The random events of a trajectory. They are drawn before it runs, whatever its state.

Each layer has a *slot* for each bond's gate error, each site's σᶻ error, and each site's chance to
jump. What a jump does depends on the state, through one string that is drawn from it. `events.jl`
draws the same numbers.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..._base.types import FloatArray
from ..._physics.noise import Jumps
from .vector import Bits

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


def _scrambled(words: Any) -> Any:
    """The mixing function of SplitMix64, by Steele, Lea and Flood.

    With this generator, any random number can be computed without the ones before it.
    """
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ words >> np.uint64(shift)) * np.uint64(factor)
    return words ^ words >> np.uint64(31)


def uniforms(seed: int, trajectory: int, count: int) -> FloatArray:
    key = _scrambled(_scrambled(np.array([seed], np.uint64) + _GOLDEN) + np.uint64(trajectory))
    words = _scrambled(key + _GOLDEN * np.arange(1, count + 1, dtype=np.uint64))
    return np.asarray((words >> np.uint64(11)) * 2.0**-53)


def slot_chances(jumps: Jumps, gate_errors: FloatArray) -> FloatArray:
    """`(layers, slots)`: the probability of each possible event in a layer.

    The slots are each bond's gate error, each site's σᶻ error, and each site's flip.
    """
    of_sites = np.append(jumps.turns, np.maximum(jumps.lowering, jumps.raising))
    return np.hstack([gate_errors, np.tile(of_sites, (len(gate_errors), 1))])


def chances_of_run(chances: FloatArray, depth: int) -> FloatArray:
    """`(depth, slots)`, for a run that goes round the list of layers."""
    return chances[np.arange(depth) % len(chances)]


def chance_of_any(chances: FloatArray) -> FloatArray:
    """The probability of an event up to each slot of `chances_of_run`."""
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.log1p(-chances).cumsum()))


class Draws(NamedTuple):
    """One trajectory's draws."""

    start: Bits
    # For each layer that has an event: a number for each slot, and last a uniform number that picks
    # a bitstring. A slot's number is under 1 if its event happens, and is then uniform.
    events: dict[int, FloatArray]
    last_pick: float  # picks the string that a shot reads

    def first_layer(self, depth: int) -> int:
        """The layer of its first event, or the run's `depth` if it has none."""
        return min(self.events, default=depth)


def draw_plan(
    numbers: FloatArray, start: FloatArray, chances: FloatArray, first: int | None
) -> Draws:
    """Turn uniform random `numbers` into the start and the events of one trajectory.

    With `first`, the trajectory's first event is forced into that slot of `chances_of_run`.
    """
    sites = len(start)
    depth = len(chances)
    picks = numbers[2 + sites :][:depth]
    of_slots = numbers[2 + sites + depth :]
    with np.errstate(divide="ignore", invalid="ignore"):
        scaled = of_slots / chances.ravel()
    if first is not None:
        scaled[:first] = np.inf
        scaled[first] = of_slots[first]
    by_layer = scaled.reshape(chances.shape)
    eventful = np.flatnonzero((by_layer < 1).any(axis=1)).tolist()
    events = {layer: np.append(by_layer[layer], picks[layer]) for layer in eventful}
    return Draws(numbers[2 : 2 + sites] < (1 - start) / 2, events, numbers[1])


def numbers_needed(sites: int, chances: FloatArray) -> int:
    """How many `numbers` a plan takes. The first is left for the choice of the first event."""
    return 2 + sites + len(chances) + chances.size


class Effect(NamedTuple):
    """What a layer's events do. σˣ and σʸ errors together are a measurement and a flip."""

    turned: Bits  # the sites with a σᶻ error
    flipped: Bits  # by a gate error
    jumps: FloatArray  # each site's slot, which is under 1 where it may jump

    @classmethod
    def of(cls, slots: FloatArray, sites: int) -> Effect:
        bonds = len(slots) - 2 * sites
        turned = slots[bonds : bonds + sites] < 1
        flipped = np.zeros(sites, dtype=bool)
        for bond in np.flatnonzero(slots[:bonds] < 1).tolist():
            paulis = divmod(1 + int(15 * slots[bond]), 4)
            for site, pauli in zip((bond, (bond + 1) % sites), paulis, strict=True):
                turned[site] ^= pauli == 3
                flipped[site] = pauli in (1, 2)
        return cls(turned, flipped, slots[bonds + sites :])

    @property
    def needs_string(self) -> bool:
        return bool(self.flipped.any() or (self.jumps < 1).any())

    def on_string(self, bits: Bits, lowering: FloatArray, raising: FloatArray) -> tuple[Bits, Bits]:
        """Apply this layer's flips to a bitstring.

        Returns the sites whose bit the noise has measured, and the bitstring afterwards.
        """
        midway = bits ^ self.flipped
        rate = np.where(midway, lowering, raising)
        jumped = np.fmin(self.jumps, 1) * np.maximum(lowering, raising) < rate
        return self.flipped | jumped, midway ^ jumped
