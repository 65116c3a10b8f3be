"""A chain as a file's variables, and back."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._model.chain import Chain
from .._model.noise import RATES


def chain_variables(chain: Chain) -> dict[str, tuple[tuple[str, ...], Any]]:
    gates = chain._matrices.reshape(-1, 16)
    return {
        "chain_gate_real": (("bond", "entry"), gates.real),
        "chain_gate_imag": (("bond", "entry"), gates.imag),
        "chain_offset": ((), chain.offset),
        **{f"chain_{name}": (("site",), getattr(chain, name)) for name in RATES},
        "chain_readout": (("site", "bit"), chain.readout),
    }


def chain_of(dataset: Any) -> Chain:
    gates = dataset["chain_gate_real"].values + 1j * dataset["chain_gate_imag"].values
    others = {name: dataset[f"chain_{name}"].values for name in ("offset", *RATES, "readout")}
    return Chain(np.reshape(gates, (-1, 4, 4)), **others)
