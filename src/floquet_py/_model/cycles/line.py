"""The line of qubits that a cycle's gates run along."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any


def follows(line: Sequence[Any], pairs: Iterable[Sequence[Any]]) -> bool:
    """Whether each pair is two neighbours on this line."""
    site = {qubit: index for index, qubit in enumerate(line)}
    return all(a in site and b in site and abs(site[a] - site[b]) == 1 for a, b in pairs)


def line_through(pairs: Iterable[Sequence[Any]], order: Sequence[Any]) -> list[Any]:
    """The one path that these pairs form, from whichever of its ends comes first in `order`."""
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
    if not ends:
        raise ValueError("the gates close into a ring, where a chain has two ends")
    line = ends[:1]
    while onward := neighbours[line[-1]].difference(line[-2:]):
        line.append(onward.pop())
    if len(line) < len(neighbours):
        raise ValueError(
            "the gates form several separate lines; if they are one chain with a gap, pass its "
            "order as qubits="
        )
    return line
