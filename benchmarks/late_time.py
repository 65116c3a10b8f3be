"""`late_time_state` against exact rings from a Néel state, and a junction against TEBD."""

from __future__ import annotations

import warnings
from functools import partial

import numpy as np
from measure import timed

from floquet_py import Chain, Circuit, hydrodynamic_profile, late_time_state, tebd_chain
from floquet_py._figures.staggered import RING_STEPS, staggered_on_ring

GATES = [("pi/3", 0.7), ("pi/3", 1.5), ("pi/4", 1.3), ("2pi/5", 0.8), ("2pi/5", 1.5)]
GATES += [("3pi/7", 1.2), ("2pi/7", 1.2), ("3pi/8", 1.2), ("pi/7", 1.2)]


def rings() -> None:
    print("| η, |λ| | current | seconds | rings of 12, 16, 20, 24 sites |")
    for eta, lam in GATES:
        circuit = Circuit(eta, lam)
        seconds, state = timed(partial(late_time_state, circuit, "01"))
        means = [
            2 * staggered_on_ring(circuit, sites, RING_STEPS[1])[RING_STEPS[0] :].mean()
            for sites in (12, 16, 20, 24)
        ]
        print(f"| {eta}, {lam} | {state.current:.4f} | {seconds:.2f} |", np.round(means, 3))


def junctions() -> None:
    """The current through the junction, over the last quarter of the run."""
    for circuit, left, right in (
        (Circuit("pi/3", 1.3), (1.0, -1.0), 1.0),
        (Circuit("2pi/5", 0.8), (1.0, -1.0), -1.0),
        (Circuit("2pi/5", 1.3), (0.5, -0.5), 0.6),
        (Circuit.from_fsim("0.2pi", "0.6pi"), (0.8, -0.2), 0.9),
    ):
        theory = hydrodynamic_profile(circuit, 0.0, left=left, right=right).current
        found = []
        for steps, chi in ((8, 256), (16, 128), (16, 256), (24, 256)):
            start = np.append(np.tile(left, steps + 1), [right] * (2 * steps + 2))
            chain = Chain(circuit, sites=len(start))
            run = tebd_chain(chain, start=start, steps=steps, chi=chi, estimate_error=False)
            found.append(run.current[-steps // 4 :, 2 * steps + 1].mean())
        print(circuit, left, right, f"theory {theory:.4f}, TEBD", np.round(found, 4), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    late_time_state(Circuit("pi/2", 1.0), "01")  # loads SciPy
    rings()
    junctions()
