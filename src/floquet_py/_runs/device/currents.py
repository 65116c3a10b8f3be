"""What each gate moved, from profiles. Noise acts on each site's ⟨σᶻ⟩ in a known way."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._base.types import FloatArray
from ..._engines.interface import Support
from ..._model.chain import Chain

# Where noise keeps less than this of a spin, what the gate did to it cannot be read back.
_ERASED = 1e-8


def _kept(chain: Chain, layer: int) -> FloatArray:
    """The share of each site's ⟨σᶻ⟩ that the noise of this layer leaves."""
    kept, bonds = chain._noise.site_maps[:, 3, 3].copy(), np.array(chain._bonds(layer), dtype=int)
    kept[bonds], kept[(bonds + 1) % chain.sites] = chain._noise.pair_contrasts[:, bonds]
    return kept


def readings_for_current(chain: Chain, support: Support) -> tuple[str, ...]:
    """What an engine must measure besides `spins`. Undoing noise magnifies their errors."""
    loss = 1 - min(_kept(chain, layer).min() for layer in (0, 1))
    if loss > 0.5 and "gains" in support.observables:
        return ("gains",)
    is_free = "midway_spins" in support.on_the_way
    return ("midway_spins",) if is_free or chain.ring or loss * max(chain.sites, 8) > 2 else ()


def currents(chain: Chain, before: FloatArray, readings: Mapping[str, Any]) -> FloatArray:
    """For each row of the readings, with the profile `before` that step."""
    if (gains := readings.get("gains")) is not None:
        bonds = np.arange(len(chain.gates))
        return np.asarray(-gains[:, (bonds + chain.offset) % 2, bonds])
    if (midway := readings.get("midway_spins")) is None:
        return _from_whole_steps(chain, before, readings["spins"])
    first = _from_one_layer(chain, before, midway, 0)
    return first + _from_one_layer(chain, midway, readings["spins"], 1)


def _from_whole_steps(chain: Chain, before: FloatArray, after: FloatArray) -> FloatArray:
    """Site 1 has one bond, so its change gives that one's current, and so on along the line."""
    first, second, pull = _kept(chain, 0), _kept(chain, 1), chain._noise.site_maps[:, 3, 0]
    gains = (after - pull) / second - pull - first * before
    currents, inflow = np.zeros((len(gains), chain.sites - 1)), np.zeros(len(gains))
    for bond in range(chain.sites - 1):
        # What moved in the first layer has since met that layer's noise.
        left, right = first[bond : bond + 2] if bond in chain._bonds(0) else (1.0, 1.0)
        currents[:, bond] = (inflow - gains[:, bond]) / left
        inflow = right * currents[:, bond]
    return currents


def _from_one_layer(chain: Chain, before: FloatArray, after: FloatArray, layer: int) -> FloatArray:
    """That layer's share, from the profiles before its gates and after their noise."""
    kept, left = _kept(chain, layer), np.array(chain._bonds(layer), dtype=int)
    size, right = np.abs(kept), (left + 1) % chain.sites
    gains = (after - chain._noise.site_maps[:, 3, 0]) / np.where(size < _ERASED, 1, kept) - before
    flows = np.where(size[right] > size[left], gains[:, right], -gains[:, left])
    if (erased := np.maximum(size[left], size[right]) < _ERASED).any():
        # Then no coherence crosses that bond of a line, and spins hop as classical ones do.
        hops = np.abs(chain._matrices[left, 1, 2]) ** 2
        flows = np.where(erased, hops * (before[:, left] - before[:, right]), flows)
    currents = np.zeros((len(flows), len(chain.gates)))
    currents[:, left] = flows
    return currents
