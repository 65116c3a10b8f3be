"""The steady current that two baths drive through a chain, and how it falls with the length.

For a weak bias it tends to a constant, to 1/√L and to 1/L in the three regimes.
"""

import numpy as np

from floquet_py import Chain, Circuit, tebd_chain

LENGTHS, COUPLING, BIAS = (8, 12, 18, 26), 0.5, 0.1

for theta, phi in (("0.25pi", "0.2pi"), ("0.25pi", "0.5pi"), ("0.25pi", "pi")):
    gate, currents = Circuit.from_fsim(theta, phi, convention="paper"), []
    print(f"fSim({theta}, {phi}), {gate.regime}")
    for sites in LENGTHS:
        # Each end relaxes toward its own ⟨σᶻ⟩, +BIAS on the left and −BIAS on the right.
        ends, target = np.zeros(sites), np.linspace(BIAS, -BIAS, sites)
        ends[[0, -1]] = COUPLING / 2
        chain = Chain(
            gate, sites=sites, relaxation=ends * (1 + target), excitation=ends * (1 - target)
        )
        run = tebd_chain(chain, start=target, steps=6 * sites, chi=64)
        # In the steady state every bond carries the same current, so their spread tests that.
        last, error = run.current[-1], run.current_error[-1].mean()
        currents.append(last.mean())
        print(f"  L = {sites:2}: {last.mean():.5f} ± {error:.0e}, spread {last.std():.0e}")
    print(
        f"  the current goes as L^{np.polyfit(np.log(LENGTHS[1:]), np.log(currents[1:]), 1)[0]:.2f}"
    )
