"""The infinite chain under a uniform gradient X = Σ n σᶻₙ. Two tensors hold X(t) − X(0)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._base.types import ComplexArray, IntArray
from .._physics.gates import layer_gates
from .interface import ALL_BACKENDS, CircuitSpec, Report, State, Support, truncation
from .kernel.actions import keeps_spin_flip, pauli_superoperator
from .kernel.bond_update import BondUpdater, noisy_cutoff
from .kernel.gather import in_whole_runs
from .kernel.layout import Dims
from .kernel.sites import Sites
from .kernel.symmetry import Symmetry, symmetry_of
from .kernel.warm_start import ROUNDS_ON_INFINITE_CHAIN, Memory, export_memories, restore_memories
from .tuning import EXACT_BELOW_CUTOFF, EXACT_UP_TO_RANK, FLOOR_PER_CUTOFF, ROUNDING_FLOOR
from .workers import Workers

_PAIR = range(1)
_STEPS_BETWEEN_TRIMS = 50


@dataclass(frozen=True, kw_only=True)
class UniformSpec(CircuitSpec):
    engine = "uniform"
    side_by_side = True
    support = Support(
        geometries=("uniform",),
        noise=("dephasing",),
        observables=("current", "leak"),
        backends=ALL_BACKENDS,
        mixed_starts=True,
    )

    second_layer: ComplexArray
    magnetization: float = 0.0
    transverse_gain: float = 1.0


class UnitCell(Sites):
    """Two sites, and a third bond that repeats the first. Sectors are padded to whole runs."""

    steady = True

    def __init__(self, symmetry: Symmetry) -> None:
        super().__init__(symmetry)
        self.append(3, 0.0)

    def outline(self, dims: IntArray) -> Dims:
        # Always the storage's own size, so that the index tables are made once.
        return tuple(map(max, dims[0].tolist(), self.storage.capacity))

    def reserve(self, dims: Dims) -> None:
        if not self.fits(dims):
            self.resize(tuple(map(max, map(in_whole_runs, dims), self.storage.capacity)))

    def trim(self) -> None:
        """Give up the room of sectors that have shrunk."""
        needed = tuple(map(in_whole_runs, self.dims.max(axis=0).tolist()))
        if any(
            dim + dim // 16 < room for dim, room in zip(needed, self.storage.capacity, strict=True)
        ):
            self.resize(tuple(map(min, needed, self.storage.capacity)))

    def add_z(self, first: float, second: float) -> list[float]:
        """Add to the two sites' own σᶻ terms, and return the new ones."""
        terms = self.tensors[:2, self.storage.z_entry]
        terms += (first, second)
        return list(terms.tolist())

    def shift(self) -> None:
        """Move on by one site, so that the other bond is in the middle."""
        self.tensors = self.tensors[1::-1]
        self.weights = self.weights[1::-1]
        self.dims = self.dims.take((1, 0, 1), axis=0)


class UniformChain:
    def __init__(self, spec: UniformSpec, state: State | None, workers: Workers) -> None:
        gates = layer_gates((spec.gate, spec.second_layer), spec.staggered_field)
        symmetry = symmetry_of(
            linear=True, flip=keeps_spin_flip(gates, spec.magnetization), hermitian=True
        )
        actions = [
            pauli_superoperator(
                gate, spec.reweight, spec.dephasing, spec.magnetization, spec.transverse_gain
            )
            for gate in gates[: 1 if np.array_equal(gates[0], gates[1]) else 2]
        ]
        self._updaters = [
            BondUpdater(symmetry, action, spec.chi, spec.damping) for action in actions
        ]
        self._cell = UnitCell(symmetry)
        self._amplitude = spec.reweight
        self._cutoff = 0.0
        self._steps = 0
        self._noisy = spec.dephasing > 0
        # Of the bond on the left of each site, as the cell stands between steps.
        self._memories = [Memory(symmetry, ROUNDS_ON_INFINITE_CHAIN) for _ in range(2)]
        if state is not None:
            restore_memories([(memory, 0) for memory in self._memories], state)
            self._cell.dims[:] = state["dims"][[0, 1, 0]]
            # The padding decides the rounding, so a run that resumes here keeps it.
            self._steps, *room = state.get("padding", np.append(0, state["dims"].max(0))).tolist()
            self._cell.resize(tuple(room))
            self._cell.restore_sites(range(2), state)
            self._cutoff = float(state["cut"][0])

    def step(self) -> Report:
        cell = self._cell
        amplitude = self._amplitude
        # A gate conserves its pair's magnetization, so of X it sees only (σᶻ₂ − σᶻ₁) / 2.
        half = amplitude / 2
        current = leak = total = kept = 0.0
        for layer in (0, 1):
            before = cell.add_z(-half, half)
            exact = self._cutoff < EXACT_BELOW_CUTOFF * amplitude
            floor = (
                ROUNDING_FLOOR
                if exact or not self._noisy
                else FLOOR_PER_CUTOFF * EXACT_BELOW_CUTOFF
            )
            memory = self._memories[1 - layer]
            memory.reserve(1, cell.storage.capacity)
            update = self._updaters[-layer].apply(
                cell, _PAIR, floor * amplitude, exact * EXACT_UP_TO_RANK, memory
            )
            update.finish(cell)
            after = cell.add_z(half, -half)
            first = (after[0] - before[0] - half) / amplitude
            second = (after[1] - before[1] + half) / amplitude
            current += first
            leak += first + second
            total += update.total_weight
            kept += update.kept_weight
            self._cutoff = (
                noisy_cutoff(update.cutoff, self._cutoff, amplitude)
                if self._noisy
                else update.cutoff
            )
            cell.shift()
        self._steps += 1
        if self._steps % _STEPS_BETWEEN_TRIMS == 0:
            cell.trim()
        discarded = max(total - kept, 0.0) / max(total, amplitude**2)
        return {"current": current, "leak": leak} | truncation(
            discarded, cell.largest_bond(slice(2))
        )

    def export(self) -> State:
        padding = np.array([self._steps, *self._cell.storage.capacity])
        return {
            **self._cell.export_sites(range(2)),
            **export_memories([(memory, 0) for memory in self._memories]),
            "cut": np.array([self._cutoff]),
            "padding": padding,
        }
