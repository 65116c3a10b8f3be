"""How many steps and qubits a device needs to see the peak at η = π/3 from a staggered start.

The signal is the staggered magnetization in the middle of an ideal open chain, over that of the
start, and averaged over the later half of the run. On an endless chain it tends to the Drude
weight.
"""

from __future__ import annotations

import warnings

import numpy as np

from floquet_py import Chain, Circuit, drude_bound, tebd_chain, tebd_kubo

LAM, AMPLITUDE = 1.0, 0.1
PEAK = np.pi / 3


def late_mean(series: np.ndarray, steps: int) -> float:
    return float(series[steps // 2 : steps].mean())


def print_contrasts() -> None:
    """The peak's height over the mean of two neighbours, from the current's autocorrelation."""
    for distance in (0.2, 0.1, 0.05):
        angles = (PEAK, PEAK - distance, PEAK + distance)
        curves = [tebd_kubo(eta, LAM, steps=160, chi=192).autocorrelation for eta in angles]
        cells = []
        for steps in (10, 15, 20, 40, 80, 160):
            peak, *sides = (late_mean(curve, steps) for curve in curves)
            cells.append(f"{steps}: {peak / np.mean(sides) - 1:+.1%}")
        peak, *sides = (float(drude_bound(eta, LAM)) for eta in angles)
        print(
            f"η = π/3 ± {distance}:", *cells, f"limit: {peak / np.mean(sides) - 1:+.1%}", flush=True
        )


def staggered_in_middle(sites: int, steps: int) -> np.ndarray:
    start = AMPLITUDE * (-1.0) ** np.arange(sites)
    chain = Chain(Circuit("pi/3", LAM), sites=sites)
    run = tebd_chain(chain, start=start, steps=steps, chi=64, estimate_error=False)
    odd = sites // 4 * 2
    return np.asarray((run.profile[:, odd] - run.profile[:, odd + 1]) / (2 * AMPLITUDE))


def print_ends() -> None:
    """The first step at which the middle of a chain is 2% of the late signal off a longer one's."""
    endless = staggered_in_middle(260, 64)
    for sites in (30, 50, 100, 160):
        off = np.abs(staggered_in_middle(sites, 64) - endless) > 0.02 * late_mean(endless, 64)
        print(f"{sites} qubits: the ends matter from step {off.argmax()}", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print_ends()
    print_contrasts()
