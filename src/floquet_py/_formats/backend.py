"""A Qiskit back end's calibration: a good line of its qubits, and the noise on it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from .._base.checks import warn, whole_number
from .._base.text import brief
from .._base.types import ComplexArray, FloatArray
from .._physics.noise import PAIR_SHRINKING
from .matrices import libraries_of

# An infidelity from here on marks a broken part. IBM reports 1.
_BROKEN = 0.5
# To compare lines: a gate compiles to so many native ones on the pair, and on each qubit. A
# readout error counts as much as a gate's error in one of so many steps.
_PAIR_GATES, _SINGLE_GATES, _TYPICAL_STEPS = 3, 6, 8
# The search keeps so many of the best lines of each length.
_LINES_KEPT = 3000
_NO_GATES = ("measure", "reset", "delay", "barrier", "id")


class _Calibration:
    def __init__(self, target: Any) -> None:
        self.target = target
        self.unknown: set[str] = set()  # the operations that were used and have no error
        # Each qubit's neighbours, with the least infidelity of a gate between them.
        self.couplers: dict[int, dict[int, float]] = defaultdict(dict)
        self.single = np.zeros(target.num_qubits)
        for name in set(target.operation_names).difference(_NO_GATES):
            for qubits in filter(None, target[name]):
                infidelity = self.infidelity(name, qubits)
                if len(qubits) == 1 and not name.startswith(_NO_GATES):
                    self.single[qubits] = max(self.single[qubits], infidelity)
                for a, b in (qubits, qubits[::-1]) if len(qubits) == 2 else ():
                    self.couplers[a][b] = min(infidelity, self.couplers[a].get(b, math.inf))
        if target.build_coupling_map() is None:  # any two qubits can meet
            for a in range(target.num_qubits - 1):
                self.couplers[a][a + 1] = self.couplers[a + 1][a] = 0.0
        self.unknown.clear()

    def infidelity(self, name: str, qubits: tuple[int, ...]) -> float:
        """As reported, but no less than T1 and T2 allow in the gate's duration."""
        known = self.target[name].get(qubits) if name in self.target else None
        if known is None or known.error is None:
            self.unknown.add(name)
        if known is None or name == "measure" or not self.target.qubit_properties:
            return float(getattr(known, "error", None) or 0)
        fidelity, size, time = 1.0, 2 ** len(qubits), known.duration or 0
        for qubit in qubits:
            t1, t2 = (getattr(self.target.qubit_properties[qubit], n, None) for n in ("t1", "t2"))
            t1 = t1 or math.inf
            t2 = min(t2 or math.inf, 2 * t1)
            fidelity *= (1 + math.exp(-time / t1) + 2 * math.exp(-time / t2)) / 4
        return max(float(known.error or 0), (1 - fidelity) * size / (size + 1))

    def readout(self, qubit: int) -> float:
        return self.infidelity("measure", (qubit,))

    def works(self, a: int, b: int) -> bool:
        parts = (self.couplers[a][b], *self.single[[a, b]], self.readout(a), self.readout(b))
        return bool(max(parts) < _BROKEN)

    def best_line(self, sites: int) -> list[int]:
        """Lines grow a qubit at a time, and only the best go on."""
        own = [self.readout(qubit) / _TYPICAL_STEPS for qubit in range(len(self.single))]
        steps = {
            a: [
                (b, own[b] + _PAIR_GATES * r + _SINGLE_GATES * self.single[[a, b]].sum())
                for b, r in sorted(neighbours.items())
                if self.works(a, b)
            ]
            for a, neighbours in sorted(self.couplers.items())
        }
        lines: list[tuple[float, tuple[int, ...]]] = [(own[a], (a,)) for a in steps]
        for _ in range(sites - 1):
            longer = (
                (cost + added, (*line, qubit))
                for cost, line in lines
                for qubit, added in steps[line[-1]]
                if qubit not in line
            )
            if not (lines := sorted(longer)[:_LINES_KEPT]):
                raise ValueError(
                    f"no line of {sites} working qubits was found on this back end; ask for fewer "
                    "sites, or pass qubits="
                )
        return list(min(lines[0][1], lines[0][1][::-1]))

    def checked_line(self, qubits: Sequence[int]) -> list[int]:
        line = [whole_number("a qubit", qubit, 0, len(self.single) - 1) for qubit in qubits]
        if len(set(line)) < len(line):
            raise ValueError("qubits lists a qubit twice")
        for a, b in pairwise(line) if self.target.build_coupling_map() is not None else ():
            if b not in self.couplers[a]:
                raise ValueError(f"qubits {a} and {b} have no coupler on this back end")
            if not self.works(a, b):
                raise ValueError(
                    f"qubits {a} and {b}, or their coupler, are broken on this back end"
                )
        return line

    def gate_error(self, gate: ComplexArray, pair: list[int]) -> float:
        from qiskit import QuantumCircuit, transpile

        circuit = QuantumCircuit(2)
        circuit.unitary(gate, [1, 0])
        native = transpile(
            circuit,
            target=self.target,
            initial_layout=pair,
            optimization_level=1,
            seed_transpiler=0,
        )
        contrast = 1.0
        for instruction in native.data:
            qubits = tuple(native.find_bit(qubit).index for qubit in instruction.qubits)
            # A Pauli error has the infidelity 4p / 5 on two qubits, and 2p / 3 on one.
            pauli_error = (1 + 2.0 ** -len(qubits)) * self.infidelity(instruction.name, qubits)
            contrast *= 1 - PAIR_SHRINKING * pauli_error
        return (1 - contrast) / PAIR_SHRINKING


def calibrated_line(
    backend: Any, gates: ComplexArray, qubits: Sequence[int] | None
) -> tuple[list[int], dict[str, FloatArray]]:
    """The line, and its noise as keywords of `Chain`."""
    target = getattr(backend, "target", backend)
    if "qiskit" not in libraries_of(target) or not hasattr(target, "build_coupling_map"):
        raise ValueError(f"backend must be a Qiskit BackendV2 or Target, not {brief(backend)}")
    device = _Calibration(target)
    line = device.best_line(len(gates) + 1) if qubits is None else device.checked_line(qubits)
    device.unknown.clear()
    errors = [device.gate_error(gate, line[n : n + 2]) for n, gate in enumerate(gates)]
    readout = [[device.readout(qubit)] * 2 for qubit in line]
    if unknown := sorted(device.unknown - {"rz"}):
        warn(f"the back end gives no error for {' and '.join(unknown)}, which is taken as 0")
    return line, {"gate_error": np.array(errors), "readout": np.array(readout)}
