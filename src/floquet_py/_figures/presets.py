"""The sizes of each preset, and the sweeps and runs that the figures draw on."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._model.circuit import Circuit
from .._physics.angles import commensurate_angles
from .google import GOOGLE_CYCLES, google_device

# The golden angle is as far from every fraction of π as an angle can be.
IRRATIONAL = np.pi * (3 - 5**0.5) / 2
REGIME_CIRCUITS = {
    "ballistic": Circuit.from_fsim("0.4pi", "0.1pi"),
    "superdiffusive": Circuit.from_fsim("0.4pi", "0.8pi"),
    "diffusive": Circuit.from_fsim("0.17pi", "0.6pi"),
}
MAGNETIZED = {
    "η = π/3": Circuit("pi/3", 1.0),
    "η = 2π/5": Circuit("2pi/5", 1.0),
    "η = 3π/8": Circuit("3pi/8", 1.0),
    "fSim(0.4π, 0.8π)": REGIME_CIRCUITS["superdiffusive"],
    "fSim(0.17π, 0.6π)": REGIME_CIRCUITS["diffusive"],
}
CORRELATED = {
    "spreading": Circuit("pi/3", 1.0),
    "isotropic": Circuit.from_fsim("0.25pi", "0.5pi"),
    "diffusing": Circuit.from_fsim("0.15pi", "0.9pi"),
}
# Each circuit, and the ⟨σᶻ⟩ of its two halves.
JUNCTIONS = {
    "easy_plane": (Circuit("2pi/5", 1.0), 0.9, -0.3),
    "heisenberg": (Circuit.from_fsim("0.25pi", "0.5pi"), 0.9, 0.4),
    "easy_axis": (REGIME_CIRCUITS["diffusive"], 0.95, -0.6),
}
GAPPED = [
    Circuit.from_trotter(3, 0.5),
    Circuit.from_fsim("0.15pi", "0.9pi"),
    Circuit.from_fsim("0.08pi", "0.7pi"),
]


@dataclass(frozen=True, kw_only=True)
class Preset:
    steps: int  # of the fractal and its central peak
    chi: int
    fine_chi: int  # for the peaks up to m = 8, and the comparisons with exact values
    chis: tuple[int, ...]  # for the panels that vary it
    short_steps: int  # of the phase diagram and the comparisons with exact values
    long_steps: int  # at the golden angle, and at small λ
    wall_steps: int
    wall_chi: int
    sites: int | None
    grid: int  # points along J
    angles: int  # evenly spaced in cos η from 0 to 1
    max_m: int
    offsets: int  # from the central peak
    cycles: int  # of the counting statistics
    counting_chi: int
    correlation_steps: int
    neel_max_m: int
    rings: tuple[int, ...]


PRESETS = {
    "quick": Preset(
        steps=16, chi=16, fine_chi=16, chis=(8, 16), short_steps=16, long_steps=16,
        wall_steps=16, wall_chi=16, sites=None, grid=2, angles=2, max_m=9, offsets=4,
        cycles=4, counting_chi=16, correlation_steps=12, neel_max_m=4, rings=(8, 10),
    ),
    "default": Preset(
        steps=400, chi=128, fine_chi=192, chis=(48, 64, 128, 192), short_steps=150, long_steps=2000,
        wall_steps=160, wall_chi=64, sites=None, grid=6, angles=30, max_m=10, offsets=10,
        cycles=30, counting_chi=96, correlation_steps=100, neel_max_m=12, rings=(16, 20, 24),
    ),
    "paper": Preset(
        steps=1000, chi=192, fine_chi=384, chis=(64, 128, 256, 384), short_steps=300,
        long_steps=8000, wall_steps=900, wall_chi=64, sites=3600,
        grid=10, angles=70, max_m=14, offsets=16, cycles=100, counting_chi=192,
        correlation_steps=200, neel_max_m=16, rings=(16, 20, 24),
    ),
}  # fmt: skip


def kubo_sweeps(preset: Preset) -> dict[str, dict[str, Any]]:
    """Arguments of `sweep(tebd_kubo, …)` by name. Transport is even in Δ, so η ≤ π/2."""
    peaks, fractions = (commensurate_angles(m) for m in (8, preset.max_m))
    lower = np.setdiff1d(fractions[fractions < 1.58], peaks)
    even = np.arccos((np.arange(preset.angles) + 0.5) / preset.angles)
    couplings = (np.arange(2 * preset.grid) + 0.5) * np.pi / 4 / preset.grid
    long_run = {"lam": 1.0, "steps": preset.steps}
    by_chi = {"chi": preset.chis, "estimate_error": False, **long_run}
    exact = {"steps": preset.short_steps, "chi": 3 * preset.fine_chi // 4}
    offsets = np.append(0, np.geomspace(0.2, 3, preset.offsets) / preset.steps**0.5)
    return {
        "phases": {
            "j": couplings[: preset.grid],
            "jz": couplings,
            "steps": preset.short_steps // 2,
            "chi": 3 * preset.chi // 4,
        },
        "stars": {
            "circuit": list(REGIME_CIRCUITS.values()),
            "steps": preset.steps,
            "chi": preset.chi,
        },
        "peaks": {"eta": peaks[peaks < 1.58], "chi": preset.fine_chi, **long_run},
        "fractal": {"eta": np.union1d(lower, even), "chi": preset.chi, **long_run},
        "convergence": {"eta": "3pi/4", **by_chi},
        "chi": {"eta": ["pi/3", "2pi/5"], **by_chi},
        "peak": by_chi | {"eta": np.pi / 2 - offsets, "chi": preset.chis[:2]},
        "lams": {
            "eta": [*(np.pi / np.array([2, 3, 4, 5, 7])), IRRATIONAL],
            "lam": [0.1, 0.25, 0.5, 1.0, 2.0, 4.0],
            "steps": [preset.steps // 4, preset.steps],
            "chi": 3 * preset.chi // 4,
        },
        "slow": {
            "eta": np.pi / np.array([2, 3, 5, 7]),
            "lam": 0.1,
            "steps": preset.long_steps,
            "chi": 3 * preset.chi // 4,
        },
        "golden": {
            "eta": IRRATIONAL,
            "lam": 1.0,
            "steps": preset.long_steps,
            "chi": preset.fine_chi,
        },
        "magnetized": {"circuit": list(MAGNETIZED.values()), "magnetization": [0.3, 0.6], **exact},
        "gapped": {"circuit": GAPPED, **exact},
    }


def wall_sweeps(preset: Preset) -> dict[str, dict[str, Any]]:
    """Arguments of `sweep(tebd_quench, …)`: the paper's own protocol, as a cross-check."""
    sizes = {"steps": preset.wall_steps, "chi": preset.wall_chi, "sites": preset.sites}
    return {"walls": {"eta": ["pi/3", "2pi/5"], "lam": 1.0, "stride": preset.wall_steps, **sizes}}


def runs(preset: Preset) -> dict[str, dict[str, Any]]:
    """Arguments of `tebd_quench` by name, for figures of whole profiles, which the paper lacks."""
    steps = preset.short_steps
    sizes = {"steps": steps, "chi": preset.wall_chi, "estimate_error": False}
    # Truncation, not time, limits how well a junction's current meets the theory.
    joined = {"steps": steps // 2, "chi": preset.chis[1], "stride": max(1, steps // 16)}
    return {
        "cone": {"eta": Circuit("pi/3", 1.0), **sizes},
        **{
            name: {"eta": circuit, "stride": max(1, steps // 8), **sizes}
            for name, circuit in REGIME_CIRCUITS.items()
        },
        **{
            name: {"eta": circuit, "estimate_error": True, **joined}
            | {"mu": 2 * math.atanh(left), "mu_right": 2 * math.atanh(right)}
            for name, (circuit, left, right) in JUNCTIONS.items()
        },
    }


def counting_runs(preset: Preset) -> dict[str, dict[str, Any]]:
    """Arguments of `tebd_counting` by name."""
    sizes = {"steps": preset.cycles, "chi": preset.counting_chi, "distribution": False}
    shared = {"circuit": REGIME_CIRCUITS["superdiffusive"], **sizes}
    cycles = min(preset.cycles, GOOGLE_CYCLES[-1])
    noisy = sizes | {"chain": google_device(2 * cycles), "steps": cycles, "mu": 2.0}
    return {"equilibrium": {"mu": 0.0, **shared}, "biased": {"mu": 2.0, **shared}, "noisy": noisy}


def correlation_runs(preset: Preset) -> dict[str, dict[str, Any]]:
    """Arguments of `tebd_correlation` by name."""
    sizes = {"steps": preset.correlation_steps, "chi": preset.counting_chi}
    return {name: {"eta": circuit, **sizes} for name, circuit in CORRELATED.items()}
