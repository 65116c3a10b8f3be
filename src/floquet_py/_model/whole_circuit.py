"""A whole circuit of Qiskit or Cirq, as a chain with its start and its measurement.

The circuit starts from all zeros. Its preparation gives the start, its spin-conserving gates give
the chain's layers, which all make one step, and any change of basis at its end stays apart.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base.checks import warn
from .._base.text import brief
from .._base.types import FloatArray
from .._formats.cycles.axes import rotation_of
from .._formats.cycles.operations import Flat, is_circuit
from .._formats.cycles.reading import read_whole
from .chain import Chain

# A spin this near to ±z is taken to lie along it.
_ALONG_Z_WITHIN = 1e-4
# If its tilt is larger than this, that gets a warning.
_UNSEEN_TILT = 1e-6


@dataclass(frozen=True, eq=False)
class WholeCircuit:
    """What was read of a circuit.

    Attributes:
        bloch: `(sites, 3)`: the prepared start, in the chain's frame.
        last_frames: `(sites, 3, 3)`: at the end, a qubit's own σₐ is Σ_b frame[b, a] σ_b of its
            site.
        last_wires: The circuit's qubit on which each site ends.
    """

    chain: Chain
    bloch: FloatArray
    last_frames: FloatArray
    last_wires: list[Any]
    flat: Flat

    @classmethod
    def read(cls, circuit: Any, processor: Any = None) -> WholeCircuit:
        whole = read_whole(circuit, processor)
        bloch = np.array([rotation_of(turn)[:, 2] for turn in whole.first_turns])
        tilts = np.hypot(bloch[:, 0], bloch[:, 1])
        is_along_z = tilts < _ALONG_Z_WITHIN
        bloch[is_along_z] = np.outer(np.sign(bloch[is_along_z, 2]), [0, 0, 1])
        if (dropped := tilts[is_along_z].max(initial=0)) > _UNSEEN_TILT:
            warn(f"the circuit prepares spins {dropped:.1g} away from z, and that is left out")
        frames = np.array(list(map(rotation_of, whole.last_turns)))
        frames[np.abs(frames) < 1e-9] = 0
        return cls(
            Chain._from_reading(whole.reading), bloch, frames, whole.last_wires, whole.circuit
        )

    def bitstring(self) -> FloatArray:
        """The start as each site's ⟨σᶻ⟩, if the conserved spin is prepared and measured."""
        tilted = np.flatnonzero(self.bloch[:, :2].any(axis=1))
        if tilted.size:
            raise ValueError(
                f"the circuit prepares site {tilted[0] + 1} at an angle to the spin that its gates "
                "conserve, so its start is no bitstring; expectation takes such a circuit"
            )
        misses = np.linalg.norm(self.last_frames[:, :, 2] - [0, 0, 1], axis=1)
        turned = np.flatnonzero(misses > _ALONG_Z_WITHIN)
        if turned.size:
            raise ValueError(
                f"the circuit changes the basis of site {turned[0] + 1} at its end, so its bits "
                "are not the spin that its gates conserve; expectation takes such a circuit"
            )
        if misses.max() > _UNSEEN_TILT:
            warn(f"the circuit measures {misses.max():.1g} away from z, and that is left out")
        return self.bloch[:, 2].copy()


def whole_circuit_of(subject: Any, processor: Any, **replaced: Any) -> WholeCircuit | None:
    """Read a run's first argument if it is a whole circuit, and else return `None`.

    A whole circuit takes the place of the arguments in `replaced`, so those must be `None`.
    """
    if not is_circuit(subject):
        if processor is not None:
            raise ValueError(
                f"processor= is for a whole circuit of Qiskit, not for {brief(subject)}; a chain "
                "gets a processor's noise from Chain.from_circuit or Chain.from_backend"
            )
        return None
    if given := [name for name, value in replaced.items() if value is not None]:
        raise ValueError(
            f"a whole circuit has its own start and counts as one step, so leave out {given[0]}=. "
            "To repeat a cycle from a start of your choice, pass Chain.from_circuit(cycle)"
        )
    return WholeCircuit.read(subject, processor)
