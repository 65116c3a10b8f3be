"""A noisy chain exactly: the whole density matrix, as a vector on twice as many qubits.

A site's two qubits are its ket's bit, and the opposite of its bra's. All our noise commutes with z
rotations, so it keeps the number of ones among those at the number of sites.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.types import ComplexArray, FloatArray
from ..interface import NOISES, ChainSpec, Report, State, Support, truncation
from ..workers import Workers
from .populations import TILTED, Meter, Part
from .vector import Layout, Steps, Vector

# Which entry of a site's density matrix, row by row, each state of its two qubits is.
_ENTRY = np.array([1, 0, 3, 2])


@dataclass(frozen=True, kw_only=True)
class DensitySpec(ChainSpec):
    """Its `gates` and `idle` come from `channels`, and `start` is not used."""

    engine = "density"
    method = "exact density matrix"
    support = Support(
        geometries=("line", "ring"),
        noise=NOISES,
        observables=("spins", "midway_spins", "zz", "populations", *TILTED),
        backends=("numpy", "julia"),
        mixed_starts=True,
        tilted_starts=True,
    )

    idle: ComplexArray  # the noise of the two ends
    populations: ComplexArray  # of each site's 0 and 1 at the start, with any tilt


def channels(gates: ComplexArray, rates: FloatArray, gate_error: FloatArray) -> dict[str, Any]:
    """Each gate with all the noise after it, and the ends' own noise, on those qubits."""
    dephasing, relaxation, excitation = rates
    noise = np.zeros((len(dephasing), 4, 4), dtype=complex)
    noise[:, 0, 0], noise[:, 3, 0] = 1 - excitation, excitation
    noise[:, 3, 3], noise[:, 0, 3] = 1 - relaxation, relaxation
    kept = np.maximum(1 - relaxation - excitation, 0)
    noise[:, 1, 1] = noise[:, 2, 2] = (1 - 2 * dephasing) * np.sqrt(kept)
    trace, order = np.kron(*[np.eye(2).ravel()] * 2), (4 * _ENTRY[:, None] + _ENTRY).ravel()
    pairs = []
    for n, (gate, error) in enumerate(zip(gates.reshape(-1, 2, 2, 2, 2), gate_error, strict=True)):
        unitary = np.einsum("abcd,efgh->aebfcgdh", gate, gate.conj()).reshape(16, 16)
        mixed = (1 - 16 / 15 * error) * unitary + 4 / 15 * error * np.outer(trace, trace)
        pairs.append((np.kron(noise[n], noise[(n + 1) % len(noise)]) @ mixed)[np.ix_(order, order)])
    return {"gates": np.array(pairs), "idle": noise[[0, -1]][:, _ENTRY][..., _ENTRY]}


class ExactDensity:
    def __init__(self, spec: DensitySpec, state: State | None, workers: Workers) -> None:
        self._spec, self._workers, sites = spec, workers, len(spec.start)
        layout = Layout(2 * sites, 2 * (middle := sites // 2))
        self._steps = Steps(layout, spec.gates, spec.idle, sites, spec.offset)
        self._vector, self._meter = (
            Vector(layout, sites),
            Meter(spec.observables, spec.tilts, sites),
        )
        # On the diagonal a site has one of the ones. The left half lists its ket last.
        self._block = self._vector.blocks[block := middle - self._vector.shares.start]
        a, b = (half.bits for half in self._vector.halves[block])
        rows, columns = (np.flatnonzero((x[:, ::2] != x[:, 1::2]).all(axis=1)) for x in (a, b))
        self._diagonal, self._bits = np.ix_(rows, columns), (a[rows, 1::2], b[columns, ::2])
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
        report, run = truncation(0.0, 0), self._workers.map
        if "midway_spins" in self._spec.observables:
            self._steps.layer(0).apply(self._vector, run)
            report["midway_spins"] = self.measure_spins()
            self._steps.layer(1).apply(self._vector, run)
        else:
            self._steps.both().apply(self._vector, run)
        return report | self._meter.read([Part(self._block[self._diagonal], *self._bits)])

    def measure_spins(self) -> FloatArray:
        weights, (left, right) = self._block[self._diagonal].real, self._bits
        ones = np.append(weights.sum(axis=1) @ left[:, ::-1], weights.sum(axis=0) @ right)
        return np.asarray(1 - 2 * ones)

    def measure_populations(self) -> FloatArray:
        """The probability of each string, with site 1 as the most significant bit."""
        left = self._bits[0] @ (1 << np.arange(self._bits[0].shape[1]))
        return np.asarray(self._block[self._diagonal].real[left.argsort()].ravel())

    def export(self) -> State:
        return {"tensors": self._vector.entries.view(float).copy()}
