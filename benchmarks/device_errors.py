"""The record of the trajectories' errors on fresh devices, and `from_backend` against Aer."""

from __future__ import annotations

import warnings
from itertools import product
from typing import Any

import draws
import numpy as np

from floquet_py import Chain, Circuit, tebd_chain, tebd_counting


def trajectories() -> None:
    random = np.random.default_rng(3000)
    print(
        "| regime | profile | post-selected | current | distribution | largest miss of a profile |"
    )
    for regime in draws.REGIMES:
        covered: dict[str, list[Any]] = {
            name: [] for name in ("profile", "kept", "current", "counts")
        }
        largest = 0.0
        for seed, noise, bits in product(range(2), draws.NOISES.values(), (True, True, False)):
            line = draws.device(random, 10, regime, noise)
            rates = {
                name: getattr(line, name) for name in ("dephasing", "relaxation", "excitation")
            }
            chain = Chain(
                line.gates, gate_error=2 * line.dephasing[1:], readout=(0.01, 0.03), **rates
            )
            options: dict[str, Any] = {"start": draws.start(random, 10, bits), "steps": 8}
            cases: list[tuple[Any, str, dict[str, Any], list[str]]] = [
                (tebd_chain, "profile", {}, ["current"]),
                (tebd_chain, "kept", {"postselect": True}, []),
                (tebd_counting, "counts", {}, []),
            ]
            for function, group, own, more in cases[: 3 if bits else 2]:
                exact = function(chain, method="exact density matrix", **options, **own)
                run = function(chain, method="trajectories", seed=seed, **options, **own)
                for key, name in [
                    (group, "distribution" if group == "counts" else "profile"),
                    *zip(more, more, strict=True),
                ]:
                    miss = np.abs(getattr(run, name) - getattr(exact, name))[1:]
                    covered[key] += (miss <= getattr(run, f"{name}_error")[1:])[
                        miss > 1e-6
                    ].tolist()
                    largest = max(largest, miss.max() if name == "profile" else 0)
        shares = " | ".join(f"{np.mean(each):.1%}" for each in covered.values())
        print(f"| {regime} | {shares} | {largest:.3f} |", flush=True)


def aer_profile(backend: Any, chain: Chain, bits: str, steps: int) -> Any:
    """Of the compiled circuit under `NoiseModel.from_backend`, with its readout errors."""
    from qiskit import QuantumCircuit, transpile
    from qiskit_aer import AerSimulator
    from qiskit_aer.noise import NoiseModel

    circuit, line = QuantumCircuit(chain.sites), list(chain.qubits or ())
    circuit.x([site for site, bit in enumerate(bits) if bit == "1"])
    circuit.compose(chain.to_qiskit(steps), inplace=True)
    circuit.measure_all()
    native = transpile(
        circuit, backend, initial_layout=line, optimization_level=1, seed_transpiler=0
    )
    simulator = AerSimulator(method="density_matrix", noise_model=NoiseModel.from_backend(backend))
    counts = simulator.run(native, shots=200_000, seed_simulator=0).result().get_counts()
    strings = np.array([list(map(int, string[::-1])) for string in counts])
    return 1 - 2 * np.average(strings, axis=0, weights=list(counts.values()))


def back_ends() -> None:
    from qiskit_ibm_runtime import fake_provider

    print("| back end | sites | largest miss | without noise |")
    for name, sites in product(("FakeTorino", "FakeFez", "FakeSherbrooke", "FakeBrisbane"), (6, 8)):
        backend, bits = getattr(fake_provider, name)(), "0" * (sites // 2) + "1" * (sites // 2)
        # Aer's model has one probability for both wrong bits, as a target has.
        chain = Chain.from_backend(backend.target, Circuit.from_trotter(1, 1), sites=sites)
        theirs = aer_profile(backend, chain, bits, 8)
        runs = (tebd_chain(each, start=bits, steps=8) for each in (chain, Chain(chain.gates)))
        misses = " | ".join(f"{np.abs(run.profile[-1] - theirs).max():.3f}" for run in runs)
        print(f"| {name} | {sites} | {misses} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    back_ends()
    trajectories()
