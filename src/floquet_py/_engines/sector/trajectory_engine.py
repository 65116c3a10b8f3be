"""A noisy chain as an average over pure states, each in one sector of fixed spin.

This engine's "step" is one batch of trajectories through the whole run, and each observable has a
row for each of the run's steps. From a bitstring, a batch follows the path without events once, and
weighs it exactly. Its trajectories branch off at their first events, which are spread evenly over
all that can happen first. So weak noise has a small error, and vanishing noise none.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..interface import NOISES, ChainSpec, Report, State, Support, truncation
from ..schedule import Schedule
from ..workers import Workers
from .events import (
    Draws,
    Effect,
    chance_of_any,
    chances_of_run,
    draw_plan,
    numbers_needed,
    uniforms,
)
from .populations import TILTED, Meter, marginals, parts_of, pure_spins
from .vector import Bits, Layout, Steps, Vector, crossing

# The error is statistical, so single precision is enough.
_PRECISION = np.complex64
# A long step could take the norm out of that precision's range, so it is restored this often.
_RENORMALIZE_EVERY = 4
# A visit to a state: the step that it has completed, the state, what was measured on the way
# there, and the trajectories that it stands for. The path without events is the last.
Visit = tuple[int, Vector, Any, list[int]]


@dataclass(frozen=True, kw_only=True)
class TrajectorySpec(ChainSpec):
    """With the observables `prepared` and `found`, a batch is independent shots instead."""

    engine = "trajectories"
    support = Support(
        geometries=("line", "ring"),
        noise=NOISES,
        observables=("spins", "midway_spins", "gains", "zz", "prepared", "found", *TILTED),
        backends=("numpy", "julia"),
        mixed_starts=True,
        tilted_starts=True,
    )

    chances: FloatArray  # from `slot_chances`
    rates: FloatArray  # each site's chances of lowering, and of raising
    start_tilts: ComplexArray  # like an observable's `tilts`, on the prepared bits
    steps: int
    batch: int
    trajectories: int  # in all; the last batch may be short
    seed: int


def draw_string(vector: Vector, picks: FloatArray) -> list[Bits]:
    """Sample one bitstring from the state for each uniform random number in `picks`."""
    rows = [marginals(block)[0] for block in vector.blocks]
    edges = np.append(0, np.concatenate(rows).cumsum(dtype=float))
    ends = np.cumsum(list(map(len, rows)))
    strings = []
    for target in picks * edges[-1]:
        index = int(edges.searchsorted(target, "right")) - 1
        block = int(ends.searchsorted(index, "right"))
        row = index - ends[block]
        along = np.square(np.abs(vector.blocks[block][row])).cumsum(dtype=float)
        share = (target - edges[index]) / (edges[index + 1] - edges[index])
        left, right = vector.halves[block]
        strings.append(
            np.append(
                left.bits[row, ::-1], right.bits[along.searchsorted(share * along[-1], "right")]
            )
        )
    return strings


def _scale(vector: Vector, factors: FloatArray) -> None:
    """Multiply each amplitude by `factors[site, bit]` for every site, in place."""
    sides = vector.layout.split(factors.astype(np.float32))
    for block, halves in zip(vector.blocks, vector.halves, strict=True):
        rows, columns = (
            np.where(half.bits, own[:, 1], own[:, 0]).prod(axis=1)
            for half, own in zip(halves, sides, strict=True)
        )
        block *= np.outer(rows, columns)


def _restore_norm(vector: Vector) -> None:
    if (squared := np.vdot(vector.entries, vector.entries).real) < 0.01:
        vector.entries /= np.sqrt(squared)


def _jumped(vector: Vector, sites: Bits, old: Bits, new: Bits) -> Vector:
    """The part that has the `old` bits on these sites, with the `new` ones in their place."""
    layout = vector.layout
    masks = layout.split(sites)
    places = [np.flatnonzero(mask).tolist() for mask in masks]
    before, after = (
        [own[mask] for own, mask in zip(layout.split(b), masks, strict=True)] for b in (old, new)
    )
    gains = [int(b.sum() - a.sum()) for a, b in zip(before, after, strict=True)]
    moved = Vector(layout, vector.ones + sum(gains), _PRECISION)
    for share, block, halves in zip(vector.shares, vector.blocks, vector.halves, strict=True):
        part = block[crossing(*(halves[s].having(places[s], before[s]) for s in (0, 1)))]
        if (part).size:
            target = share + gains[0] - moved.shares.start
            index = (moved.halves[target][s].having(places[s], after[s]) for s in (0, 1))
            moved.blocks[target][crossing(*index)] = part
    return moved


class Trajectories:
    def __init__(self, spec: TrajectorySpec, state: State | None, workers: Workers) -> None:
        self._spec = spec
        sites = len(spec.start)
        self._layout = layout = Layout(sites, sites // 2)
        self._meter = Meter(spec.observables, sites)
        # `(sites, 2)`: the factors on the amplitudes of 0 and of 1 when a site does not jump.
        self._staying = staying = np.sqrt(1 - spec.rates[::-1].T)
        pairs = np.einsum("na,nb->nab", staying, np.roll(staying, -1, axis=0)).reshape(-1, 4, 1)
        self._schedule = schedule = Schedule(spec)
        rows = schedule.by_row(spec.gates)
        damped = (pairs[: rows.shape[1]] * rows).reshape(spec.gates.shape)
        idle = staying[[0, -1], None] * np.eye(2)
        self._quiet = Steps(layout, damped, idle.astype(complex), sites, schedule, _PRECISION)
        self._bare = Steps(layout, spec.gates, None, sites, schedule, _PRECISION)
        self._chances = chances_of_run(spec.chances, spec.steps * spec.layers_per_step)
        self._any_event = chance_of_any(self._chances)
        self._is_shots = "found" in spec.observables
        self._is_bitstring = (abs(spec.start) == 1).all()
        self._batches = 0 if state is None else int(state["batches"][0])

    def at(self, state: State) -> Trajectories:
        """Move to the batch that a saved state names, and return this engine."""
        self._batches = int(state["batches"][0])
        return self

    def step(self) -> Report:
        report = (self._shots if self._is_shots else self._means)(self._batches)
        self._batches += 1
        return report | truncation(0.0, 0)

    def export(self) -> State:
        return {"batches": np.array([self._batches])}

    def _plans(self, batch: int, with_event: bool) -> list[Draws]:
        spec = self._spec
        plans = []
        indices = range(batch * spec.batch, min((batch + 1) * spec.batch, spec.trajectories))
        count = numbers_needed(len(spec.start), self._chances)
        for stratum, index in enumerate(indices):
            numbers = uniforms(spec.seed, index, count)
            first = None
            if with_event:
                level = (stratum + numbers[0]) / len(indices) * self._any_event[-1]
                first = int(self._any_event.searchsorted(level, "right"))
            plans.append(draw_plan(numbers, spec.start, self._chances, first))
        return plans

    def _means(self, batch: int) -> Report:
        spec = self._spec
        share = self._any_event[-1] if self._is_bitstring else 1.0
        plans = self._plans(batch, with_event=self._is_bitstring and share > 0)
        weights = np.append(np.full(len(plans), share / len(plans)), 1 - share)
        sums: dict[str, Any] = {}
        for step, vector, on_the_way, members in self._walk(plans):
            spins, norm = pure_spins(vector)
            values = {name: v / norm for name, v in self._meter.read(parts_of(vector)).items()}
            start = plans[members[0] % len(plans)].start.astype(int)
            for name in values.keys() & set(TILTED):
                factors = spec.start_tilts[:, np.arange(len(start)), start].prod(axis=1)
                values[name] = (factors * values[name].T).T
            values |= {"spins": spins} | on_the_way
            weight = weights[members].sum()
            for name, value in values.items():
                if name not in sums:
                    sums[name] = np.zeros((spec.steps, *value.shape), value.dtype)
                sums[name][step] += weight * value
        return sums

    def _shots(self, batch: int) -> Report:
        plans = self._plans(batch, with_event=False)
        found = np.zeros((len(plans), len(self._spec.start)), dtype=np.int64)
        for step, vector, _, members in self._walk(plans):
            if step == self._spec.steps - 1 and (shots := [m for m in members if m >= 0]):
                found[shots] = draw_string(vector, np.array([plans[m].last_pick for m in shots]))
        return {"prepared": np.array([plan.start for plan in plans], np.int64), "found": found}

    def _walk(self, plans: list[Draws]) -> Iterator[Visit]:
        steps = self._spec.steps
        if not self._is_bitstring:
            for index, plan in enumerate(plans):
                yield from self._branch(
                    Vector.of_string(self._layout, plan.start, _PRECISION), plan, index, 0
                )
            return
        path = Vector.of_string(self._layout, plans[0].start, _PRECISION)
        firsts = np.array([plan.first_layer(len(self._chances)) for plan in plans])
        firsts //= self._schedule.per_step
        for step in range(steps):
            for index in np.flatnonzero(firsts == step).tolist():
                yield from self._branch(path.copy(), plans[index], index, step)
            waiting = np.flatnonzero(firsts > step).tolist()
            # Under strong noise the path has no weight, and may have no norm.
            if not waiting and (self._is_shots or self._any_event[-1] == 1):
                return
            path, on_the_way = self._advanced(path, {}, step)
            yield step, path, on_the_way, [*waiting, -1]

    def _branch(self, vector: Vector, plan: Draws, index: int, first: int) -> Iterator[Visit]:
        for step in range(first, self._spec.steps):
            vector, on_the_way = self._advanced(vector, plan.events, step)
            yield step, vector, on_the_way, [index]

    def _advanced(
        self, vector: Vector, events: dict[int, FloatArray], step: int
    ) -> tuple[Vector, Any]:
        """The state after this step, and what was measured between its layers."""
        wanted = self._spec.observables.keys() & {"midway_spins", "gains"}
        first = step * self._schedule.per_step
        layers = self._schedule.layers_from(first)
        drawn = [events.get(first + count) for count in range(len(layers))]
        found: dict[str, list[FloatArray]] = {name: [] for name in wanted}
        if not wanted and all(each is None for each in drawn):
            for count in range(0, len(layers), _RENORMALIZE_EVERY):
                self._quiet.apply(vector, layers[count : count + _RENORMALIZE_EVERY])
                _restore_norm(vector)
            return vector, {}
        no_event = np.full(self._chances.shape[1] + 1, np.inf)
        for count, (layer, slots) in enumerate(zip(layers, drawn, strict=True), 1):
            if "gains" in wanted:
                before = pure_spins(vector)[0]
                self._bare.apply(vector, [layer])
                found["gains"].append(pure_spins(vector)[0] - before)
                vector = self._after_events(vector, no_event if slots is None else slots)
            elif slots is None:
                self._quiet.apply(vector, [layer])
            else:
                self._bare.apply(vector, [layer])
                vector = self._after_events(vector, slots)
            if "midway_spins" in wanted and count < len(layers):
                found["midway_spins"].append(pure_spins(vector)[0])
            if count % _RENORMALIZE_EVERY == 0 or count == len(layers):
                _restore_norm(vector)
        return vector, {
            name: np.array(rows) if name == "gains" else np.ravel(rows)
            for name, rows in found.items()
        }

    def _after_events(self, vector: Vector, drawn: FloatArray) -> Vector:
        effect = Effect.of(drawn[:-1], len(self._staying))
        factors = self._staying.copy()
        factors[effect.turned, 1] *= -1
        if effect.needs_string:
            (old,) = draw_string(vector, drawn[-1:])
            found, new = effect.on_string(old, *self._spec.rates)
            if found.any():
                vector = _jumped(vector, found, old, new)
                factors[found] = 1.0
        _scale(vector, factors)
        return vector
