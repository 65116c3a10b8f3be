"""A run of one ideal circuit, with a current and the coefficients that follow from it."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._base.frozen import derived
from ..._base.types import FloatArray
from ..._model.circuit import Circuit, has_z_phases
from ..._model.dynamics import Dynamics
from ..._theory.bound import drude_bound
from ..._theory.diffusion import diffusion_constant
from ..._uncertainty.estimates import DiffusionEstimate, DrudeEstimate, running_exponent
from ..._uncertainty.timescales import Timescales
from ..._uncertainty.truncation import Currents, departure, exponent_error, truncation_error
from ..result import Run, Variables
from .weights import UNUSUAL_WEIGHTS

if TYPE_CHECKING:
    import xarray

# A sum of discarded weights up to this is rounding.
_NOTHING_DROPPED = 1e-12


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TransportRun(Run):
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = {
        "total_current": ("step",),
        **Run._arrays,
        "drift": ("step",),
        "coarse_current": ("coarse_chi", "step"),
        "ideal_curve": ("ideal_step",),
    }
    _parameters: ClassVar[dict[str, type]] = Run._parameters | {
        "dephasing": float,
        "staggered_field": float,
        "damping": float,
    }

    circuit: Circuit
    total_current: FloatArray
    drift: FloatArray
    dephasing: float = 0.0
    staggered_field: float = 0.0
    damping: float = 1.0
    # Whether the user gave weights for which the error bars were not fitted.
    has_unusual_weights: bool = False
    coarse_current: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    ideal_curve: FloatArray = field(default_factory=lambda: np.empty(0))

    if TYPE_CHECKING:
        # Each kind computes these from its own series.
        @property
        def drude_weight(self) -> DrudeEstimate: ...
        @property
        def diffusion_constant(self) -> DiffusionEstimate: ...
        @property
        def _currents(self) -> Currents: ...

    @property
    @abstractmethod
    def _tracked(self) -> FloatArray:
        """`(steps,)`: the series that `tolerance` and the crossover apply to."""

    @property
    @abstractmethod
    def _margin(self) -> float:
        """The factor that turns the difference to the smaller χ into the truncation error."""

    @abstractmethod
    def _spreads(self) -> FloatArray:
        """`(runs, steps + 1)`: what grows as t^α, for the main run and then for each smaller χ."""

    @derived
    def exponent(self) -> FloatArray:
        """`(steps,)`: α(t), the slope on a log-log plot from 0.7 t to t, for t = 1 … steps.

        For a quench it is the slope of `transferred`, and for the infinite chain that of the spin
        correlation's width.
        """
        return running_exponent(self._spreads()[0])

    @derived
    def exponent_error(self) -> FloatArray:
        """`(steps,)`: the estimated truncation error of `exponent`; NaN if there is none.

        It does not say how far α(t) still is from its limit of long times.
        """
        if self.backend == "dense":
            return np.zeros(self.steps)
        coarse = np.array([running_exponent(spread) for spread in self._spreads()[1:]])
        return exponent_error(self.exponent, coarse)

    @property
    def _dynamics(self) -> Dynamics:
        return Dynamics.of(self)

    @property
    def _timescales(self) -> Timescales:
        return Timescales(self._dynamics)

    def _error_of(self, series: FloatArray, coarse: FloatArray) -> FloatArray:
        if self.backend == "dense":
            return np.zeros(self.steps)
        pure = self.provenance.get("state") == "pure"
        return truncation_error(series, coarse, self._margin, pure, self.dephasing > 0)

    @property
    def regime(self) -> str:
        """The transport to expect: the circuit's regime, unless an option changes it.

        Where only a field or a second layer breaks integrability, `"diffusive"` is presumed. The
        summary says so, and a run that stays ballistic warns.
        """
        return self._dynamics.regime

    @property
    def _regime_warnings(self) -> list[str]:
        scales = self._timescales
        current = self.total_current[: self._currents.trusted or None]
        return list(filter(None, [scales.too_short(self.steps) or scales.out_of_regime(current)]))

    @property
    def _weight_warnings(self) -> list[str]:
        """The warning for weights far from the tuned ones, unless nothing was truncated."""
        has_truncated = np.nansum(self.discarded_weight) > _NOTHING_DROPPED
        return [UNUSUAL_WEIGHTS] if self.has_unusual_weights and has_truncated else []

    @property
    def crossover_step(self) -> int | None:
        """The step by which a run that is not integrable has left the ideal curve by a tenth."""
        return departure(self._tracked, self.ideal_curve)

    @property
    def _exact(self) -> dict[str, float]:
        """The coefficients from theory, which are NaN where it says nothing."""
        dynamics = self._dynamics
        if not dynamics.integrable:
            return {"drude_bound": np.nan, "exact_diffusion_constant": np.nan}
        moving = dynamics.regime == "ballistic"
        return {
            "drude_bound": drude_bound(self.circuit, magnetization=dynamics.magnetization),
            "exact_diffusion_constant": np.inf if moving else diffusion_constant(self.circuit),
        }

    def _coefficients(self) -> dict[str, float]:
        values: dict[str, float] = {}
        for name in ("drude_weight", "diffusion_constant"):
            estimate = getattr(self, name)
            values |= {name: estimate.value, f"{name}_error": estimate.error}
        return values

    def _derived(self) -> Variables:
        scalars = {**self._coefficients(), "truncation_error": self.truncation_error}
        return {
            "drude_series": (("step",), self.drude_weight.series),
            "exponent": (("step",), self.exponent),
            "exponent_error": (("step",), self.exponent_error),
            **{name: ((), value) for name, value in scalars.items()},
        }

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | ({"unusual_weights": 1} if self.has_unusual_weights else {})

    @classmethod
    def _stored_values(cls, dataset: xarray.Dataset) -> dict[str, Any]:
        own = {"has_unusual_weights": "unusual_weights" in dataset.attrs}
        return super()._stored_values(dataset) | own

    def _coordinates(self) -> dict[str, Any]:
        ideal = np.arange(len(self.ideal_curve)) + 1
        return super()._coordinates() | ({"ideal_step": ideal} if len(ideal) else {})

    @property
    def _format_version(self) -> int:
        """The oldest file format that reads this run correctly.

        Version 1 has only ideal quenches.
        """
        if self.has_unusual_weights:
            return 6
        ideal = not (self.dephasing or self.staggered_field or has_z_phases(self.circuit))
        return 1 if ideal and self._kind == "quench" else 2

    def _sweep_point(self) -> tuple[Variables, dict[str, Any]]:
        scalars = {
            **self._coefficients(),
            **self._exact,
            "truncation_error": self.truncation_error,
            "crossover_step": float(self.crossover_step or np.nan),
            "final_exponent": self.exponent[-1],
            "final_exponent_error": self.exponent_error[-1],
            "discarded_weight": np.fmax.reduce(self.discarded_weight),
            "chi_used": self.chi,
            "backend_used": self.backend,
        }
        series = {
            "drude_series": self.drude_weight.series,
            "total_current": self.total_current,
            "exponent": self.exponent,
            "exponent_error": self.exponent_error,
        }
        variables: Variables = {name: ((), np.asarray(value)) for name, value in scalars.items()}
        variables |= {name: (("t",), values) for name, values in series.items()}
        return variables, {"t": np.arange(1, self.steps + 1)}

    def _report(self) -> dict[str, Any]:
        names = (*self._parameters, "regime", "truncation_error", "crossover_step", "warnings")
        estimates = {name: getattr(self, name) for name in ("drude_weight", "diffusion_constant")}
        return {
            **{name: {"value": e.value, "error": e.error} for name, e in estimates.items()},
            **self._exact,
            "provenance": dict(self.provenance),
            **{
                name: getattr(self, name)
                for name in (*names, "total_current", "exponent", "exponent_error")
            },
        }
