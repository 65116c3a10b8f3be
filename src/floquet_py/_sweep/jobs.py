"""What a sweep knows of our own functions: their parameters, and each point's checks and cost."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from .._base.checks import real_number
from .._engines.backends import requested_backend
from .._formats.cycles.operations import is_circuit
from .._model.chain import Chain
from .._model.circuit import CIRCUIT_NAMES, Circuit, circuit_from
from .._runs.costs import run_bytes, run_seconds
from .._runs.kinds import KINDS
from .._theory.bound import checked_magnetization, drude_bound, resolve_method
from .._theory.diffusion import diffusion_constant
from .._theory.fredholm import solve_seconds
from .._theory.hydrodynamics import hydrodynamic_profile
from .._theory.late_time import late_time_state

# An interpreter with NumPy loaded.
_PROCESS_BYTES = 100e6
_NOT_IN_SWEEPS = ("checkpoint", "checkpoint_every", "progress", "keep_state")
_WAYS = {"circuit": CIRCUIT_NAMES, "chain": ("chain",)}
_SUBJECT_NAMES = (*CIRCUIT_NAMES, "chain")

Point = dict[str, Any]


@dataclass
class Job:
    arguments: Point
    seconds: float = math.nan  # on one core; unknown for a user's function
    memory: float = math.nan
    seconds_on_julia: float = math.nan  # if "auto" may choose that
    # If other values than the arguments say best what it computes, those by the arguments' names.
    described_by: Point = field(default_factory=dict)

    @property
    def stored_as(self) -> Point:
        return self.arguments | self.described_by


def _bound_seconds(circuit: Circuit, options: Point) -> float:
    background = real_number("magnetization", options.get("magnetization", 0.0))
    method = resolve_method(
        options.get("method"),
        options.get("backend", "auto"),
        options.get("kernel", "conjecture"),
        bool(checked_magnetization(background)),
    )
    if method == "fredholm":
        return solve_seconds((circuit.commensurability or (0, 0))[1])
    return 3e-3 if background else 2e-4


# Those that are no runs, with the time that a point takes.
FORMULAS: dict[Callable[..., Any], Callable[[Circuit, Point], float]] = {
    drude_bound: _bound_seconds,
    diffusion_constant: lambda circuit, options: 2e-4,
    late_time_state: lambda circuit, options: 0.1,
    hydrodynamic_profile: lambda circuit, options: 0.3,
}
OURS = {function.__name__: function for function in (*KINDS, *FORMULAS)}


def is_ours(function: object) -> bool:
    return any(function is ours for ours in OURS.values())


def is_run(function: object) -> bool:
    return is_ours(function) and function in KINDS


def subjects(function: Callable[..., Any]) -> tuple[str, ...]:
    """Whether one of our own functions takes a circuit, a chain, or either."""
    return KINDS[function].subjects if function in KINDS else ("circuit",)


def parameter_names(function: Callable[..., Any]) -> list[str]:
    """What a sweep may pass to one of our own functions."""
    ways = [name for subject in subjects(function) for name in _WAYS[subject]]
    names = dict.fromkeys([*ways, *inspect.signature(function).parameters])
    return [name for name in names if name not in _NOT_IN_SWEEPS]


@cache
def _first_parameter(function: Callable[..., Any]) -> str:
    return next(iter(inspect.signature(function).parameters))


def subject_of(function: Callable[..., Any], values: Point) -> tuple[str, Any]:
    """The name and the value of the function's first argument."""
    first = _first_parameter(function)
    given = [values[name] for name in _SUBJECT_NAMES if values.get(name) is not None]
    chain = values.get("chain") is not None or any(
        isinstance(value, Chain) or is_circuit(value) for value in given
    )
    if "chain" not in subjects(function) or not (chain or subjects(function) == ("chain",)):
        return first, circuit_from(values)
    if len(given) != 1:
        raise ValueError("give one chain, and no circuit beside it")
    return first, given[0]


def prepare(function: Callable[..., Any], point: Point) -> Job:
    """The job for one point. Raises `ValueError` if one of our own functions would refuse it."""
    if not is_ours(function):
        return Job(point)
    first, subject = subject_of(function, point)
    options = {name: value for name, value in point.items() if name not in _SUBJECT_NAMES}
    arguments = {first: subject, **options}
    if function in FORMULAS:
        return Job(arguments, FORMULAS[function](subject, options), 2 * _PROCESS_BYTES)
    kind = KINDS[function]
    backend = requested_backend(options.pop("backend", "auto"))
    options.pop("threads", None)
    settings = kind.checked(subject, **options)
    arguments |= kind.plain_arguments(settings)
    memory = _PROCESS_BYTES + sum(run_bytes(kind, settings))
    on_julia = run_seconds(kind, settings, "julia") if backend == "auto" else math.nan
    # A processor's calibration can change while the object stays the same, so its noise is named.
    noise = (
        {"processor": settings.recorded()["chain"]} if options.get("processor") is not None else {}
    )
    return Job(arguments, run_seconds(kind, settings, backend), memory, on_julia, noise)
