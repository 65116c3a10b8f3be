"""A bitstring on the open chain, as an MPS that conserves spin."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..interface import ChainSpec, Report, State, Support, truncation
from ..kernel.pure import (
    Bond,
    export_pure,
    profile_between,
    restore_pure,
    spin_slices,
    update_layer,
)
from ..schedule import Schedule
from ..whole_state import Tensors
from ..workers import Workers


@dataclass(frozen=True, kw_only=True)
class PureChainSpec(ChainSpec):
    engine = "pure_chain"
    support = Support(
        geometries=("line",),
        noise=(),
        observables=("spins", "midway_spins", "ups_beyond_cut", "zz", "entropy"),
        backends=("numpy", "julia"),
        mixed_starts=False,
    )


class PureChain:
    def __init__(self, spec: PureChainSpec, state: State | None, workers: Workers) -> None:
        self._spec = spec
        self._workers = workers
        self._dropped = 0.0
        self._schedule = Schedule(spec, state)
        self._gates = [
            list(row) for row in self._schedule.by_row(spec.gates / spec.gates[:, 3:, 3:])
        ]
        self._tensors: list[ComplexArray] = [np.ones((1, 1), dtype=complex)] * len(spec.start)
        ups_beyond = np.append(np.cumsum(spec.start[::-1] > 0)[::-1], 0)
        self._bonds = [Bond(ups[None], np.ones(1)) for ups in ups_beyond]
        if state is not None:
            sizes = state["sizes"]
            self._tensors, self._bonds, self._dropped = restore_pure(state, sizes[:-1], sizes[1:])

    def step(self) -> Report:
        spec = self._spec
        tensors = self._tensors
        bonds = self._bonds
        discarded = 0.0
        midway = []
        for count, layer in enumerate(self._schedule.next_step()):
            if count and "midway_spins" in spec.observables:
                midway.append(self.measure_spins())
            gates = self._gates[layer // 2]
            firsts = range(self._schedule.first_bond(layer), len(gates), 2)
            share, self._dropped = update_layer(
                gates, tensors, bonds, firsts, spec.chi, self._dropped, self._workers.map
            )
            discarded += share
        report = truncation(max(discarded, 0.0), max(len(bond.charges) for bond in bonds))
        return report | {"midway_spins": np.ravel(midway)} if midway else report

    def measure_spins(self) -> FloatArray:
        return profile_between(self._bonds)

    def measure_ups_beyond_cut(self, cut: int) -> FloatArray:
        """The probability of finding 0, 1, … up spins to the right of the cut."""
        charges, weights = self._bonds[cut]
        return np.bincount(charges, weights**2, len(self._bonds) - cut).astype(float)

    def measure_zz(self) -> FloatArray:
        sites = len(self._tensors)
        bonds = self._bonds
        correlations = np.zeros((sites, sites))
        # For each charge on a bond, its density matrix with no σᶻ on the left, and then with each.
        opened = {int(bonds[0].charges[0]): np.ones((1, 1, 1), dtype=complex)}
        for site, tensor in enumerate(self._tensors):
            carried: dict[int, ComplexArray] = {}
            for charge, densities in opened.items():
                rows = tensor[bonds[site].charges == charge]
                for spin, onward in ((-1, charge), (1, charge - 1)):
                    block = rows[:, bonds[site + 1].charges == onward]
                    if block.size:
                        moved = block.conj().T @ densities @ block
                        correlations[:site, site] += spin * np.einsum("kii->k", moved[1:]).real
                        moved = np.concatenate([moved, spin * moved[:1]])
                        carried[onward] = carried.get(onward, 0) + moved
            norm = sum(np.trace(densities[0]).real for densities in carried.values())
            correlations[:site, site] /= norm
            opened = {charge: densities / norm for charge, densities in carried.items()}
        return correlations + correlations.T + np.eye(sites)

    def measure_entropy(self) -> FloatArray:
        squares = (bond.weights**2 for bond in self._bonds[1:-1])
        return np.array([-weights @ np.log(weights) for weights in squares])

    def tensors(self) -> Tensors:
        return list(map(spin_slices, self._tensors, self._bonds, self._bonds[1:]))

    def export(self) -> State:
        return export_pure(self._tensors, self._bonds, self._dropped) | self._schedule.export()
