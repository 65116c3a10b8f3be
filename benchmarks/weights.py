"""How much the measured Drude weight depends on the weights of the truncation.

The weights were tuned on the peaks with m up to 12, at |λ| from 0.8 to 1.2. The first two circuits
here are other peaks, and all four have other values of |λ|.
"""

from __future__ import annotations

import warnings
from typing import Any

from floquet_py import Circuit, drude_bound, tebd_kubo

CIRCUITS = (("3pi/13", 0.65), ("5pi/14", 1.45), ("pi/4", 1.7), ("2pi/5", 0.55))
STEPS, CHIS = 1000, (64, 128, 256)


def choices(circuit: Circuit, chi: int) -> list[dict[str, Any]]:
    """The tuned weights, none at all, and half and twice the tuned loss."""
    loss = 1 - tebd_kubo(circuit, steps=1, chi=chi).damping
    return [{}, {"reweight": 1, "damping": 1}, {"damping": 1 - loss / 2}, {"damping": 1 - 2 * loss}]


def cell(circuit: Circuit, chi: int, weights: dict[str, Any]) -> str:
    """How far D lies above the bound in %, and the last step that the estimate uses."""
    estimate, bound = (
        tebd_kubo(circuit, steps=STEPS, chi=chi, **weights).drude_weight,
        drude_bound(circuit),
    )
    last = estimate.window[1] if estimate.window else STEPS
    return (
        f"{100 * (estimate.value / bound - 1):+.2f} ± {100 * estimate.error / bound:.2f} ({last})"
    )


def main() -> None:
    warnings.simplefilter("ignore")
    print("| η, |λ| | χ | tuned | none | half the loss | twice the loss |")
    for eta, lam in CIRCUITS:
        circuit = Circuit(eta, lam)
        for chi in CHIS:
            cells = (cell(circuit, chi, weights) for weights in choices(circuit, chi))
            print(f"| {eta}, {lam} | {chi} |", " | ".join(cells), "|", flush=True)


if __name__ == "__main__":
    main()
