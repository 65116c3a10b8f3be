"""Observables of the probabilities of strings, which come as a matrix between two halves.

A *tilt* gives each site a complex weight for either bit. `tilted_norm(tilts)` is the mean of their
product, and `tilted_spins` and `tilted_zz` are the same with one σᶻ and with two. Post-selection
and counting under readout errors are Fourier transforms of them.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.types import ComplexArray, FloatArray
from ..interface import Observables
from .vector import Bits, Map, Vector, one_by_one

TILTED = ("tilted_norm", "tilted_spins", "tilted_zz")
# A small vector is measured with a table of all its strings, which takes far fewer calls.
_LARGEST_TABLE = 300_000


class Part(NamedTuple):
    weights: NDArray[Any]  # (left strings, right strings)
    left: Bits
    right: Bits


def parts_of(vector: Vector) -> Iterable[Part]:
    for block, (left, right) in zip(vector.blocks, vector.halves, strict=True):
        yield Part(np.square(np.abs(block), dtype=float), left.bits, right.bits)


def marginals(block: NDArray[Any]) -> tuple[FloatArray, FloatArray]:
    """The weight of each string of either half in a pure state's block."""
    floats = block.view(block.real.dtype)
    columns = np.einsum("ij,ij->j", floats, floats)
    return np.vecdot(floats, floats), columns[::2] + columns[1::2]


def pure_spins(vector: Vector, run: Map = one_by_one) -> tuple[FloatArray, float]:
    """⟨σᶻ⟩ of a state, and its squared norm."""
    if len(vector.entries) * sum(vector.layout.lengths) <= _LARGEST_TABLE:
        weights = np.square(np.abs(vector.entries))
        total = float(weights.sum())
        return 1 - 2 / total * (vector.layout.table(vector.ones) @ weights).astype(float), total
    left = np.zeros(vector.layout.lengths[0])
    right = np.zeros(vector.layout.lengths[1])
    norm = 0.0
    for (rows, columns), (a, b) in zip(run(marginals, vector.blocks), vector.halves, strict=True):
        left += rows @ a.bits
        right += columns @ b.bits
        norm += float(rows.sum())
    return 1 - 2 / norm * np.append(left[::-1], right), norm


def _times(weights: NDArray[Any], factors: ComplexArray) -> ComplexArray:
    """The product `weights` @ `factors`, without the cost of making real weights complex."""
    if np.iscomplexobj(weights):
        return np.asarray(weights @ factors)
    return np.asarray(weights @ np.ascontiguousarray(factors).view(float)).view(complex)


class Tilted:
    """For a stack of tilts, of shape `(tilts, sites, 2)`."""

    def __init__(self, tilts: ComplexArray) -> None:
        middle = tilts.shape[1] // 2
        self._tilts = tilts[:, :middle][:, ::-1], tilts[:, middle:]
        self._known: dict[tuple[int, int], ComplexArray] = {}

    def _products(self, side: int, bits: Bits) -> ComplexArray:
        """`(strings, tilts)`: for each bitstring of a half, the product of its sites' tilts.

        It is cached by `id(bits)`, which is safe because the halves outlive this object.
        """
        if (key := (side, id(bits))) not in self._known:
            products = np.ones((len(bits), len(self._tilts[side])), dtype=complex)
            for site, column in enumerate(bits.T):
                products *= self._tilts[side][:, site].T[column.astype(int)]
            self._known[key] = products
        return self._known[key]

    def measure(self, parts: Iterable[Part], names: Iterable[str]) -> dict[str, Any]:
        sums: dict[str, Any] = dict.fromkeys(names, 0)
        for weights, left, right in parts:
            u, v = self._products(0, left), self._products(1, right)
            of_left = u * _times(weights, v)
            if "tilted_norm" in sums:
                sums["tilted_norm"] += of_left.sum(axis=0)
            if sums.keys() <= {"tilted_norm"}:
                continue
            a = 1.0 - 2 * left[:, ::-1]
            b = 1.0 - 2 * right
            of_right = v * _times(weights.T, u)
            if "tilted_spins" in sums:
                sums["tilted_spins"] += np.vstack([_times(a.T, of_left), _times(b.T, of_right)]).T
            if "tilted_zz" in sums:
                zz = []
                for tilt in range(u.shape[1]):
                    across = a.T * u[:, tilt] @ _times(weights, v[:, tilt, None] * b)
                    own = [
                        _times(z.T, m[:, tilt, None] * z) for z, m in ((a, of_left), (b, of_right))
                    ]
                    zz.append(np.block([[own[0], across], [across.T, own[1]]]))
                sums["tilted_zz"] += np.array(zz)
        return sums


class Meter:
    """All that a spec wants of some populations, besides `spins`."""

    def __init__(self, observables: Observables, sites: int) -> None:
        self._names = [name for name in observables if name in TILTED]
        self._tilted = Tilted(**observables["tilted_norm"]) if self._names else None
        self._plain = Tilted(np.ones((1, sites, 2), complex)) if "zz" in observables else None

    def read(self, parts: Iterable[Part]) -> dict[str, Any]:
        parts = list(parts) if self._tilted and self._plain else parts
        report = self._tilted.measure(parts, self._names) if self._tilted else {}
        if self._plain:
            report["zz"] = self._plain.measure(parts, ["tilted_zz"])["tilted_zz"][0].real
        return report
