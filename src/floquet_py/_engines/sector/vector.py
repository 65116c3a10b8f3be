"""A vector over the strings of qubits with so many ones, and the operations that keep that number.

The vector is a matrix for each way to share the ones between the two halves. A half's operations
then mix whole rows, or whole columns. Each half counts its qubits from the middle outwards, and
lists its strings in rising order. That order is part of the checkpoint format, and `vector.jl`
follows it.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise, product
from math import comb
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._base.types import ComplexArray, FloatArray, IntArray
from ..schedule import Schedule

Bits = NDArray[np.bool_]
Map = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]

# In a half of up to `_WHOLE_HALF` qubits, all operations are joined into one matrix. In a longer
# half they make several matrices, each on up to `_WIDEST_WINDOW` neighbouring qubits.
_WHOLE_HALF = 8
_WIDEST_WINDOW = 7
# Entries of a tile, which stays in the cache while all of a half's operations act on it.
_TILE = 32_000


class Operation(NamedTuple):
    qubits: tuple[int, ...]  # the most significant first
    matrix: ComplexArray


def one_by_one(function: Callable[[Any], Any], tasks: Sequence[Any]) -> list[Any]:
    return list(map(function, tasks))


def layer_operations(
    gates: ComplexArray, idle: ComplexArray | None, sites: int, first: int
) -> list[Operation]:
    """The operations of one layer: every other gate, starting with the `first`.

    An end of a line that none of these gates touches gets its `idle` operation.
    """
    width = (gates.shape[-1].bit_length() - 1) // 2  # the qubits of one site

    def on(matrix: ComplexArray, *places: int) -> Operation:
        return Operation(tuple(width * site + k for site in places for k in range(width)), matrix)

    operations = [on(gates[n], n, (n + 1) % sites) for n in range(first, len(gates), 2)]
    if idle is not None and len(gates) < sites:
        operations += [on(idle[0], 0)] if first else []
        operations += [on(idle[1], sites - 1)] if (sites - first) % 2 else []
    return operations


def _strings(sites: int, ones: int) -> Bits:
    """`(strings, sites)`: all bitstrings with this number of ones, in rising order."""
    ranks = np.arange(comb(sites, ones))
    bits = np.empty((len(ranks), sites), dtype=bool)
    left = np.full(len(ranks), ones)
    for site in range(sites):
        with_zero = np.array([min(comb(sites - site - 1, k), 2**62) for k in range(ones + 1)])[left]
        bits[:, site] = one = ranks >= with_zero
        ranks = ranks - one * with_zero
        left = left - one
    return bits


def _by_ones(matrix: NDArray[Any]) -> list[NDArray[Any]]:
    ones = np.bitwise_count(np.arange(len(matrix)))
    return [matrix[np.ix_(ones == k, ones == k)] for k in range(ones[-1] + 1)]


def _windows(operations: list[Operation], qubits: int) -> list[tuple[int, ComplexArray]]:
    """Fuse a half's operations into a few larger matrices, each with its first qubit.

    A window of neighbouring qubits takes every operation that lies inside it, unless that operation
    must wait for an earlier one that does not.
    """
    windows = []
    most = qubits if qubits <= _WHOLE_HALF else min(qubits // 2 + 1, _WIDEST_WINDOW)
    while operations:
        first = min(operation.qubits[0] for operation in operations)
        taken = []
        later = []
        held_up = set[int]()
        for operation in operations:
            if operation.qubits[-1] < first + most and held_up.isdisjoint(operation.qubits):
                taken.append(operation)
            else:
                later.append(operation)
                held_up.update(operation.qubits)
        first = min(operation.qubits[0] for operation in taken)
        size = 2 ** (max(operation.qubits[-1] for operation in taken) + 1 - first)
        fused: ComplexArray = np.eye(size, dtype=complex)
        for places, matrix in taken:
            fused = matrix @ fused.reshape(2 ** (places[0] - first), len(matrix), -1)
        windows.append((first, fused.reshape(size, size)))
        operations = later
    return windows


class Half:
    """A half's strings with so many ones."""

    def __init__(self, qubits: int, ones: int) -> None:
        self.bits = _strings(qubits, ones)

    def having(self, places: Sequence[int], values: NDArray[Any]) -> Any:
        """The strings with these bits, as a slice if they follow each other."""
        found = np.flatnonzero((self.bits[:, list(places)] == values).all(axis=1))
        if len(found) and found[-1] - found[0] == len(found) - 1:
            return slice(int(found[0]), int(found[-1]) + 1)
        return found


def crossing(rows: Any, columns: Any) -> tuple[Any, Any]:
    """The NumPy index of the entries in these rows and these columns, each a slice or a list."""
    both_listed = not (isinstance(rows, slice) or isinstance(columns, slice))
    return (rows[:, None] if both_listed else rows), columns


class Layout:
    """Where each qubit is, and the halves that have been needed so far."""

    def __init__(self, qubits: int, middle: int) -> None:
        self.lengths = lengths = (middle, qubits - middle)
        self.half = cache(lambda side, ones: Half(lengths[side], ones))
        self.table = cache(self._table)

    def _table(self, ones: int) -> NDArray[np.float32]:
        """`(qubits, entries)`: the bits of each entry of a vector."""
        parts = []
        for share in self.shares(ones):
            left = self.half(0, share).bits[:, ::-1]
            right = self.half(1, ones - share).bits
            parts.append([left.repeat(len(right), axis=0), np.tile(right, (len(left), 1))])
        return np.ascontiguousarray(np.block(parts).T, np.float32)

    def locate(self, qubit: int) -> tuple[int, int]:
        """The half that holds a qubit, 0 or 1, and its place there, counted from the middle."""
        middle = self.lengths[0]
        return (0, middle - 1 - qubit) if qubit < middle else (1, qubit - middle)

    def split(self, values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
        """Values along the qubits, for each half in its own order."""
        return values[: self.lengths[0]][::-1], values[self.lengths[0] :]

    def shares(self, ones: int) -> range:
        """The possible numbers of ones in the left half, if there are `ones` in all."""
        return range(max(0, ones - self.lengths[1]), min(ones, self.lengths[0]) + 1)


class Vector:
    """It starts as zero."""

    def __init__(self, layout: Layout, ones: int, dtype: type = complex) -> None:
        self.layout = layout
        self.ones = ones
        self.shares = layout.shares(ones)
        self.halves = [(layout.half(0, n), layout.half(1, ones - n)) for n in self.shares]
        shapes = [(len(left.bits), len(right.bits)) for left, right in self.halves]
        ends = np.cumsum([0] + [rows * columns for rows, columns in shapes]).tolist()
        self.entries: NDArray[Any] = np.zeros(ends[-1], dtype)
        spans = zip(pairwise(ends), shapes, strict=True)
        self.blocks = [self.entries[a:b].reshape(shape) for (a, b), shape in spans]

    @classmethod
    def of_string(cls, layout: Layout, bits: Bits, dtype: type = complex) -> Vector:
        vector = cls(layout, int(bits.sum()), dtype)
        sides = layout.split(bits)
        block = int(sides[0].sum()) - vector.shares.start
        pairs = zip(vector.halves[block], sides, strict=True)
        vector.blocks[block][*(half.having(range(len(own)), own) for half, own in pairs)] = 1
        return vector

    def copy(self) -> Vector:
        twin = Vector(self.layout, self.ones, self.entries.dtype.type)
        twin.entries[:] = self.entries
        return twin


class _Stages:
    """A half's operations as stages. Each permutes the strings, and then multiplies matrices."""

    def __init__(self, half: Half, windows: list[tuple[int, list[NDArray[Any]]]]) -> None:
        self._stages: list[tuple[IntArray, list[tuple[slice, NDArray[Any]]]]] = []
        self._places = np.arange(len(half.bits))  # where each string's row is by now
        for first, blocks in windows:
            width = len(blocks) - 1
            codes = half.bits[:, first : first + width] @ (1 << np.arange(width)[::-1])
            counts = np.bitwise_count(codes)
            order = np.lexsort((codes, counts))
            edges = pairwise(counts[order].searchsorted(np.arange(width + 2)).tolist())
            products = [(slice(a, b), U) for (a, b), U in zip(edges, blocks, strict=True) if a < b]
            self._stages.append((self._places[order], products))
            self._places = order.argsort()
        is_one_window = len(windows) == 1 and len(windows[0][1]) == half.bits.shape[1] + 1
        self._whole = windows[0][1][half.bits[0].sum()] if is_one_window else None

    def apply(self, tile: NDArray[Any]) -> None:
        if self._whole is not None:
            # The product is laid out like the tile, so that copying it back is quick.
            tile[:] = self._whole @ tile if tile.flags.c_contiguous else (tile.T @ self._whole.T).T
            return
        rows = tile
        for order, products in self._stages:
            gathered = rows.take(order, axis=0, mode="clip")
            rows = np.empty_like(gathered)
            for span, block in products:
                shape = (len(block), -1)
                np.matmul(block, gathered[span].reshape(shape), out=rows[span].reshape(shape))
        tile[:] = rows.take(self._places, axis=0, mode="clip")


class _Mixture(NamedTuple):
    """Parts of several blocks, of one shape, that an operation across the halves mixes."""

    matrix: NDArray[Any]
    parts: list[tuple[int, tuple[Any, Any]]]

    def apply(self, blocks: list[NDArray[Any]]) -> None:
        if len(self.parts) == 1:
            blocks[self.parts[0][0]][self.parts[0][1]] *= self.matrix[0, 0]
            return
        old = np.array([blocks[block][index] for block, index in self.parts])
        new = (self.matrix @ old.reshape(len(old), -1)).reshape(old.shape)
        for (block, index), values in zip(self.parts, new, strict=True):
            blocks[block][index] = values


def _mixtures(layout: Layout, ones: int, operation: Operation) -> list[_Mixture]:
    located = [layout.locate(qubit) for qubit in operation.qubits]
    shares = layout.shares(ones)
    on_side = [np.array([side == wanted for side, _ in located]) for wanted in (0, 1)]
    places = [[place for side, place in located if side == wanted] for wanted in (0, 1)]
    patterns = np.array(list(product((0, 1), repeat=len(located))))
    mixtures = []
    for inside, matrix in enumerate(_by_ones(operation.matrix)):
        # `rest` is the number of ones on the other qubits of the left half. All remaining ones must
        # fit on the other qubits of the right half.
        for rest in range(min(ones - inside, layout.lengths[0] - len(places[0])) + 1):
            if ones - inside - rest > layout.lengths[1] - len(places[1]) or (matrix == 1).all():
                continue
            parts = []
            for pattern in patterns[patterns.sum(axis=1) == inside]:
                share = rest + int(pattern[on_side[0]].sum())
                rows = layout.half(0, share).having(places[0], pattern[on_side[0]])
                columns = layout.half(1, ones - share).having(places[1], pattern[on_side[1]])
                parts.append((share - shares.start, crossing(rows, columns)))
            mixtures.append(_Mixture(matrix, parts))
    return mixtures


def _with_plain_crossings(layout: Layout, layer: list[Operation], index: int) -> list[Operation]:
    """Rewrite each gate that joins the two halves so that it leaves |11⟩ unchanged.

    Its phase on |11⟩ becomes a one-qubit operation, which is fused with others at no cost.
    """
    operations = []
    for qubits, matrix in layer:
        crosses = len({layout.locate(qubit)[0] for qubit in qubits}) == 2
        if crosses and len(qubits) == 2 and abs(matrix[3, 3]) > 0.5:
            factor = matrix[3, 3]
            undone = np.array([1, 1 / factor, 1, 1 / factor])
            # The operations within each half come after the first layer's gate across the halves,
            # and before the second layer's.
            matrix = matrix * undone if index else undone[:, None] * matrix
            matrix[3, 3] = 1
            operations.append(Operation(qubits[1:], np.diag([1, factor])))
        operations.append(Operation(qubits, matrix))
    return operations


class Program:
    """One layer or two, in the order in which they are applied.

    The first layer's operations across the halves come first. Both layers' operations within each
    half follow, and the second layer's operations across the halves come last.
    """

    def __init__(
        self, layout: Layout, layers: list[list[Operation]], dtype: type = complex
    ) -> None:
        across: list[list[Operation]] = [[], []]
        within: list[list[Operation]] = [[], []]
        for index, layer in enumerate(layers):
            for qubits, matrix in _with_plain_crossings(layout, layer, index):
                sides, places = zip(*map(layout.locate, qubits), strict=True)
                if len(set(sides)) == 2:
                    across[index].append(Operation(qubits, matrix.astype(dtype)))
                elif sides[0]:
                    within[1].append(Operation(places, matrix))
                else:
                    mirror = np.arange(len(matrix)).reshape((2,) * len(qubits)).T.ravel()
                    within[0].append(Operation(places[::-1], matrix[np.ix_(mirror, mirror)]))
        windows = [
            [(first, _by_ones(fused.astype(dtype))) for first, fused in _windows(own, length)]
            for own, length in zip(within, layout.lengths, strict=True)
        ]
        self._stages = cache(lambda side, half: _Stages(half, windows[side]))
        self._across = cache(
            lambda ones: [[_mixtures(layout, ones, each) for each in part] for part in across]
        )

    def apply(self, vector: Vector, run: Map = one_by_one) -> None:
        before, after = self._across(vector.ones)
        for mixtures in before:
            run(lambda mixture: mixture.apply(vector.blocks), mixtures)
        for side in (0, 1):
            tiles = []
            for halves, block in zip(vector.halves, vector.blocks, strict=True):
                matrix = block.T if side else block
                stages = self._stages(side, halves[side])
                if block.size <= _TILE:
                    tiles.append((stages, matrix))
                    continue
                width = max(_TILE // len(matrix), 8)
                columns = range(0, matrix.shape[1], width)
                tiles += [(stages, matrix[:, k : k + width]) for k in columns]
            run(lambda task: task[0].apply(task[1]), tiles)
        for mixtures in after:
            run(lambda mixture: mixture.apply(vector.blocks), mixtures)


class Steps:
    """A chain's layers as programs, each of which is built on first use."""

    def __init__(
        self,
        layout: Layout,
        gates: ComplexArray,
        idle: ComplexArray | None,
        sites: int,
        schedule: Schedule,
        dtype: type = complex,
    ) -> None:
        rows = schedule.by_row(gates)

        @cache
        def program(*layers: int) -> Program:
            operations = [
                layer_operations(rows[layer // 2], idle, sites, schedule.first_bond(layer))
                for layer in layers
            ]
            return Program(layout, operations, dtype)

        self._program = program

    def apply(self, vector: Vector, layers: Sequence[int], run: Map = one_by_one) -> None:
        """Apply these layers. They go two at a time, which is faster than one by one."""
        for first in range(0, len(layers), 2):
            self._program(*layers[first : first + 2]).apply(vector, run)

    def apply_and_measure(
        self, vector: Vector, layers: Sequence[int], run: Map, spins: Callable[[], FloatArray]
    ) -> FloatArray:
        """Apply these layers, and return the profile between each two of them, end to end."""
        midway = []
        for count, layer in enumerate(layers):
            if count:
                midway.append(spins())
            self.apply(vector, [layer], run)
        return np.ravel(midway)
