"""A chain as a file's variables, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model.chain import Chain
from .._model.chain_arguments import circuit_of_gate
from .._physics.coherence import RATES
from .._physics.noise import PLACES

_AXES: dict[str, tuple[str, ...]] = {name: (place,) for name, place in PLACES.items()}
_AXES |= {"fields": ("site",), "readout": ("site", "bit")}


def chain_version(chain: Chain) -> int:
    """The oldest file format that can hold all of this chain's options."""
    if not chain._is_plain:
        return 6
    return 4 if chain._extras else 3


def chain_variables(chain: Chain) -> dict[str, tuple[tuple[str, ...], Any]]:
    gates = chain._matrices.reshape(-1, 16)
    gate_axis = "bond" if chain._is_plain else "chain_slot"
    variables = {
        "chain_gate_real": ((gate_axis, "entry"), gates.real),
        "chain_gate_imag": ((gate_axis, "entry"), gates.imag),
        "chain_offset": ((), chain.offset),
        "chain_ring": ((), int(chain.ring)),
        **{f"chain_{name}": (axes, getattr(chain, name)) for name, axes in _AXES.items()},
    }
    if not chain._is_plain:
        variables["chain_layers"] = ((), chain._layer_count)
        variables["chain_layers_per_step"] = ((), chain.layers_per_step)
        variables["chain_has_gate"] = ((gate_axis,), chain._has_gate.astype(np.int8))
    if chain.gate_error.ndim == 2:
        variables["chain_gate_error"] = (("chain_layer", "bond"), chain.gate_error)
    if chain.qubits:
        numbered = all(isinstance(qubit, int) for qubit in chain.qubits)
        variables["chain_qubits"] = (("site",), [q if numbered else str(q) for q in chain.qubits])
    if chain._final_qubits:
        variables["chain_final_qubits"] = (("site",), list(chain._final_qubits))
    return variables


def chain_of(dataset: Any) -> Chain:
    def stored(name: str, default: Any = None) -> Any:
        return dataset[f"chain_{name}"].values.tolist() if f"chain_{name}" in dataset else default

    matrices = dataset["chain_gate_real"].values + 1j * dataset["chain_gate_imag"].values
    gates = [circuit_of_gate(matrix, "a gate") for matrix in np.reshape(matrices, (-1, 4, 4))]
    has_gate = stored("has_gate", [True] * len(gates))
    # Format version 3 lacks some of these.
    names = {*RATES, "readout", *(name for name in _AXES if f"chain_{name}" in dataset)}
    chain = Chain.__new__(Chain)._set(
        tuple(gate if is_there else None for gate, is_there in zip(gates, has_gate, strict=True)),
        layer_count=stored("layers", 2),
        layers_per_step=stored("layers_per_step", 2),
        offset=stored("offset"),
        ring=bool(stored("ring", False)),
        **{name: dataset[f"chain_{name}"].values for name in names},
    )
    return chain._named(stored("qubits"), final_qubits=stored("final_qubits"))
