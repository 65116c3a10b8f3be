"""Sums of Pauli strings, and the same in terms of σᶻ and the ladder operators."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import product
from math import hypot, prod

from .._base.types import FloatArray

# A string lists (site, letter) by site, from 0. A Pauli string's letters are X, Y and Z. A ladder
# string's are Z, + for |0⟩⟨1|, which raises the spin, and - for |1⟩⟨0|.
String = tuple[tuple[int, str], ...]
Sum = dict[String, complex]

_IN_LADDERS: dict[str, dict[str, complex]] = {
    "X": {"+": 1, "-": 1},
    "Y": {"+": -1j, "-": 1j},
    "Z": {"Z": 1},
}
# Each letter on (1, x, y, z).
LETTERS = {"Z": (0, 0, 0, 1), "+": (0, 0.5, 0.5j, 0), "-": (0, 0.5, -0.5j, 0)}
# Terms that cancel leave this much of the largest.
_ROUNDING = 1e-14


def collected(terms: Iterable[tuple[String, complex]]) -> Sum:
    total: Sum = defaultdict(complex)
    sizes: dict[String, float] = defaultdict(float)
    for string, coefficient in terms:
        total[string] += coefficient
        sizes[string] += abs(coefficient)
    return {string: c for string, c in total.items() if abs(c) > _ROUNDING * sizes[string]}


def in_ladders(paulis: Mapping[String, complex]) -> Sum:
    return collected(
        (
            tuple((site, letter) for (site, _), (letter, _) in zip(string, choice, strict=True)),
            coefficient * prod(factor for _, factor in choice),
        )
        for string, coefficient in paulis.items()
        for choice in product(*(_IN_LADDERS[letter].items() for _, letter in string))
    )


def spin_of(string: String) -> int:
    """The number of up spins that a string of σ⁺, σ⁻ and σᶻ creates. Gates and noise keep it."""
    return sum((letter == "+") - (letter == "-") for _, letter in string)


def adjoint(string: String) -> String:
    return tuple((site, {"+": "-", "-": "+"}.get(letter, letter)) for site, letter in string)


def leads(string: String) -> bool:
    """Of a ladder string and its adjoint only one is stored. Whether this is that one."""
    return (spin_of(string), adjoint(string)) >= (0, string)


def in_product_state(paulis: Mapping[String, complex], bloch: FloatArray) -> complex:
    return (
        sum(
            coefficient * prod(bloch[site, "XYZ".index(letter)] for site, letter in string)
            for string, coefficient in paulis.items()
        )
        + 0j
    )


def norm(paulis: Mapping[String, complex]) -> float:
    """√(tr O†O / 2^N), without the constant term."""
    # Squaring each coefficient first would overflow or underflow at extreme sizes.
    return hypot(*(abs(c) for string, c in paulis.items() if string))


def as_text(paulis: Mapping[String, complex]) -> str:
    """A Pauli sum as text that parses back exactly. Sites are counted from 1."""
    parts = []
    for string, coefficient in paulis.items():
        number = complex(coefficient)
        size = f"({number.real!r}{number.imag:+}j)" if number.imag else repr(abs(number.real))
        factors = [f"{letter}{site + 1}" for site, letter in string]
        words = factors if size == "1.0" and factors else [size, *factors]
        parts += ["-" if not number.imag and number.real < 0 else "+", *words]
    return " ".join(parts).removeprefix("+ ") or "0"


def substituted(paulis: Mapping[String, complex], images: FloatArray, most_terms: int) -> Sum:
    """The sum with each one-site factor replaced by a combination of 1, σˣ, σʸ and σᶻ.

    `images` is `(sites, 3, 4)`: for each site and each of X, Y and Z, those four coefficients.
    """

    def choices(site: int, letter: str) -> list[tuple[String, float]]:
        factors: list[String] = [(), *(((site, each),) for each in "XYZ")]
        row = images[site, "XYZ".index(letter)].tolist()
        return [(factor, size) for factor, size in zip(factors, row, strict=True) if size]

    expanded = [([choices(*factor) for factor in string], c) for string, c in paulis.items()]
    if sum(prod(map(len, factors)) for factors, _ in expanded) > most_terms:
        raise ValueError(f"it expands into more than the limit of {most_terms:,} terms")
    return collected(
        (sum((factor for factor, _ in choice), ()), coefficient * prod(size for _, size in choice))
        for factors, coefficient in expanded
        for choice in product(*factors)
    )
