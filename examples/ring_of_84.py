"""A conserved charge that decays on a noisy ring of 84 qubits. Draws ring.png.

The experiment and its data are those of Maruyoshi, Okuda, Pedersen, Suzuki, Yamazaki and Yoshida,
arXiv:2208.00576, on ibm_washington. They are public under the MIT licence, in the repository
takuoku/integrable-trotterization (result/1213_0907_okuda).
"""

from __future__ import annotations

import math
from itertools import permutations

from matplotlib import pyplot

from floquet_py import Chain, Circuit, expectation
from floquet_py.plotting import plot_expectation

SITES, D = 84, math.tan(0.3)
MEASURED = [-69.1, -41.2, -28.4, -17.5, -12.0, -8.8, -6.1]
# This one rate is fitted to these data. It is no prediction from the processor's calibration.
GATE_ERROR = 0.128


def cell(first: int) -> list[str]:
    """The terms of σ₁·σ₂ + σ₂·σ₃ + d² σ₁·σ₃ − d σ₁·(σ₂ × σ₃) on three sites from the `first`."""
    a, b, c = ((first + n - 1) % SITES + 1 for n in range(3))
    terms = [
        f"{factor} {letter}{left} {letter}{right}"
        for factor, left, right in ((1, a, b), (1, b, c), (D**2, a, c))
        for letter in "XYZ"
    ]
    for x, y, z in permutations("XYZ"):
        sign = 1 if x + y + z in "XYZXY" else -1
        terms.append(f"{-D * sign} {x}{a} {y}{b} {z}{c}")
    return terms


ring = Chain(Circuit.from_couplings(-0.15, -0.15), sites=SITES, ring=True, gate_error=GATE_ERROR)
charge = " + ".join(term for first in range(1, SITES, 2) for term in cell(first))
run = expectation(ring, {"charge": charge}, start="10" * (SITES // 2), steps=6, chi=64)
print("predicted", run["charge"].round(2))
print("measured ", MEASURED)
plot_expectation(run, measured={"charge": MEASURED})
pyplot.savefig("ring.png", dpi=110)
