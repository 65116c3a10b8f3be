"""The errors of a compiled circuit's own gates, from its processor's calibration."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np

from ..._base.checks import warn
from ..._base.types import FloatArray
from ..backend import BROKEN, Calibration, contrast_of, warn_of_unknown_errors
from ..matrices import libraries_of


class NativeNoise:
    def __init__(self, processor: Any, circuit: Any) -> None:
        if "qiskit" not in libraries_of(circuit):
            raise ValueError("processor= needs a Qiskit circuit that is compiled for it")
        self._device = Calibration(processor, circuit.num_qubits, "processor")
        self._unknown: set[str] = set()
        self.contrast = cache(self._contrast)

    def _contrast(self, name: str, qubits: tuple[int, ...]) -> float:
        """The factor by which this native gate's error shrinks each Pauli string."""
        device = self._device
        place = ", ".join(map(str, qubits))
        if not device.target.instruction_supported(name, qubits):
            raise ValueError(
                f"{name} on qubits {place} is no native gate of the processor, so its error is "
                "unknown; transpile the circuit for the processor first"
            )
        if device.is_unknown(name, qubits):
            self._unknown.add(name)
        if (infidelity := device.infidelity(name, qubits)) >= BROKEN:
            warn(f"{name} on qubits {place} is broken on this processor, and erases their state")
        return max(contrast_of(infidelity, len(qubits)), 0.0)

    def readout(self, qubits: Sequence[int]) -> FloatArray:
        """`(sites, 2)`: the readout errors of these qubits.

        Call this last, because it also warns about all the gates whose errors were unknown.
        """
        warn_of_unknown_errors(self._device, self._unknown, qubits)
        return np.array(list(map(self._device.readout, qubits)))
