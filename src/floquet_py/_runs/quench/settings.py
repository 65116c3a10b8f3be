"""The checked parameters of a quench."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from ..._base.checks import even_sites, real_number, whole_number
from ..._engines.tuning import TUNING
from ..._model.circuit import Circuit
from ..settings import MAX_STEPS, CircuitSettings, checked_for_circuit

MAX_SITES = 10_000_000
# Below this, corrections to linear response are under the last digit.
_LINEAR_BELOW = 1e-8


@dataclass(frozen=True, kw_only=True)
class QuenchSettings(CircuitSettings):
    sites: int
    sites_given: bool
    mu: float
    stride: int
    pure: bool = False  # whether it runs as a pure state

    @property
    def polarization(self) -> float:
        """tanh(|μ|/2), or 0 for linear response. Spin flip takes care of the sign."""
        return _polarization(self.mu)

    @property
    def is_real(self) -> bool:
        """Whether spin flip holds, which makes the blocks real."""
        return not (self.polarization or self.staggered_field)

    def ideal_options(self) -> dict[str, Any]:
        return super().ideal_options() | {"sites": self.sites, "mu": self.mu}


def _polarization(mu: float) -> float:
    size = math.tanh(abs(mu) / 2)
    return size if size >= _LINEAR_BELOW else 0.0


def free_length(steps: int) -> int:
    """A chain whose ends the light cone misses. A multiple of 4, so that longer runs extend it."""
    return 4 * steps + 4


def checked_settings(
    circuit: Circuit,
    *,
    steps: object = None,
    sites: object = None,
    chi: object = 64,
    mu: object = 0.0,
    reweight: object = None,
    stride: object = 1,
    **others: Any,
) -> QuenchSettings:
    common = checked_for_circuit(steps, chi, **others)
    bias = real_number("mu", mu, infinite=True)
    # The best weight, from errors against large-chi runs in all regimes, falls with the bias.
    best = TUNING["wall_reweight"] - TUNING["reweight_per_polarization"] * _polarization(bias)
    weight = best if reweight is None else real_number("reweight", reweight)
    if not 0.1 <= weight <= 1:
        raise ValueError(
            f"reweight must lie between 0.1 and 1, not {weight}; leave it out to have it chosen"
        )
    return QuenchSettings(
        circuit=circuit,
        sites=free_length(common["steps"]) if sites is None else even_sites(sites, MAX_SITES),
        sites_given=sites is not None,
        mu=bias,
        reweight=weight,
        stride=whole_number("stride", stride, 1, MAX_STEPS),
        **common,
    )
