"""Can a small error in θ and φ, with dephasing, give the excess that Rosenberg et al. measured?"""

from __future__ import annotations

import warnings

import numpy as np
from numpy.typing import NDArray

from floquet_py import Circuit, tebd_counting
from floquet_py._figures.experiments import GOOGLE, GOOGLE_CYCLES


def misfit(errors: NDArray[np.float64]) -> NDArray[np.float64]:
    """Of the five means and the five variances, relative, for errors in θ and φ and a dephasing."""
    gate = Circuit.from_fsim(0.4 * np.pi + errors[0], 0.8 * np.pi + errors[1])
    run = tebd_counting(
        gate, steps=23, mu=2, dephasing=errors[2], distribution=False, estimate_error=False
    )
    found = [getattr(run, name)[list(GOOGLE_CYCLES)] / data for name, data in GOOGLE.items()]
    percent = np.round(100 * np.ravel(found) - 100, 1)
    print(np.round(errors, 3), percent, f"rms {np.sqrt(np.mean(percent**2)):.1f}%", flush=True)
    return np.ravel(found) - 1


def main() -> None:
    warnings.simplefilter("ignore")
    np.set_printoptions(linewidth=150)
    ideal, trials = misfit(np.zeros(3)), np.diag([0.03, -0.1, 0.02])
    slopes = np.transpose([misfit(trial) - ideal for trial in trials])
    print("the best fit in linear response, of θ alone, φ alone, both, and all three:")
    for free in ([0], [1], [0, 1], [0, 1, 2]):
        best = np.linalg.lstsq(slopes[:, free], -ideal)[0] @ trials[free]
        misfit(np.append(best[:2], max(best[2], 0)))


if __name__ == "__main__":
    main()
