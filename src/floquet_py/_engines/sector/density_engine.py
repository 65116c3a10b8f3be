"""A noisy chain exactly: the whole density matrix, as a vector on twice as many qubits.

A site's two qubits are its ket's bit, and the opposite of its bra's. All our noise commutes with z
rotations, so it keeps the number of ones among those at the number of sites.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..._physics.gates import PAULI
from ..._physics.noise import Noise
from ..interface import NOISES, ChainSpec, Report, State, Support, truncation
from ..schedule import Schedule
from ..whole_state import Tensors
from ..workers import Workers
from .populations import TILTED, Meter, Part
from .to_mps import qubit_tensors
from .vector import Layout, Steps, Vector

# For each state of a site's two qubits, the entry of its 2 × 2 density matrix, counted by rows.
_ENTRY = np.array([1, 0, 3, 2])


@dataclass(frozen=True, kw_only=True)
class DensitySpec(ChainSpec):
    """Its `gates` and its noise come from `channels`, and `start` is not used."""

    engine = "density"
    support = Support(
        geometries=("line", "ring"),
        noise=NOISES,
        observables=("spins", "midway_spins", "gains", "zz", "populations", *TILTED),
        backends=("numpy", "julia"),
        mixed_starts=True,
        tilted_starts=True,
    )

    pair_noise: ComplexArray
    end_noise: ComplexArray
    populations: ComplexArray  # of each site's 0 and 1 at the start, with any tilt


def _on_qubits(maps: FloatArray) -> ComplexArray:
    """Maps on the Pauli strings of a site or a pair, as matrices on their ket and bra qubits."""
    strings = PAULI.reshape(4, 4).T[_ENTRY]
    strings = strings if maps.shape[-1] == 4 else np.kron(strings, strings)
    return np.asarray(strings @ maps @ strings.conj().T / len(strings) ** 0.5)


def site_amplitudes(bloch: FloatArray) -> ComplexArray:
    """`(sites, 4)`: each site's density matrix, as a vector on its ket and bra qubits."""
    return np.asarray(np.insert(bloch, 0, 1, axis=1) @ PAULI.reshape(4, 4)[:, _ENTRY] / 2)


def channels(gates: ComplexArray, noise: Noise) -> dict[str, Any]:
    """The gates, the noise after them, and the noise on idle ends, on the ket and bra qubits."""
    split = gates.reshape(-1, 2, 2, 2, 2)
    order = (4 * _ENTRY[:, None] + _ENTRY).ravel()
    unitaries = np.einsum("nabcd,nefgh->naebfcgdh", split, split.conj()).reshape(-1, 16, 16)
    return {
        "gates": unitaries[:, order][..., order],
        "pair_noise": _on_qubits(noise.pair_maps),
        "end_noise": _on_qubits(noise.site_maps[[0, -1]]),
    }


class ExactDensity:
    def __init__(self, spec: DensitySpec, state: State | None, workers: Workers) -> None:
        self._spec = spec
        self._workers = workers
        sites = len(spec.start)
        middle = sites // 2
        layout = Layout(2 * sites, 2 * middle)
        self._schedule = Schedule(spec, state)
        self._steps = Steps(
            layout, spec.pair_noise @ spec.gates, spec.end_noise, sites, self._schedule
        )
        self._bare = Steps(layout, spec.gates, None, sites, self._schedule)
        self._noise = Steps(layout, spec.pair_noise, spec.end_noise, sites, self._schedule)
        self._vector = Vector(layout, sites)
        self._meter = Meter(spec.observables, sites)
        # On the diagonal, exactly one of a site's two qubits is 1. The left half counts its qubits
        # from the right, so it lists a site's ket last.
        block = middle - self._vector.shares.start
        self._block = self._vector.blocks[block]
        a, b = (half.bits for half in self._vector.halves[block])
        rows, columns = (np.flatnonzero((x[:, ::2] != x[:, 1::2]).all(axis=1)) for x in (a, b))
        self._diagonal = np.ix_(rows, columns)
        self._bits = (a[rows, 1::2], b[columns, ::2])
        if state is not None:
            self._vector.entries[:] = state["tensors"].view(complex)
            return
        sides = zip(
            self._bits, (spec.populations[:middle][::-1], spec.populations[middle:]), strict=True
        )
        self._block[self._diagonal] = np.outer(
            *(np.where(bits, own[:, 1], own[:, 0]).prod(axis=1) for bits, own in sides)
        )

    def step(self) -> Report:
        report = truncation(0.0, 0)
        run = self._workers.map
        layers = self._schedule.next_step()
        if "gains" in self._spec.observables:
            report["gains"] = np.array([self._gains(layer) for layer in layers])
        elif "midway_spins" in self._spec.observables:
            report["midway_spins"] = self._steps.apply_and_measure(
                self._vector, layers, run, self.measure_spins
            )
        else:
            self._steps.apply(self._vector, layers, run)
        return report | self._meter.read([Part(self._block[self._diagonal], *self._bits)])

    def _gains(self, layer: int) -> FloatArray:
        """Apply a layer, and return what its gates alone added to each ⟨σᶻ⟩."""
        before = self.measure_spins()
        self._bare.apply(self._vector, [layer], self._workers.map)
        gains = self.measure_spins() - before
        self._noise.apply(self._vector, [layer], self._workers.map)
        return gains

    def measure_spins(self) -> FloatArray:
        weights = self._block[self._diagonal].real
        left, right = self._bits
        ones = np.append(weights.sum(axis=1) @ left[:, ::-1], weights.sum(axis=0) @ right)
        return np.asarray(1 - 2 * ones)

    def measure_populations(self) -> FloatArray:
        """The probability of each string, with site 1 as the most significant bit."""
        left = self._bits[0] @ (1 << np.arange(self._bits[0].shape[1]))
        return np.asarray(self._block[self._diagonal].real[left.argsort()].ravel())

    def tensors(self) -> Tensors:
        qubits = qubit_tensors(self._vector)
        pairs = zip(qubits[::2], qubits[1::2], strict=True)
        # A site's second qubit is the opposite of its bra's bit.
        return [np.tensordot(ket, bra[:, ::-1], 1) for ket, bra in pairs]

    def export(self) -> State:
        return {"tensors": self._vector.entries.view(float).copy()} | self._schedule.export()
