"""Google's experiment on counting statistics: its data, and a device like theirs."""

from __future__ import annotations

from .._model.chain import Chain
from .._model.circuit import Circuit

# Measured by Rosenberg et al., Science 384, 48 (2024); data from Zenodo 10957534. The first two are
# at their μ = 1, which is our 2, and the kurtosis is their average over cycles 16 to 23 near μ = 0.
GOOGLE_CYCLES = (4, 8, 12, 16, 23)
GOOGLE = {
    "mean": (4.138, 6.867, 8.916, 10.655, 12.942),
    "variance": (4.167, 7.574, 10.315, 12.751, 15.164),
}
GOOGLE_KURTOSIS = (-0.05, 0.02)


def google_device(sites: int) -> Chain:
    """The chain of Rosenberg et al., with their published gate and with guessed noise rates."""
    gate = Circuit.from_fsim("0.4pi", "0.8pi", convention="cirq")
    return Chain(gate, sites=sites, gate_error=0.002, relaxation=0.003, readout=(0.004, 0.017))
