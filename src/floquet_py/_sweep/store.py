"""A folder with one file for each finished point, named by a hash of what was computed."""

from __future__ import annotations

import hashlib
import inspect
import json
import os
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._base.atomic import check_writable
from .._base.checks import warn
from .._base.errors import FileFormatError
from .._base.paths import user_path
from .._base.provenance import provenance
from .._base.text import shorten
from .._runs.files import SWEEP_FILE
from .._storage.hdf5 import write_dataset
from .._storage.small import Contents, read_small
from .authorship import UNCHECKED, Authorship, short_hash
from .jobs import Point, is_ours
from .outcome import Outcome
from .point_names import describe, function_name

_NAME_LENGTH = 32


def _with_unknown_errors(point: Contents) -> Contents:
    """Bring a point from an older store up to date.

    A quench that was stored without an error estimate gets NaN for its errors.
    """
    variables = point.variables
    if {"final_profile", "transferred"} <= variables.keys() and "chi_used" not in variables:
        dims, moved = variables["transferred"]
        variables.setdefault("transferred_error", (dims, np.full(moved.shape, np.nan)))
        variables.setdefault("truncation_error", ((), np.array(np.nan)))
    if "drude_weight" in variables and np.isposinf(
        variables.get("exact_diffusion_constant", ((), 0))[1]
    ):
        # Older files hold the last I / 2 here, although that grows without limit.
        variables["diffusion_constant"] = ((), np.array(np.inf))
    return point


def _is_outdated(point: Contents) -> bool:
    """Whether an older release post-selected this point wrongly, so that it must be redone."""
    values = {name: entry[1] for name, entry in point.variables.items()}
    if "phases_used" in values or not {"kept", "chi_used"} <= values.keys():
        return False
    is_truncated = str(values.get("method_used")) == "density matrix"
    return bool(np.isnan(values["kept"]).all() or (is_truncated and values["kept"].min() < 1))


def _in_wanted_order(point: Contents, arguments: Point) -> Contents:
    """Put a stored point's observables in the order that this call asks for.

    The same observables in any order are stored as one point.
    """
    if "observable" not in point.coordinates:
        return point
    stored = point.coordinates["observable"].tolist()
    order = [stored.index(name) for name in arguments["observables"]]
    variables = {
        name: (
            dims,
            values.take(order, dims.index("observable")) if "observable" in dims else values,
        )
        for name, (dims, values) in point.variables.items()
    }
    coordinates = point.coordinates | {"observable": point.coordinates["observable"][order]}
    return point._replace(variables=variables, coordinates=coordinates)


class Store:
    """If several functions of one name have made a point, the first has the usual file name.

    Each later one has a file *beside* it, whose name goes on with a hash of its fingerprint.
    """

    def __init__(
        self, folder: str | os.PathLike[str], function: Callable[..., Any], trusted: bool
    ) -> None:
        self.folder = user_path("store", folder)
        self._function = function
        self._points = self.folder / "points"
        # A partial's own arguments count as the point's.
        self._bound: Point = {}
        while isinstance(function, partial):
            self._bound = {"*": function.args, **function.keywords, **self._bound}
            function = function.func
        if not inspect.isfunction(function) or function.__name__ == "<lambda>":
            raise ValueError("store= knows a function by its name, so it needs one made with def")
        self._is_ours = is_ours(function)
        is_checked = not (trusted or self._is_ours)
        self._authorship = Authorship(function, self.folder) if is_checked else None
        # The files that may be another function's, each with the reasons to think so.
        self._superseded: dict[Path, list[str]] = {}
        self._ambiguous = 0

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
        digest = hashlib.sha256(describe(self._function, arguments).encode()).hexdigest()
        return self._points / f"{digest[:_NAME_LENGTH]}{suffix}"

    @staticmethod
    def _beside(path: Path, mark: str) -> Path:
        return path.with_stem(path.stem + short_hash(mark))

    @cached_property
    def _versions(self) -> Mapping[str, list[Path]]:
        """All files of each point, by the usual file's stem."""
        found = defaultdict(list)
        for path in self._points.glob("*.h5"):
            found[path.stem[:_NAME_LENGTH]].append(path)
        return found

    def checkpoint(self, arguments: Point) -> Path:
        return self.path(arguments, ".checkpoint")

    def _read(self, path: Path) -> Contents | None:
        """A stored point, or `None` if it must be run, being missing, failed or damaged."""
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

    def _own_point(self, authorship: Authorship, arguments: Point) -> Contents | None:
        path = self.path(arguments)
        arguments = self._bound | arguments
        first = self._read(path)
        objections = []
        if first:
            objections = authorship.objections(first.attributes.get("fingerprint"), arguments)
            if not objections:
                return first
        for mark in authorship.marks(arguments):
            if point := self._read(self._beside(path, mark)):
                return point
        if objections:
            self._superseded[path] = objections
        return None

    def _newest_point(self, arguments: Point) -> Contents | None:
        paths = self._versions.get(self.path(arguments).stem, [])
        self._ambiguous += len(paths) > 1
        newest_first = sorted(paths, key=lambda path: -path.stat().st_mtime_ns)
        return next(filter(None, map(self._read, newest_first)), None)

    def finished(self, arguments: Point) -> Outcome | None:
        if self._authorship:
            point = self._own_point(self._authorship, arguments)
        elif not self._is_ours:
            point = self._newest_point(arguments)
        elif point := self._read(self.path(arguments)):
            point = _in_wanted_order(point, arguments)
        if point is None:
            return None
        warning = point.attributes["warning"]
        seconds = float(point.attributes["seconds"])
        return Outcome(point.variables, point.coordinates, warning=warning, seconds=seconds)

    def report_doubts(self) -> None:
        name = function_name(self._function)
        if self._superseded:
            reasons = dict.fromkeys(each for own in self._superseded.values() for each in own)
            warn(
                f"{len(self._superseded)} points in {self.folder} may have been made by another "
                f"{name}: {shorten('; '.join(reasons), 400)}. They are computed again, and the "
                "old ones are kept. If the function is the same, pass trust_store=True"
            )
        if self._ambiguous:
            warn(
                f"{self._ambiguous} points in {self.folder} were made by several versions of "
                f"{name}, and trust_store takes the newest of each"
            )

    def close(self) -> None:
        if self._authorship:
            self._authorship.note_own_changes()

    def keep(self, arguments: Point, outcome: Outcome) -> None:
        attributes = {
            "point": describe(self._function, arguments),
            "provenance": json.dumps(provenance()),
            **{name: getattr(outcome, name) for name in ("error", "warning", "seconds")},
        }
        if self._authorship:
            attributes["fingerprint"] = self._authorship.marks(self._bound | arguments)[0]
        elif not self._is_ours:
            attributes["fingerprint"] = UNCHECKED
        path = target = self.path(arguments)
        if path in self._superseded:
            target = self._beside(path, attributes["fingerprint"])
        try:
            dataset = xr.Dataset(outcome.variables, outcome.coordinates, attributes)
            write_dataset(dataset, target, "point")
        except (OSError, ValueError) as failure:
            warn(
                f"a point could not be kept in {self.folder}, and is only in the result: {failure}"
            )
            return
        for suffix in () if outcome.error else (".checkpoint", ".checkpoint.lock"):
            with suppress(OSError):
                path.with_suffix(suffix).unlink()
