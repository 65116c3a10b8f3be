"""What a quench returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from ..._base.checks import whole_number
from ..._base.errors import ConvergenceError
from ..._base.frozen import derived
from ..._base.text import format_estimate
from ..._base.types import FloatArray, IntArray
from ..._model.circuit import has_z_phases
from ..._model.dynamics import Dynamics
from ..._model.halves import Halves
from ..._theory.hydrodynamics import quench_drude_weight, solve_rays
from ..._uncertainty import fitted
from ..._uncertainty.coefficients import measured_diffusion, wall_drude_weight
from ..._uncertainty.estimates import DiffusionEstimate, DrudeEstimate
from ..._uncertainty.profiles import profile_error
from ..._uncertainty.truncation import Currents, late_share
from ..keeps_state import STATE_VERSION, RunWithState
from ..result import Variables
from ..transport.result import TransportRun
from ..transport.summary import beside_theory, summary

if TYPE_CHECKING:
    import xarray

_WARN_ABOVE = 0.01
# Below this bias, the coefficients of linear response hold.
_NEARLY_LINEAR = 0.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class QuenchResult(TransportRun, RunWithState):
    """A finished quench. Its arrays are read-only.

    Attributes:
        circuit: The circuit.
        steps: The number of steps, each of two layers.
        sites: The chain's length.
        chi: The largest bond dimension allowed.
        mu: The left half starts at ⟨σᶻ⟩ = tanh(`mu` / 2).
        mu_right: The same for the right half.
        reweight: The weight of a non-identity operator in the truncation's norm.
        damping: The factor on a string's weight for each site that it spans. It is NaN for a file
            that does not record it.
        stride: The spacing of the recorded profiles.
        backend: The back end that ran it.
        times: The step of each row of `profile`: all, or every `stride`-th and the last.
        profile: `(len(times), sites)`: ⟨σᶻ⟩ less the halves' mean, over half their difference.
            For opposite halves that is ⟨σᶻ⟩ / tanh(μ/2).
        transferred: `(steps + 1,)`: the right half's gain in `profile`.
        total_current: `(steps,)`: I(t) = Σₙ n (profile[t + 1, n] − profile[t, n]).
        discarded_weight: `(steps,)`: the share of the weight across bonds that each step dropped.
        bond_dimension: `(steps,)`: the largest after each step.
        drift: `(steps,)`: the `profile` that updates have created or lost so far.
        end_reached: The first step at which an end of the chain was felt, or `None`.
        provenance: Versions, platform, date and run time.
        dephasing: The probability of a σᶻ error on each site after each layer.
        staggered_field: The field that alternates from site to site.
        coarse_chi: The smaller χ behind the error estimate; empty if there was none.
        coarse_transferred: `(len(coarse_chi), steps)`: their `transferred`, from step 1.
        coarse_current: The same for `total_current`.
        coarse_profile: The same for `profile`, with all of its rows.
        ideal_curve: If the run is not integrable, the ideal circuit's `transferred` from step 1,
            at least up to `crossover_step`.
    """

    _kind = "quench"
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = {
        "profile": ("recorded_t", "x"),
        "transferred": ("t",),
        **TransportRun._arrays,
        "coarse_transferred": ("coarse_chi", "step"),
        "coarse_profile": ("coarse_chi", "recorded_t", "x"),
    }
    _parameters: ClassVar[dict[str, type]] = TransportRun._parameters | {
        "sites": int,
        "mu": float,
        "mu_right": float,
        "stride": int,
    }

    sites: int
    mu: float
    stride: int
    times: IntArray
    profile: FloatArray
    transferred: FloatArray
    end_reached: int | None
    coarse_transferred: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    coarse_profile: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))
    mu_right: float = math.nan
    damping: float = math.nan

    def __post_init__(self) -> None:
        super().__post_init__()
        if math.isnan(self.mu_right):  # a file from before format 4 has opposite halves
            vars(self)["mu_right"] = -self.mu

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__({"mu_right": -state["mu"]} | state)

    @property
    def _halves(self) -> Halves:
        return Halves(self.mu, self.mu_right)

    @property
    def _dynamics(self) -> Dynamics:
        return replace(super()._dynamics, magnetization=self._halves.mean)

    @cached_property
    def _exact(self) -> dict[str, float]:
        """The coefficients from theory.

        Between unequal halves, D(t) tends to a mean of the hydrodynamic current over all rays.
        """
        exact = super()._exact
        if self._dynamics.integrable and not self._halves.are_opposite:
            exact["drude_bound"] = quench_drude_weight(self.circuit, self._halves)
        return exact

    @property
    def _is_linear(self) -> bool:
        return self._halves.are_opposite and abs(self.mu) < _NEARLY_LINEAR

    @property
    def _format_version(self) -> int:
        if self._final_state:
            return STATE_VERSION
        return max(super()._format_version, 1 if self._halves.are_opposite else 4)

    @property
    def positions(self) -> FloatArray:
        """Each site's distance from the domain wall: …, −½, ½, …"""
        return np.arange(self.sites, dtype=np.float64) - (self.sites - 1) / 2

    @property
    def magnetization(self) -> FloatArray:
        """⟨σᶻ⟩ itself, which vanishes at μ = 0."""
        return self._halves.mean + self._halves.half_difference * self.profile

    @property
    def junction_current(self) -> FloatArray:
        """`(steps,)`: the σᶻ that each step takes from the left half to the right, not rescaled."""
        return self._halves.half_difference * np.diff(self.transferred)

    @derived
    def junction_current_error(self) -> FloatArray:
        """`(steps,)`: its estimated truncation error; NaN if there is none."""
        coarse = np.diff(self.coarse_transferred, prepend=0.0)
        return abs(self._halves.half_difference) * self._error_of(np.diff(self.transferred), coarse)

    @derived
    def profile_error(self) -> FloatArray:
        """The truncation error of each entry of `profile`; NaN if it was not estimated."""
        error = np.full(self.profile.shape, 0.0 if self.backend == "dense" else np.nan)
        # A run that went on from an older checkpoint has no smaller χ for its first rows.
        known = np.isfinite(self.coarse_profile).all(axis=(0, 2))
        if known.any():
            rows = slice(known.argmax(), None)
            is_pure = self.provenance.get("state") == "pure"
            margins = None if is_pure else fitted.WALL_PROFILE_MARGINS
            error[rows] = profile_error(self.profile[rows], self.coarse_profile[:, rows], margins)
        return error

    @property
    def _tracked(self) -> FloatArray:
        return self.transferred[1:]

    @property
    def _margin(self) -> float:
        # The operator chain converges more slowly near full polarization, and unevenly at small χ.
        if self._halves.strongest > fitted.STRONG_BIAS:
            margin = fitted.STRONG_BIAS_MARGIN
        elif self.regime == "ballistic":
            margin = fitted.WALL_BALLISTIC_MARGIN
        else:
            margin = fitted.WALL_SLOW_MARGIN
        return margin * max(1, fitted.WALL_SMALL_CHI / self.chi)

    @derived
    def transferred_error(self) -> FloatArray:
        """`(steps + 1,)`: the estimated truncation error of `transferred`; NaN if there is none."""
        error = self._error_of(self._tracked, self.coarse_transferred)
        return np.append(np.nan if np.isnan(error[0]) else 0.0, error)

    @property
    def truncation_error(self) -> float:
        """`transferred_error` over `transferred`, late in the run. `tolerance` limits this."""
        return late_share(self.transferred_error[1:], self._tracked)

    @derived
    def _currents(self) -> Currents:
        error = self._error_of(self.total_current, self.coarse_current)
        return Currents(self.total_current, self.coarse_current, error, chi=self.chi)

    @derived
    def drude_weight(self) -> DrudeEstimate:
        """The Drude weight with its error, and D(t) behind it."""
        return wall_drude_weight(self._currents, self._timescales)

    @derived
    def diffusion_constant(self) -> DiffusionEstimate:
        """The limit of I / 2 with its error, which is infinite unless transport is diffusive."""
        return measured_diffusion(self._currents, self._timescales)

    def _spreads(self) -> FloatArray:
        return np.insert(np.array([self._tracked, *self.coarse_transferred]), 0, 0.0, axis=1)

    def fit_exponent(self, start: int | None = None, stop: int | None = None) -> float:
        """Fit a power law t^α to `transferred`.

        Args:
            start: The first step of the fit. By default, half of `stop`.
            stop: Its last step. By default, the last of the run.

        Returns:
            α: 1 for ballistic transport, 2/3 on the isotropic line and 1/2 for diffusion.
        """
        last = whole_number("stop", self.steps if stop is None else stop, 2, self.steps)
        first = whole_number("start", last // 2 if start is None else start, 1, last - 1)
        moved = self.transferred[first : last + 1]
        if moved.min() <= 1e-13:
            raise ValueError("no spin has moved at some of these steps, so there is no power law")
        return float(np.polyfit(np.log(np.arange(first, last + 1)), np.log(moved), 1)[0])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""
        found = self._regime_warnings + self._weight_warnings
        if self.end_reached is not None:
            found.append(
                f"the front reached the ends of the chain at step {self.end_reached}, so later "
                "values are not those of the bulk; raise sites or leave it out"
            )
            if has_z_phases(self.circuit) and self.backend != "dense":
                found.append(
                    "the ends feel the gate's z phases, which tebd_quench leaves out, so from then "
                    "on this is the fSim gate's run; dense_quench applies them"
                )
        if self.truncation_error > _WARN_ABOVE:
            found.append(
                f"truncation makes `transferred` uncertain by {self.truncation_error:.1%}; "
                "raise chi, or pass tolerance="
            )
        if symptom := self._unphysical():
            found.append(f"the result is unphysical: {symptom}; raise chi")
        return tuple(found)

    def _unphysical(self) -> str | None:
        peak = float(max(self.profile.max(), -self.profile.min()))
        estimate = self.drude_weight
        if (polarization := np.abs(self.magnetization).max()) > 1.01:
            return f"|magnetization| reaches {polarization:.3g}"
        # Rounding grows as unequal halves approach each other.
        unit = 1.0 if self._halves.are_opposite else self._halves.half_difference
        if abs(self.drift[-1] * unit) > 1e-8:
            return f"the total magnetization drifted by {self.drift[-1]:.1e}"
        if self.end_reached is not None:
            return None
        # Between other halves, ⟨σᶻ⟩ can go beyond both.
        if peak > 1.1 and self._halves.are_opposite:
            return f"|profile| reaches {peak:.3g}"
        if self.steps >= 8 and estimate.value - estimate.time_error > 2.05:
            return f"the Drude weight {estimate} is above that of a SWAP circuit"
        bound = self._exact["drude_bound"] if self._is_linear else 0.0
        if bound and estimate.value + estimate.time_error < 0.98 * bound:
            return f"the Drude weight {estimate} is below the Mazur bound {bound:.6g}"
        return None

    @derived
    def _junction_rows(self) -> dict[str, str]:
        """The current at the junction over the last quarter of the run, beside the theory's."""
        if self._halves.are_opposite:
            return {}
        late = slice(3 * self.steps // 4, None)
        measured = self.junction_current[late].mean()
        shown = format_estimate(measured, self.junction_current_error[late].mean())
        rows = {"junction": f"current {shown} from step {late.start + 1} on"}
        if not self._dynamics.integrable:
            return rows
        try:
            exact = float(solve_rays(self.circuit, np.zeros(()), self._halves).current)
        except ConvergenceError:
            exact = math.nan
        return rows | {"": f"hydrodynamics {beside_theory(self, measured, exact)}"}

    def __repr__(self) -> str:
        moved = self.transferred[-1]
        error = self.transferred_error[-1]
        return summary(
            self,
            f"Quench of {self.circuit}",
            f"{self.steps} steps, {self.sites} sites, chi = {self.chi}, {self._halves}",
            "transferred",
            {"transferred": format_estimate(moved, error), **self._junction_rows},
            linear=self._is_linear,
        )

    def _junction_series(self) -> dict[str, FloatArray]:
        return {
            name: getattr(self, name) for name in ("junction_current", "junction_current_error")
        }

    def _derived(self) -> Variables:
        own: Variables = {"transferred_error": (("t",), self.transferred_error)}
        own |= {name: (("step",), values) for name, values in self._junction_series().items()}
        if self.coarse_profile.size:
            own["profile_error"] = (("recorded_t", "x"), self.profile_error)
        return super()._derived() | own

    def _coordinates(self) -> dict[str, Any]:
        own = {"recorded_t": self.times, "x": self.positions, "t": np.arange(self.steps + 1)}
        return own | super()._coordinates()

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {"end_reached": self.end_reached or 0}

    @classmethod
    def _stored_values(cls, dataset: xarray.Dataset) -> dict[str, Any]:
        end_reached = int(dataset.attrs["end_reached"]) or None
        own = {"times": dataset["recorded_t"].values, "end_reached": end_reached}
        return super()._stored_values(dataset) | own

    def _sweep_point(self) -> tuple[Variables, dict[str, Any]]:
        variables, coordinates = super()._sweep_point()
        variables |= {
            "transferred": (("t",), self._tracked),
            "transferred_error": (("t",), self.transferred_error[1:]),
            "final_profile": (("x",), self.profile[-1].copy()),
            "final_profile_error": (("x",), self.profile_error[-1].copy()),
        }
        variables |= {name: (("t",), values) for name, values in self._junction_series().items()}
        return variables, coordinates | {"x": self.positions}

    def _report(self) -> dict[str, Any]:
        own = {"transferred": self.transferred, "transferred_error": self.transferred_error}
        return super()._report() | own | self._junction_series()

    def _columns(self) -> dict[str, Any]:
        shared = super()._columns()
        first = {"t": shared["t"], "transferred": self._tracked}
        # Scripts may read the columns by their place, so the newer ones come last.
        last = {"transferred_error": self.transferred_error[1:], **self._junction_series()}
        last["exponent_error"] = self.exponent_error
        return first | {name: shared[name] for name in shared if name not in last} | last

    @property
    def _grid(self) -> tuple[Any, ...]:
        return self.times, self.positions, self.profile
