"""Symmetry sectors of an operator chain in the Pauli basis (1, x, y, z).

Rotations about z give each bond state a charge q, and the pair +q, -q is stored once as a real
doublet. Linear response at half filling is also odd under spin flip, which splits q = 0 into an
even and an odd sector and makes every block real. Otherwise the doublets' blocks are complex.
A complex counting field leaves the operator not Hermitian, and each charge is then its own sector.

A site tensor is a sum of pieces: a free real matrix times a fixed coupling tensor. The order of
the pieces is part of the checkpoint format, and `symmetry.jl` follows it.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

# No state is kept in the top sector, so what reaches it counts as discarded.
MAX_CHARGE = 12

_SPIN_FLIP = np.array([1.0, 1.0, -1.0, -1.0])
_ONE = np.eye(2)
_TURN = np.array([[0.0, -1.0], [1.0, 0.0]])  # multiplication by i on a doublet


@dataclass(frozen=True)
class Sector:
    charge: int
    components: tuple[int, ...]  # the real (0) and imaginary (1) part of a doublet
    parts: int  # floats in one entry of this sector's block: 2 if it is complex


@dataclass(frozen=True, eq=False)
class Piece:
    left: int
    right: int
    coupling: NDArray[Any]  # [left component, Pauli, right component]
    imaginary: bool  # i times the piece before it


class Symmetry:
    """The sectors and pieces for linear response, with or without spin flip, or finite bias."""

    def __init__(self, linear: bool, flip: bool, hermitian: bool) -> None:
        self.linear = linear
        self.flip = flip
        self.hermitian = hermitian
        neutral = [Sector(0, (0,), 1), Sector(0, (1,), 1)] if flip else [Sector(0, (0,), 1)]
        parts = 1 if flip else 2
        self.sectors = neutral + [Sector(q, (0, 1), parts) for q in range(1, MAX_CHARGE + 1)]
        if not hermitian:
            charges = sorted(range(-MAX_CHARGE, MAX_CHARGE + 1), key=abs)
            self.sectors = [Sector(q, (0,), 2) for q in charges]
        count = len(self.sectors)
        # A neutral sector starts with pinned slots, which are never truncated: the trace, or in
        # linear response "not begun" and "ended". Spin flip puts those two in different sectors.
        slots = 2 if linear and not flip else 1
        self.pinned = np.array([slots * (sector.charge == 0) for sector in self.sectors])
        self.multiplicity = np.array([len(sector.components) for sector in self.sectors])
        # Equal sectors first, which puts the identity in row 0 and column 0 of each block.
        pairs = [(a, a) for a in range(count)]
        pairs += [(a, b) for a in range(count) for b in range(count) if a != b]
        self.pieces = [piece for a, b in pairs for piece in self._pieces_between(a, b)]
        self.rows = [self._block_pieces(b, "right") for b in range(count)]
        self.columns = [self._block_pieces(b, "left") for b in range(count)]
        self.mirror_sector = [1, 0, *range(2, count)] if flip else list(range(count))
        self.mirror_piece = [self._mirror_of(piece) for piece in self.pieces]
        # The piece whose corner entry is the site's magnetization.
        self.magnetization_piece = next(
            index
            for index, piece in enumerate(self.pieces)
            if (piece.left, piece.right) == (int(flip), 0) and piece.coupling[0, 3, 0]
        )

    def _pieces_between(self, a: int, b: int) -> list[Piece]:
        left, right = self.sectors[a], self.sectors[b]
        change = left.charge - right.charge
        if not self.hermitian and abs(change) <= 1:
            operators = np.array([[0, 1, 1j * change, 0]]) / 2**0.5 if change else np.eye(4)[::3]
            return [Piece(a, b, i * o.reshape(1, 4, 1), i != 1) for o in operators for i in (1, 1j)]
        if change == 0:
            templates = [{0: _ONE}, {3: _TURN.T if self.flip else _ONE}]
        elif abs(change) == 1:
            templates = [{1: _ONE, 2: change * _TURN}]
        else:
            return []
        pieces = []
        for template in templates:
            for imaginary in (False,) if self.flip else (False, True):
                full = np.zeros((2, 4, 2))
                for pauli, matrix in template.items():
                    full[:, pauli] = matrix @ _TURN if imaginary else matrix
                coupling = full[np.ix_(left.components, range(4), right.components)]
                if coupling.any():
                    pieces.append(Piece(a, b, coupling / np.linalg.norm(coupling[0]), imaginary))
        return pieces

    def _block_pieces(self, block: int, side: str) -> list[int]:
        """Pieces that meet in a block. A complex block names only the real one of each pair."""
        paired = self.sectors[block].parts == 2
        return [
            index
            for index, piece in enumerate(self.pieces)
            if getattr(piece, side) == block and not (paired and piece.imaginary)
        ]

    def _mirror_of(self, piece: Piece) -> tuple[int, float]:
        """The piece that reflection with spin flip turns this piece into, and the factor.

        A coupling C has the shape `(left components, 4, right components)`. Reflection swaps its
        two bonds, and spin flip multiplies the Pauli matrix s by a sign f[s]. So the image is

        C'[j, s, i] = Σ_ab P[j, b] C[a, s, b] P[i, a] f[s],

        where P maps the components of a sector to those of its mirror sector. The image is a
        multiple of one of the pieces, which we find by its overlap.
        """
        pairing = np.array([[0.0, 1.0], [1.0, 0.0]]) if self.flip else np.diag([1.0, -1.0])
        left = self.mirror_sector[piece.right]
        right = self.mirror_sector[piece.left]

        def pair(new: int, old: int) -> NDArray[Any]:
            return pairing[np.ix_(self.sectors[new].components, self.sectors[old].components)]

        image = np.einsum(
            "jb,asb,ia,s->jsi",
            pair(left, piece.right),
            piece.coupling,
            pair(right, piece.left),
            _SPIN_FLIP,
        )
        overlaps = [
            (index, float(np.vdot(other.coupling, image).real) / len(image))
            for index, other in enumerate(self.pieces)
            if (other.left, other.right) == (left, right)
        ]
        return max(overlaps, key=lambda overlap: abs(overlap[1]))

    @cache  # noqa: B019 - only four instances ever exist
    def channels(self, left: int, right: int) -> list[tuple[int, int, int, int]]:
        """The (block, first piece, second piece, part) that a gate mixes between two sectors."""
        return [
            (block, first, second, part)
            for block, sector in enumerate(self.sectors)
            for first in self.rows[block]
            if self.pieces[first].left == left
            for second in self.columns[block]
            if self.pieces[second].right == right
            for part in range(sector.parts)
        ]

    @cache  # noqa: B019
    def channel_basis(self, left: int, right: int) -> NDArray[Any]:
        """The channels as orthonormal tensors: [channel, two Paulis, outer components]."""
        tensors = []
        for _, first, second, part in self.channels(left, right):
            coupling = self.pieces[first].coupling
            if part:
                coupling = coupling @ _TURN if self.hermitian else 1j * coupling
            product = np.tensordot(coupling, self.pieces[second].coupling, 1)
            tensors.append(product.reshape(len(product), 16, -1).transpose(1, 0, 2).reshape(16, -1))
        return np.asarray(np.array(tensors) / np.sqrt(self.multiplicity[left]))

    @cached_property
    def _site_overlaps(self) -> tuple[list[tuple[int, int]], NDArray[Any]]:
        """The pairs (target, source) of pieces that a one-site map can connect, and a table.

        The table is `(pairs, 16)`. Its product with a flattened 4×4 map gives each pair's factor.
        """
        pairs = []
        factors = []
        for (source, old), (target, new) in itertools.product(enumerate(self.pieces), repeat=2):
            if (new.left, new.right) == (old.left, old.right):
                pairs.append((target, source))
                overlap = np.einsum("iaj,ibj->ab", new.coupling.conj(), old.coupling)
                factors.append(overlap.ravel() / len(old.coupling))
        return pairs, np.array(factors)

    def site_gate(self, action: NDArray[Any]) -> list[tuple[int, int, float]]:
        """A 4×4 map that commutes with z rotations, as a list of (target piece, source, factor)."""
        pairs, overlaps = self._site_overlaps
        factors = (overlaps @ action.ravel()).real.tolist()
        return [(*pair, factor) for pair, factor in zip(pairs, factors, strict=True) if factor]


@cache
def symmetry_of(*, linear: bool, flip: bool, hermitian: bool) -> Symmetry:
    return Symmetry(linear, flip, hermitian)
