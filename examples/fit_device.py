"""Fit θ, φ and the gate error to shots, and let χ² expose a wrong noise model. Draws fit.png."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from matplotlib import pyplot
from scipy.optimize import least_squares

from floquet_py import Chain, ChainResult, Circuit, simulate_shots, tebd_chain
from floquet_py.plotting import plot_residuals

START, STEPS, SHOTS, READOUT = "00110101", (1, 2, 3, 5, 8), 4000, (0.01, 0.03)
Model = Callable[[float, float, float], Chain]


def with_gate_error(theta: float, phi: float, noise: float) -> Chain:
    return Chain(
        Circuit.from_fsim(theta, phi, convention="cirq"), sites=8, gate_error=noise, readout=READOUT
    )


def with_dephasing(theta: float, phi: float, noise: float) -> Chain:
    return Chain(
        Circuit.from_fsim(theta, phi, convention="cirq"), sites=8, dephasing=noise, readout=READOUT
    )


# Your own shots take the place of these.
device = with_gate_error(0.9, 0.6, 0.02)
shots = {t: simulate_shots(device, start=START, steps=t, shots=SHOTS, seed=t)[1] for t in STEPS}
measured = {t: 1 - 2 * bits.mean(axis=0) for t, bits in shots.items()}
errors = {t: 2 * bits.std(axis=0) / SHOTS**0.5 for t, bits in shots.items()}


def fit(model: Model) -> ChainResult:
    def predict(parameters: np.ndarray) -> ChainResult:
        return tebd_chain(model(*parameters), start=START, steps=max(STEPS))

    def residuals(parameters: np.ndarray) -> np.ndarray:
        profile = predict(parameters).profile
        return np.concatenate([(profile[t] - measured[t]) / errors[t] for t in STEPS])

    best = least_squares(residuals, [0.8123, 0.5123, 0.01], bounds=([0, 0, 0], [1.5, 3, 0.3]))
    spreads = np.sqrt(np.diag(np.linalg.inv(best.jac.T @ best.jac)))
    found = zip(("θ", "φ", "noise"), best.x, spreads, strict=True)
    print(f"{model.__name__}: χ² = {2 * best.cost:.0f} for {len(best.fun) - 3} degrees of freedom")
    print("  " + ", ".join(f"{name} = {value:.4f} ± {spread:.4f}" for name, value, spread in found))
    return predict(best.x)


# Both models give nearly the same profiles, so only the residuals tell them apart.
figure, axes = pyplot.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
models = {
    "(a) The right model: gate errors": with_gate_error,
    "(b) A wrong one: dephasing": with_dephasing,
}
for (title, model), ax in zip(models.items(), axes, strict=True):
    plot_residuals(fit(model), ax, measured=measured, measured_error=errors)
    ax.set_title(title, loc="left")
figure.savefig("fit.png", dpi=110)
