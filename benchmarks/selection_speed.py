"""Post-selected counting with all of the noise, beside the shots of Aer's MPS method."""

from __future__ import annotations

import argparse
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial

import numpy as np
import samplers
from measure import timed, warm_up
from threadpoolctl import threadpool_limits

from floquet_py import Chain, Circuit, counting_from_bitstrings, tebd_counting
from floquet_py._figures.google import google_device

AIM = 0.01


def wall(sites: int) -> str:
    return "0" * (sites // 2) + "1" * (sites // 2)


def against_aer(tools: list[str]) -> None:
    """We take the least χ that stays within 1%, and Aer the shots for that standard error."""
    chain = google_device(46).replace(gates=Circuit.from_trotter(1, 1))
    run = partial(tebd_counting, chain, mu=np.inf, steps=10, distribution=False)
    best = run(chi=128, backend=tools[-1])
    ours = np.array([best.mean[-1], best.variance[-1]])
    for chi in (64, 48, 32, 24, 16, 12, 8):
        trial = run(chi=chi, backend=tools[-1], estimate_error=False)
        if np.abs([trial.mean[-1], trial.variance[-1]] / ours - 1).max() > AIM:
            break
        enough = chi
    # Aer's truncation cannot be resolved by so few shots, so it is granted χ = 8.
    once, many = (
        timed(partial(samplers.aer_shots, chain, wall(46), 10, n, 8))[0] for n in (2, 102)
    )
    kept_shots = max(ours[1] / ours[0] ** 2, 2 + best.kurtosis[-1]) / AIM**2
    peer = (many - once) / 100 * (shots := kept_shots / best.kept[-1])
    print(f"Aer: {(many - once) / 100:.3g} s a shot, {shots:.3g} shots, {peer:.3g} s")
    for tool in tools:
        seconds = timed(partial(run, chi=enough, backend=tool, threads=1, estimate_error=False))[0]
        print(f"  {tool}: {seconds:.3g} s at χ = {enough}, {peer / seconds:.0f}×", flush=True)


def google(tools: list[str]) -> None:
    run = partial(tebd_counting, google_device(46), mu=2, steps=23, distribution=False)
    print(*timed(partial(run, backend=tools[-1], threads=2)), flush=True)


def growth(tools: list[str]) -> None:
    for sites, steps in ((46, 6), (460, 6), (46, 60)):
        chain = google_device(sites)
        run = partial(tebd_counting, chain, mu=2, steps=steps, chi=16, distribution=False)
        seconds, result = timed(partial(run, backend=tools[-1], threads=2))
        print(f"{sites} sites, {steps} steps: {seconds:.3g} s, {result.phases} phases", flush=True)
    for steps in (4, 40):
        tracemalloc.start()
        tebd_counting(
            google_device(16), mu=2, steps=steps, chi=16, distribution=False, backend="numpy",
            threads=1, method="density matrix",
        )  # fmt: skip
        print(f"{steps} steps on numpy: {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
        tracemalloc.stop()


def back_ends(tools: list[str]) -> None:
    """The compiled circuit under Aer's own model of 60 qubits, for 3 steps."""
    from qiskit import QuantumCircuit, transpile
    from qiskit_ibm_runtime import fake_provider

    for name in ("FakeFez", "FakeTorino"):
        backend = getattr(fake_provider, name)()
        # Aer's model has one probability for both wrong bits, as a target has.
        chain = Chain.from_backend(backend.target, Circuit.from_trotter(1, 1), sites=60)
        circuit = QuantumCircuit(60)
        circuit.x(range(30, 60))
        circuit.compose(chain.to_qiskit(3), inplace=True)
        circuit.measure_all()
        native = transpile(circuit, backend, initial_layout=chain.qubits, optimization_level=1)
        shots = samplers.mps_shots(*samplers.along_line(native, backend, chain.qubits), 5000, 16)
        data = counting_from_bitstrings(wall(60), shots, order="cirq")
        run = tebd_counting(
            chain, mu=np.inf, steps=3, chi=48, distribution=False, backend=tools[-1]
        )
        print(name, data, run, sep="\n", flush=True)


STUDIES: dict[str, Callable[[list[str]], None]] = {
    study.__name__: study for study in (against_aer, google, growth, back_ends)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", nargs="+", default=list(STUDIES), choices=STUDIES)
    names, tools = parser.parse_args().studies, warm_up(["numpy", "julia"])
    warnings.simplefilter("ignore")
    for tool in tools:
        tebd_counting(google_device(16), steps=2, chi=4, backend=tool, method="density matrix")
    with threadpool_limits(1):
        for name in names:
            STUDIES[name](tools)


if __name__ == "__main__":
    main()
