"""The line of qubits that a cycle's gates run along."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any


def bond_between(line: Sequence[Any], site: dict[Any, int], pair: Sequence[Any]) -> int | None:
    """The bond that joins a pair of qubits, counted from 0, or `None` if there is none.

    On a line of even length, the two ends are joined by the bond that would close a ring.
    """
    if not all(qubit in site for qubit in pair):
        return None
    low, high = sorted(site[qubit] for qubit in pair)
    if high == low + 1:
        return low
    return high if (low, high) == (0, len(line) - 1) and len(line) % 2 == 0 else None


def sites_of(line: Sequence[Any]) -> dict[Any, int]:
    return {qubit: index for index, qubit in enumerate(line)}


def follows(line: Sequence[Any], pairs: Iterable[Sequence[Any]]) -> bool:
    """Whether each pair is two neighbours on this line, or closes all of it into a ring."""
    site = sites_of(line)
    bonds = {bond_between(line, site, pair) for pair in pairs}
    return None not in bonds and (len(line) - 1 not in bonds or len(bonds) == len(line))


def line_through(pairs: Iterable[Sequence[Any]], order: Sequence[Any]) -> list[Any]:
    """The one path or ring that these pairs form, from the end that comes first in `order`."""
    neighbours: dict[Any, set[Any]] = {}
    for a, b in pairs:
        neighbours.setdefault(a, set()).add(b)
        neighbours.setdefault(b, set()).add(a)
    for qubit, others in neighbours.items():
        if len(others) > 2:
            raise ValueError(
                f"qubit {qubit} has gates with {len(others)} others, and on a line it has at most "
                "two neighbours"
            )
    ends = [qubit for qubit in order if len(neighbours.get(qubit, ())) == 1]
    if not ends and len(neighbours) % 2:
        raise ValueError("the gates close into a ring of odd length, which two layers cannot fill")
    place = sites_of(order)
    line = [ends[0] if ends else min(neighbours, key=lambda qubit: place.get(qubit, len(place)))]
    while onward := neighbours[line[-1]].difference(line[-2:], line[:1]):
        line.append(min(onward, key=lambda qubit: place.get(qubit, len(place))))
    if len(line) < len(neighbours):
        raise ValueError(
            "the gates form several separate lines; if they are one chain with a gap, pass its "
            "order as qubits="
        )
    return line
