"""What `tebd_correlation` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from ..._base.frozen import derived
from ..._base.labelled import as_result
from ..._base.text import format_estimate
from ..._base.types import FloatArray, IntArray
from ..._model.circuit import Circuit
from ..._model.dynamics import Dynamics
from ..._theory.kpz import shapes_of_variance
from ..._uncertainty.profiles import correlation_error, from_step_0
from ..._uncertainty.timescales import Timescales
from ..result import Run, Variables, described
from ..transport.spectra import gaussian_window, real_frequencies, resolution_of
from ..transport.summary import amplitude_rows, fitted_amplitude

_WARN_ABOVE = 0.1


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CorrelationResult(Run):
    """A finished run of `tebd_correlation`. Its arrays are read-only.

    Attributes:
        circuit: The circuit.
        steps: The number of steps, each of two layers.
        chi: The largest bond dimension allowed.
        dephasing: The probability of a σᶻ error on each site after each layer.
        staggered_field: The field that alternates from site to site.
        reweight: The weight of a non-identity operator in the truncation's norm.
        backend: The back end that ran it.
        evolved: `correlation` from step 1.
        discarded_weight: `(steps,)`: the share of the weight across bonds that each step dropped.
        bond_dimension: `(steps,)`: the largest after each step.
        coarse_chi: The smaller χ behind the error estimate; empty if there was none.
        coarse_evolved: Their `evolved`.
        provenance: Versions, platform, date and run time.
    """

    _kind = "correlation"
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = {
        "evolved": ("step", "x"),
        **Run._arrays,
        "coarse_evolved": ("coarse_chi", "step", "x"),
    }
    _parameters: ClassVar[dict[str, type]] = Run._parameters | {
        "dephasing": float,
        "staggered_field": float,
    }
    _kept = ("correlation", "correlation_error", "autocorrelation", "variance", "truncation_error")

    circuit: Circuit
    dephasing: float
    staggered_field: float
    evolved: FloatArray
    coarse_evolved: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))

    @property
    def _dynamics(self) -> Dynamics:
        return Dynamics.of(self)

    @property
    def regime(self) -> str:
        """The transport to expect: the circuit's regime, unless an option changes it."""
        return self._dynamics.regime

    @derived
    def times(self) -> IntArray:
        """`(steps + 1,)`: the step of each row of `correlation`, from 0."""
        return np.arange(self.steps + 1)

    @derived
    def positions(self) -> IntArray:
        """The distances x, in sites, over the whole light cone."""
        width = self.evolved.shape[1]
        return np.arange(width) - int(width // 2)

    @derived
    def correlation(self) -> FloatArray:
        """`(steps + 1, len(positions))`: ⟨σᶻₙ₊ₓ(t) σᶻₙ⟩. Each row sums to 1."""
        return np.vstack([self.positions == 0, self.evolved])

    @derived
    def correlation_error(self) -> FloatArray:
        """The same shape: its truncation error; NaN if not estimated."""
        error = correlation_error(self.evolved, self.coarse_evolved)
        return from_step_0(error)

    @property
    def autocorrelation(self) -> FloatArray:
        """`(steps + 1,)`: the column x = 0."""
        return self.correlation[:, len(self.positions) // 2]

    @derived
    def variance(self) -> FloatArray:
        """`(steps + 1,)`: Σ x² C(x, t), which grows by `tebd_kubo`'s `total_current`."""
        return self.correlation @ self.positions**2

    @property
    def truncation_error(self) -> float:
        """The last row's largest error, over its peak. `tolerance` limits this."""
        return float(self.correlation_error[-1].max() / self.correlation[-1].max())

    @property
    def resolution(self) -> float:
        """The standard deviation in ω of the Gaussian that smooths `structure_factor`."""
        return resolution_of(self.steps + 1)

    def structure_factor(self, q: ArrayLike, omega: ArrayLike) -> Any:
        """S(q, ω) = Σ C(x, t) exp(iωt − iqx) over all x and t, smoothed in ω over `resolution`.

        It is exact in q, and its mean over a period of ω is 1. The arguments broadcast.

        Args:
            q: Wave numbers in radians a site.
            omega: Frequencies in radians a step.

        Returns:
            S(q, ω), a float or an array in the shape of the arguments.
        """
        waves = real_frequencies("q", q)
        frequencies = real_frequencies("omega", omega)
        modes = np.tensordot(self.correlation, np.cos(np.multiply.outer(self.positions, waves)), 1)
        terms = 2 * (modes.T * gaussian_window(self.steps + 1)).T
        return as_result(np.polynomial.chebyshev.chebval(np.cos(frequencies), terms, tensor=False))

    @property
    def shape_distances(self) -> dict[str, float]:
        """Σ |C − shape| at the last step, for `"KPZ"` and `"Gaussian"` of the same variance.

        C is first averaged over neighbours, which removes its stagger.
        """
        smooth = np.convolve(self.correlation[-1], [0.25, 0.5, 0.25], "same")
        shapes = shapes_of_variance(self.positions, float(smooth @ self.positions**2))
        return {name: float(np.abs(smooth - shape).sum()) for name, shape in shapes.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""
        message = (
            f"truncation makes the correlation uncertain by {self.truncation_error:.0%} of its "
            "peak; raise chi, or pass tolerance="
        )
        found = [message] if self.truncation_error > _WARN_ABOVE else []
        if self._dynamics.is_presumed and Timescales(self._dynamics).out_of_regime(
            np.diff(self.variance)
        ):
            found.append(
                "diffusion was only presumed, and the correlation still spreads ballistically"
            )
        return tuple(found)

    def __repr__(self) -> str:
        error = self.correlation_error[-1, len(self.positions) // 2]
        rows = [
            ("at x = 0", format_estimate(self.autocorrelation[-1], error)),
            ("width", f"{max(self.variance[-1], 0) ** 0.5:.4g} sites  ({self._dynamics.expected})"),
        ]
        if self.regime == "superdiffusive":
            rows += amplitude_rows(self.circuit, fitted_amplitude(np.diff(self.variance)))
            distances = (f"{far:.3f} from {name}" for name, far in self.shape_distances.items())
            rows.append(("shape", ", ".join(distances)))
        share = (
            f"{self.truncation_error:.2%} of the peak" if len(self.coarse_chi) else "not estimated"
        )
        settings = filter(None, (f"{self.steps} steps, chi = {self.chi}", str(self._dynamics)))
        title = f"Correlation of {self.circuit}"
        return described(self, title, ", ".join(settings), [*rows, ("truncation", share)])

    def _derived(self) -> Variables:
        values = {name: getattr(self, name) for name in self._kept}
        return {name: (("t", "x")[: np.ndim(v)], v) for name, v in values.items()}

    def _coordinates(self) -> dict[str, Any]:
        return {"t": self.times, "x": self.positions, **super()._coordinates()}

    def _report(self) -> dict[str, Any]:
        return super()._report() | {"positions": self.positions}

    def _columns(self) -> dict[str, Any]:
        error = self.correlation_error[:, len(self.positions) // 2]
        own = {"autocorrelation": self.autocorrelation, "autocorrelation_error": error}
        return {"t": self.times, **own, "variance": self.variance}

    @property
    def _grid(self) -> tuple[Any, ...]:
        return self.times, self.positions, self.correlation
