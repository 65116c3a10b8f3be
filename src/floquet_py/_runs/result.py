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
from .stored_chain import chain_of, chain_variables
from .stored_circuit import circuit_attributes, circuit_of

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

Variables = dict[str, tuple[tuple[str, ...], Any]]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Run(ReadOnlyArrays, ABC):
    # The stored form: the file's kind, the dimensions of each array, and each attribute's type.
    _kind: ClassVar[str]
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = {
        "discarded_weight": ("step",),
        "bond_dimension": ("step",),
    }
    _parameters: ClassVar[dict[str, type]] = {
        "steps": int,
        "chi": int,
        "reweight": float,
        "backend": str,
    }
    # What a sweep and `--json` keep of it.
    _kept: ClassVar[tuple[str, ...]] = ()

    steps: int
    chi: int
    reweight: float
    backend: str
    discarded_weight: FloatArray
    bond_dimension: IntArray
    provenance: Mapping[str, Any]
    coarse_chi: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.intp))

    @property
    @abstractmethod
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""

    @property
    @abstractmethod
    def truncation_error(self) -> float:
        """The figure that `tolerance` limits."""

    @abstractmethod
    def _derived(self) -> Variables:
        """Derived quantities, which a file holds for those who open it without this package."""

    def _sweep_point(self) -> tuple[Variables, dict[str, Any]]:
        """The variables and coordinates that a sweep keeps of it."""
        dataset = self.to_xarray()
        used = {"chi_used": self.chi, "backend_used": self.backend}
        variables: Variables = {
            name: (tuple(map(str, dataset[name].dims)), dataset[name].values) for name in self._kept
        }
        variables |= {name: ((), np.asarray(value)) for name, value in used.items()}
        return variables, {
            dim: dataset[dim].values for dims, _ in variables.values() for dim in dims
        }

    def _report(self) -> dict[str, Any]:
        """What `--json` prints of it, besides the circuit."""
        names = (*self._parameters, *self._kept, "warnings")
        return {
            "provenance": dict(self.provenance),
            **{name: getattr(self, name) for name in names},
        }

    @property
    def _format_version(self) -> int:
        """The oldest file format that reads this result correctly."""
        return 3

    def _coordinates(self) -> dict[str, Any]:
        coarse = {"coarse_chi": self.coarse_chi} if len(self.coarse_chi) else {}
        return {"step": np.arange(1, self.steps + 1), **coarse}

    def _attributes(self) -> dict[str, Any]:
        circuit = getattr(self, "circuit", None)
        return {
            **(circuit_attributes(circuit) if circuit else {}),
            **{name: getattr(self, name) for name in self._parameters},
            "provenance": json.dumps(dict(self.provenance)),
        }

    def _axes(self, name: str) -> tuple[str, ...]:
        return self._arrays[name]

    def to_xarray(self) -> xarray.Dataset:
        """All of the result as a labelled dataset.

        Returns:
            The arrays with their errors as variables, and the parameters as attributes.
        """
        import xarray

        arrays = {name: (self._axes(name), getattr(self, name)) for name in self._arrays}
        variables = {name: entry for name, entry in arrays.items() if entry[1].size}
        chain = getattr(self, "chain", None)
        variables |= chain_variables(chain) if chain else {}
        return xarray.Dataset(variables | self._derived(), self._coordinates(), self._attributes())

    @classmethod
    def _stored_values(cls, dataset: xarray.Dataset) -> dict[str, Any]:
        # An older file lacks the fields that have a default.
        optional = {f.name for f in fields(cls) if (f.default, f.default_factory) != (MISSING,) * 2}
        attributes = dataset.attrs
        return {
            **({"circuit": circuit_of(attributes)} if "j" in attributes else {}),
            **({"chain": chain_of(dataset)} if "chain_offset" in dataset else {}),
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
            return cls(**cls._stored_values(dataset))
        except (KeyError, TypeError, ValueError) as failure:
            raise damaged(path, f"missing or unreadable: {failure}") from None

    def _columns(self) -> dict[str, Any]:
        """The time series as a table."""
        dataset = self.to_xarray()
        along = {str(name): v.values for name, v in dataset.items() if v.dims == ("step",)}
        return {"t": dataset["step"].values, **along}

    @property
    def _grid(self) -> tuple[Any, ...]:
        """The steps, the places and the values of its table over both, if it has one."""
        return ()

    def _rows(self, table: str) -> Iterator[Iterable[object]]:
        tables = ("series", "profile") if self._grid else ("series",)
        if one_of("table", table, tables) == "profile":
            times, places, values = self._grid
            yield ["t", *places.tolist()]
            yield from (
                [time, *row.tolist()] for time, row in zip(times.tolist(), values, strict=True)
            )
            return
        columns = self._columns()
        yield list(columns)
        yield from zip(*(column.tolist() for column in columns.values()), strict=True)

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Draw the run as `plotting.plot_run` does.

        Args:
            path: Where to save the picture, if anywhere. Its suffix chooses the format.

        Returns:
            The figure.
        """
        from .._storage.pictures import save_picture
        from ..plotting import plot_run
        from ..plotting._style import without_pyplot

        with without_pyplot(path is not None and "matplotlib.pyplot" not in sys.modules):
            figure = plot_run(self)
        if path is not None:
            save_picture(figure, path)
        return figure

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write an HDF5 file that `load`, h5py and xarray open.

        Args:
            path: The file to write.
        """
        from .._storage.hdf5 import write_dataset

        write_dataset(self.to_xarray(), path, self._kind, self._format_version)

    def to_csv(self, path: str | os.PathLike[str], table: str = "series") -> None:
        """Write a table with one row for each step.

        Args:
            path: The file to write.
            table: `"series"` for the time series, or `"profile"` for a row over the sites at each
                step.
        """
        from .._storage.tables import write_rows

        write_rows(self._rows(table), path)


def described(run: Run, title: str, settings: str, rows: Iterable[tuple[str, str]]) -> str:
    """The text that a result prints: its title, its settings, these rows, and its warnings."""
    lines = [f"{settings}, on {run.backend}", *(f"{name:14}{text}" for name, text in rows)]
    return "\n  ".join([title, *lines, *(f"warning: {message}" for message in run.warnings)])
