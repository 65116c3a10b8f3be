"""A plot of any sweep."""

from __future__ import annotations

import json
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from .._base.checks import one_of
from .._model.circuit import CIRCUIT_NAMES
from ._names import literal, symbol_of
from ._overlay import free_colours
from ._style import CYCLE, MARKERS, axes_or_new, colour_bar

_MAX_CURVES = 12
_MAX_TICKS = 9
_TITLES = {
    "tebd_kubo": "TEBD on the infinite chain",
    "tebd_quench": "TEBD of a domain wall",
    "tebd_chain": "a device's profile",
    "tebd_counting": "counting statistics",
    "tebd_correlation": "the spin correlation",
}
_EXACT = {
    "drude_weight": ("drude_bound", "Mazur bound"),
    "diffusion_constant": ("exact_diffusion_constant", "hydrodynamics"),
}


def _short(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float | complex) else literal(value)


def _along(dataset: xr.Dataset, dim: str) -> Any:
    values = dataset[dim].values
    return values if values.dtype.kind in "iuf" else [_short(value) for value in values.tolist()]


def _error_bars(part: xr.Dataset, name: str) -> Any:
    errors = part.get("current_error" if name == "total_current" else f"{name}_error")
    return None if errors is None else errors.where(np.isfinite(errors)).values


def _fixed_gate(dataset: xr.Dataset) -> list[str]:
    """Those parameters of the gate that are the same at all points."""
    fixed = (name for name in CIRCUIT_NAMES if name in dataset.coords and not dataset[name].ndim)
    return [f"{symbol_of(name)} = {_short(dataset[name].item())}" for name in fixed]


def plot_sweep(dataset: xr.Dataset, variable: str | None = None, ax: Axes | None = None) -> Axes:
    """A variable along the sweep's longest axis, with a curve for each value of the others.

    Two long axes give a colour map.

    Args:
        dataset: From `sweep`.
        variable: By default the first numeric one, or the diffusion constant of runs that all
            diffuse.
        ax: Where to draw. By default, on a new figure.

    Returns:
        The axes.
    """
    if not isinstance(dataset, xr.Dataset):
        given = type(dataset).__name__
        raise ValueError(f"this plot needs the result of sweep, not a {given}; a run has .plot()")
    numeric = [str(name) for name, data in dataset.data_vars.items() if data.dtype.kind in "biufc"]
    if not numeric:
        raise ValueError("the sweep has no numeric variable to draw")
    # A sweep of runs that all diffuse has no Drude weight to lead with.
    diffusive = {"drude_weight", "drude_bound", "diffusion_constant_error"} <= set(numeric) and (
        not (dataset["drude_bound"] > 0).any()
        and np.isfinite(dataset["diffusion_constant_error"]).any()
    )
    leading = "diffusion_constant" if diffusive else numeric[0]
    name = one_of("variable", leading if variable is None else variable, numeric)
    ax = axes_or_new(ax)
    dataset = dataset.squeeze()
    data = dataset[name]
    label = symbol_of(name)
    if data.dtype.kind == "c":
        data = abs(data)
        label = f"|{label}|"
    swept = json.loads(dataset.attrs.get("axes", "[]"))
    # A dimension of the result itself, such as time, comes before the sweep's own.
    dims = sorted(map(str, data.dims), key=lambda dim: (dim in swept, -data.sizes[dim]))
    function = str(dataset.attrs.get("function", "")).rpartition(".")[2]
    ax.set_title(", ".join([_TITLES.get(function) or symbol_of(function), *_fixed_gate(dataset)]))
    if not dims:
        ax.plot([label], [float(data)], "o", color=CYCLE[0])
        return ax
    first, others = dims[0], dims[1:]
    ax.set_xlabel(symbol_of(first))
    if first == "eta" and "eta_label" in dataset.coords and dataset.sizes["eta"] <= _MAX_TICKS:
        labels = [str(label).replace("pi", "π") for label in dataset["eta_label"].values]
        if all("π" in label for label in labels) and dataset["eta"].dtype.kind == "f":
            ax.set_xticks(dataset["eta"].values, labels)
    curves = data.size // data.sizes[first]
    if len(others) == 1 and curves > len(CYCLE):
        data = data.sortby([dim for dim in dims if dataset[dim].dtype.kind in "iuf"])
        grid = data.to_dataset(name="values")
        image = ax.pcolormesh(
            _along(grid, first),
            _along(grid, others[0]),
            data.transpose(others[0], first).values,
            cmap="cividis",
        )
        colour_bar(ax, image, label)
        ax.set_ylabel(symbol_of(others[0]))
        return ax
    palette = free_colours(ax)
    for index, place in enumerate(np.ndindex(*(data.sizes[dim] for dim in others))):
        selection = dict(zip(others, place, strict=True))
        part = dataset.isel(selection)
        positions = _along(dataset, first)
        legend = (
            ", ".join(f"{symbol_of(dim)} = {_short(part[dim].item())}" for dim in others) or label
        )
        ax.errorbar(
            positions,
            data.isel(selection).values,
            _error_bars(part, name),
            fmt=MARKERS[index // len(CYCLE) % len(MARKERS)]
            if first in swept or len(positions) < 30
            else "-",
            color=palette[index % len(palette)],
            markersize=4,
            label=legend if index < _MAX_CURVES else None,
        )
        exact, exact_label = _EXACT.get(name, ("", ""))
        if exact in part:
            ax.plot(
                positions,
                part[exact],
                "_",
                color="black",
                markersize=12,
                label=None if index else exact_label,
            )
    ax.set_ylabel(label)
    ax.legend(title=f"first {_MAX_CURVES} of {curves}" if curves > _MAX_CURVES else None)
    return ax
