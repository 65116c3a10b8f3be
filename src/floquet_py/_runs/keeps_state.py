"""The part of a result that holds its final state, and the stored form of that state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from .._base.errors import NotMeasuredError
from .._base.types import ComplexArray
from .final_state import FinalState, StateKind
from .result import Run

if TYPE_CHECKING:
    import xarray

# The format version that first held a final state.
STATE_VERSION = 6


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RunWithState(Run):
    _final_state: FinalState | None = None

    @property
    def state(self) -> FinalState:
        """The state after the last step, if the run had `keep_state=True`."""
        if self._final_state is None:
            raise NotMeasuredError("this run has not kept its state; run it with keep_state=True")
        return self._final_state

    @classmethod
    def _qubits_of(cls, values: dict[str, Any]) -> Sequence[Any] | None:
        """What other libraries call the sites of a result with these fields."""
        return None

    def to_xarray(self) -> xarray.Dataset:
        """All of the result as a labelled dataset.

        Returns:
            The arrays with their errors as variables, and the parameters as attributes.
        """
        dataset = super().to_xarray()
        if (state := self._final_state) is None:
            return dataset
        entries = np.concatenate([tensor.ravel() for tensor in state.tensors])
        variables = {
            "final_entries": (("final_entry",), entries.view(float)),
            "final_bonds": (("final_bond",), [*map(len, state.tensors), 1]),
        }
        return dataset.assign(variables).assign_attrs(final_kind=state.kind)

    @classmethod
    def _stored_values(cls, dataset: xarray.Dataset) -> dict[str, Any]:
        values = super()._stored_values(dataset)
        if "final_kind" in dataset.attrs:
            kind = dataset.attrs["final_kind"]
            tensors = _stored_tensors(dataset, kind)
            values["_final_state"] = FinalState(tensors, kind, _qubits=cls._qubits_of(values))
        return values


def _stored_tensors(dataset: xarray.Dataset, kind: StateKind) -> list[ComplexArray]:
    spin = (2,) if kind == "pure state" else (2, 2)
    shapes = [(left, *spin, right) for left, right in pairwise(dataset["final_bonds"].values)]
    entries = np.ascontiguousarray(dataset["final_entries"].values).view(complex)
    parts = np.split(entries, np.prod(shapes, axis=1).cumsum()[:-1])
    return [part.reshape(shape) for part, shape in zip(parts, shapes, strict=True)]
