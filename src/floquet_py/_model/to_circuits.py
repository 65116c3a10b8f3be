"""A chain as a circuit of Cirq, which is imported only then."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._base.types import ComplexArray, FloatArray
from .gates import phased_fsim_angles


def cirq_circuit(
    gates: ComplexArray, offset: int, noise: Mapping[str, FloatArray], steps: int
) -> Any:
    try:
        import cirq
    except ImportError:
        raise ImportError("to_cirq needs Cirq: pip install cirq-core") from None
    qubits = cirq.LineQubit.range(len(gates) + 1)

    def flips(down: FloatArray, up: FloatArray) -> list[Any]:
        return [
            cirq.generalized_amplitude_damp(d / (d + u), min(d + u, 1))(qubit)
            for qubit, d, u in zip(qubits, down.tolist(), up.tolist(), strict=True)
            if d + u
        ]

    dephasing = [
        cirq.phase_flip(p)(q) for q, p in zip(qubits, noise["dephasing"].tolist(), strict=True) if p
    ]
    cycle = []
    for layer in (0, 1):
        bonds = range((offset + layer) % 2, len(gates), 2)
        cycle += [
            [
                cirq.PhasedFSimGate(**phased_fsim_angles(gates[n]))(*qubits[n : n + 2])
                for n in bonds
            ],
            flips(noise["relaxation"], noise["excitation"]),
            dephasing,
        ]
    moments = [cirq.Moment(part) for part in cycle if part] * steps
    readout = flips(noise["readout"][:, 1], noise["readout"][:, 0])
    return cirq.Circuit.from_moments(*moments, *[readout] * bool(readout))
