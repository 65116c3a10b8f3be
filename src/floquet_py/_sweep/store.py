"""A folder with one file for each finished point, named by a hash of what was computed."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cache, partial
from numbers import Complex, Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._base.atomic import check_writable
from .._base.checks import plain, warn
from .._base.errors import FileFormatError
from .._base.paths import user_path
from .._base.provenance import provenance
from .._model.chain import Chain
from .._model.circuit import Circuit, has_z_phases
from .._runs.files import SWEEP_FILE
from .._storage.hdf5 import write_dataset
from .._storage.small import Contents, read_small
from .fingerprint import fingerprint
from .jobs import Point, is_ours
from .outcome import Outcome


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
    raise ValueError(
        f"{name} is a {type(value).__name__}, which store= cannot tell from another; "
        "pass numbers, text, Circuits, Chains or lists of them"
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


def _describe(function: Callable[..., Any], arguments: Point) -> str:
    if isinstance(function, partial):
        return _describe(function.func, {"*": function.args, **function.keywords, **arguments})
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


def _with_unknown_errors(point: Contents) -> Contents:
    """A quench from before there were estimates has an unknown truncation error, not none."""
    variables = point.variables
    if {"final_profile", "transferred"} <= variables.keys() and "chi_used" not in variables:
        dims, moved = variables["transferred"]
        variables.setdefault("transferred_error", (dims, np.full(moved.shape, np.nan)))
        variables.setdefault("truncation_error", ((), np.array(np.nan)))
    if "drude_weight" in variables and np.isposinf(
        variables.get("exact_diffusion_constant", ((), 0))[1]
    ):
        # Such a point once held the last I / 2, which grows for ever.
        variables["diffusion_constant"] = ((), np.array(np.inf))
    return point


def _is_outdated(point: Contents) -> bool:
    """Whether it selected shots on a truncated chain before there were fields on the jumps."""
    values = {name: entry[1] for name, entry in point.variables.items()}
    if "phases_used" in values or not {"kept", "chi_used"} <= values.keys():
        return False
    is_truncated = str(values.get("method_used")) == "density matrix"
    return bool(np.isnan(values["kept"]).all() or (is_truncated and values["kept"].min() < 1))


class Store:
    def __init__(self, folder: str | os.PathLike[str], function: Callable[..., Any]) -> None:
        self.folder, self._function = user_path("store", folder), function
        self._points = self.folder / "points"
        while isinstance(function, partial):
            function = function.func
        if not inspect.isfunction(function) or function.__name__ == "<lambda>":
            raise ValueError("store= knows a function by its name, so it needs one made with def")
        self._fingerprint = None if is_ours(function) else fingerprint(function)
        self._has_closure = bool(function.__closure__)
        self._superseded: set[Path] = set()  # made by another function of this name
        self._unverified = 0

    def create(self) -> None:
        try:
            self._points.mkdir(parents=True, exist_ok=True)
        except OSError as failure:
            raise ValueError(
                f"store = {str(self.folder)!r} cannot be made ({failure.strerror}); "
                "choose another folder"
            ) from None
        check_writable("store", self.folder / SWEEP_FILE)

    def path(self, arguments: Point, suffix: str = ".h5") -> Path:
        digest = hashlib.sha256(_describe(self._function, arguments).encode()).hexdigest()
        return self._points / f"{digest[:32]}{suffix}"

    def _beside(self, path: Path) -> Path:
        """Where this function's point goes if another's has the usual name. Both are kept."""
        mark = hashlib.sha256(str(self._fingerprint).encode()).hexdigest()[:12]
        return path.with_stem(path.stem + mark)

    def checkpoint(self, arguments: Point) -> Path:
        return self.path(arguments, ".checkpoint")

    def _read(self, path: Path) -> Contents | None:
        """One that failed, or whose file is damaged, is run again."""
        if not path.exists():
            return None
        try:
            point = read_small(path, ("error", "warning", "fingerprint"), "seconds")
        except FileFormatError as failure:
            if "newer floquet-py" in str(failure):
                raise
            warn(f"a stored point is computed again, because {failure}")
            return None
        if _is_outdated(point):
            warn(f"{path} is computed again, because an earlier release post-selected it wrongly")
            return None
        return None if point.attributes["error"] else _with_unknown_errors(point)

    def finished(self, arguments: Point) -> Outcome | None:
        point = self._read(path := self.path(arguments))
        if point and self._fingerprint:
            if "fingerprint" not in point.attributes:
                self._unverified += self._has_closure
            elif not self._fingerprint.matches(point.attributes["fingerprint"]):
                point = self._read(self._beside(path))
                if point is None:
                    self._superseded.add(path)
        if point is None:
            return None
        warning, seconds = point.attributes["warning"], float(point.attributes["seconds"])
        return Outcome(point.variables, point.coordinates, warning=warning, seconds=seconds)

    def report_doubts(self) -> None:
        name = function_name(self._function)
        if self._superseded:
            warn(
                f"{len(self._superseded)} points in {self.folder} were made by another {name}: its "
                "code or a value that it captures has changed. They are computed again, and the "
                "old ones are kept"
            )
        if self._unverified:
            warn(
                f"{self._unverified} points in {self.folder} are reused, but are too old to tell "
                f"whether {name} captured the same values then; if it did not, use a new store"
            )

    def keep(self, arguments: Point, outcome: Outcome) -> None:
        attributes = {
            "point": _describe(self._function, arguments),
            "provenance": json.dumps(provenance()),
            **{name: getattr(outcome, name) for name in ("error", "warning", "seconds")},
            **({"fingerprint": str(self._fingerprint)} if self._fingerprint else {}),
        }
        path = self.path(arguments)
        try:
            dataset = xr.Dataset(outcome.variables, outcome.coordinates, attributes)
            write_dataset(
                dataset, self._beside(path) if path in self._superseded else path, "point"
            )
        except (OSError, ValueError) as failure:
            warn(
                f"a point could not be kept in {self.folder}, and is only in the result: {failure}"
            )
            return
        for suffix in () if outcome.error else (".checkpoint", ".checkpoint.lock"):
            with suppress(OSError):
                path.with_suffix(suffix).unlink()
