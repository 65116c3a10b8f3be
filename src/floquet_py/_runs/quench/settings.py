"""The checked parameters of a quench."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

from ..._base.checks import even_sites, flag, whole_number
from ..._engines.tuning import TUNING, string_damping
from ..._model.circuit import Circuit, has_z_phases
from ..._model.dynamics import Dynamics
from ..._model.halves import Halves
from ..settings import MAX_STEPS, CircuitSettings, checked_for_circuit
from ..transport.weights import GivenWeights

MAX_SITES = 10_000_000
# Below this, corrections to linear response are under the last digit.
_LINEAR_BELOW = 1e-8
# Halves that are closer than this have a profile made of rounding errors.
_EQUAL_BELOW = 1e-6


@dataclass(frozen=True, kw_only=True)
class QuenchSettings(CircuitSettings):
    sites: int
    sites_given: bool
    mu: float
    mu_right: float
    stride: int
    pure: bool  # whether it runs as a pure state, which is far more accurate

    @property
    def halves(self) -> Halves:
        return Halves(self.mu, self.mu_right)

    @property
    def dynamics(self) -> Dynamics:
        return replace(super().dynamics, magnetization=self.halves.mean)

    @property
    def polarization(self) -> float:
        """The larger |⟨σᶻ⟩| of the two halves, or 0 for linear response."""
        return _polarization(self.halves)

    @property
    def is_real(self) -> bool:
        """Whether spin flip holds, which makes the blocks real."""
        return not (self.polarization or self.staggered_field)

    def ideal_options(self) -> dict[str, Any]:
        return super().ideal_options() | {"sites": self.sites, **self.halves._asdict()}


def _polarization(halves: Halves) -> float:
    size = math.tanh(halves.strongest / 2)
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
    mu_right: object = None,
    reweight: object = None,
    damping: object = None,
    stride: object = 1,
    keep_state: object = False,
    **others: Any,
) -> QuenchSettings:
    common = checked_for_circuit(steps, chi, **others)
    halves = Halves.checked(mu, mu_right)
    if not halves.are_opposite and abs(halves.half_difference) < _EQUAL_BELOW:
        raise ValueError(
            f"{halves} make equal halves, to {_EQUAL_BELOW:g} in ⟨σᶻ⟩, so nothing flows; for the "
            f"linear response of that state, use tebd_kubo(magnetization={halves.mean:.6g})"
        )
    keeps_state = flag("keep_state", keep_state)
    if keeps_state and has_z_phases(circuit):
        raise ValueError(
            "keep_state=True cannot have a gate with z phases: tebd_quench leaves them out, which "
            "changes no ⟨σᶻ⟩ in the bulk but does change the state. tebd_chain applies them"
        )
    given = GivenWeights.checked(reweight, damping, least_reweight=0.1)
    polarization = _polarization(halves)
    # The best weight, from errors against large-chi runs in all regimes, falls with the bias.
    tuned_reweight = TUNING["wall_reweight"] - TUNING["reweight_per_polarization"] * polarization
    tuned_damping = string_damping(polarization)
    is_pure = halves.are_opposite and polarization == 1 and not common["dephasing"]
    return QuenchSettings(
        circuit=circuit,
        sites=free_length(common["steps"]) if sites is None else even_sites(sites, MAX_SITES),
        sites_given=sites is not None,
        **halves._asdict(),
        reweight=given.reweight or tuned_reweight,
        damping=given.damping or tuned_damping,
        # A pure state has no Pauli strings to weigh.
        has_unusual_weights=not is_pure and given.are_far_from(tuned_reweight, tuned_damping),
        pure=is_pure,
        keep_state=keeps_state,
        stride=whole_number("stride", stride, 1, MAX_STEPS),
        **common,
    )
