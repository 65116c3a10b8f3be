"""Any product state exactly: a vector for each sector that matters, measured by ladder strings."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.types import ComplexArray, IntArray
from ..interface import NOISES, ChainSpec, Report, State, Support, truncation
from ..schedule import Schedule
from ..strings import LOWERING, RAISING, Z, letters_of
from ..workers import Workers
from .vector import Half, Layout, Steps, Vector, crossing


@dataclass(frozen=True, kw_only=True)
class ProductVectorSpec(ChainSpec):
    engine = "product_vector"
    support = Support(("line", "ring"), (), ("strings",), ("numpy", "julia"), mixed_starts=True)

    amplitudes: ComplexArray  # of each site, for each state of its qubits
    sectors: IntArray  # one row, with the number of ones of each vector


@dataclass(frozen=True, kw_only=True)
class ProductDensitySpec(ProductVectorSpec):
    """A site is two qubits, and `gates` include the noise, both as in `density_engine`.

    The block that a string of spin q reads has q more ones than there are sites.
    """

    engine = "product_density"
    support = ProductVectorSpec.support._replace(noise=NOISES)

    end_noise: ComplexArray


def _amplitudes(half: Half, amplitudes: ComplexArray, side: int) -> Any:
    """The amplitude of each bitstring of a half, whose sites run from the middle outwards."""
    states = half.bits.astype(np.intp)
    if amplitudes.shape[1] == 4:  # the left half lists a site's ket last
        states = 2 * states[:, 1 - side :: 2] + states[:, side::2]
    return amplitudes[np.arange(len(amplitudes)), states].prod(axis=1)


class _Product(ABC):
    def __init__(self, spec: ProductVectorSpec, state: State | None, workers: Workers) -> None:
        self._workers = workers
        self._sites = len(spec.start)
        width = spec.amplitudes.shape[1] // 2
        middle = self._sites // 2
        self._layout = layout = Layout(width * self._sites, width * middle)
        idle = getattr(spec, "end_noise", None)
        self._schedule = Schedule(spec, state)
        self._steps = Steps(layout, spec.gates, idle, self._sites, self._schedule)
        self._vectors = {ones: Vector(layout, ones) for ones in spec.sectors[0].tolist()}
        stored = None if state is None else state["tensors"].view(complex)
        own = (spec.amplitudes[:middle][::-1], spec.amplitudes[middle:])
        for vector in self._vectors.values():
            if stored is not None:
                vector.entries[:], stored = np.split(stored, [len(vector.entries)])
                continue
            for block, halves in zip(vector.blocks, vector.halves, strict=True):
                block[:] = np.outer(*map(_amplitudes, halves, own, (0, 1)))

    def step(self) -> Report:
        layers = self._schedule.next_step()
        for vector in self._vectors.values():
            self._steps.apply(vector, layers, self._workers.map)
        return truncation(0.0, 0)

    def measure_strings(self, table: IntArray) -> ComplexArray:
        """`(strings,)`: the expectation value of each Pauli string in the table.

        Strings that differ only in their σᶻ read the same entries, so they are measured together.
        """
        letters = letters_of(table, self._sites)
        alike = defaultdict(list)
        for index, row in enumerate(letters):
            alike[np.where(row == Z, 0, row).tobytes()].append(index)
        values = np.zeros(len(letters), complex)
        middle = self._sites // 2

        def read(members: list[int]) -> None:
            own = letters[members]
            values[members] = self._read(own[:, :middle][:, ::-1], own[:, middle:])

        self._workers.map(read, list(alike.values()))
        return values

    @abstractmethod
    def _read(self, *sides: IntArray) -> Any:
        """The values of strings that share their σ⁺ and σ⁻, given their letters on either half."""

    def export(self) -> State:
        entries = np.concatenate([vector.entries for vector in self._vectors.values()])
        return {"tensors": entries.view(float)} | self._schedule.export()


def _spin(letters: IntArray) -> int:
    return int((letters[0] == RAISING).sum() - (letters[0] == LOWERING).sum())


def _signed_sum(entries: Any, bits: list[Any], sides: tuple[IntArray, ...]) -> Any:
    """For each Pauli string, the sum of a block's entries with the signs of its σᶻ factors.

    An entry's sign follows from the bits of its row and of its column.
    """
    left, right = (
        1 - 2 * ((letters == Z).astype(np.float32) @ own.T.astype(np.float32) % 2)
        for letters, own in zip(sides, bits, strict=True)
    )
    summed = (left @ np.ascontiguousarray(entries).view(float)).view(complex)
    return (summed * right).sum(axis=1)


class ProductVector(_Product):
    def _read(self, *sides: IntArray) -> Any:
        places = [np.flatnonzero(letters[0] > Z).tolist() for letters in sides]
        before = [letters[0, own] == RAISING for letters, own in zip(sides, places, strict=True)]
        total = np.zeros(len(sides[0]), complex)
        for ones, source in self._vectors.items():
            target = self._vectors.get(ones - _spin(sides[0]) - _spin(sides[1]))
            for share, block, halves in zip(
                source.shares, source.blocks, source.halves, strict=True
            ):
                if target is None or share - _spin(sides[0]) not in target.shares:
                    continue
                partner = target.shares.index(share - _spin(sides[0]))
                # Flipping the same bits of all these strings keeps their order.
                found = list(map(Half.having, halves, places, before))
                moved = map(Half.having, target.halves[partner], places, map(np.invert, before))
                entries = block[crossing(*found)]
                if entries.size:
                    products = entries * target.blocks[partner][crossing(*moved)].conj()
                    bits = [half.bits[own] for half, own in zip(halves, found, strict=True)]
                    total += _signed_sum(products, bits, sides)
        return total


class ProductDensity(_Product):
    def _read(self, *sides: IntArray) -> Any:
        spins = list(map(_spin, sides))
        if (vector := self._vectors.get(self._sites + sum(spins))) is None:
            return 0
        block = vector.shares.index(self._sites // 2 + spins[0])
        found = []
        kets = []
        for side, (half, letters) in enumerate(zip(vector.halves[block], sides, strict=True)):
            ones = half.bits[:, ::2].astype(int) + half.bits[:, 1::2]
            wanted = 1 + (letters[0] == RAISING) - (letters[0] == LOWERING).astype(int)
            found.append(np.flatnonzero((ones == wanted).all(axis=1)))
            kets.append(half.bits[found[-1], 1 - side :: 2])
        return _signed_sum(vector.blocks[block][np.ix_(*found)], kets, sides)
