"""One site of 100 after 14 noisy steps, beside pauli-prop, on one thread and to equal error.

Each tool climbs its ladder, and is timed on its first rung within the error: 0.02 over all steps,
or what pauli-prop reaches in its time if that is worse. The reference is our run at χ = 768.
"""

from __future__ import annotations

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
from measure import timed, warm_up
from threadpoolctl import threadpool_limits

from floquet_py import Chain, Circuit, expectation

GATE, SITES, STEPS, GATE_ERROR, AIM = Circuit("pi/3", 1.0), 100, 14, 0.005, 0.02
SITE = SITES // 2  # from 0
# Each start, and the Pauli operator that is measured.
CASES = {
    "Néel": ("01" * (SITES // 2), "Z"),
    "tilted": ("".join(np.random.default_rng(0).choice(list("01+-rl"), SITES)), "X"),
}


def pauli_prop_values(start: str, letter: str, max_terms: int) -> Any:
    """Only the gates in the light cone. Their errors scale each string that they touch."""
    from pauli_prop import circuit_to_rotation_gates, propagate_through_rotation_gates
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp

    operator, values = SparsePauliOp.from_sparse_list([(letter, [SITE], 1.0)], SITES), []
    axes = np.array([{"0": 1, "1": 1, "+": 2, "-": 2}.get(each, 3) for each in start])
    is_negative = np.isin(list(start), list("1-l"))
    for layer in range(2 * STEPS):
        firsts = np.arange(SITE - layer - 1, SITE + layer + 1)
        firsts = firsts[firsts % 2 != layer % 2]
        used = operator.paulis.x | operator.paulis.z
        touched = (used[:, firsts] | used[:, firsts + 1]).sum(axis=1)
        operator.coeffs *= (1 - 16 / 15 * GATE_ERROR) ** touched
        circuit = QuantumCircuit(SITES)
        for n in firsts.tolist():
            circuit.rxx(2 * GATE.j, n, n + 1)
            circuit.ryy(2 * GATE.j, n, n + 1)
            circuit.rzz(2 * GATE.jz, n, n + 1)
        gates = circuit_to_rotation_gates(circuit)
        operator = propagate_through_rotation_gates(operator, gates, max_terms, 1e-12, "h")[0]
        if layer % 2:
            letters = operator.paulis.z + 2 * operator.paulis.x.astype(np.int8)
            seen = ((letters == 0) | (letters == axes)).all(axis=1)
            signs = (-1) ** ((letters[seen] > 0) & is_negative).sum(axis=1)
            values.append(operator.coeffs[seen].real @ signs)
    return np.array(values)


def our_values(start: str, letter: str, tool: str, chi: int) -> Any:
    chain = Chain(GATE, sites=len(start), gate_error=GATE_ERROR)
    options: dict[str, Any] = {"backend": tool, "threads": 1, "estimate_error": False}
    run = expectation(chain, f"{letter}{SITE + 1}", start=start, steps=STEPS, chi=chi, **options)
    return run.values[1:, 0]


def compare(name: str, tools: list[str], minutes: float) -> None:
    start, letter = CASES[name]
    reference, terms = our_values(start, letter, tools[-1], 768), 1000
    while True:
        peer, values = timed(partial(pauli_prop_values, start, letter, terms))
        reached = np.abs(values - reference).max()
        first = np.abs(values - reference)[0]
        print(f"{name}, {terms} terms: {peer:.3g} s, {reached:.3f} off, and {first:.0e} at step 1")
        if reached <= AIM or 3.5 * peer > 60 * minutes:
            break
        terms *= 3
    for tool in tools:
        for chi in (4, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256):
            seconds, values = timed(partial(our_values, start, letter, tool, chi), 3)
            if (miss := np.abs(values - reference).max()) <= max(reached, AIM):
                break
        longer = timed(partial(our_values, 10 * start, letter, tool, chi), 3)[0]
        print(
            f"  {tool}: {seconds:.3g} s at χ = {chi}, {miss:.3f} off, {peer / seconds:.0f}×; "
            f"{longer:.3g} s on ten times the sites",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--starts", nargs="+", default=list(CASES), choices=CASES)
    parser.add_argument("--minutes", type=float, default=10)
    arguments, tools = parser.parse_args(), warm_up(["numpy", "julia"])
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in arguments.starts:
            compare(name, tools, arguments.minutes)


if __name__ == "__main__":
    main()
