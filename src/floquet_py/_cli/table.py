"""A sweep as a table for the terminal."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray

_ROWS_SHOWN = 200
# What a table shows besides the axes, of all that a point can have.
_MAIN_RESULTS = (
    "drude_weight",
    "drude_weight_error",
    "drude_bound",
    "diffusion_constant",
    "diffusion_constant_error",
    "current",
    "spin",
    "method_used",
    "truncation_error",
)
_OF_A_DRY_RUN = ("seconds", "memory", "stored")


def records_of(dataset: xarray.Dataset) -> list[dict[str, Any]]:
    """For each point of a sweep, a dict of the quantities that are single values there."""
    from .._storage.tables import point_columns

    columns = point_columns(dataset)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _shown_columns(dataset: xarray.Dataset, records: list[dict[str, Any]]) -> list[str]:
    """The parameters that vary, the main results that some point has, and any messages."""
    axes = set(json.loads(dataset.attrs["axes"]))
    varying = [str(name) for name, v in dataset.coords.items() if v.dims and set(v.dims) <= axes]
    results = _OF_A_DRY_RUN if "stored" in dataset else _MAIN_RESULTS

    def has_a_value(name: str) -> bool:
        return any(str(record.get(name, "")) not in ("", "nan", "inf") for record in records)

    # A formula's only result is shown whatever it is.
    present = [name for name in results if name in records[0]]
    shown = [name for name in present if has_a_value(name)] or present
    return [*varying, *shown, *filter(has_a_value, ("error", "warning"))]


def table_of(dataset: xarray.Dataset, records: list[dict[str, Any]]) -> tuple[str, list[str]]:
    """The table, and the names of the variables that it leaves out."""
    shown = _shown_columns(dataset, records)

    def cell(value: Any) -> str:
        return f"{value:.6g}" if isinstance(value, float) else str(value)[:60]

    rows = [shown, *([cell(record[name]) for name in shown] for record in records[:_ROWS_SHOWN])]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    if len(records) > _ROWS_SHOWN:
        lines.append(f"and {len(records) - _ROWS_SHOWN} more points, which --json lists")
    left_out = [str(name) for name in dataset if name not in (*shown, "error", "warning")]
    return "\n".join(lines), left_out
