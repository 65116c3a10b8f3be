"""A Qiskit processor's calibration: a good line of its qubits, and the noise on it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._base.checks import warn, whole_number
from .._base.text import brief
from .._base.types import ComplexArray, FloatArray
from .._physics.noise import PAIR_SHRINKING
from .lines import cheapest_line
from .matrices import libraries_of, require_qiskit

# An infidelity from here on marks a broken part. IBM reports 1.
BROKEN = 0.5
# When we compare lines, a gate's error counts this many times and a readout error once, as in a run
# of so many steps.
_TYPICAL_STEPS = 8
Pair = tuple[int, int]


class _Compiled(NamedTuple):
    """A gate on one pair of qubits."""

    error: float
    worst: float  # the infidelity of its worst native gate
    unknown: set[str]  # its native gates that have no error


def contrast_of(infidelity: float, qubits: int) -> float:
    """The factor by which a gate's error shrinks each Pauli string, from its infidelity.

    A Pauli error of probability p has the infidelity 4p / 5 on two qubits, and 2p / 3 on one.
    """
    return 1 - PAIR_SHRINKING * (1 + 2.0**-qubits) * infidelity


class Calibration:
    def __init__(self, backend: Any, sites: int, name: str = "backend") -> None:
        self.target = target = getattr(backend, "target", backend)
        if "qiskit" not in libraries_of(target) or not hasattr(target, "build_coupling_map"):
            raise ValueError(f"{name} must be a Qiskit BackendV2 or Target, not {brief(backend)}")
        require_qiskit("Reading a processor")
        # IBM's processors list both readout errors in `properties`, and only their mean in the
        # target.
        self._properties = (
            backend.properties() if callable(getattr(backend, "properties", None)) else None
        )
        self.size: int = target.num_qubits or sites
        self.is_sized = bool(target.num_qubits)
        coupling = target.build_coupling_map()
        # Without a map, any two qubits can meet.
        self.pairs = coupling and sorted({(min(e), max(e)) for e in coupling.get_edges()})

    def _known(self, name: str, qubits: tuple[int, ...]) -> Any:
        """The calibration of an operation on these qubits, or else the one for all qubits."""
        properties = self.target.get(name, {})
        return properties.get(qubits) or properties.get(None)

    def infidelity(self, name: str, qubits: tuple[int, ...]) -> float:
        """An operation's reported infidelity, raised to the least that T1 and T2 allow."""
        known = self._known(name, qubits)
        if known is None or name == "measure" or not self.target.qubit_properties:
            return float(getattr(known, "error", None) or 0)
        fidelity = 1.0
        size = 2 ** len(qubits)
        time = known.duration or 0
        for qubit in qubits:
            t1, t2 = (getattr(self.target.qubit_properties[qubit], n, None) for n in ("t1", "t2"))
            t1 = t1 or math.inf
            t2 = min(t2 or math.inf, 2 * t1)
            fidelity *= (1 + math.exp(-time / t1) + 2 * math.exp(-time / t2)) / 4
        return max(float(known.error or 0), (1 - fidelity) * size / (size + 1))

    def is_unknown(self, name: str, qubits: tuple[int, ...]) -> bool:
        return getattr(self._known(name, qubits), "error", None) is None

    def readout(self, qubit: int) -> list[float]:
        """The chances to read 1 for 0, and 0 for 1."""
        known = self._properties.qubit_property(qubit) if self._properties else {}
        names = ("prob_meas1_prep0", "prob_meas0_prep1")
        if all(name in known for name in names):
            return [float(known[name][0]) for name in names]
        return [self.infidelity("measure", (qubit,))] * 2

    def can_be_read(self, qubit: int) -> bool:
        return max(self.infidelity("measure", (qubit,)), sum(self.readout(qubit)) / 2) < BROKEN

    def compiled(self, gates: Sequence[ComplexArray], pairs: Sequence[Pair]) -> list[_Compiled]:
        """Compile each gate for its pair of qubits.

        All gates go into one circuit, because each start of the compiler is slow.
        """
        from qiskit import QuantumCircuit, transpile

        circuit = QuantumCircuit(self.size if self.is_sized else np.max(pairs) + 1)
        for gate, pair in zip(gates, pairs, strict=True):
            circuit.unitary(gate, pair[::-1])
            circuit.barrier()
        layout = list(range(self.size)) if self.pairs else None
        native = transpile(
            circuit,
            target=self.target,
            initial_layout=layout,
            optimization_level=1,
            seed_transpiler=0,
        )
        found = []
        contrast = 1.0
        worst = 0.0
        unknown = set[str]()
        for instruction in native.data:
            if instruction.name == "barrier":
                found.append(_Compiled((1 - contrast) / PAIR_SHRINKING, worst, unknown))
                contrast = 1.0
                worst = 0.0
                unknown = set()
                continue
            qubits = tuple(native.find_bit(qubit).index for qubit in instruction.qubits)
            infidelity = self.infidelity(instruction.name, qubits)
            contrast *= contrast_of(infidelity, len(qubits))
            worst = max(worst, infidelity)
            if self.is_unknown(instruction.name, qubits):
                unknown.add(instruction.name)
        return found

    def best_line(self, gates: Sequence[ComplexArray], sites: int, ring: bool) -> list[int]:
        """The line or ring of `sites` qubits that has the least error.

        Pairs of qubits are compared by compiling one gate for each: the gate that is likely to need
        the most native gates.
        """
        own = {
            qubit: sum(self.readout(qubit)) / 2 / _TYPICAL_STEPS
            for qubit in range(self.size)
            if self.can_be_read(qubit)
        }
        line: list[int] | None = sorted(sorted(own, key=own.__getitem__)[:sites])
        if self.pairs is not None:
            hardest = max(gates, key=lambda gate: abs(gate[1, 1] * gate[1, 2]) + abs(gate[1, 2]))
            pairs = [pair for pair in self.pairs if own.keys() >= set(pair)]
            costs = zip(pairs, self.compiled([hardest] * len(pairs), pairs), strict=True)
            working = {pair: gate.error for pair, gate in costs if gate.worst < BROKEN}
            line = cheapest_line(own, working, sites, ring)
        if line is None or len(line) < sites:
            raise ValueError(
                f"this processor has no {'ring' if ring else 'line'} of {sites} working qubits; "
                "ask for another number of sites"
            )
        return line

    def checked_line(self, qubits: Sequence[int], ring: bool) -> list[int]:
        most = self.size - 1 if self.is_sized else 100_000
        line = [whole_number("a qubit", qubit, 0, most) for qubit in qubits]
        if len(set(line)) < len(line):
            raise ValueError("qubits lists a qubit twice")
        for a, b in _bonds(line, ring) if self.pairs is not None else ():
            if (min(a, b), max(a, b)) not in self.pairs:
                raise ValueError(f"qubits {a} and {b} have no coupler on this processor")
        return line


def _bonds(line: list[int], ring: bool) -> list[Pair]:
    return list(pairwise([*line, line[0]] if ring else line))


def warn_of_unknown_errors(device: Calibration, names: set[str], measured: Sequence[int]) -> None:
    unknown = names - {"rz"}
    if any(device.is_unknown("measure", (qubit,)) for qubit in measured):
        unknown.add("measure")
    if unknown:
        warn(
            f"the processor gives no error for {' and '.join(sorted(unknown))}, which is taken as 0"
        )


def calibrated_line(
    backend: Any,
    gates: Sequence[tuple[int, ComplexArray]],
    sites: int,
    qubits: Sequence[int] | None,
    ring: bool,
) -> tuple[list[int], FloatArray, FloatArray]:
    """Place a chain on a processor. `gates` lists each gate's bond and its matrix.

    Returns the line of qubits, the error of each gate there, and each qubit's readout errors.
    """
    device = Calibration(backend, sites)
    if not gates:
        raise ValueError("the chain has no gate to compile")
    matrices = [matrix for _, matrix in gates]
    if qubits is None:
        line = device.best_line(matrices, sites, ring)
    else:
        line = device.checked_line(qubits, ring)
    bonds = _bonds(line, ring)
    pairs = [bonds[bond] for bond, _ in gates]
    compiled = device.compiled(matrices, pairs)
    for (a, b), gate in zip(pairs, compiled, strict=True):
        if gate.worst >= BROKEN or not (device.can_be_read(a) and device.can_be_read(b)):
            raise ValueError(f"qubits {a} and {b}, or their coupler, are broken on this processor")
    warn_of_unknown_errors(device, {name for gate in compiled for name in gate.unknown}, line)
    errors = np.array([gate.error for gate in compiled])
    return line, errors, np.array(list(map(device.readout, line)))
