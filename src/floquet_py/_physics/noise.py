"""Each kind of noise, with its map and its jumps, and all of a chain's noise together.

A *map* is a matrix on the coefficients of (1, x, y, z), or of their 16 products on a pair.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from .._base.text import brief
from .._base.types import FloatArray

# The share by which one of the 15 Pauli errors on a pair shrinks each of its Pauli strings.
PAIR_SHRINKING = 16 / 15


class Jumps(NamedTuple):
    """The chances of what a trajectory can suffer in one layer."""

    pair_errors: Any = 0.0  # one of the 15 Pauli errors, after a bond's gate
    turns: Any = 0.0  # σᶻ on a site
    lowering: Any = 0.0  # 1 becomes 0
    raising: Any = 0.0  # 0 becomes 1


class NoiseKind(ABC):
    """Its methods take its `rates`, each with an entry for every site or for every bond."""

    rates: tuple[str, ...]  # keywords of `Chain`
    place = "site"  # after each layer; or "bond", after that bond's gate
    most = 1.0  # for the sum of its rates
    changes_ones: bool

    @abstractmethod
    def maps(self, *rates: FloatArray) -> FloatArray: ...

    @abstractmethod
    def jumps(self, *rates: FloatArray) -> Jumps: ...


class Dephasing(NoiseKind):
    rates = ("dephasing",)
    most = 0.5
    changes_ones = False

    def maps(self, *rates: FloatArray) -> FloatArray:
        return np.eye(4) - 2 * rates[0][:, None, None] * np.diag([0, 1, 1, 0])

    def jumps(self, *rates: FloatArray) -> Jumps:
        return Jumps(turns=rates[0])


class Damping(NoiseKind):
    rates = ("relaxation", "excitation")
    changes_ones = True

    def maps(self, *rates: FloatArray) -> FloatArray:
        down, up = rates
        maps: FloatArray = np.maximum(1 - down - up, 0)[:, None, None] ** [0, 0.5, 0.5, 1] * np.eye(
            4
        )
        maps[:, 3, 0] = down - up
        return maps

    def jumps(self, *rates: FloatArray) -> Jumps:
        # Jumps and their absence leave a little more coherence than the map has.
        down, up = rates
        excess = np.maximum(1 - down - up, 0) / np.maximum((1 - down) * (1 - up), 1e-300)
        return Jumps(turns=np.maximum(1 - np.sqrt(excess), 0) / 2, lowering=down, raising=up)


class GateError(NoiseKind):
    rates = ("gate_error",)
    place = "bond"
    changes_ones = True

    def maps(self, *rates: FloatArray) -> FloatArray:
        return np.eye(16) - PAIR_SHRINKING * rates[0][:, None, None] * np.diag([0] + [1] * 15)

    def jumps(self, *rates: FloatArray) -> Jumps:
        return Jumps(pair_errors=rates[0])


KINDS = (Dephasing(), Damping(), GateError())
# Where each rate acts.
PLACES = {name: kind.place for kind in KINDS for name in kind.rates}


class Noise:
    """A chain's checked rates by name, with `readout`, which acts once, on the measured bits.

    A chain of more than two layers has several `rows` of gates, each with one for every bond. What
    belongs to a bond then has an entry for each gate, row after row.
    """

    def __init__(self, sites: int, bonds: int, given: Mapping[str, object], rows: int = 1) -> None:
        self.sites = sites
        self.bonds = rows * bonds
        self._left_sites = np.tile(np.arange(bonds), rows)
        self.rates: dict[str, FloatArray] = {}
        for kind in KINDS:
            shape = (sites if kind.place == "site" else self.bonds,)
            for name in kind.rates:
                self.rates[name] = _checked(name, given.get(name, 0), shape, kind.place, kind.most)
            total = np.sum([self.rates[name] for name in kind.rates], axis=0)
            refuse_unless(" + ".join(kind.rates), total, total <= kind.most + 1e-15, "be at most 1")
        self.readout = _checked("readout", given.get("readout", 0), (sites, 2), "site", 1)
        total = self.readout.sum(axis=1)
        name = "the sum of a site's two readout errors"
        refuse_unless(name, total, total <= 1 + 1e-15, "be at most 1")

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the rates that are not zero everywhere."""
        return tuple(name for name, rates in self.rates.items() if rates.any())

    def _acting(self) -> Iterator[tuple[NoiseKind, list[FloatArray]]]:
        for kind in KINDS:
            rates = [self.rates[name] for name in kind.rates]
            if np.any(rates):
                yield kind, rates

    @property
    def changes_ones_before_readout(self) -> bool:
        return any(kind.changes_ones for kind, _ in self._acting())

    @property
    def changes_ones(self) -> bool:
        return self.readout.any().item() or self.changes_ones_before_readout

    def _maps(self, place: str, count: int, size: int) -> FloatArray:
        maps = (kind.maps(*rates) for kind, rates in self._acting() if kind.place == place)
        return reduce(np.matmul, maps, np.broadcast_to(np.eye(size), (count, size, size)))

    @cached_property
    def site_maps(self) -> FloatArray:
        return self._maps("site", self.sites, 4)

    @property
    def pair_maps(self) -> FloatArray:
        """`(bonds, 16, 16)`: the noise after each bond's gate, as a map on Pauli strings.

        The gate's own error acts first, and then the noise of its two sites.
        """
        left = self.site_maps
        right = np.roll(self.site_maps, -1, axis=0)
        both = np.einsum("nac,nbd->nabcd", left[self._left_sites], right[self._left_sites])
        return np.asarray(both.reshape(-1, 16, 16) @ self._maps("bond", self.bonds, 16))

    @cached_property
    def pair_contrasts(self) -> FloatArray:
        """`(2, bonds)`: the factor by which `pair_maps` shrinks the left and the right ⟨σᶻ⟩."""
        return self.pair_maps[:, [12, 3], [12, 3]].T

    @cached_property
    def jumps(self) -> Jumps:
        """The jumps of all kinds of noise together.

        As in `_maps`, the kind listed last acts first.
        """
        total = Jumps(np.zeros(self.bonds), *np.zeros((3, self.sites)))
        for kind, rates in self._acting():
            total = _in_succession(kind.jumps(*rates), total)
        return total


def _in_succession(first: Jumps, second: Jumps) -> Jumps:
    """The jumps whose map is the product of these two maps. Rates do not simply add."""
    # A bit ends up flipped if exactly one of the two has flipped it.
    lowering = first.lowering * (1 - second.raising) + (1 - first.lowering) * second.lowering
    raising = first.raising * (1 - second.lowering) + (1 - first.raising) * second.raising
    both = Jumps(lowering=lowering, raising=raising)
    # Flips that undo each other still destroy coherence, so σᶻ errors make up the difference.
    coherence = _coherence(first) * _coherence(second)
    turns = (1 - coherence / np.maximum(_coherence(both), 1e-300)) / 2
    errors = first.pair_errors + second.pair_errors
    errors = errors - PAIR_SHRINKING * first.pair_errors * second.pair_errors
    has_effect = _coherence(both) > 0
    return both._replace(pair_errors=errors, turns=np.maximum(turns, 0) * has_effect)


def _coherence(jumps: Jumps) -> Any:
    """The share of ⟨σ⁺⟩ that these jumps on a site leave."""
    unflipped = np.maximum((1 - jumps.lowering) * (1 - jumps.raising), 0)
    return (1 - 2 * jumps.turns) * np.sqrt(unflipped)


def floats(name: str, values: object) -> FloatArray:
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "iufO" or None in array.flat:
            raise TypeError
        return array.astype(float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be real numbers, not {brief(values)}") from None


def refuse_unless(
    name: str, values: FloatArray, allowed: Any, rule: str, unit: str = "site"
) -> None:
    if not np.all(allowed):
        first = np.argwhere(~np.atleast_1d(allowed))[0]
        place = "" if np.all(values == values.flat[0]) else f" on {unit} {first[0] + 1}"
        value = np.atleast_1d(values)[*first]
        raise ValueError(f"{name} is {value:g}{place if values.ndim else ''}, and must {rule}")


def _checked(name: str, values: object, shape: tuple[int, ...], unit: str, most: float) -> Any:
    array = floats(name, values)
    if array.shape not in ((), shape[-1:], shape):
        forms = "a pair, or a pair" if len(shape) == 2 else "or one"
        raise ValueError(
            f"{name} must be one number, {forms} for each of the {shape[0]} {unit}s, "
            f"not of shape {array.shape}"
        )
    rates = np.broadcast_to(array, shape).copy()
    allowed = (rates >= 0) & (rates <= most)
    refuse_unless(name, rates, allowed, f"be a probability from 0 to {most:g}", unit)
    return rates


def checked_gate_errors(values: object, layers: int, bonds: int) -> FloatArray:
    """The gate errors, of shape `(bonds,)`, or `(layers, bonds)` if given by layer."""
    rows = floats("gate_error", values)
    if rows.ndim < 2:
        return np.asarray(_checked("gate_error", values, (bonds,), "bond", 1))
    if rows.shape != (layers, bonds):
        raise ValueError(
            f"gate_error must be one number, one for each of the {bonds} bonds, or such a row for "
            f"each of the {layers} layers, not of shape {rows.shape}"
        )
    return np.array([_checked("gate_error", row, (bonds,), "bond", 1) for row in rows])
