"""One PUB on 60 noisy qubits beside Aer's MPS method, and the time to read a compiled circuit.

The PUB is a domain wall after 8 second-order steps, with every ⟨σᶻ⟩, to an error of 0.01 on one
thread. Aer averages each trajectory's exact ⟨σᶻ⟩, which scatter far less than shots do. Its time is
scaled from a sample to the number at which every site's standard error is 0.01.
"""

from __future__ import annotations

import argparse
import warnings
from functools import partial
from typing import Any

import numpy as np
import samplers
from circuit_errors import second_order
from measure import timed, warm_up
from qiskit import transpile
from qiskit.quantum_info import Pauli, SparsePauliOp
from qiskit_ibm_runtime.fake_provider import FakeMarrakesh, FakeTorino
from threadpoolctl import threadpool_limits

from floquet_py import Chain, Circuit
from floquet_py._model.whole_circuit import WholeCircuit
from floquet_py.primitives import Estimator

SITES, STEPS, AIM = 60, 8, 0.01


def compiled_wall(backend: Any, sites: int, steps: int, **options: Any) -> Any:
    source = second_order(sites, steps, 1.0, 1.0, np.pi * (np.arange(sites) >= sites // 2))
    return transpile(source, backend, optimization_level=2, seed_transpiler=1, **options)


def aers_spins(circuit: Any, model: Any, trajectories: int, chi: int) -> Any:
    """`(trajectories, sites)`."""
    circuit = circuit.copy()
    for site in range(SITES):
        circuit.save_expectation_value(Pauli("Z"), [site], str(site), pershot=True)
    simulator = samplers.mps_simulator(model, chi)
    data = simulator.run(circuit, shots=trajectories, seed_simulator=0).result().data()
    return np.transpose([data[str(site)] for site in range(SITES)])


def our_spins(backend: Any, pub: Any, tool: str, chi: int) -> Any:
    return Estimator(backend, backend=tool, threads=1, chi=chi).run([pub]).result()[0].data


def compare(backend: Any, tools: list[str], trajectories: int, chi: int) -> None:
    line = list(Chain.from_backend(backend, Circuit.from_trotter(1, 1), sites=SITES).qubits or ())
    native = compiled_wall(backend, SITES, STEPS, initial_layout=line)
    spins = (SparsePauliOp.from_sparse_list([("Z", [n], 1)], SITES) for n in range(SITES))
    pub = native, [spin.apply_layout(native.layout) for spin in spins]
    reference = our_spins(backend, pub, tools[-1], 256).evs
    renumbered = samplers.along_line(native, backend, line)
    seconds, sample = timed(partial(aers_spins, *renumbered, trajectories, chi))
    needed = sample.var(axis=0, ddof=1).max() / AIM**2
    peer = seconds / trajectories * needed
    gap = np.abs(sample.mean(axis=0) - reference) / sample.std(axis=0).max() * trajectories**0.5
    print(f"Aer: {needed:.0f} trajectories, {peer:.3g} s; we differ by up to {gap.max():.1f}σ")
    for tool in tools:
        for own_chi in (16, 24, 32, 48, 64, 96, 128):
            seconds, ours = timed(partial(our_spins, backend, pub, tool, own_chi), 3)
            if (miss := np.abs(ours.evs - reference).max()) <= AIM:
                break
        print(
            f"  {tool}: {seconds:.3g} s at χ = {own_chi}, {miss:.4f} off, with bars up to "
            f"{ours.stds.max():.3f}: {peer / seconds:.0f}×"
        )


def reading(backend: Any) -> None:
    line = Chain.from_backend(backend, Circuit.from_trotter(1, 1), sites=100).qubits
    for steps in (20, 80):
        native = compiled_wall(backend, 100, steps, initial_layout=list(line or ()))
        seconds, _ = timed(partial(WholeCircuit.read, native, backend), 3)
        print(f"Reading 100 qubits and {steps} steps, {native.size()} gates: {seconds:.3g} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trajectories", type=int, default=40)
    parser.add_argument("--chi", type=int, default=16, help="what Aer is granted")
    arguments, tools = parser.parse_args(), warm_up(["numpy", "julia"])
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        compare(FakeTorino(), tools, arguments.trajectories, arguments.chi)
        reading(FakeMarrakesh())


if __name__ == "__main__":
    main()
