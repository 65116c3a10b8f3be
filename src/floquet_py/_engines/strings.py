"""Ladder strings as the table that engines take: a row (string, site, letter) for each factor."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .._base.types import IntArray
from .._physics.paulis import String

# Letters by their number in the table, which counts from 1.
Z, RAISING, LOWERING = 1, 2, 3
_NUMBERS = {"Z": Z, "+": RAISING, "-": LOWERING}


def table_of(strings: Sequence[String]) -> IntArray:
    rows = [
        (n, site, _NUMBERS[letter]) for n, string in enumerate(strings) for site, letter in string
    ]
    return np.array(rows, dtype=np.int64)


def letters_of(table: IntArray, sites: int) -> IntArray:
    """`(strings, sites)`: the letter of each Pauli string on each site, 0 for the identity.

    Each row of `table` is (string, site, letter).
    """
    letters = np.zeros((table[-1, 0] + 1, sites), np.int8)
    letters[table[:, 0], table[:, 1]] = table[:, 2]
    return letters
