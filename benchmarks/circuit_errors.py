"""Whole circuits: our noise against Aer's own model of a processor, and the error bars' record."""

from __future__ import annotations

import argparse
import warnings
from collections import defaultdict
from typing import Any

import draws
import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel
from qiskit_ibm_runtime import fake_provider

from floquet_py import Chain, Circuit, expectation, tebd_chain, tebd_counting

# The noise model was designed on FakeTorino and FakeSherbrooke, so these are others.
PROCESSORS = ("FakeFez", "FakeMarrakesh", "FakeBrisbane", "FakeKyiv")


def second_order(sites: int, steps: int, delta: float, dt: float, tilts: Any) -> QuantumCircuit:
    """Each qubit is turned about y by its tilt, and then evolves. The gates are written out."""
    circuit = QuantumCircuit(sites)
    for qubit, tilt in enumerate(tilts):
        if tilt:
            circuit.ry(tilt, qubit)
    for first, time in [(0, dt / 2), (1, dt), (0, dt / 2)] * steps:
        for left in range(first, sites - 1, 2):
            circuit.rxx(time / 2, left, left + 1)
            circuit.ryy(time / 2, left, left + 1)
            circuit.rzz(delta * time / 2, left, left + 1)
    return circuit


def model_on(model: NoiseModel, qubits: set[int]) -> NoiseModel:
    """Without the errors of the other qubits, which Aer would convert anew for every run."""
    own = NoiseModel(basis_gates=model.basis_gates)
    for name, errors in model._local_quantum_errors.items():
        for places, error in errors.items():
            if qubits.issuperset(places):
                own.add_quantum_error(error, name, places)
    return own


def aers_spins(native: QuantumCircuit, model: NoiseModel) -> Any:
    """Each site's ⟨σᶻ⟩ before readout, from Aer's exact density matrix."""
    circuit, wires = native.copy(), native.layout.final_index_layout()
    for site, wire in enumerate(wires):
        circuit.save_probabilities([wire], str(site))
    model = model_on(model, set(wires))
    data = AerSimulator(method="density_matrix", noise_model=model).run(circuit).result().data()
    return np.array([data[str(site)] @ [1, -1] for site in range(len(wires))])


def against_aer(seed: int) -> None:
    random = np.random.default_rng(seed)
    print("| Processor | Level 0 | Level 1 | Level 2 | Level 3 | With no noise |")
    for name in PROCESSORS:
        backend = getattr(fake_provider, name)()
        model = NoiseModel.from_backend(backend, readout_error=False)
        misses, unnoised = defaultdict(list), []
        for sites in (6, 7, 8):
            wall = np.pi * (np.arange(sites) >= sites // 2)
            tilts = wall if sites == 7 else wall + random.normal(0, 0.5, sites)
            source = second_order(sites, 4, random.uniform(0.3, 1.5), random.uniform(0.4, 1), tilts)
            line = Chain.from_backend(backend, Circuit.from_trotter(1, 1), sites=sites).qubits
            spins = [f"Z{site + 1}" for site in range(sites)]
            for level in range(4):
                options = {"optimization_level": level, "seed_transpiler": seed}
                native = transpile(source, backend, initial_layout=list(line or ()), **options)
                theirs = aers_spins(native, model)
                ours = expectation(native, spins, processor=backend).values[-1]
                misses[level].append(np.abs(ours - theirs).max())
                unnoised.append(np.abs(expectation(native, spins).values[-1] - theirs).max())
        cells = [f"{max(misses[level]):.3f}" for level in range(4)]
        cells.append(f"{min(unnoised):.2f} to {max(unnoised):.2f}")
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


def record(seed: int, count: int) -> None:
    """Deep chains of 10 noisy sites that make one step, as a whole circuit does."""
    random = np.random.default_rng(seed)
    covered: dict[str, list[bool]] = defaultdict(list)
    worst: dict[str, float] = defaultdict(float)
    for case in range(count):
        rows = [draws.device(random, 10, draws.REGIMES[case % 3], None).gates for _ in range(2)]
        layers = [rows[n // 2 % 2][n % 2 :: 2] for n in range(random.integers(7, 20))]
        chain = Chain.from_layers(layers, gate_error=draws.log_uniform(random, 0.002, 0.03))
        along_z = {"start": draws.start(random, 10, True), "steps": 1}
        tilted = {"start": "".join(random.choice(list("01+-rl"), 10)), "steps": 1}
        strings = {"observables": ["Z3", "Z5", "X5 X6", "X4 Y5", "Z4 Z7"]}
        runs: list[tuple[str, Any, str, dict[str, Any], str]] = [
            ("Profile", tebd_chain, "density matrix", along_z, "profile"),
            (
                "Post-selected profile",
                tebd_chain,
                "density matrix",
                along_z | {"postselect": True},
                "profile",
            ),
            (
                "Variance of M",
                tebd_counting,
                "density matrix",
                along_z | {"distribution": False},
                "variance",
            ),
            ("Observables, forwards", expectation, "density matrix", along_z | strings, "values"),
            ("Observables, backwards", expectation, "heisenberg", tilted | strings, "values"),
        ]
        chi = int(random.choice([64, 96, 128]))
        for title, function, method, options, name in runs:
            run = function(chain, method=method, chi=chi, **options)
            exact = function(chain, method="exact density matrix", **options)
            miss = np.atleast_1d(np.abs(getattr(run, name) - getattr(exact, name))[-1])
            bars = np.atleast_1d(
                (run.errors if name == "values" else getattr(run, f"{name}_error"))[-1]
            )
            covered[title] += (miss <= bars)[miss > 1e-7].tolist()
            worst[title] = max(worst[title], 0 if run.warnings else miss.max() / bars.max())
    print("| Run | Covered | Worst run with no warning: its largest miss over its widest bar |")
    for title, hits in covered.items():
        print(f"| {title} | {np.mean(hits):.0%} of {len(hits)} | {worst[title]:.1f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["aer", "record"])
    parser.add_argument("--seed", type=int, default=2, help="the errors were tuned on 1")
    parser.add_argument("--cases", type=int, default=36)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if arguments.part == "aer":
        against_aer(arguments.seed)
    else:
        record(arguments.seed, arguments.cases)


if __name__ == "__main__":
    main()
