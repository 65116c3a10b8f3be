"""Counting fields on the jumps of a chain's maps.

With a field s on a site, a map E becomes ρ → W E(W⁻¹ ρ W⁻¹) W, where W = exp(s/2) on an up spin.
Each up spin that E creates there then has the factor exp(s). A gate between equal fields is
unchanged, and the trace of ρ is the generating function.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.types import ComplexArray, FloatArray
from .gates import PAULI

_STRINGS = np.einsum("aij,bkl->abikjl", PAULI, PAULI).reshape(16, 4, 4)


def _weighing(fields: NDArray[Any]) -> NDArray[Any]:
    """For each field h, the 4×4 map ρ → W ρ W on (1, σˣ, σʸ, σᶻ), with W = exp(h σᶻ / 4)."""
    maps = np.tile(np.eye(4, dtype=fields.dtype), (len(fields), 1, 1))
    maps[:, 0, 0] = maps[:, 3, 3] = np.cosh(fields / 2)
    maps[:, 0, 3] = maps[:, 3, 0] = np.sinh(fields / 2)
    return maps


def _on_pairs(maps: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(np.einsum("nac,nbd->nabcd", maps[:-1], maps[1:]).reshape(-1, 16, 16))


def _between(after: NDArray[Any], maps: NDArray[Any], before: NDArray[Any]) -> NDArray[Any]:
    """The product `after` @ `maps` @ `before`, where `after` is the inverse of `before`.

    It is computed as 1 + after (maps − 1) before, so that an identity map stays exact.
    """
    identity = np.eye(maps.shape[-1])
    return np.asarray(identity + after @ (maps - identity) @ before)


def tilted_site_maps(maps: FloatArray, fields: NDArray[Any]) -> NDArray[Any]:
    return _between(_weighing(fields), maps, _weighing(-fields))


def tilted_pair_maps(maps: FloatArray, gates: ComplexArray, fields: NDArray[Any]) -> NDArray[Any]:
    """What follows each ideal gate of a line, including what unequal fields do to that gate.

    `maps` and `gates` may run through the line's bonds several times, once for each two layers.
    """
    rows = len(gates) // (len(fields) - 1)
    weigh, undo = (np.tile(_on_pairs(_weighing(s)), (rows, 1, 1)) for s in (fields, -fields))
    tilted = _between(weigh, maps, undo)
    for bond in np.flatnonzero(np.tile(np.diff(fields), rows)):
        images = gates[bond] @ _STRINGS @ gates[bond].conj().T
        gate = np.einsum("aij,bji->ab", _STRINGS, images).real / 4
        tilted[bond] = tilted[bond] @ _between(weigh[bond], gate, undo[bond]) @ gate.T
    return tilted
