"""A sweep's points, and the coordinates that label them."""

from __future__ import annotations

import inspect
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set, ValuesView
from contextlib import suppress
from itertools import islice, product
from numbers import Number
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._base.checks import plain, suggestion
from .._base.text import brief, storable_text, text_array
from .._formats.cycles.operations import is_circuit
from .._formats.matrices import libraries_of
from .._formats.observables import is_one_observable
from .._model.chain import Chain
from .._model.circuit import CIRCUIT_NAMES, Circuit
from .._physics.angles import format_fraction, nearest_fractions, number_of
from .._storage.storable import storable
from .jobs import OURS, Point, is_ours, is_run, parameter_names, subjects

MAX_POINTS = 100_000
_ANGLES = (*CIRCUIT_NAMES, "staggered_field")
_STARTS = ("start", "left", "right")


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    if getattr(values, "ndim", 1) != 1:
        raise ValueError(
            f"{name} must be one-dimensional to be an axis; flatten it, or pass it in fixed="
        )
    items = list(islice(values, MAX_POINTS + 1))
    if not items:
        raise ValueError(f"{name} is empty; give it at least one value")
    if len(items) > MAX_POINTS:
        raise ValueError(
            f"{name} has more than {MAX_POINTS} values, the limit of a sweep; split it"
        )
    return [item.item() if getattr(item, "ndim", None) == 0 else item for item in items]


def _is_axis(value: object) -> bool:
    """Whether a sweep's argument is a list of values to sweep over, and not one value.

    Some single values can be iterated over, such as text, a circuit, or a sum of Pauli strings.
    """
    if isinstance(value, str | bytes) or libraries_of(value) & {"qiskit", "cirq"}:
        return False
    is_listed = isinstance(value, Sequence | Set | ValuesView | Iterator)
    return is_listed or (isinstance(value, Iterable) and getattr(value, "ndim", 0) > 0)


def _is_one_value(function: Callable[..., Any], name: str, value: Any) -> bool:
    """Whether a list is a single argument of one of our own functions, and is not swept over.

    That is so for the rays of a profile, for a list of observables, and for a start that is given
    as numbers or Bloch vectors.
    """
    if isinstance(value, Iterator) or name not in (*_STARTS, "observables", "velocity"):
        return False
    if name == "observables":
        return is_one_observable(value) or all(map(is_one_observable, value))
    are_vectors = function is OURS["expectation"] and all(np.shape(v) == (3,) for v in value)
    return are_vectors or all(isinstance(entry, Number) for entry in value)


class Grid:
    def __init__(
        self,
        function: Callable[..., Any],
        parameters: Mapping[str, Any],
        points: Iterable[Mapping[str, Any]] | None,
        fixed: Mapping[str, Any] | None,
    ) -> None:
        if not callable(function):
            raise ValueError(
                f"function must be {', '.join(OURS)} or your own, not {brief(function)}"
            )
        self._ours = is_ours(function)
        self.axes = {
            name: _listed(name, value)
            for name, value in parameters.items()
            if _is_axis(value) and not (self._ours and _is_one_value(function, name, value))
        }
        self.fixed = {name: value for name, value in parameters.items() if name not in self.axes}
        self._listed_points = [] if points is None else _listed("points", points)
        if not all(isinstance(point, Mapping) for point in self._listed_points):
            raise ValueError("points must be a list of dicts, like [{'eta': 'pi/3', 'chi': 32}]")
        self._listed_names = list(
            dict.fromkeys(name for point in self._listed_points for name in point)
        )
        names = [*parameters, *(fixed or {}), *self._listed_names]
        self.fixed.update(fixed or {})
        if self._ours:
            self.fixed = {name: plain(value) for name, value in self.fixed.items()}
        self.sizes = {"point": len(self._listed_points)} if self._listed_points else {}
        taken = [*self.sizes, *names]
        if twice := [name for name, count in Counter(taken).items() if count > 1]:
            raise ValueError(f"{twice[0]} is given twice; keep one")
        self.sizes |= {name: len(values) for name, values in self.axes.items()}
        if (count := math.prod(self.sizes.values())) > MAX_POINTS:
            raise ValueError(
                f"the grid has {count} points, past the limit of {MAX_POINTS}; split it"
            )
        _check_names(function, names)
        self.coordinates = dict(self._coordinates())

    def __iter__(self) -> Iterator[Point]:
        for listed, *values in product(self._listed_points or [{}], *self.axes.values()):
            yield {**self.fixed, **listed, **dict(zip(self.axes, values, strict=True))}

    def _coordinates(self) -> Iterator[tuple[str, tuple[tuple[str, ...], NDArray[Any]]]]:
        columns: list[tuple[str, tuple[str, ...], list[Any]]] = [
            *((name, (name,), values) for name, values in self.axes.items()),
            *(
                (name, ("point",), [p.get(name) for p in self._listed_points])
                for name in self._listed_names
            ),
            *(
                (name, (), [plain(v)])
                for name, v in self.fixed.items()
                if isinstance(plain(v), Number | str | Circuit | Chain)
            ),
        ]
        if self._listed_points:
            yield "point", (("point",), np.arange(len(self._listed_points)))
        for name, dims, values in columns:
            for label, array in self._labels(name, values):
                if label == name and dims == (name,) and len(np.unique(array)) < len(array):
                    raise ValueError(f"{name} lists a value twice; remove the repeat")
                yield label, (dims, array if dims else array.reshape(()))

    def _labels(self, name: str, values: list[Any]) -> Iterator[tuple[str, NDArray[Any]]]:
        if all(isinstance(value, Circuit) for value in values):
            yield name, np.arange(len(values))
            for field in ("j", "jz", "regime"):
                yield f"{name}_{field}", np.array([getattr(value, field) for value in values])
            return
        if all(isinstance(value, Chain) for value in values):
            yield name, np.arange(len(values))
            yield f"{name}_label", text_array(list(map(str, values)))
            if any(chain._file for chain in values):
                yield f"{name}_file", text_array([storable_text(chain._file) for chain in values])
            return
        if all(is_circuit(value) or (self._ours and name == "processor") for value in values):
            yield name, np.arange(len(values))
            return
        if self._ours and name in _ANGLES:
            # Text that cannot be read stays as it is, and fails at its own point.
            with suppress(ValueError):
                numbers = [number_of(name, value) for value in values]
                values = [number if number.imag else number.real for number in numbers]
        values = list(map(plain, values))
        if all(isinstance(value, int | float | complex | np.number) for value in values):
            array = storable(np.array(values))
            if array.dtype.kind != "O":
                yield name, array
                if (
                    self._ours
                    and name == "eta"
                    and array.dtype.kind == "f"
                    and np.isfinite(array).all()
                ):
                    tops, bottoms = nearest_fractions(array)
                    yield (
                        "eta_label",
                        np.array(
                            [
                                format_fraction(top, bottom) if bottom else f"{angle:.10g}"
                                for top, bottom, angle in zip(
                                    tops.tolist(), bottoms.tolist(), array, strict=True
                                )
                            ]
                        ),
                    )
                return
        yield name, text_array([storable_text(str(value)) for value in values])


def _check_names(function: Callable[..., Any], names: list[str]) -> None:
    for name in names:
        if not isinstance(name, str) or not name.isidentifier():
            raise ValueError(f"the parameter name {brief(name)} must be a Python identifier")
    if is_ours(function):
        known = parameter_names(function)
        for name in names:
            if name.startswith("checkpoint"):
                raise ValueError(
                    f"{name} cannot serve many points; use store=, which also checkpoints long ones"
                )
            if name == "keep_state":
                raise ValueError(
                    "a sweep keeps numbers and arrays, and no states; sweep a function of your own "
                    "that runs with keep_state=True and returns what it measures in the state"
                )
            if name not in known:
                raise ValueError(
                    f"{function.__name__} has no parameter {brief(name)}{suggestion(name, known)}"
                )
        # A whole circuit takes the place of the steps.
        if is_run(function) and "steps" not in names and "chain" not in subjects(function):
            raise ValueError("steps is missing; give the number of steps to run")
        return
    try:
        signature = inspect.signature(function)
    except ValueError:
        return  # a builtin that does not tell
    try:
        signature.bind(**dict.fromkeys(names))
    except TypeError as failure:
        raise ValueError(f"the parameters do not fit the function: {failure}") from None
