"""The bands of two and three bound photons, by Morvan et al.'s spectroscopy (arXiv:2206.05254).

A few neighbours start in |+⟩. The coherence between no photon and n adjacent ones then turns with
the quasienergies of n photons, and its Fourier transform shows the bound states' band.
"""

from itertools import product

import numpy as np
from matplotlib import pyplot
from numpy.typing import NDArray

from floquet_py import Chain, Circuit, expectation, integrability

GATE, SITES, STEPS = Circuit.from_fsim("pi/6", "2pi/3", convention="cirq"), 24, 127


def lowering(first: int, photons: int) -> str:
    """The product of X + iY on so many sites from the first."""
    sites = [(first + n) % SITES + 1 for n in range(photons)]
    return " + ".join(
        f"({1j ** word.count('Y'):.0f}) " + " ".join(map("{}{}".format, word, sites))
        for word in product("XY", repeat=photons)
    )


def bound_levels(photons: int, momentum: int) -> NDArray[np.float64]:
    """The two quasienergies whose states have the most weight on adjacent photons."""
    levels, vectors, strings = integrability.quasienergies(
        GATE, SITES, ones=photons, momentum=momentum, vectors=True
    )
    adjacent = ["1" * photons in 2 * string for string in strings]
    return np.asarray(levels[np.linalg.norm(vectors[adjacent], axis=0).argsort()[-2:]])


ring, cells = Chain(GATE, sites=SITES, ring=True), np.arange(SITES // 2)
figure, axes = pyplot.subplots(1, 2, figsize=(10, 4), layout="constrained")
for photons, letter, ax in zip((2, 3), "ab", axes, strict=True):
    observables = [lowering(2 * cell, photons) for cell in cells.tolist()]
    run = expectation(ring, observables, start="+" * photons + "0" * (SITES - photons), steps=STEPS)
    power = np.abs(np.fft.fft2(np.hanning(STEPS + 1)[:, None] * run.values.conj())) ** 2
    energies = np.fft.fftshift(2 * np.pi * np.fft.fftfreq(STEPS + 1))
    image = ax.pcolormesh(
        cells, energies, np.fft.fftshift(power / power.max(axis=0), 0), cmap="Blues"
    )
    misses = []
    all_levels: list[float] = []
    for momentum in cells.tolist():
        levels = bound_levels(photons, momentum)
        all_levels.extend(levels)
        ax.plot([momentum] * len(levels), levels, ".", color="#D55E00", markersize=5)
        peak = energies[np.fft.fftshift(power[:, momentum]).argmax()]
        misses.append(np.abs(np.angle(np.exp(1j * (levels - peak)))).min())
    print(f"{photons} photons: each peak is within {max(misses):.3f} of a quasienergy")
    ax.set(xlabel="momentum (2π / 12 cells)", ylabel="quasienergy")
    ax.set_ylim(min(all_levels) - 0.4, max(all_levels) + 0.4)
    ax.set_title(f"({letter}) {photons} photons: spectroscopy, and levels as dots")
figure.colorbar(image, ax=axes, label="spectral weight, over its peak at that momentum")
figure.suptitle("fSim(π/6, 2π/3) on a ring of 24 qubits")
figure.savefig("bands.png")
