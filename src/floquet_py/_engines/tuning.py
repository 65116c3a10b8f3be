"""The tuned constants. They stand in the Julia package, which needs them without Python too."""

from __future__ import annotations

import tomllib

from .._julia.locate import JULIA_PACKAGE

TUNING: dict[str, float] = tomllib.loads((JULIA_PACKAGE / "tuning.toml").read_text("utf-8"))
ROUNDING_FLOOR = TUNING["rounding_floor"]
EXACT_BELOW_CUTOFF = TUNING["exact_below_cutoff"]
EXACT_UP_TO_RANK = TUNING["exact_up_to_rank"]
FLOOR_PER_CUTOFF = TUNING["floor_per_cutoff"]


def string_damping(polarization: float) -> float:
    """The factor on a Pauli string's weight for each site that it spans.

    It is 1 at weak bias, and falls as the polarization nears 1.
    """
    return 1 - TUNING["damping_at_full_polarization"] * polarization**6
