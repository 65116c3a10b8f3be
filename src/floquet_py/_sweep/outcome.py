"""Running one point on a worker, and reducing its result to plain arrays that a file can hold."""

from __future__ import annotations

import re
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import collecting_warnings
from .._base.resources import points_a_worker, thread_share
from .._base.text import brief, shorten, storable_text
from .._formats.matrices import libraries_of
from .._runs.result import Run
from .._runs.stored_theory import STORED_FORMS
from .._storage.storable import storable, storable_name
from .jobs import Point, is_ours

_MAX_MESSAGE = 1000
_LABELLING = {"xarray", "pandas"}


def _message(text: str) -> str:
    return storable_text(shorten(text, _MAX_MESSAGE))


def _as_array(value: Any) -> NDArray[Any]:
    if np.ma.isMaskedArray(value) and value.dtype.kind in "biufc" and np.ma.is_masked(value):
        value = np.ma.filled(value.astype(np.result_type(value.dtype, float)), np.nan)
    array = np.asarray(storable_text(value) if isinstance(value, str) else value)
    if array.dtype.kind in "OT" and all(isinstance(item, str) for item in array.flat):
        array = np.array(array.tolist(), dtype=str)
    return storable(array)


def _is_namedtuple(value: Any) -> bool:
    return isinstance(value, tuple) and hasattr(value, "_fields")


def _form(value: Any) -> tuple[tuple[int, ...], bool] | None:
    """The shape of the array that a value makes, and whether that holds text.

    It is `None` if one array would lose something: the value is ragged, mixes text with numbers,
    or has parts with labels of their own.
    """
    if isinstance(value, Mapping) or _is_namedtuple(value) or libraries_of(value) & _LABELLING:
        return None
    if not isinstance(value, list | tuple):
        array = np.asarray(value)
        return array.shape, array.dtype.kind in "UT"
    if all(isinstance(item, int | float | complex) for item in value):
        return (len(value),), False
    inner, *others = set(map(_form, value))
    return None if others or inner is None else ((len(value), *inner[0]), inner[1])


def _labelled(name: str, value: Any) -> Any:
    """A pandas object or a named tuple as a `DataArray`. Anything else stays as it is."""
    import xarray

    if _is_namedtuple(value):
        dims = [f"{name}_{axis}" for axis in range(np.ndim(value))]
        return xarray.DataArray(list(value), {dims[0]: list(value._fields)}, dims)
    if "pandas" in libraries_of(value) and hasattr(value, "axes"):
        dims = [str(index.name or f"{name}_{axis}") for axis, index in enumerate(value.axes)]
        labels = (_as_labels(index.to_numpy()) for index in value.axes)
        return xarray.DataArray(value.to_numpy(), dict(zip(dims, labels, strict=True)), dims)
    return value


def _parts(name: str, value: Any) -> dict[str, Any] | None:
    """Split a value that is not a single array into named entries. `None` if it is one."""
    if isinstance(value, list | tuple) and _form(list(value)) is None:
        entries = zip(getattr(value, "_fields", range(len(value))), value, strict=True)
    elif "pandas" in libraries_of(value) and getattr(value, "ndim", 0) == 2:
        is_numeric = all(dtype.kind in "biufc" for dtype in value.dtypes)
        return None if is_numeric else {_joined(name, key): value[key] for key in value}
    else:
        return None
    return {_joined(name, key): item for key, item in entries}


def _joined(name: str, key: object) -> str:
    return re.sub(r"\W", "_", f"{name}_{key}")


def _as_labels(values: Any) -> NDArray[Any]:
    labels = _as_array(values)
    return labels if labels.dtype.kind in "biufcUMm" else storable(np.array(list(map(str, labels))))


def same_labels(first: NDArray[Any], second: NDArray[Any]) -> bool:
    comparable = label_type(first) == label_type(second)
    return comparable and np.array_equal(first, second, equal_nan=first.dtype.kind != "U")


def label_type(labels: NDArray[Any]) -> str:
    return "number" if labels.dtype.kind in "biufc" else labels.dtype.kind


@dataclass
class Outcome:
    variables: dict[str, tuple[tuple[str, ...], NDArray[Any]]] = field(default_factory=dict)
    coordinates: dict[str, NDArray[Any]] = field(default_factory=dict)
    error: str = ""
    warning: str = ""
    seconds: float = 0.0

    @classmethod
    def failure(cls, cause: BaseException) -> Outcome:
        return cls(error=_message(f"{type(cause).__name__}: {cause}"))

    def add(self, name: object, value: Any) -> None:
        if not isinstance(name, str) or not name.isidentifier() or name != storable_name(name):
            raise ValueError(f"the result's name {brief(name)} must be a short Python identifier")
        if parts := _parts(name, value):
            for part_name, part in parts.items():
                self.add(part_name, part)
            return
        value = _labelled(name, value)
        self._add_array(name, value)
        # Labels that are not those of an axis become variables beside the array.
        for key, labels in getattr(value, "coords", {}).items():
            if key not in value.dims:
                text = _as_labels(labels.values.ravel())
                text = text.astype(str) if text.dtype.kind in "Mm" else text
                self._add_array(_joined(name, key), labels.copy(data=text.reshape(labels.shape)))

    def _add_array(self, name: str, value: Any) -> None:
        array = _as_array(value)
        if array.dtype.kind not in "biufcU":
            raise ValueError(
                f"the result {name!r} is a {type(value).__name__}; return numbers, arrays or text"
            )
        while name in self.coordinates or name in self.variables:
            name = f"result_{name}"
        dims: list[str] = []
        for axis, size in enumerate(array.shape):
            dim = value.dims[axis] if hasattr(value, "dims") else f"{name}_{axis}"
            known = dim in getattr(value, "coords", ())
            labels = _as_labels(value.coords[dim].values) if known else np.arange(size)
            dims.append(self._axis(storable_name(str(dim)), labels, [name, *dims]))
        self.variables[name] = (tuple(dims), array)

    def _axis(self, dim: str, labels: NDArray[Any], taken: list[str]) -> str:
        """A name for an axis: `dim`, with a number added if that name has another meaning."""
        name = dim
        count = 1
        while (
            name in taken
            or name in self.variables
            or not same_labels(self.coordinates.setdefault(name, labels), labels)
        ):
            count += 1
            name = f"{dim}_{count}"
        return name


def _reduce(function: Callable[..., Any], result: object) -> Outcome:
    if isinstance(result, Run):
        return Outcome(*result._sweep_point())
    if form := STORED_FORMS.get(type(result)):
        result = form.sweep_point(result)
    outcome = Outcome()
    if isinstance(result, Mapping):
        for name, value in result.items():
            outcome.add(name, value)
    elif result is not None:
        outcome.add(function.__name__ if is_ours(function) else "value", result)
    return outcome


def evaluate(
    function: Callable[..., Any], arguments: Point, threads: int, points: int = 1
) -> Outcome:
    """Run the function at one point, and catch its errors and warnings.

    `points` is about how many points this worker will run, which decides whether starting Julia
    pays.
    """
    started = time.perf_counter()
    share = thread_share.set(threads)
    load = points_a_worker.set(points)
    with collecting_warnings() as messages:
        try:
            outcome = _reduce(function, function(**arguments))
        except (Exception, SystemExit) as cause:
            outcome = Outcome.failure(cause)
        finally:
            thread_share.reset(share)
            points_a_worker.reset(load)
    outcome.warning = _message("; ".join(dict.fromkeys(messages)))
    outcome.seconds = time.perf_counter() - started
    return outcome
