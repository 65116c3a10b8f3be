"""What the results of all kinds of run share: the stored form, and the ways out."""

from __future__ import annotations

import json
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from .._base.checks import one_of
from .._base.frozen import ReadOnlyArrays
from .._base.types import FloatArray, IntArray
from .._model.circuit import Circuit, has_z_phases
from .._model.dynamics import Dynamics
from .._theory.bound import drude_bound
from .._theory.diffusion import diffusion_constant
from .._uncertainty.estimates import DiffusionEstimate, DrudeEstimate
from .._uncertainty.timescales import Timescales
from .._uncertainty.truncation import Currents, departure, truncation_error
from .stored_circuit import circuit_attributes, circuit_of

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

Variables = dict[str, tuple[tuple[str, ...], Any]]
STEP_SERIES = ("total_current", "discarded_weight", "bond_dimension", "drift")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(ReadOnlyArrays, ABC):
    # The stored form: the file's kind, the dimensions of each array, and each attribute's type.
    _kind: ClassVar[str]
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = {
        **dict.fromkeys(STEP_SERIES, ("step",)),
        "coarse_current": ("coarse_chi", "step"),
        "ideal_curve": ("ideal_step",),
    }
    _parameters: ClassVar[dict[str, type]] = {
        "steps": int,
        "chi": int,
        "reweight": float,
        "backend": str,
        "dephasing": float,
        "staggered_field": float,
    }

    circuit: Circuit
    steps: int
    chi: int
    reweight: float
    backend: str
    total_current: FloatArray
    discarded_weight: FloatArray
    bond_dimension: IntArray
    drift: FloatArray
    provenance: Mapping[str, Any]
    dephasing: float = 0.0
    staggered_field: float = 0.0
    coarse_chi: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.intp))
    coarse_current: FloatArray = field(default_factory=lambda: np.empty((0, 0)))
    ideal_curve: FloatArray = field(default_factory=lambda: np.empty(0))

    if TYPE_CHECKING:
        # Each kind computes these from its own series.
        @property
        def drude_weight(self) -> DrudeEstimate: ...
        @property
        def diffusion_constant(self) -> DiffusionEstimate: ...
        @property
        def exponent(self) -> FloatArray: ...
        @property
        def truncation_error(self) -> float: ...
        @property
        def _currents(self) -> Currents: ...

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""

    @property
    @abstractmethod
    def _tracked(self) -> FloatArray:
        """`(steps,)`: the series that `tolerance` and the crossover apply to."""

    @property
    @abstractmethod
    def _margin(self) -> float:
        """How the truncation error compares with the difference to the smaller χ."""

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
        """The transport to expect: the circuit's regime, unless an option changes it."""
        return self._dynamics.regime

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
        """What a file holds for those who open it without this package."""
        scalars = {**self._coefficients(), "truncation_error": self.truncation_error}
        return {
            "drude_series": (("step",), self.drude_weight.series),
            "exponent": (("step",), self.exponent),
            **{name: ((), value) for name, value in scalars.items()},
        }

    def _coordinates(self) -> dict[str, Any]:
        return {"step": np.arange(1, self.steps + 1)}

    def _attributes(self) -> dict[str, Any]:
        return {
            **circuit_attributes(self.circuit),
            **{name: getattr(self, name) for name in self._parameters},
            "provenance": json.dumps(dict(self.provenance)),
        }

    def to_xarray(self) -> xarray.Dataset:
        """All of the result as a labelled dataset."""
        import xarray

        arrays = {name: (dims, getattr(self, name)) for name, dims in self._arrays.items()}
        labels = {"coarse_chi": self.coarse_chi, "ideal_step": np.arange(len(self.ideal_curve)) + 1}
        return xarray.Dataset(
            {name: entry for name, entry in arrays.items() if entry[1].size} | self._derived(),
            self._coordinates() | {name: values for name, values in labels.items() if len(values)},
            self._attributes(),
        )

    @classmethod
    def _stored_fields(cls, dataset: xarray.Dataset) -> dict[str, Any]:
        # An older file lacks the fields that have a default.
        optional = {f.name for f in fields(cls) if (f.default, f.default_factory) != (MISSING,) * 2}
        attributes = dataset.attrs
        return {
            "circuit": circuit_of(attributes),
            "provenance": json.loads(attributes["provenance"]),
            **{
                name: dataset[name].values
                for name in (*cls._arrays, "coarse_chi")
                if name in dataset.variables or name not in optional
            },
            **{
                name: convert(attributes[name])
                for name, convert in cls._parameters.items()
                if name in attributes or name not in optional
            },
        }

    @classmethod
    def _from_dataset(cls, dataset: xarray.Dataset, path: str | os.PathLike[str]) -> Self:
        from .._storage.hdf5 import damaged

        try:
            return cls(**cls._stored_fields(dataset))
        except (KeyError, TypeError, ValueError) as failure:
            raise damaged(path, f"missing or unreadable: {failure}") from None

    @property
    def _format_version(self) -> int:
        """Version 1 would take any run for an ideal quench."""
        ideal = not (self.dephasing or self.staggered_field or has_z_phases(self.circuit))
        return 1 if ideal and self._kind == "quench" else 2

    def _sweep_point(self) -> tuple[Variables, dict[str, Any]]:
        """The variables and coordinates that a sweep keeps of it."""
        scalars = {
            **self._coefficients(),
            **self._exact,
            "truncation_error": self.truncation_error,
            "crossover_step": float(self.crossover_step or np.nan),
            "final_exponent": self.exponent[-1],
            "discarded_weight": np.fmax.reduce(self.discarded_weight),
            "chi_used": self.chi,
            "backend_used": self.backend,
        }
        series = {
            "drude_series": self.drude_weight.series,
            "total_current": self.total_current,
            "exponent": self.exponent,
        }
        variables: Variables = {name: ((), np.asarray(value)) for name, value in scalars.items()}
        variables |= {name: (("t",), values) for name, values in series.items()}
        return variables, {"t": np.arange(1, self.steps + 1)}

    def _report(self) -> dict[str, Any]:
        """What `--json` prints of it, besides the circuit."""
        names = (*self._parameters, "regime", "truncation_error", "crossover_step", "warnings")
        estimates = {name: getattr(self, name) for name in ("drude_weight", "diffusion_constant")}
        return {
            **{name: {"value": e.value, "error": e.error} for name, e in estimates.items()},
            **self._exact,
            "provenance": dict(self.provenance),
            **{name: getattr(self, name) for name in (*names, "total_current", "exponent")},
        }

    def _columns(self) -> dict[str, Any]:
        """The time series as a table."""
        dataset = self.to_xarray()
        along = {str(name): v.values for name, v in dataset.items() if v.dims == ("step",)}
        return {"t": dataset["step"].values, **along}

    def _rows(self, table: str) -> Iterator[Iterable[object]]:
        one_of("table", table, ("series",))
        columns = self._columns()
        yield list(columns)
        yield from zip(*(column.tolist() for column in columns.values()), strict=True)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the run as `plotting.plot_run` does, and save the picture if `path` is given."""
        from .._storage.pictures import save_picture
        from ..plotting import plot_run
        from ..plotting._style import without_pyplot

        with without_pyplot(path is not None and "matplotlib.pyplot" not in sys.modules):
            figure = plot_run(self)  # type: ignore[arg-type]
        if path is not None:
            save_picture(figure, path)
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file that `load`, h5py and xarray open."""
        from .._storage.hdf5 import write_dataset

        write_dataset(self.to_xarray(), path, self._kind, self._format_version)

    def to_csv(self, path: str | os.PathLike[str], table: str = "series") -> None:
        """Write the time series, or with `table="profile"` a quench's profiles, as CSV."""
        from .._storage.tables import write_rows

        write_rows(self._rows(table), path)
