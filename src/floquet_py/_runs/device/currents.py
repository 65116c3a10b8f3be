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
    """`(sites,)`: the share of each site's ⟨σᶻ⟩ that the noise of this layer leaves."""
    kept = chain._noise.site_maps[:, 3, 3].copy()
    left = np.array(chain._bonds(layer), dtype=int)
    contrasts = chain._noise.pair_contrasts[:, chain._slots_of(layer)]
    kept[left], kept[(left + 1) % chain.sites] = contrasts
    return kept


def loses_current(chain: Chain) -> bool:
    """Whether profiles cannot tell the current, since noise erases some of a bond's gates."""
    is_erased = np.abs(chain._noise.pair_contrasts).max(axis=0) < _ERASED
    return chain.gate_error.ndim > 1 and bool(is_erased.any())


def readings_for_current(chain: Chain, support: Support) -> tuple[str, ...]:
    """What an engine must measure besides `spins`, so that we can find the current.

    The current follows from the change in the profile once the noise is undone. Undoing strong
    noise would magnify errors, so the engine then has to measure more.
    """
    loss = 1 - min(_kept(chain, layer).min() for layer in range(chain._layer_count))
    if loss > 0.5 and "gains" in support.observables:
        return ("gains",)
    if chain.layers_per_step == 1:
        return ()
    is_free = "midway_spins" in support.on_the_way
    whole_steps_tell = chain._is_brickwork and not chain.ring and loss * max(chain.sites, 8) <= 2
    return () if whole_steps_tell and not is_free else ("midway_spins",)


def currents(
    chain: Chain, first_step: int, before: FloatArray, readings: Mapping[str, Any]
) -> FloatArray:
    """`(steps, bonds)`: the σᶻ that each bond's gates moved to the right in each step.

    The readings begin with the run's step `first_step`, counted from 0, and `before` has the
    profile before each of their steps.
    """
    steps = len(before)
    per_step = chain.layers_per_step
    if chain._is_brickwork and not readings.keys() & {"gains", "midway_spins"}:
        return _from_whole_steps(chain, before, readings["spins"])
    layers = (first_step * per_step + np.arange(steps * per_step)) % chain._layer_count
    by_layer = np.zeros((len(layers), chain._bond_count))
    if "gains" in readings:
        gains = readings["gains"].reshape(len(layers), -1)
        for layer in np.unique(layers).tolist():
            place = np.ix_(layers == layer, chain._bonds(layer))
            by_layer[place] = -gains[place]
    else:
        midway = readings["midway_spins"] if per_step > 1 else np.empty((steps, 0))
        starts = np.hstack([before, midway]).reshape(len(layers), -1)
        ends = np.hstack([midway, readings["spins"]]).reshape(len(layers), -1)
        for layer in np.unique(layers).tolist():
            own = layers == layer
            by_layer[own] = _from_one_layer(chain, starts[own], ends[own], layer)
    return np.asarray(by_layer.reshape(steps, per_step, -1).sum(axis=1))


def _from_whole_steps(chain: Chain, before: FloatArray, after: FloatArray) -> FloatArray:
    """`(steps, bonds)`: the currents, from the profiles before and after each step.

    Site 1 has only one bond, so its change gives that bond's current. Then site 2 gives the next,
    and so on along the line.
    """
    first = _kept(chain, 0)
    second = _kept(chain, 1)
    pull = chain._noise.site_maps[:, 3, 0]
    gains = (after - pull) / second - pull - first * before
    currents = np.zeros((len(gains), chain.sites - 1))
    inflow = np.zeros(len(gains))
    for bond in range(chain.sites - 1):
        # What moved in the first layer has since met that layer's noise.
        left, right = first[bond : bond + 2] if bond in chain._bonds(0) else (1.0, 1.0)
        currents[:, bond] = (inflow - gains[:, bond]) / left
        inflow = right * currents[:, bond]
    return currents


def _from_one_layer(chain: Chain, before: FloatArray, after: FloatArray, layer: int) -> FloatArray:
    """One layer's currents, from the profiles before its gates and after their noise."""
    kept = _kept(chain, layer)
    left = np.array(chain._bonds(layer), dtype=int)
    size = np.abs(kept)
    right = (left + 1) % chain.sites
    gains = (after - chain._noise.site_maps[:, 3, 0]) / np.where(size < _ERASED, 1, kept) - before
    flows = np.where(size[right] > size[left], gains[:, right], -gains[:, left])
    erased = np.maximum(size[left], size[right]) < _ERASED
    if erased.any():
        # Noise that erases a spin also erases all coherence across its bond. Spins then hop there
        # as classical ones do.
        hops = np.abs(chain._matrices[chain._slots_of(layer), 1, 2]) ** 2
        flows = np.where(erased, hops * (before[:, left] - before[:, right]), flows)
    currents = np.zeros((len(flows), chain._bond_count))
    currents[:, left] = flows
    return currents
