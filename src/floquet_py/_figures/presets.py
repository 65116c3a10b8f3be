"""The sizes of each preset, and the sweeps and runs that the figures draw on."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import Circuit, commensurate_angles

# The golden angle is as far from every fraction of π as an angle can be.
IRRATIONAL = np.pi * (3 - 5**0.5) / 2
REGIME_CIRCUITS = {
    "ballistic": Circuit.from_fsim("0.4pi", "0.1pi"),
    "superdiffusive": Circuit.from_fsim("0.4pi", "0.8pi"),
    "diffusive": Circuit.from_fsim("0.17pi", "0.6pi"),
}


@dataclass(frozen=True)
class Preset:
    chi: int
    chis: tuple[int, ...]  # for the panels that vary it
    sites: int | None
    steps: int  # of the fractal and its central peak
    regime_steps: int
    grid_steps: int  # of the phase diagram
    lam_steps: int
    grid: int  # points along J
    angles: int  # evenly spaced in cos η from 0 to 1
    max_m: int
    offsets: int  # from the central peak


PRESETS = {
    "quick": Preset(16, (8, 16), None, 16, 16, 8, 16, 2, 2, 3, 4),
    "default": Preset(64, (32, 48, 64, 128), None, 240, 400, 80, 160, 7, 24, 8, 12),
    "paper": Preset(64, (32, 64, 128, 256), 3600, 1000, 900, 900, 900, 12, 100, 16, 20),
}


def sweeps(preset: Preset) -> dict[str, dict[str, Any]]:
    """Arguments of `sweep(tebd_quench, …)` by name. Transport is even in Δ, so η ≤ π/2."""
    fractions = commensurate_angles(preset.max_m)
    even = np.arccos((np.arange(preset.angles) + 0.5) / preset.angles)
    couplings = (np.arange(2 * preset.grid) + 0.5) * np.pi / 4 / preset.grid
    long_run = {"lam": 1.0, "steps": preset.steps, "sites": preset.sites}
    return {
        "phases": {
            "j": couplings[: preset.grid],
            "jz": couplings,
            "steps": preset.grid_steps,
            "chi": preset.chi,
        },
        "fractal": {
            "eta": np.union1d(fractions[fractions < 1.58], even),
            "chi": preset.chi,
            **long_run,
        },
        "convergence": {"eta": "3pi/4", "chi": preset.chis, **long_run},
        "chi": {"eta": ["pi/3", "2pi/5"], "chi": preset.chis, **long_run},
        "peak": {
            "eta": np.pi / 2
            - np.append(0, np.geomspace(0.2, 3, preset.offsets) / preset.steps**0.5),
            "chi": (3 * preset.chi // 4, preset.chi),
            **long_run,
        },
        "lams": {
            "eta": [*(np.pi / np.array([2, 3, 4, 5, 7])), IRRATIONAL],
            "lam": [0.1, 0.25, 0.5, 1.0, 2.0, 4.0],
            "steps": [preset.lam_steps // 4, preset.lam_steps],
            "chi": preset.chi,
        },
    }


def runs(preset: Preset) -> dict[str, dict[str, Any]]:
    """Arguments of `tebd_quench` by name, for figures that need whole profiles."""
    sizes = {"chi": preset.chi, "sites": preset.sites}
    stride = max(1, preset.regime_steps // 8)
    return {
        "cone": {"eta": Circuit("pi/3", 1.0), "steps": preset.steps, **sizes},
        **{
            name: {"eta": circuit, "steps": preset.regime_steps, "stride": stride, **sizes}
            for name, circuit in REGIME_CIRCUITS.items()
        },
    }
