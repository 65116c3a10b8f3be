"""What `tebd_kubo` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._base.frozen import derived
from ..._base.labelled import as_result
from ..._base.types import FloatArray, IntArray
from ..._model.circuit import Circuit
from ..._uncertainty import fitted
from ..._uncertainty.coefficients import kubo_drude_weight, measured_diffusion
from ..._uncertainty.estimates import DiffusionEstimate, DrudeEstimate
from ..._uncertainty.truncation import Currents, late_share, trusted_steps
from ..result import Variables
from ..stored_circuit import circuit_attributes, circuit_of
from ..transport.result import TransportRun
from ..transport.spectra import gaussian_window, real_frequencies, resolution_of
from ..transport.summary import fitted_amplitude, summary

if TYPE_CHECKING:
    import xarray

_SECOND = "second_layer_"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class KuboResult(TransportRun):
    """A finished run on the infinite chain. Its arrays are read-only.

    Attributes:
        circuit: The circuit.
        steps: The number of steps, each of two layers.
        chi: The largest bond dimension used.
        magnetization: ⟨σᶻ⟩ of the background.
        dephasing: The probability of a σᶻ error on each site after each layer.
        staggered_field: The field that alternates from site to site.
        second_layer: The second layer's circuit, or `None` if it is the first's.
        reweight: The weight of σᶻ in the truncation's norm.
        transverse_gain: The weight of σˣ and σʸ, over that of σᶻ.
        damping: The factor on a string's weight for each site that it spans.
        backend: The back end that ran it.
        total_current: `(steps,)`: I(t) from t = 0, the growth in a step of the variance of the
            spin correlation. It is NaN once a run at too small a χ has overflowed.
        discarded_weight: `(steps,)`: the share of the weight across bonds that each step dropped.
        bond_dimension: `(steps,)`: the largest after each step.
        drift: `(steps,)`: the magnetization that updates have created or lost so far.
        coarse_chi: The smaller χ behind the error estimate; empty if there was none.
        coarse_current: `(len(coarse_chi), steps)`: their `total_current`.
        ideal_curve: If the run is not integrable, the ideal circuit's `total_current`, up to
            `crossover_step`.
        provenance: Versions, platform, date and run time.
    """

    _kind = "kubo"
    _parameters: ClassVar[dict[str, type]] = TransportRun._parameters | {
        "magnetization": float,
        "transverse_gain": float,
    }

    magnetization: float = 0.0
    transverse_gain: float = 1.0
    second_layer: Circuit | None = None

    @derived
    def times(self) -> IntArray:
        """`(steps,)`: the step, from 1, that each entry of `total_current` belongs to."""
        return np.arange(1, self.steps + 1)

    @property
    def _tracked(self) -> FloatArray:
        return self.total_current

    @property
    def _margin(self) -> float:
        return fitted.BALLISTIC_MARGIN if self.regime == "ballistic" else fitted.SLOW_MARGIN

    @derived
    def current_error(self) -> FloatArray:
        """`(steps,)`: the estimated truncation error of `total_current`; NaN if there is none."""
        return self._error_of(self.total_current, self.coarse_current)

    @property
    def truncation_error(self) -> float:
        """`current_error` over `total_current`, late in the run. `tolerance` limits this."""
        return late_share(self.current_error, self.total_current)

    @derived
    def trusted_steps(self) -> int:
        """How many steps from the start can be trusted. Nothing derived uses later ones."""
        return trusted_steps(Currents(self.total_current, self.coarse_current, self.current_error))

    @property
    def untrusted_from(self) -> int | None:
        """The first step, counted from 1, at which the current may have collapsed, or `None`."""
        return self.trusted_steps + 1 if self.trusted_steps < self.steps else None

    @property
    def _currents(self) -> Currents:
        return Currents(
            self.total_current,
            self.coarse_current,
            self.current_error,
            self.trusted_steps,
            self.chi / (fitted.UNDAMPED_HANDICAP if self.damping == 1 else 1),
        )

    @derived
    def drude_weight(self) -> DrudeEstimate:
        """The Drude weight with its error, and D(t) behind it."""
        return kubo_drude_weight(self._currents, self._timescales)

    @derived
    def diffusion_constant(self) -> DiffusionEstimate:
        """The diffusion constant with its error, which is infinite unless spin diffuses."""
        return measured_diffusion(self._currents, self._timescales)

    @property
    def autocorrelation(self) -> FloatArray:
        """`(steps,)`: the total current's ⟨I I(t)⟩ for each site, as in the paper's equation 2."""
        return np.append(self.total_current[0], np.diff(self.total_current) / 2)

    def _spreads(self) -> FloatArray:
        """`(runs, steps + 1)`: the width of the spin correlation, whose square grows by I(t)."""
        currents = np.array([self.total_current, *self.coarse_current])
        variances = np.insert(currents.cumsum(axis=1), 0, 0.0, axis=1)
        return np.asarray(np.sqrt(np.maximum(variances, 0)))

    @property
    def superdiffusive_prefactor(self) -> float:
        """The A that fits I = A t^(1/3) over the later half of the trusted steps. It drifts up."""
        return fitted_amplitude(self.total_current[: self.trusted_steps])

    @property
    def resolution(self) -> float:
        """The standard deviation in ω of the Gaussian that smooths `conductivity`."""
        return resolution_of(self.trusted_steps)

    def conductivity(self, omega: ArrayLike) -> Any:
        """The regular part of the conductivity, smoothed over `resolution`.

        It is C(0) / 2 + Σ C(t) cos ωt over t ≥ 1, where C is `autocorrelation` less the constant
        of a ballistic run. At ω = 0 it tends to the diffusion constant.

        Args:
            omega: Frequencies in radians a step; the result has period 2π.

        Returns:
            The conductivity for unit susceptibility, in sites² a step and in the shape of `omega`.
        """
        frequencies = real_frequencies("omega", omega)
        times = self.trusted_steps
        constant = 2 * self.drude_weight.value if self.regime == "ballistic" else 0.0
        terms = (self.autocorrelation[:times] - constant) * gaussian_window(times)
        return as_result(np.polynomial.chebyshev.chebval(np.cos(frequencies), terms))

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""
        found = self._regime_warnings + self._weight_warnings
        if self.untrusted_from is not None:
            found.append(
                f"truncation spoils the current from step {self.untrusted_from} of {self.steps}, "
                "so later steps are not to be trusted and the estimates leave them out; raise chi, "
                "or pass tolerance="
            )
        estimate = self.drude_weight
        bound = self._exact["drude_bound"]
        if estimate.value + estimate.error < 0.98 * bound:
            found.append(
                f"the result is unphysical: the Drude weight {estimate} is below the Mazur bound "
                f"{bound:.6g}; raise chi"
            )
        return tuple(found)

    def __repr__(self) -> str:
        title = f"Infinite chain of {self.circuit}"
        sizes = f"{self.steps} steps, chi = {self.chi}"
        return summary(self, title, sizes, "the current", {}, last=self.trusted_steps)

    def _derived(self) -> Variables:
        return super()._derived() | {
            "current_error": (("step",), self.current_error),
            "autocorrelation": (("step",), self.autocorrelation),
            "trusted_steps": ((), self.trusted_steps),
        }

    def _columns(self) -> dict[str, Any]:
        """Scripts may read the columns by their place, so the newest one comes last."""
        columns = super()._columns()
        columns["exponent_error"] = columns.pop("exponent_error")
        return columns

    def _attributes(self) -> dict[str, Any]:
        second = circuit_attributes(self.second_layer, _SECOND) if self.second_layer else {}
        return super()._attributes() | second

    @classmethod
    def _stored_values(cls, dataset: xarray.Dataset) -> dict[str, Any]:
        second = circuit_of(dataset.attrs, _SECOND) if f"{_SECOND}j" in dataset.attrs else None
        return super()._stored_values(dataset) | {"second_layer": second}

    def _sweep_point(self) -> tuple[Variables, dict[str, Any]]:
        variables, coordinates = super()._sweep_point()
        variables |= {
            "final_exponent": ((), np.asarray(self.exponent[self.trusted_steps - 1])),
            "final_exponent_error": ((), np.asarray(self.exponent_error[self.trusted_steps - 1])),
            "trusted_steps": ((), np.asarray(self.trusted_steps)),
            "current_error": (("t",), self.current_error),
        }
        return variables, coordinates

    def _report(self) -> dict[str, Any]:
        names = ("current_error", "autocorrelation", "trusted_steps")
        return super()._report() | {name: getattr(self, name) for name in names}
