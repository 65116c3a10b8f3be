"""Telling a user's function from another of the same name: by its code, and by what it captures."""

from __future__ import annotations

import dis
import hashlib
import inspect
import os
import site
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Iterator, Mapping, Set
from contextlib import suppress
from dataclasses import is_dataclass
from functools import cache, partial
from numbers import Number
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any, NamedTuple

import numpy as np

from .._model.chain import Chain
from .usage import usage_of

_MAX_DEPTH = 40


class Fingerprint(NamedTuple):
    python: str  # bytecode can be compared only within one version
    code: str
    captured: str  # empty if the function captures no value

    def __str__(self) -> str:
        return " ".join(self)

    def matches(self, stored: str) -> bool:
        python, code, captured = (*stored.split(" "), "", "")[:3]
        return captured == self.captured and (python != self.python or code == self.code)


@cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    ours = os.path.dirname(os.path.dirname(__file__))
    folders = (paths["stdlib"], paths["purelib"], ours, site.getusersitepackages())
    return tuple(os.path.join(folder, "") for folder in (*folders, *site.getsitepackages()))


def _is_users(module: ModuleType | None) -> bool:
    """Whether a module can change without an upgrade. `__main__` in a notebook has no file."""
    if module is None or module.__name__ == "__main__":
        return True
    path = getattr(module, "__file__", None)
    return isinstance(path, str) and not path.startswith(_library_folders())


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


class _Walk:
    def __init__(self) -> None:
        self.code, self.captured = hashlib.sha256(), hashlib.sha256()
        self.captures_values = False
        self._seen: dict[int, object] = {}

    def _note(self, *parts: object) -> None:
        self.captures_values = True
        self.captured.update(repr(parts).encode(errors="backslashreplace"))

    def function(self, function: FunctionType, depth: int) -> None:
        codes = list(_nested(function.__code__))
        for code in codes:
            # Sets are sorted, because their order changes from one process to the next.
            constants = [
                sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
                for constant in code.co_consts
                if not isinstance(constant, CodeType)
                and (constant is None or constant is not function.__doc__)
            ]
            self.code.update(code.co_code + ascii((constants, code.co_names)).encode())
        names = {name for code in codes for name in code.co_names}
        loaded = {
            step.argval
            for code in codes
            for step in dis.get_instructions(code)
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")
        }
        scope = {name: function.__globals__[name] for name in loaded & function.__globals__.keys()}
        for name, cell in zip(codes[0].co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):
                scope[name] = cell.cell_contents
        usage = usage_of(codes)
        for name, value in sorted(scope.items()):
            if isinstance(value, ModuleType):
                used = sorted(names & vars(value).keys()) if _is_users(value) else []
                for key in used:
                    self.value(vars(value)[key], depth)
            elif usage[name].is_read or not usage[name].is_written or isinstance(value, np.ufunc):
                self.value(usage[name].part_read(value), depth)
        for default in (*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()):
            self.value(default, depth)

    def value(self, value: Any, depth: int) -> None:
        if isinstance(value, int):
            self._note(type(value).__name__, hex(value))
        elif value is None or isinstance(value, str | bytes | Number | range | os.PathLike):
            self._note(value)
        elif id(value) not in self._seen and depth < _MAX_DEPTH:
            # Kept alive, so that no later object takes its id.
            self._seen[id(value)] = value
            self._compound(value, depth + 1)

    def _compound(self, value: Any, depth: int) -> None:
        if isinstance(value, FunctionType) and _is_users(sys.modules.get(value.__module__)):
            self.function(value, depth)
        elif isinstance(value, type) and _is_users(sys.modules.get(value.__module__)):
            for name, member in vars(value).items():
                if not name.startswith("_") or inspect.isfunction(member):
                    self.value(getattr(member, "__func__", getattr(member, "fget", member)), depth)
        elif isinstance(value, partial):
            self.value([value.func, value.args, value.keywords], depth)
        elif inspect.ismethod(value):
            self.value([value.__func__, value.__self__], depth)
        elif inspect.isroutine(value) or isinstance(value, type | np.ufunc | ModuleType):
            self._note(getattr(value, "__name__", ""))
            self.value(getattr(value, "__wrapped__", None), depth)
        elif isinstance(value, Mapping):
            self.value([list(value), [value[key] for key in value]], depth)
        elif isinstance(value, Set):
            self._note(sorted(map(repr, value)))
        elif isinstance(value, list | tuple):
            self._note(len(value))
            for item in value:
                self.value(item, depth)
        elif hasattr(type(value), "__array__"):
            array = np.asarray(value)
            self._note(array.shape, str(array.dtype))
            self.value(
                array.tolist()
                if array.dtype.hasobject
                else hashlib.sha256(array.tobytes()).digest(),
                depth,
            )
        else:
            self._note(type(value).__qualname__)
            users = _is_users(sys.modules.get(type(value).__module__))
            if users or is_dataclass(value) or isinstance(value, SimpleNamespace | Namespace):
                slots = {key: getattr(value, key, None) for key in getattr(value, "__slots__", ())}
                held = value._identity if isinstance(value, Chain) else None
                self.value([type(value), held or getattr(value, "__dict__", slots)], depth)


def fingerprint(function: FunctionType) -> Fingerprint:
    walk = _Walk()
    walk.function(function, 0)
    captured = walk.captured.hexdigest()[:16] if walk.captures_values else ""
    return Fingerprint(str(sys.implementation.cache_tag), walk.code.hexdigest()[:16], captured)
