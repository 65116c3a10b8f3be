"""The checked parameters that every kind of run has."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

from .._base.checks import flag, real_number, whole_number
from .._model.circuit import Circuit
from .._model.dynamics import Dynamics
from .._physics.angles import real_angle
from .._physics.rounded import warn_if_rounded_field

MAX_STEPS = 1_000_000
MAX_CHI = 1_000_000


class Sampling(NamedTuple):
    """How many trajectories a sampled run takes."""

    asked: int  # 0 for as many as the error needs
    expected: int
    most: int
    batch: int


@dataclass(frozen=True, kw_only=True)
class Settings:
    steps: int
    chi: int
    reweight: float
    estimate_error: bool
    tolerance: float | None
    keep_state: bool = False

    @property
    def has_chi(self) -> bool:
        return True

    @property
    def sampling(self) -> Sampling | None:
        """The plan of batches if the run averages trajectories, and `None` if it goes by steps."""
        return None

    def recorded(self) -> dict[str, Any]:
        """The settings as a dict, under the names that the result has for them."""
        return dict(vars(self))


@dataclass(frozen=True, kw_only=True)
class CircuitSettings(Settings):
    circuit: Circuit
    dephasing: float
    staggered_field: float
    damping: float
    has_unusual_weights: bool

    @property
    def dynamics(self) -> Dynamics:
        return Dynamics.of(self)

    def engine_options(self) -> dict[str, Any]:
        names = ("chi", "reweight", "damping", "dephasing", "staggered_field")
        return {"gate": self.circuit.gate, **{name: getattr(self, name) for name in names}}

    def ideal_options(self) -> dict[str, Any]:
        """The arguments of the same run on the ideal circuit.

        That run only has to show a difference of a tenth, so it takes a smaller χ.
        """
        return {"steps": self.steps, "chi": min(self.chi, max(self.chi // 2, 32))}


def checked_common(
    steps: object, chi: object, *, estimate_error: object = True, tolerance: object = None
) -> dict[str, Any]:
    if steps is None:
        raise ValueError("steps is missing; give the number of steps to run")
    estimate = flag("estimate_error", estimate_error)
    wanted = None if tolerance is None else real_number("tolerance", tolerance)
    if wanted is not None and wanted <= 0:
        raise ValueError(f"tolerance is the error allowed and must be positive, not {wanted:g}")
    if wanted is not None and not estimate:
        raise ValueError("tolerance needs the error estimate; leave estimate_error out")
    return {
        "steps": whole_number("steps", steps, 1, MAX_STEPS),
        "chi": whole_number("chi", chi, 2, MAX_CHI),
        "estimate_error": estimate,
        "tolerance": wanted,
    }


def checked_for_circuit(
    steps: object,
    chi: object,
    *,
    dephasing: object = 0.0,
    staggered_field: object = 0.0,
    **common: Any,
) -> dict[str, Any]:
    if not 0 <= (noise := real_number("dephasing", dephasing)) <= 0.5:
        raise ValueError(
            f"dephasing is the probability of a σᶻ error and must lie from 0 to 0.5, not {noise:g}"
        )
    field = real_angle("staggered_field", staggered_field)
    warn_if_rounded_field(field)
    return checked_common(steps, chi, **common) | {"dephasing": noise, "staggered_field": field}
