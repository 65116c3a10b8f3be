"""A chain as a file's variables, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model.chain import Chain
from .._physics.coherence import RATES
from .._physics.noise import PLACES

_AXES: dict[str, tuple[str, ...]] = {name: (place,) for name, place in PLACES.items()}
_AXES |= {"fields": ("site",), "readout": ("site", "bit")}


def chain_variables(chain: Chain) -> dict[str, tuple[tuple[str, ...], Any]]:
    gates = chain._matrices.reshape(-1, 16)
    variables = {
        "chain_gate_real": (("bond", "entry"), gates.real),
        "chain_gate_imag": (("bond", "entry"), gates.imag),
        "chain_offset": ((), chain.offset),
        "chain_ring": ((), int(chain.ring)),
        **{f"chain_{name}": (axes, getattr(chain, name)) for name, axes in _AXES.items()},
    }
    if chain.qubits:
        numbered = all(isinstance(qubit, int) for qubit in chain.qubits)
        variables["chain_qubits"] = (("site",), [q if numbered else str(q) for q in chain.qubits])
    return variables


def chain_of(dataset: Any) -> Chain:
    gates = dataset["chain_gate_real"].values + 1j * dataset["chain_gate_imag"].values
    # Format version 3 lacks some.
    later = [name for name in (*_AXES, "ring") if f"chain_{name}" in dataset]
    names = {"offset", *RATES, "readout", *later}
    chain = Chain(np.reshape(gates, (-1, 4, 4)), **{n: dataset[f"chain_{n}"].values for n in names})
    return chain._named(
        dataset["chain_qubits"].values.tolist() if "chain_qubits" in dataset else None
    )
