"""The results of `late_time_state` and `hydrodynamic_profile` as datasets, and back."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._theory.hydrodynamics import HydrodynamicProfile
from .._theory.late_time import BetheString, LateTimeState
from .stored_circuit import circuit_attributes, circuit_of

if TYPE_CHECKING:
    import xarray

# The format version that first held these.
THEORY_VERSION = 6
_STATE_NUMBERS = ("spin", "current", "error", "drude_weight", "drude_weight_error", "strings_error")
_STRING_NUMBERS = ("length", "parity")
_STRING_ARRAYS = ("rapidity", "density", "holes", "filling", "velocity", "dressed_spin")
_RAY_ARRAYS = ("velocity", "spin", "current", "error")


def _state_dataset(state: LateTimeState) -> xarray.Dataset:
    """A late-time state as a dataset. All kinds of string share one grid of rapidities."""
    import xarray

    variables: dict[str, Any] = {name: ((), getattr(state, name)) for name in _STATE_NUMBERS}
    variables["start"] = ("sublattice", list(state.start))
    variables["sublattices"] = ("sublattice", state.sublattices)
    for name in (*_STRING_NUMBERS, *_STRING_ARRAYS) if state._strings else ():
        stacked = np.array([getattr(string, name) for string in state._strings])
        variables[f"string_{name}"] = (("string", "node")[: stacked.ndim], stacked)
    return xarray.Dataset(
        variables, {"sublattice": ["odd", "even"]}, circuit_attributes(state.circuit)
    )


def _state_of(dataset: xarray.Dataset) -> LateTimeState:
    strings = tuple(
        BetheString(
            **{name: dataset[f"string_{name}"].values[row].item() for name in _STRING_NUMBERS},
            **{name: dataset[f"string_{name}"].values[row] for name in _STRING_ARRAYS},
        )
        for row in range(dataset.sizes.get("string", 0))
    )
    odd, even = dataset["start"].values.tolist()
    return LateTimeState(
        circuit=circuit_of(dataset.attrs),
        start=(odd, even),
        _strings=strings,
        **{name: float(dataset[name]) for name in _STATE_NUMBERS},
    )


def _state_point(state: LateTimeState) -> dict[str, Any]:
    """What a sweep keeps of a late-time state.

    A sweep has its own variable `error`, so the state's is stored as `current_error`.
    """
    odd, even = state.sublattices
    return {
        "spin": state.spin,
        "odd_sites": odd,
        "even_sites": even,
        "current": state.current,
        "current_error": state.error,
        "drude_weight": state.drude_weight,
        "drude_weight_error": state.drude_weight_error,
    }


def _rays_dataset(rays: HydrodynamicProfile) -> xarray.Dataset:
    import xarray

    axes = [f"ray_{axis}" for axis in range(rays.velocity.ndim)]
    return xarray.Dataset({name: (axes, getattr(rays, name)) for name in _RAY_ARRAYS})


def _rays_of(dataset: xarray.Dataset) -> HydrodynamicProfile:
    return HydrodynamicProfile(**{name: dataset[name].values for name in _RAY_ARRAYS})


def _rays_point(rays: HydrodynamicProfile) -> dict[str, Any]:
    import xarray

    arrays = {"spin": rays.spin, "current": rays.current, "spin_error": rays.error}
    if not rays.velocity.ndim:
        return arrays
    labels = {"velocity": rays.velocity.ravel()}
    return {name: xarray.DataArray(values.ravel(), labels) for name, values in arrays.items()}


class StoredForm(NamedTuple):
    kind: str  # the file's
    to_dataset: Callable[[Any], xarray.Dataset]
    from_dataset: Callable[[xarray.Dataset], Any]
    sweep_point: Callable[[Any], dict[str, Any]]


STORED_FORMS: dict[type, StoredForm] = {
    LateTimeState: StoredForm("late_time_state", _state_dataset, _state_of, _state_point),
    HydrodynamicProfile: StoredForm("hydrodynamic_profile", _rays_dataset, _rays_of, _rays_point),
}
