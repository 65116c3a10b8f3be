"""Checks of the arguments of `Chain` and `Chain.from_layers`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from copy import copy
from itertools import islice
from typing import Any

import numpy as np

from .._base.checks import warn, whole_number
from .._base.text import brief
from .._base.types import FloatArray
from .._formats.gate import read_gate
from .._physics.angles import real_angle
from .._physics.rounded import warn_if_degrees
from .circuit import Circuit

MAX_CHAIN_SITES = 20_000
# The most layers times sites of one chain.
MAX_LAYER_AREA = 1_000_000
# A gate, or `None`, for each bond in each two successive layers.
Slots = tuple[Circuit | None, ...]


def is_listed(gates: Any) -> bool:
    """Whether this is a list of gates, and not one gate's matrix."""
    if isinstance(gates, np.ndarray) and gates.dtype != object:
        return gates.ndim == 3
    if isinstance(gates, list | tuple | np.ndarray):
        first = gates[0] if len(gates) else None
        # A matrix's first entry is a row of numbers.
        is_row = (
            isinstance(first, list | tuple | np.ndarray) and len(first) and not np.ndim(first[0])
        )
        return not is_row
    return isinstance(gates, Iterator)


def circuit_of_gate(gate: Any, name: str) -> Circuit:
    """Any gate as a `Circuit`, with no warning about rounded angles.

    The results of a finite chain do not jump at special angles, so rounding does no harm.
    """
    try:
        return gate if isinstance(gate, Circuit) else Circuit._from_matrix(read_gate(gate)[0])
    except ValueError as refusal:
        raise ValueError(f"{name}: {refusal}") from None


def _checked_sites(sites: object) -> int | None:
    return None if sites is None else whole_number("sites", sites, 2, MAX_CHAIN_SITES)


def checked_gates(gates: Any, sites: object, ring: bool) -> Slots:
    count = _checked_sites(sites)
    open_end = 0 if ring else 1  # the sites that no bond starts on
    if not is_listed(gates):
        if count is None:
            raise ValueError("one gate needs sites=; or give a list with a gate for each bond")
        return (circuit_of_gate(gates, "gates"),) * (count - open_end)
    listed = list(islice(gates, MAX_CHAIN_SITES + 1))
    if not 0 < len(listed) <= MAX_CHAIN_SITES - open_end:
        raise ValueError(f"gates must list from 1 to {MAX_CHAIN_SITES - open_end} bonds")
    if count not in (None, len(listed) + open_end):
        raise ValueError(
            f"{count} sites need {count - open_end} gates, one for each bond, not {len(listed)}"
        )
    return tuple(circuit_of_gate(gate, f"gates[{index}]") for index, gate in enumerate(listed))


def _bond_count(layers: list[Any], sites: object, ring: bool) -> int:
    """The number of bonds: from `sites`, or else from the lengths of an even and an odd layer."""
    if (count := _checked_sites(sites)) is not None:
        return count if ring else count - 1
    sizes = {n % 2: len(layer) for n, layer in enumerate(layers) if isinstance(layer, list)}
    if len(sizes) < 2:
        raise ValueError("these layers do not tell the chain's length; give sites=")
    return whole_number("the number of bonds", sum(sizes.values()), 1, MAX_CHAIN_SITES - 1)


def checked_layers(given: Any, sites: object, offset: int, ring: bool) -> tuple[Slots, int]:
    """The gates of all layers, and how many layers there are."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(f"layers must be a list, like [half, full, half], not {brief(given)}")
    layers = [
        list(islice(layer, MAX_CHAIN_SITES)) if is_listed(layer) else layer
        for layer in islice(given, MAX_LAYER_AREA)
    ]
    if not layers:
        raise ValueError("layers is empty; give at least one")
    bonds = _bond_count(layers, sites, ring)
    if len(layers) * (bonds + 1) > MAX_LAYER_AREA:
        raise ValueError(f"the layers times the sites may be at most {MAX_LAYER_AREA:,}")
    slots: list[Circuit | None] = [None] * (bonds * math.ceil(len(layers) / 2))
    for number, layer in enumerate(layers):
        name = f"layers[{number}]"
        own_bonds = range((offset + number) % 2, bonds, 2)
        if not isinstance(layer, list):
            layer = [None if layer is None else circuit_of_gate(layer, name)] * len(own_bonds)
        if len(layer) != len(own_bonds):
            raise ValueError(
                f"{name} acts on every other bond from bond {own_bonds.start + 1}, so it needs "
                f"{len(own_bonds)} entries, each a gate or None, and not {len(layer)}"
            )
        for index, (bond, gate) in enumerate(zip(own_bonds, layer, strict=True)):
            if gate is not None:
                slots[number // 2 * bonds + bond] = circuit_of_gate(gate, f"{name}[{index}]")
    return tuple(slots), len(layers)


def with_stated_convention(slots: Slots) -> Slots:
    """Warn once of gates that may be meant as Cirq's, so that a chain's copies stay silent."""
    unstated = {id(gate): gate for gate in slots if gate is not None and gate._may_mean_cirq}
    if not unstated:
        return slots
    warn(
        "Circuit.from_fsim gave the paper's gate, which differs from Cirq's FSimGate by z "
        "rotations that a chain can feel. Pass convention='cirq' for a device's fSim gate, or "
        "convention='paper' to keep this one"
    )
    stated = {key: copy(gate)._set(_may_mean_cirq=False) for key, gate in unstated.items()}
    return tuple(stated.get(id(gate), gate) for gate in slots)


def checked_fields(values: Any, sites: int) -> FloatArray:
    if np.shape(values) not in ((), (sites,)):
        raise ValueError(f"fields must be one angle, or one for each of the {sites} sites")
    angles = [real_angle("fields", value) for value in (values if np.ndim(values) else [values])]
    warn_if_degrees("fields", angles)
    return np.broadcast_to(angles, sites).copy()
