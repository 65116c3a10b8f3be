"""The order of the sites among columns that each hold one qubit."""

from __future__ import annotations

import re
from itertools import pairwise
from typing import Any

from ..._base.checks import warn
from ..._base.text import brief


def _on_a_grid(name: str, labels: list[Any], places: list[tuple[int, int]]) -> list[int]:
    given = list(range(len(places)))
    by_place = sorted(given, key=places.__getitem__)

    def is_line(order: list[int]) -> bool:
        steps = pairwise(places[index] for index in order)
        return all(abs(a[0] - b[0]) + abs(a[1] - b[1]) == 1 for a, b in steps)

    if is_line(given):
        if given == by_place[::-1]:
            warn(f"{name} runs from {labels[0]} to {labels[-1]}, so {labels[0]} is site 1")
        return given
    if is_line(by_place):
        return by_place
    raise ValueError(
        f"{name} has the qubits {brief(labels)}, whose order along the line cannot be told; pass "
        "np.hstack([result.measurements[str(qubit)] for qubit in line])"
    )


def site_order(name: str, labels: list[Any], chosen: bool) -> list[int]:
    """For each site, the column that has its bit, from the columns' labels.

    If the user has not `chosen` the order of the columns, it is only the order of Cirq's
    measurements.
    """
    texts = list(map(str, labels))
    given = list(range(len(labels)))
    cells = [re.fullmatch(r"q?\((-?\d{1,9}), (-?\d{1,9})\)", text) for text in texts]
    if all(cells):
        return _on_a_grid(name, labels, [(int(cell[1]), int(cell[2])) for cell in cells if cell])
    found = [re.fullmatch(r"\D*?((?<=\()-)?(\d{1,9})\D*", text) for text in texts]
    numbers = [int((match[1] or "") + match[2]) for match in found if match]
    if len(numbers) == len(labels):
        if numbers == sorted(numbers):
            return given
        are_consecutive = sorted(numbers) == list(range(min(numbers), max(numbers) + 1))
        if are_consecutive or all(text.startswith("q(") for text in texts):
            warn(
                f"{name} has the columns {brief(labels)}, which are read in the order of their "
                "numbers"
            )
            return sorted(given, key=numbers.__getitem__)
    elif texts == sorted(texts):
        return given
    if not chosen:
        warn(
            f"{name} has the keys {brief(labels)}, which are read in that order. It is the one in "
            "which Cirq placed the measurements; if it is not the line's, pass an array"
        )
    return given
