"""The text that says what a point computes. Its hash names the point's file."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
from collections.abc import Callable, Mapping
from functools import cache, partial
from numbers import Complex, Integral, Real
from typing import Any

import numpy as np

from .._base.checks import plain
from .._formats.matrices import libraries_of
from .._model.chain import Chain
from .._model.circuit import Circuit, has_z_phases
from .fingerprint import Reading
from .jobs import Point, is_ours


def _canonical(name: str, value: object) -> object:
    """A form in which 1 and 1.0 agree, and so do floats that differ by a grid's rounding.

    File names come from this, so it is part of the stored format.
    """
    value = plain(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Real):
        number = value if isinstance(value, Integral) else float(f"{float(value):.14g}")
        return int(number) if number % 1 == 0 else {"real": repr(number)}
    if isinstance(value, Complex):
        return {"complex": _canonical(name, [value.real, value.imag])}
    if isinstance(value, Circuit):
        # Twelve digits, since the couplings come from a platform's own sine and arctangent.
        couplings = [
            f"{coupling + 0.0:.12g}"
            for coupling in (value.j, value.jz if abs(value.jz) > 1e-14 * abs(value.j) else 0)
        ]
        phases = [(value.gate.round(12) + 0.0).view(float).tolist()] if has_z_phases(value) else []
        return {"circuit": [*couplings, value.regime, value.commensurability, *phases]}
    if isinstance(value, Chain):
        entries = (value._matrices.round(12) + 0.0).view(float)
        rates = (value.dephasing, value.relaxation, value.excitation)
        return {
            "chain": _canonical(name, [value.offset, *rates, value.readout]),
            **{key: _canonical(name, extra) for key, extra in value._extras.items()},
            "gates": hashlib.sha256(entries.astype("<f8").tobytes()).hexdigest(),
        }
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, list | tuple | range):
        return [_canonical(name, item) for item in value]
    if isinstance(value, Mapping):
        return {"mapping": {str(key): _canonical(name, item) for key, item in value.items()}}
    if libraries_of(value) & {"qiskit", "cirq"}:
        fingerprint = Reading(value).fingerprint
        if not fingerprint.unhashable:
            return {"object": [fingerprint.code, *fingerprint.values.values()]}
    raise ValueError(
        f"{name} is a {type(value).__name__}, which store= cannot tell from another; "
        "pass numbers, text, Circuits, Chains, objects of Qiskit or Cirq, or lists of them"
    )


def function_name(function: Callable[..., Any]) -> str:
    if isinstance(function, partial):
        return function_name(function.func)
    if is_ours(function):
        return f"floquet_py.{function.__name__}"
    return str(getattr(function, "__qualname__", type(function).__qualname__))


@cache
def _defaults(function: Callable[..., Any]) -> dict[str, object]:
    parameters = inspect.signature(function).parameters.items()
    return {name: _canonical(name, p.default) for name, p in parameters if p.default is not p.empty}


def describe(function: Callable[..., Any], arguments: Point) -> str:
    if isinstance(function, partial):
        return describe(function.func, {"*": function.args, **function.keywords, **arguments})
    canonical = {name: _canonical(name, value) for name, value in arguments.items()}
    if is_ours(function):
        # Defaults are left out, so that a parameter added in a later release changes no name.
        defaults = _defaults(function)
        canonical = {
            name: value
            for name, value in canonical.items()
            if name != "threads" and (name not in defaults or value != defaults[name])
        }
    return json.dumps([function_name(function), canonical], sort_keys=True)
