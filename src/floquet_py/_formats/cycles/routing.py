"""Laying a circuit's blocks out on a line or a ring, in layers.

A compiler adds SWAPs to bring qubits together, merges some of them into other gates, and removes
the source's own by renaming wires. So the blocks that are left need not act on neighbours. We route
them afresh, by SWAPs of our own. A SWAP conserves spin, so the result is exact whatever we choose.
One that follows a gate on the same pair joins that gate and costs nothing, and those free ones undo
all that a compiler has merged.
"""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np

from ..._base.types import ComplexArray
from ..._physics.gates import exchanged
from .blocks import ONE, SWAP, on_both
from .operations import Operation

# To choose which way to route, so many of each moved qubit's next blocks are looked at.
_LOOK_AHEAD = 3
# Past so many SWAPs for each block, the circuit is not meant for this line.
_MOST_SWAPS_A_BLOCK = 100


@dataclass
class Brick:
    """A block on the bond between the sites `bond` and `bond` + 1, counted from 0."""

    name: str
    bond: int
    matrix: ComplexArray
    contrast: float = 1.0


class TooFarApart(ValueError):
    """Routing would take too many SWAPs."""


class Route:
    """The blocks as `bricks`, which include all one-qubit gates.

    Attributes:
        line: The wire on which each site starts.
        ring: Whether a bond joins the last site to the first.
        bricks: In an order in which they can be applied.
        added_swaps: How many of them are SWAPs that the circuit did not have there.
        joined_bonds: Those that have a gate on two qubits.
    """

    def __init__(
        self, blocks: list[Operation], line: Sequence[Any], ring: bool, goal: Mapping[Any, Any]
    ) -> None:
        """`goal` says, for a site's wire in `line`, which content has to end on that site."""
        self.line = list(line)
        self.ring = ring
        self.bricks: list[Brick] = []
        self.added_swaps = 0
        self._most_swaps = _MOST_SWAPS_A_BLOCK * len(blocks) + len(line) ** 2
        self._contents = list(line)
        self._site = {wire: site for site, wire in enumerate(line)}
        self._last: list[Brick | None] = [None] * len(line)  # on each site
        self._waiting: dict[Any, Operation] = {}  # one-qubit gates, by content
        self._partners: dict[Any, deque[Any]] = defaultdict(deque)  # in the blocks still to come
        for block in blocks:
            if len(block.wires) == 2:
                self._partners[block.wires[0]].append(block.wires[1])
                self._partners[block.wires[1]].append(block.wires[0])
        self._target = {goal.get(wire, wire): site for site, wire in enumerate(line)}
        for block in blocks:
            if len(block.wires) == 2:
                self._add(block)
            elif block.wires[0] in self._site:
                self._waiting[block.wires[0]] = block
        self._sort()
        self.joined_bonds = {brick.bond for brick in self.bricks}
        self._absorb_last_singles()

    def _right_of(self, site: int) -> int:
        return (site + 1) % len(self.line)

    def _distance(self, first: int, second: int) -> int:
        direct = abs(first - second)
        return min(direct, len(self.line) - direct) if self.ring else direct

    def _open_brick(self, bond: int) -> Brick | None:
        """The brick on this bond, if nothing has touched either of its sites since."""
        brick = self._last[bond]
        is_open = brick and brick is self._last[self._right_of(bond)] and brick.bond == bond
        return brick if is_open else None

    def _apply(self, name: str, bond: int, matrix: ComplexArray, contrast: float = 1.0) -> None:
        sites = bond, self._right_of(bond)
        singles = [self._waiting.pop(self._contents[site], None) for site in sites]
        if any(singles):
            matrix = matrix @ on_both(*(single.matrix if single else ONE for single in singles))
            contrast *= float(np.prod([single.contrast for single in singles if single]))
        if brick := self._open_brick(bond):
            brick.matrix = matrix @ brick.matrix
            brick.contrast *= contrast
            return
        brick = Brick(name, bond, matrix, contrast)
        self.bricks.append(brick)
        self._last[sites[0]] = self._last[sites[1]] = brick

    def _swap(self, bond: int) -> None:
        self.added_swaps += not self._open_brick(bond)
        if self.added_swaps > self._most_swaps:
            raise TooFarApart("the gates join qubits that are too far apart on any line")
        right = self._right_of(bond)
        left_content = self._contents[bond]
        right_content = self._contents[right]
        self._apply(f"swap on qubits {left_content}, {right_content}", bond, SWAP)
        self._contents[bond] = right_content
        self._contents[right] = left_content
        self._site[left_content] = right
        self._site[right_content] = bond

    def _add(self, block: Operation) -> None:
        for wire in block.wires:
            self._partners[wire].popleft()
        first, second = block.wires
        if self._distance(self._site[first], self._site[second]) > 1:
            for bond in self._best_swaps(self._site[first], self._site[second]):
                self._swap(bond)
        a, b = self._site[first], self._site[second]
        if b == a + 1 or (self.ring and b == self._right_of(a)):
            self._apply(block.name, a, block.matrix, block.contrast)
        else:
            self._apply(block.name, b, exchanged(block.matrix), block.contrast)

    def _best_swaps(self, a: int, b: int) -> list[int]:
        """The bonds to swap so that these sites' contents meet. They can meet anywhere between."""
        count = len(self.line)
        left = min(a, b)
        gap = abs(a - b)
        if self.ring and count - gap < gap:
            left = max(a, b)
            gap = count - gap
        path = [(left + step) % count for step in range(gap)]
        # The meeting points near the ends are the likely ones, and trying all would be slow.
        meetings = sorted({*range(gap)[:3], *range(gap)[-3:]})
        return min((path[:meeting] + path[:meeting:-1] for meeting in meetings), key=self._cost)

    def _cost(self, bonds: list[int]) -> float:
        """The price of swapping these bonds: the SWAPs added now, and those needed later.

        A SWAP that can join an existing brick is free.
        """
        moved: dict[int, Any] = {}
        cost = 0.0
        for bond in bonds:
            right = self._right_of(bond)
            cost += bool(moved.keys() & {bond, right}) or not self._open_brick(bond)
            contents = [moved.get(site, self._contents[site]) for site in (bond, right)]
            moved[right], moved[bond] = contents
        sites = {content: site for site, content in moved.items()}
        for content, site in sites.items():
            partners = list(islice(self._partners[content], _LOOK_AHEAD))
            places = [sites.get(partner, self._site[partner]) for partner in partners]
            old_places = [self._site[partner] for partner in partners]
            if len(partners) < _LOOK_AHEAD:
                places.append(self._target[content])
                old_places.append(self._target[content])
            for turn, (new, old) in enumerate(zip(places, old_places, strict=True), 1):
                change = self._distance(site, new) - self._distance(self._site[content], old)
                cost += change * 0.4**turn
        return cost

    def _sort(self) -> None:
        """Move each qubit's state to the site where it must end, using free SWAPs first."""

        def is_reversed(bond: int) -> bool:
            left, right = (self._target[self._contents[s]] for s in (bond, self._right_of(bond)))
            if bond < len(self.line) - 1 and not self.ring:
                return left > right
            now = self._distance(left, bond) + self._distance(right, self._right_of(bond))
            return self._distance(left, self._right_of(bond)) + self._distance(right, bond) < now

        for bond in range(len(self.line) if self.ring else len(self.line) - 1):
            if self._open_brick(bond) and is_reversed(bond):
                self._swap(bond)
        depth = {id(brick): number for number, brick in enumerate(self.bricks)}
        while True:
            targets = [self._target[content] for content in self._contents]
            wrong = np.flatnonzero(np.diff(targets) < 0).tolist()
            if self.ring and is_reversed(len(self.line) - 1) and targets[-1] == 0:
                wrong = [len(self.line) - 1] if targets[0] == len(self.line) - 1 else wrong
            if not wrong:
                return
            # Of two neighbouring bonds, the one whose sites have been free for longer goes first.
            wrong.sort(key=lambda bond: depth.get(id(self._last[bond]), -1))
            busy: set[int] = set()
            for bond in wrong:
                sites = {bond, self._right_of(bond)}
                if busy.isdisjoint(sites):
                    self._swap(bond)
                    busy |= sites

    def _absorb_last_singles(self) -> None:
        """Multiply the remaining one-qubit gates into the last brick of their site.

        A site that has no brick gets an identity brick for that purpose.
        """
        for site, content in enumerate(self._contents):
            if self._last[site] is None and content in self._waiting:
                bond = min(site, len(self.line) - 2)
                self._apply(self._waiting[content].name, bond, np.eye(4, dtype=complex))
            if (single := self._waiting.pop(content, None)) and (brick := self._last[site]):
                sides = (single.matrix, ONE) if brick.bond == site else (ONE, single.matrix)
                brick.matrix = on_both(*sides) @ brick.matrix
                brick.contrast *= single.contrast


def layers_of(route: Route) -> tuple[int, list[int]]:
    """The offset that needs the fewest layers, and each brick's layer.

    A brick goes into the earliest layer of its bond's parity that follows those of its two sites.
    """

    def placed(offset: int) -> list[int]:
        free_from = [0] * len(route.line)
        layers = []
        for brick in route.bricks:
            left = brick.bond
            right = (brick.bond + 1) % len(route.line)
            earliest = max(free_from[left], free_from[right])
            layers.append(earliest + (earliest + offset + brick.bond) % 2)
            free_from[left] = free_from[right] = layers[-1] + 1
        return layers

    preferred = min((brick.bond for brick in route.bricks), default=0) % 2
    choices = [(offset, placed(offset)) for offset in (preferred, 1 - preferred)]
    return min(choices, key=lambda choice: max([1, *choice[1]]))
