"""A bitstring on the open chain, exactly: the state vector in its sector of fixed spin.

The state is a matrix for each way to share the ones between the two halves. A half's gates then mix
whole rows, or whole columns. Each half counts its sites from the middle outwards, and lists its
strings in rising order. That order is part of the checkpoint format, and `sector.jl` follows it.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass
from functools import cache, partial
from itertools import pairwise
from math import comb
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.types import ComplexArray, FloatArray, IntArray
from ..._model.gates import exchanged
from ..interface import ChainSpec, Report, State, Support, truncation
from ..workers import Workers

# Both layers' gates on this many bonds are applied as one matrix.
_FUSED_BONDS = 6
# Entries of a tile, which stays in the cache while all of a half's gates act on it.
_TILE = 32_000


@dataclass(frozen=True, kw_only=True)
class SectorSpec(ChainSpec):
    engine = "sector"
    method = "state vector"
    support = Support(
        geometries=("line",),
        noise=(),
        observables=("spins", "ups_beyond_cut", "zz", "entropy"),
        backends=("numpy", "julia"),
        mixed_starts=False,
    )


def _strings(sites: int, ones: int) -> NDArray[np.bool_]:
    """All with so many ones, in rising order."""
    ranks = np.arange(comb(sites, ones))
    bits, left = np.empty((len(ranks), sites), dtype=bool), np.full(len(ranks), ones)
    for site in range(sites):
        with_zero = np.array([min(comb(sites - site - 1, k), 2**62) for k in range(ones + 1)])[left]
        bits[:, site] = one = ranks >= with_zero
        ranks, left = ranks - one * with_zero, left - one
    return bits


def _fused(gates: ComplexArray, first_layer: int) -> list[ComplexArray]:
    """Both layers on a few sites, as a block for each number of ones."""
    size = 2 ** (len(gates) + 1)
    product: ComplexArray = np.eye(size, dtype=complex)
    for parity in (first_layer, 1 - first_layer):
        for bond in range(parity, len(gates), 2):
            product = (gates[bond] @ product.reshape(2**bond, 4, -1)).reshape(size, size)
    ones = np.bitwise_count(np.arange(size))
    return [product[np.ix_(ones == k, ones == k)] for k in range(len(gates) + 2)]


class _Half:
    """A half with so many ones. Its step is a few row permutations, each before some products."""

    def __init__(
        self, sites: int, ones: int, windows: list[tuple[int, list[ComplexArray]]]
    ) -> None:
        self.bits = _strings(sites, ones)
        self._stages: list[tuple[IntArray, list[tuple[slice, ComplexArray]]]] = []
        self._places = np.arange(len(self.bits))  # where each string's row is by now
        for first, blocks in windows:
            width = len(blocks) - 1
            codes = self.bits[:, first : first + width] @ (1 << np.arange(width)[::-1])
            counts = np.bitwise_count(codes)
            order = np.lexsort((codes, counts))
            edges = pairwise(counts[order].searchsorted(np.arange(width + 2)).tolist())
            products = [(slice(a, b), U) for (a, b), U in zip(edges, blocks, strict=True) if a < b]
            self._stages.append((self._places[order], products))
            self._places = order.argsort()

    def advance(self, tile: ComplexArray) -> None:
        rows = tile
        for order, products in self._stages:
            gathered = rows.take(order, axis=0, mode="clip")
            rows = np.empty_like(gathered)
            for span, block in products:
                shape = (len(block), -1)
                np.matmul(block, gathered[span].reshape(shape), out=rows[span].reshape(shape))
        tile[:] = rows.take(self._places, axis=0, mode="clip")


def _windows(gates: ComplexArray, first_layer: int) -> list[tuple[int, list[ComplexArray]]]:
    """Each ends on a gate of the first layer, so that the next may follow it."""
    edges = [0, *range(_FUSED_BONDS - 1 + first_layer, len(gates), _FUSED_BONDS), len(gates)]
    return [(a, _fused(gates[a:b], (first_layer + a) % 2)) for a, b in pairwise(edges) if a < b]


class SectorChain:
    def __init__(self, spec: SectorSpec, state: State | None, workers: Workers) -> None:
        bits, middle = spec.start < 0, len(spec.start) // 2
        self._workers, self._gate = workers, spec.gates[middle - 1]
        self._centre_first = (middle - 1) % 2 == spec.offset
        outwards = np.array([exchanged(gate) for gate in spec.gates[: middle - 1][::-1]])
        sides = (bits[:middle][::-1], outwards), (bits[middle:], spec.gates[middle:])
        left, right = (
            cache(partial(_Half, len(own), windows=_windows(gates, self._centre_first)))
            for own, gates in sides
        )
        ones, self._cut = int(bits.sum()), spec.cut
        shares = range(max(0, ones - len(bits[middle:])), min(ones, middle) + 1)
        self._halves = [(left(share), right(ones - share)) for share in shares]
        shapes = [(len(a.bits), len(b.bits)) for a, b in self._halves]
        ends = np.cumsum([rows * columns for rows, columns in shapes])
        self._vector = np.zeros(ends[-1], dtype=complex)
        self._blocks = list(map(np.reshape, np.split(self._vector, ends[:-1]), shapes))
        if state is not None:
            self._vector[:] = state["tensors"].view(complex)
            return
        block = int(bits[:middle].sum()) - shares.start
        pairs = zip(self._halves[block], sides, strict=True)
        self._blocks[block][
            *((half.bits == own).all(axis=1).argmax() for half, (own, _) in pairs)
        ] = 1

    def _apply_halves(self, side: int) -> None:
        tiles = []
        for halves, block in zip(self._halves, self._blocks, strict=True):
            matrix = block.T if side else block
            width = max(_TILE // len(matrix), 8)
            tiles += [
                (halves[side], matrix[:, k : k + width]) for k in range(0, matrix.shape[1], width)
            ]
        self._workers.map(lambda task: task[0].advance(task[1]), tiles)

    def _apply_centre(self, index: int) -> None:
        """01 in this block mixes with 10 in the next, which has one more one on the left."""
        gate, block = self._gate, self._blocks[index]
        rows, columns = (int(np.count_nonzero(~half.bits[:, 0])) for half in self._halves[index])
        block[rows:, columns:] *= gate[3, 3]
        if (here := block[:rows, columns:]).size:
            there = self._blocks[index + 1][-rows:, : here.shape[1]]
            moved = gate[2, 1] * here
            here *= gate[1, 1]
            here += gate[1, 2] * there
            there *= gate[2, 2]
            there += moved

    def _marginals(self, index: int) -> list[FloatArray]:
        """The probability of each string of either half."""
        parts = self._blocks[index].view(float)
        return [np.vecdot(parts, parts), np.einsum("ij,ij->j", parts, parts).reshape(-1, 2).sum(1)]

    def _counts(self, halves: tuple[_Half, _Half], marginals: list[FloatArray]) -> Any:
        """One block's share of the probability of each number of up spins right of the cut."""
        left, right = (~half.bits for half in halves)
        if (beyond := self._cut - left.shape[1]) >= 0:
            return np.bincount(right[:, beyond:].sum(1), marginals[1], right.shape[1] - beyond + 1)
        ups = left[:, :-beyond].sum(1) + right[0].sum()
        return np.bincount(ups, marginals[0], right.shape[1] - beyond + 1)

    def step(self) -> Report:
        each = range(len(self._blocks))
        for centre in (self._centre_first, not self._centre_first):
            if centre:
                self._workers.map(self._apply_centre, each)
            else:
                self._apply_halves(0)
                self._apply_halves(1)
        return truncation(0.0, 0)

    def measure_ups_beyond_cut(self) -> Any:
        marginals = self._workers.map(self._marginals, range(len(self._blocks)))
        return sum(map(self._counts, self._halves, marginals))

    def measure_spins(self) -> FloatArray:
        marginals = self._workers.map(self._marginals, range(len(self._blocks)))
        ones: list[Any] = [
            sum(
                p[side] @ halves[side].bits
                for p, halves in zip(marginals, self._halves, strict=True)
            )
            for side in (0, 1)
        ]
        return np.asarray(1 - 2 * np.append(ones[0][::-1], ones[1]))

    def measure_zz(self) -> Any:
        def share(index: int) -> FloatArray:
            weights, (left, right) = np.abs(self._blocks[index]) ** 2, self._halves[index]
            a, b = 1.0 - 2 * left.bits[:, ::-1], 1.0 - 2 * right.bits
            across = a.T @ weights @ b
            return np.block(
                [[a.T * weights.sum(axis=1) @ a, across], [across.T, b.T * weights.sum(axis=0) @ b]]
            )

        return sum(self._workers.map(share, range(len(self._blocks))))

    def measure_entropy(self) -> FloatArray:
        left, right = (half.bits.shape[1] for half in self._halves[0])
        cuts = [(0, inner) for inner in range(left)[::-1]] + [(1, n) for n in range(1, right)]
        return np.array(self._workers.map(lambda cut: self._entropy_beyond(*cut), cuts))

    def _entropy_beyond(self, side: int, inner: int) -> float:
        """Of a half's sites past its first `inner`. Each number of ones there is one block."""
        parts = defaultdict(list)
        for halves, block in zip(self._halves, self._blocks, strict=True):
            outer = halves[side].bits[:, inner:]
            for ones in np.unique(counts := outer.sum(axis=1)).tolist():
                # Strings in rising order run through all outer ones for each inner one in turn.
                rows, size = (
                    (block.T if side else block)[counts == ones],
                    comb(outer.shape[1], ones),
                )
                parts[ones].append(np.hstack(rows.reshape(-1, size, rows.shape[1])))
        entropy = 0.0
        for matrix in map(np.hstack, parts.values()):
            wide = matrix if len(matrix) <= matrix.shape[1] else matrix.T
            weights = np.linalg.eigvalsh(wide @ wide.conj().T).clip(min=1e-300)
            entropy -= weights @ np.log(weights)
        return entropy

    def export(self) -> State:
        return {"tensors": self._vector.view(float).copy()}
