"""The part of a chain that some observables can feel."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..._model.chain import Chain
from ..._physics.paulis import String, Sum


class Window(NamedTuple):
    """So many `sites` from the `first`, counted from 0, with the sums on those sites."""

    first: int
    sites: int
    sums: tuple[Sum, ...]


def _shortest_arc(sites: Sequence[int], length: int) -> tuple[int, int]:
    """The first site and the length of the shortest arc of a ring that holds these sorted sites."""
    gaps = np.diff(sites, append=sites[0] + length)
    widest = int(gaps.argmax())
    return sites[(widest + 1) % len(sites)], length - int(gaps[widest]) + 1


def _moved(string: String, first: int, length: int, shift: int = 0) -> String:
    """The string with its sites counted from site `first` of a ring, and then shifted."""
    return tuple(sorted(((site - first) % length + shift, letter) for site, letter in string))


def _of_line(chain: Chain, sums: Sequence[Sum], sites: list[int], depth: int) -> Window:
    # With other than two layers, the engines' state can be off by a z rotation of an end site that
    # has a field. A spectator beyond that end makes it an inner site.
    spectators = [0, 0] if chain._is_brickwork else (chain.fields[[0, -1]] != 0).tolist()
    first = max(sites[0] - depth, -spectators[0])
    count = min(sites[-1] + depth + 1, chain.sites + spectators[1]) - first
    moved = ({_moved(s, 0, chain.sites, -first): c for s, c in own.items()} for own in sums)
    return Window(first, count, tuple(moved))


def _unrolled(chain: Chain, sums: Sequence[Sum], depth: int) -> Window | None:
    """A line that repeats the ring beyond both ends, if no term's own light cone closes."""
    arcs = {
        string: _shortest_arc([site for site, _ in string], chain.sites)
        for own in sums
        for string in own
        if string
    }
    if not arcs or max(length for _, length in arcs.values()) + 2 * depth > chain.sites:
        return None
    places = {s: _moved(s, first, chain.sites, first + depth) for s, (first, _) in arcs.items()}
    count = max(string[-1][0] for string in places.values()) + depth + 1
    moved = ({places.get(string, ()): c for string, c in own.items()} for own in sums)
    return Window(-depth, count, tuple(moved))


def windows(chain: Chain, sums: Sequence[Sum], depth: int) -> Iterator[Window | None]:
    """The lines on which `depth` layers give these sums' values. `None` stands for a whole ring."""
    sites = sorted({site for own in sums for string in own for site, _ in string}) or [0]
    if not chain.ring:
        yield _of_line(chain, sums, sites, depth)
        return
    first, length = _shortest_arc(sites, chain.sites)
    if length + 2 * depth < chain.sites:
        moved = ({_moved(s, first, chain.sites, depth): c for s, c in own.items()} for own in sums)
        yield Window(first - depth, length + 2 * depth, tuple(moved))
        return
    yield None
    if unrolled := _unrolled(chain, sums, depth):
        yield unrolled
