"""The open chain's density matrix, with each site's noise folded into the gate before it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.types import ComplexArray, FloatArray, IntArray
from ..._physics.paulis import LETTERS
from ..interface import ALL_BACKENDS, NOISES, ChainSpec, Counted, Report, State, Support, truncation
from ..kernel.actions import counting_superoperator, pauli_superoperator, reweighted
from ..kernel.bond_update import BondUpdater
from ..kernel.dense import dense_site, unpadded_site
from ..kernel.gauge import restore_traces
from ..kernel.populations import moments
from ..kernel.sites import Sites
from ..kernel.symmetry import symmetry_of
from ..layers import Layers
from ..schedule import Schedule
from ..sector.populations import TILTED
from ..strings import letters_of
from ..whole_state import Tensors, operator_tensors
from ..workers import Workers


@dataclass(frozen=True, kw_only=True)
class OperatorChainSpec(ChainSpec):
    engine = "chain"
    support = Support(
        geometries=("line",),
        noise=NOISES,
        observables=("spins", "midway_spins", "zz", "strings", *TILTED),
        backends=ALL_BACKENDS,
        mixed_starts=True,
        on_the_way=("midway_spins",),
        # A tilt of the start can be applied at the end, because the number of ones is conserved.
        tilted_starts=True,
    )

    pair_noise: NDArray[Any]  # the map after each gate
    end_noise: NDArray[Any]  # and that of either end, in the layer that it sits out
    reweight: float
    damping: float


@dataclass(frozen=True, kw_only=True)
class CountingChainSpec(Counted, OperatorChainSpec):
    engine = "counting_chain"
    side_by_side = True
    support = Support(
        geometries=("line",),
        noise=("dephasing",),
        observables=("factor",),
        backends=ALL_BACKENDS,
        mixed_starts=True,
    )

    cut: int  # the sites on the left of the gate that has the field


@dataclass(frozen=True, kw_only=True)
class TiltedChainSpec(OperatorChainSpec):
    """Its maps have counting fields on their jumps, and so change the trace."""

    engine = "tilted_chain"
    side_by_side = True

    # The last step of the run. After it, the tilted observables are reported as 0.
    horizon: int


class OperatorChain:
    def __init__(self, spec: OperatorChainSpec, state: State | None, workers: Workers) -> None:
        self._spec = spec
        self._length = len(spec.start)
        self._schedule = Schedule(spec, state)
        actions = reweighted(spec.pair_noise, spec.reweight) @ self._gates(spec)
        symmetry = symmetry_of(linear=False, flip=False, hermitian=np.isrealobj(actions))
        self._updaters = [
            BondUpdater(symmetry, row, spec.chi, spec.damping)
            for row in self._schedule.by_row(actions)
        ]
        ends = zip((0, self._length - 1), reweighted(spec.end_noise, spec.reweight), strict=True)
        self._idle = {end: symmetry.site_gate(a) for end, a in ends if (a != np.eye(4)).any()}
        self._chain = chain = Sites(symmetry)
        # One site more, for the last bond.
        chain.append(self._length + 1, spec.reweight * np.append(spec.start, 0))
        dropped = 0.0 if state is None else float(state["cut"][0])
        noisy = bool((spec.pair_noise != np.eye(16)).any())
        self._layers = Layers(spec.reweight, noisy, dropped, workers)
        if state is not None:
            # A junction's chain is as long as its run needs, so the stored one may be shorter.
            margin = (self._length - len(state["dims"])) // 2
            stored = range(margin, self._length - margin)
            chain.dims[stored] = state["dims"]
            chain.reserve(chain.outline(chain.dims))
            chain.restore_sites(stored, state)

    @staticmethod
    def _gates(spec: Any) -> NDArray[Any]:
        return pauli_superoperator(spec.gates, spec.reweight)

    def _apply_layer(self, layer: int, low: int, high: int) -> complex:
        """Apply a layer's gates on the bonds from `low` up to `high`, and the noise on idle ends.

        Returns the factor by which the trace has changed.
        """
        first = self._schedule.first_bond(layer)
        trace = self._layers.apply(
            self._updaters[layer // 2], self._chain, range(low + (low + first) % 2, high, 2)
        )
        for end, action in self._idle.items():
            if (max(end - 1, 0) + first) % 2:
                self._chain.apply_on_site(end, action)
        return trace

    def step(self) -> Report:
        """Apply one step. The report's `midway_spins` joins the profiles between its layers."""
        midway = []
        for count, layer in enumerate(self._schedule.next_step()):
            if count:
                midway.append(self.measure_spins())
            self._apply_layer(layer, 0, self._length - 1)
        return {"midway_spins": np.ravel(midway)} | self._truncation() | self._tilted()

    def _tilted(self) -> Report:
        if not (names := [name for name in self._spec.observables if name in TILTED]):
            return {}
        tilts = self._spec.observables["tilted_norm"]["tilts"]
        return moments(self._chain, tilts, self._spec.reweight, names)

    def _truncation(self) -> Report:
        return truncation(self._layers.discarded(), self._chain.largest_bond(slice(None)))

    def measure_spins(self) -> FloatArray:
        return self._chain.tensors[:-1, self._chain.storage.z_entry] / self._spec.reweight

    def measure_zz(self) -> FloatArray:
        untilted = np.ones((1, self._length, 2))
        (zz,) = moments(self._chain, untilted, self._spec.reweight, ["tilted_zz"]).values()
        return np.asarray(zz[0].real)

    def measure_strings(self, table: IntArray) -> ComplexArray:
        """`(strings,)`: the expectation value of each Pauli string in the table.

        A string is contracted only from its first site to its last. State 0 of a bond stands for
        the trace of everything beyond it.
        """
        letters = letters_of(table, self._length)
        firsts = (letters > 0).argmax(axis=1)
        lasts = self._length - 1 - (letters > 0)[:, ::-1].argmax(axis=1)
        weights = (
            np.array([(self._spec.reweight, 0, 0, 0), *LETTERS.values()]) / self._spec.reweight
        )
        lefts = np.zeros((len(letters), len(dense_site(self._chain, 0))), complex)
        lefts[:, 0] = 1
        for site in range(firsts.min(), lasts.max() + 1):
            rows = np.flatnonzero((firsts <= site) & (site <= lasts))
            if rows.size:
                joined = np.tensordot(lefts[rows], dense_site(self._chain, site), 1)
                lefts[rows] = (weights[letters[rows, site], None] @ joined)[:, 0]
        return lefts[:, 0]

    def tensors(self) -> Tensors:
        chain = self._chain
        sites = [
            unpadded_site(chain.storage, chain.tensors[n], chain.bond(n), chain.bond(n + 1))
            for n in range(self._length)
        ]
        return operator_tensors(sites, self._spec.reweight)

    def export(self) -> State:
        sites = self._chain.export_sites(range(self._length))
        return sites | {"cut": np.array([self._layers.largest_dropped])} | self._schedule.export()


class TiltedChain(OperatorChain):
    def __init__(self, spec: TiltedChainSpec, state: State | None, workers: Workers) -> None:
        super().__init__(spec, state, workers)
        self._horizon = spec.horizon
        self._layers_done = 0 if state is None else state["layers"][0]
        self._trace = 1 + 0j if state is None else complex(*state["trace"])  # divided out so far

    def _apply_layer(self, layer: int, low: int, high: int) -> complex:
        if self._layers_done == self._schedule.per_step * self._horizon:
            self._trace = 0j
            return 0j
        self._layers_done += 1
        factor = super()._apply_layer(layer, low, high)
        self._trace *= factor
        restore_traces(self._chain, 0, self._length, rightwards=True)
        restore_traces(self._chain, self._length - 1, self._length, rightwards=False)
        return factor

    def _tilted(self) -> Report:
        return {name: self._trace * values for name, values in super()._tilted().items()}

    def export(self) -> State:
        own = {"layers": [self._layers_done], "trace": [self._trace.real, self._trace.imag]}
        return super().export() | {name: np.array(values) for name, values in own.items()}


class CountingChain(OperatorChain):
    def __init__(self, spec: CountingChainSpec, state: State | None, workers: Workers) -> None:
        super().__init__(spec, state, workers)
        self._cut = spec.cut
        self._horizon = spec.horizon
        self._steps = 0 if state is None else int(state["steps"][0])

    @staticmethod
    def _gates(spec: CountingChainSpec) -> NDArray[Any]:
        gates = list(pauli_superoperator(spec.gates, spec.reweight))
        for at_cut in range(spec.cut - 1, len(gates), len(spec.start) - 1):
            gates[at_cut] = counting_superoperator(spec.gates[at_cut], spec.reweight, spec.field)
        return np.array(gates)

    def step(self) -> Report:
        chain = self._chain
        cut = self._cut
        trace = 1 + 0j
        for count, layer in enumerate(self._schedule.next_step()):
            # The sites on either side that can still reach the cut.
            live = self._schedule.per_step * (self._horizon - self._steps) - count
            left, right = min(live, cut), min(live, self._length - cut)
            trace *= self._apply_layer(layer, cut - left, cut + right - 1)
            if (cut - 1) % 2 == self._schedule.first_bond(layer):
                restore_traces(chain, cut - 1, left, rightwards=False)
                restore_traces(chain, cut, right, rightwards=True)
        self._steps += 1
        return {"factor": trace} | self._truncation()

    def export(self) -> State:
        return super().export() | {"steps": np.array([self._steps])}
