"""Sums of Pauli strings from text, from Qiskit and from Cirq. Text is parsed, never evaluated."""

from __future__ import annotations

import cmath
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from .._base.text import brief, shorten, storable_text
from .._physics.paulis import String, Sum, as_text, collected
from .matrices import libraries_of, require_qiskit
from .to_circuits import cirq_qubits

MAX_OBSERVABLES = 1000
MAX_TERMS = 100_000
MAX_TRANSVERSE = 10
# Each X or Y doubles the ladder strings that a term has.
MAX_LADDER_STRINGS = 1_000_000
# Under this, no sum of the coefficients can overflow.
_LARGEST_TOTAL = 1e300
_LONGEST_NAME = 60
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"
_TERM = re.compile(
    rf"\s*+(?P<sign>(?:[-+]\s*+){{0,2}})(?P<number>{_NUMBER}j?|\((?:[-+]?{_NUMBER}(?=[-+]))?[-+]?{_NUMBER}j?\))?"
    r"(?P<factors>(?:\s*+\*?\s*+[xyzi]_?\d{1,9}+(?![.\d]))*+)\s*+",
    re.IGNORECASE | re.ASCII,
)
Terms = Iterator[tuple[Iterable[tuple[int, str]], Any]]


def _of_text(text: str) -> Terms:
    text = text.replace("−", "-")
    place = 0
    while place < len(text) or not place:
        term = _TERM.match(text, place)
        is_whole = term and (term.end() == len(text) or text[term.end()] in "+-")
        if not (term and is_whole and (term["number"] or term["factors"])):
            raise ValueError(
                f"the term {shorten(text[place:].strip(), 30)!r} cannot be read; write a number "
                "and then X, Y or Z with each site, like 'X3 X4 - 0.5 Z1'"
            )
        factors = re.findall(r"([XYZI])_?(\d+)", term["factors"].upper())
        sign = (-1) ** term["sign"].count("-")
        yield [(int(n) - 1, letter) for letter, n in factors], sign * complex(term["number"] or 1)
        place = term.end()


class Wires(NamedTuple):
    """A whole circuit's qubits. An operator with all of them acts on the wires at its end."""

    total: int
    of_sites: Sequence[Any]


# What names a chain's sites: its `qubits`, or a whole circuit's wires.
Qubits = Sequence[Any] | None


def operator_of_entry(entry: Mapping[str, Any]) -> Any:
    """An entry of Qiskit's `ObservablesArray`, which is a dict by label, as an operator."""
    from qiskit import quantum_info

    is_pauli = set("".join(entry)) <= set("IXYZ")
    kind = quantum_info.SparsePauliOp if is_pauli else quantum_info.SparseObservable
    return kind.from_list(list(entry.items()))


def _qiskit_sites(count: int, sites: int, qubits: Qubits) -> Mapping[int, int]:
    if isinstance(qubits, Wires):
        if count == qubits.total:
            return {wire: site for site, wire in enumerate(qubits.of_sites)}
        if count != sites:
            raise ValueError(f"it has {count} qubits, and the circuit has {qubits.total}")
        qubits = None
    wires = list(qubits) if qubits and all(isinstance(qubit, int) for qubit in qubits) else None
    if wires and count > max(wires) and wires != list(range(count)):
        if count == sites:
            raise ValueError(
                f"its {count} qubits could be the chain's sites, or those of chain.qubits, which "
                "come in another order; give it as text"
            )
        return {wire: site for site, wire in enumerate(wires)}
    if count != sites:
        raise ValueError(
            f"it has {count} qubits, and the chain has {sites} sites. One that is laid out on a "
            "processor needs a chain with its qubits, as from Chain.from_backend"
        )
    return {site: site for site in range(sites)}


def _of_qiskit(operator: Any, sites: int, qubits: Qubits) -> Terms:
    from qiskit.quantum_info import SparsePauliOp

    require_qiskit("Reading an observable")
    site = _qiskit_sites(operator.num_qubits, sites, qubits)
    if type(operator).__name__ == "SparseObservable":
        if not hasattr(operator, "as_paulis"):
            raise ValueError("a SparseObservable needs Qiskit 2.0 or later")
        terms = operator.as_paulis().to_sparse_list()
    else:
        terms = SparsePauliOp(operator).to_sparse_list()
    for letters, wires, coefficient in terms:
        if outside := [wire for wire in wires if wire not in site]:
            raise ValueError(f"it acts on qubit {outside[0]}, on which no site of the chain ends")
        yield zip(map(site.__getitem__, wires), letters, strict=True), coefficient


def _of_cirq(operator: Any, qubits: Qubits) -> Terms:
    import cirq

    sites = {str(qubit): site for site, qubit in enumerate(cirq_qubits(qubits) or ())}

    def site_of(qubit: Any) -> int:
        if str(qubit) in sites:
            return sites[str(qubit)]
        if not sites and isinstance(qubit, cirq.LineQubit):
            return int(qubit.x)
        raise ValueError(
            f"it acts on {qubit}, which is not in chain.qubits. Without those, "
            "LineQubit(0) is site 1"
        )

    if isinstance(operator, cirq.BaseDensePauliString):
        letters = ("IXYZ"[index] for index in operator.pauli_mask)
        yield enumerate(letters), operator.coefficient
        return
    for string in [operator] if isinstance(operator, cirq.PauliString) else operator:
        yield [(site_of(q), str(pauli)) for q, pauli in string.items()], string.coefficient


def _terms_of(given: Any, sites: int, qubits: Qubits) -> Terms:
    kinds = {cls.__name__ for cls in type(given).__mro__}
    libraries = libraries_of(given)
    if isinstance(given, str):
        return _of_text(given)
    if "qiskit" in libraries and kinds & {"Pauli", "SparsePauliOp", "SparseObservable"}:
        return _of_qiskit(given, sites, qubits)
    if "cirq" in libraries and kinds & {"PauliString", "PauliSum", "BaseDensePauliString"}:
        return _of_cirq(given, qubits)
    raise ValueError(
        f"it is a {type(given).__name__}; give text like 'X3 X4', a Pauli, SparsePauliOp or "
        "SparseObservable of Qiskit, or a PauliString or PauliSum of Cirq"
    )


def _checked(factors: Iterable[tuple[int, str]], number: Any, sites: int) -> tuple[String, complex]:
    listed = sorted(factors)
    shown = shorten(" ".join(f"{letter}{site + 1}" for site, letter in listed))
    if listed and not 0 <= listed[0][0] <= listed[-1][0] < sites:
        raise ValueError(f"the term {shown} is not on the sites 1 to {sites}")
    if len({site for site, _ in listed}) < len(listed):
        raise ValueError(f"the term {shown} has a site twice")
    if sum(letter in "XY" for _, letter in listed) > MAX_TRANSVERSE:
        raise ValueError(f"the term {shown} has more than the limit of {MAX_TRANSVERSE} X and Y")
    try:
        coefficient = complex(number)
    except (TypeError, RuntimeError):
        raise ValueError(f"the term {shown} has a free symbol, {brief(number)}") from None
    if not cmath.isfinite(coefficient):
        raise ValueError(f"the term {shown} has a coefficient that is not finite")
    return tuple(factor for factor in listed if factor[1] != "I"), coefficient


def read_pauli_sum(given: Any, sites: int, qubits: Qubits = None) -> Sum:
    terms = [
        _checked(*term, sites) for term in islice(_terms_of(given, sites, qubits), MAX_TERMS + 1)
    ]
    if len(terms) > MAX_TERMS:
        raise ValueError(f"it has more than the limit of {MAX_TERMS:,} terms")
    if sum(abs(c.real) + abs(c.imag) for _, c in terms) > _LARGEST_TOTAL:
        raise ValueError(f"its coefficients are too large: they add up to over {_LARGEST_TOTAL:g}")
    return collected(terms)


def is_one_observable(given: object) -> bool:
    is_listed = isinstance(given, Iterable) and not libraries_of(given) & {"qiskit", "cirq"}
    is_qiskits_list = type(given).__name__ in ("PauliList", "ObservablesArray")
    return isinstance(given, str) or not (is_listed or is_qiskits_list)


def read_observables(given: Any, sites: int, qubits: Qubits) -> dict[str, Sum]:
    """The observables as Pauli sums, by name.

    One that was given no name is named by its own text if that is short, and else by its number
    from 1.
    """
    entries: Iterable[tuple[Any, Any]]
    if type(given).__name__ == "ObservablesArray":
        given = list(map(operator_of_entry, np.asarray(given).flat))
    if isinstance(given, Mapping):
        entries = given.items()
        if wrong := [name for name in given if not isinstance(name, str)]:
            raise ValueError(f"the names of observables must be text, not {brief(wrong[0])}")
    else:
        entries = ((None, each) for each in ([given] if is_one_observable(given) else given))
    found: dict[str, Sum] = {}
    for number, (name, observable) in enumerate(entries, 1):
        if number > MAX_OBSERVABLES:
            raise ValueError(f"there are more than the limit of {MAX_OBSERVABLES} observables")
        try:
            paulis = read_pauli_sum(observable, sites, qubits)
        except ValueError as refusal:
            raise ValueError(f"observable {brief(name) if name else number}: {refusal}") from None
        if name is None:
            name = observable if isinstance(observable, str) else as_text(paulis)
            name = (
                name if len(name) <= _LONGEST_NAME and name not in found else f"observable {number}"
            )
        found[storable_text(name)] = paulis
    if not found:
        raise ValueError("observables is empty; give at least one, like 'Z3'")
    check_size(found.values())
    return found


def check_size(sums: Iterable[Sum]) -> None:
    strings = (string for paulis in sums for string in paulis)
    if sum(2 ** sum(letter != "Z" for _, letter in s) for s in strings) > MAX_LADDER_STRINGS:
        raise ValueError(
            f"the observables expand into more than the limit of {MAX_LADDER_STRINGS:,} strings of "
            "σ⁺, σ⁻ and σᶻ; ask for fewer at once"
        )
