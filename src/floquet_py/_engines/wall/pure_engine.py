"""The fully polarized wall as a pure state: the right half of an MPS that conserves spin.

As in `HalfChain`, site 0 is a ghost, and the left half is the mirror image of the right.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..._physics.gates import layer_gates, z_rotation
from ..interface import Report, State, Support, truncation
from ..kernel.pure import (
    EMPTY,
    Bond,
    export_pure,
    profile_between,
    restore_pure,
    spin_slices,
    up_spins,
    update_layer,
)
from ..whole_state import Tensors, with_spins_flipped
from ..workers import Workers
from .half_chain import mirrored
from .operator_engine import WallSpec


@dataclass(frozen=True, kw_only=True)
class PureWallSpec(WallSpec):
    engine = "pure_wall"
    details: ClassVar[dict[str, str]] = {"state": "pure"}
    support = Support(
        geometries=("wall",),
        noise=(),
        observables=("profile", "leak"),
        backends=("numpy", "julia"),
        mixed_starts=False,
    )


class PureWall:
    def __init__(self, spec: WallSpec, state: State | None, workers: Workers) -> None:
        self._half = spec.sites // 2
        self._chi = spec.chi
        self._workers = workers
        self._gates = layer_gates([spec.gate] * 2, spec.staggered_field)
        self._idle_up = z_rotation(2 * spec.staggered_field)[0, 0]
        self._centre: ComplexArray = np.ones((1, 1), dtype=complex)
        self._tensors = [self._centre] * 2
        self._bonds = [EMPTY] * 3
        self._dropped = 0.0
        if state is not None:
            self._restore(state)

    @property
    def _reach(self) -> int:
        return len(self._tensors) - 1

    def step(self) -> Report:
        discarded = 0.0
        for layer in (0, 1):
            # The chain's first layer starts on its first site, which fixes where the centre falls.
            start = (self._half + layer + 1) % 2
            reach = self._reach
            if reach < self._half and (reach - start) % 2 == 0 and self._bonds[reach].charges.any():
                self._tensors.append(np.ones((1, 1), dtype=complex))
                self._bonds.append(EMPTY)
            discarded += self._apply_layer(self._gates[layer], start)
        if self._reach == self._half:
            # The end site sits out the second layer, but not its field.
            up = self._bonds[-2].charges[:, None] == 1
            self._tensors[-1] = self._tensors[-1] * np.where(up, self._idle_up, 1)
        largest = max(len(bond.charges) for bond in self._bonds[1:])
        return {"leak": 0.0} | truncation(max(discarded, 0.0), largest)

    def measure_profile(self) -> FloatArray:
        return mirrored(profile_between(self._bonds[1:]))

    def _apply_layer(self, gate: ComplexArray, start: int) -> float:
        tensors = self._tensors
        bonds = self._bonds
        if start == 0:
            # A mirrored state with q down spins has q up spins to its right, less the ghost's own.
            tensors[0] = tensors[1].T @ self._centre
            bonds[0] = Bond(bonds[2].charges + 1, np.ones(len(bonds[2].charges)))
        discarded, self._dropped = update_layer(
            [gate],
            tensors,
            bonds,
            range(start, self._reach, 2),
            self._chi,
            self._dropped,
            self._workers.map,
        )
        if start == 0:
            self._centre = (tensors[1].conj() @ tensors[0]) * (up_spins(bonds[1], bonds[1]) == 0)
        return discarded

    def tensors(self) -> Tensors:
        right = list(map(spin_slices, self._tensors[1:], self._bonds[1:], self._bonds[2:]))
        spin_down = np.array([0j, 1]).reshape(1, 2, 1)
        right += [spin_down] * (self._half - self._reach)
        left = [tensor.T for tensor in with_spins_flipped(right[::-1])]
        left[-1] = left[-1] @ self._centre
        return left + right

    def export(self) -> State:
        return export_pure([self._centre, *self._tensors[1:]], self._bonds[1:], self._dropped)

    def _restore(self, state: State) -> None:
        sizes = state["sizes"]
        self._tensors, bonds, self._dropped = restore_pure(
            state, np.append(sizes[0], sizes[:-1]), sizes
        )
        self._bonds = [EMPTY, *bonds]
        self._centre = self._tensors[0]
