"""Telling a user's function from another of the same name: by its code, and by what it captures.

Nothing here guesses which part of a value the function uses. Every value that it can reach by name
is hashed whole, and a value that cannot be hashed counts as changed.
"""

from __future__ import annotations

import dis
import hashlib
import importlib
import importlib.util
import inspect
import json
import os
import secrets
import site
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

from .hashing import digest

_UNHASHABLE = "unhashable"
# Through these a function can reach any global variable without naming it.
_REACH_EVERYTHING = {"globals", "eval", "exec"}


@dataclass(frozen=True)
class Fingerprint:
    """What a stored point records of the function that made it.

    Attributes:
        python: The interpreter's version, since bytecode differs between versions.
        code: A digest of the function's bytecode, and that of the user's helpers which it reaches.
        values: A digest of each value that these capture, by the variable's name.
    """

    python: str
    code: str
    values: Mapping[str, str]

    def __str__(self) -> str:
        return json.dumps(vars(self), sort_keys=True)

    @classmethod
    def parsed(cls, text: str) -> Fingerprint | None:
        """The fingerprint in a stored text, or `None` for an older format or for `trust_store`."""
        with suppress(ValueError, TypeError):
            return cls(**json.loads(text))
        return None

    @property
    def unhashable(self) -> list[str]:
        return [name for name, value in self.values.items() if value.startswith(_UNHASHABLE)]

    def changes_since(self, old: Fingerprint) -> list[str]:
        """Phrases that say how this fingerprint differs from an `old` one."""
        if self.python != old.python:
            return ["the version of Python has changed"]
        found = ["its code has changed"] if self.code != old.code else []
        for name, value in self.values.items():
            if name in self.unhashable:
                found.append(f"{name} cannot be hashed")
            elif old.values.get(name, value) != value:
                found.append(f"{name} has changed")
        return found or ["it captures other variables"]


@cache
def _library_folders() -> tuple[str, ...]:
    paths = sysconfig.get_paths()
    ours = os.path.dirname(os.path.dirname(__file__))
    folders = (paths["stdlib"], paths["purelib"], ours, site.getusersitepackages())
    return tuple(os.path.join(folder, "") for folder in (*folders, *site.getsitepackages()))


def _is_users_file(path: object) -> bool:
    return isinstance(path, str) and os.path.isabs(path) and not path.startswith(_library_folders())


def _is_users(module: ModuleType | None) -> bool:
    """Whether a module is the user's own, and so can change without an upgrade.

    `__main__` counts, although in a notebook it has no file.
    """
    if module is None or module.__name__ == "__main__":
        return True
    return _is_users_file(getattr(module, "__file__", None))


def _is_defined_by_user(thing: Any) -> bool:
    return _is_users(sys.modules.get(thing.__module__))


def _is_library_code(value: Any) -> bool:
    """Whether this is a library's module, class or function, identified by its name.

    A method or a closure also holds data, so it does not count.
    """
    if isinstance(value, ModuleType):
        return not _is_users(value)
    if isinstance(value, FunctionType | type):
        return not _is_defined_by_user(value) and "<" not in value.__qualname__
    is_builtin = inspect.isbuiltin(value) and isinstance(value.__self__, ModuleType | None)
    if is_builtin or isinstance(value, np.ufunc):
        return True
    wrapped = getattr(value, "__wrapped__", None) if _is_wrapper(value) else None
    return wrapped is not None and _is_library_code(wrapped)


def _is_wrapper(value: Any) -> bool:
    """Whether this wraps a function as `functools.cache` does. Its pickle is only a name."""
    return inspect.ismethoddescriptor(value) and hasattr(value, "__wrapped__")


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _named_by(codes: list[CodeType], *operations: str) -> set[str]:
    steps = (step for code in codes for step in dis.get_instructions(code))
    return {step.argval for step in steps if step.opname in operations}


def _users_imports(codes: list[CodeType]) -> Iterator[ModuleType]:
    """The user's own modules that the code imports as it runs."""
    for name in sorted(_named_by(codes, "IMPORT_NAME")):
        with suppress(ImportError, ValueError):
            found = importlib.util.find_spec(name.partition(".")[0])
            if found and _is_users_file(found.origin):
                yield importlib.import_module(name)


def _captured(function: FunctionType, codes: list[CodeType]) -> dict[str, Any]:
    """The global and enclosing variables that the function names."""
    names = _named_by(codes, "LOAD_GLOBAL", "LOAD_NAME")
    if names & _REACH_EVERYTHING:
        names |= {name for name in function.__globals__ if not name.startswith("__")}
    scope = {name: function.__globals__[name] for name in names & function.__globals__.keys()}
    for name, cell in zip(codes[0].co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):  # the variable has no value yet
            scope[name] = cell.cell_contents
    return dict(sorted(scope.items()))


def _members(owner: type | ModuleType) -> Iterator[tuple[str, Any]]:
    """What the user has defined in a class or a module, without Python's own bookkeeping."""
    for name, member in list(vars(owner).items()):
        if isinstance(member, property):
            member = member.fget, member.fset
        elif isinstance(member, cached_property):
            member = member.func
        elif isinstance(member, staticmethod | classmethod):
            member = member.__func__
        is_bookkeeping = name.startswith(("__", "_abc_")) and not inspect.isfunction(member)
        if not (is_bookkeeping or inspect.isdatadescriptor(member)):
            yield name, member


class Reading:
    """A function, and all that it reaches, as they are now."""

    def __init__(self, function: Any) -> None:
        self._code = hashlib.sha256()
        self._values: dict[str, str] = {}
        # The user's functions, classes and modules, each with its number. Holding them keeps
        # another object from taking the same id.
        self._seen: dict[int, tuple[int, Any]] = {}
        self._old_notes = hashlib.sha256()
        self._has_old_notes = False
        self._noted: set[int] = set()
        self.captures_data = False
        if isinstance(function, FunctionType):
            self._read_code(function)
        else:
            self._add_value("the value", function)
        code = self._code.hexdigest()[:16]
        self.fingerprint = Fingerprint(str(sys.implementation.cache_tag), code, self._values)

    def _read_code(self, value: Any) -> tuple[Any, ...] | None:
        """The stand-in that is hashed for a function, class or module, or `None` to pickle it.

        For the user's own code, this also reads its bytecode and the values that it captures.
        """
        if _is_library_code(value):
            # A pickle names a function or a class by itself, but refuses a module.
            return ("module", value.__name__) if isinstance(value, ModuleType) else None
        if _is_wrapper(value):
            return "wrapper", value.__wrapped__
        if not isinstance(value, FunctionType | type | ModuleType):
            return None
        if id(value) not in self._seen:
            self._seen[id(value)] = len(self._seen), value
            if isinstance(value, FunctionType):
                self._read_function(value)
            else:
                self._read_members(value)
        return "the user's code", self._seen[id(value)][0]

    def _read_members(self, owner: type | ModuleType) -> None:
        self.captures_data = True
        for name, member in _members(owner):
            self._add_value(f"{owner.__name__}.{name}", member)
        if isinstance(owner, type):
            self._add_value(f"the bases of {owner.__name__}", owner.__bases__)

    def _read_function(self, function: FunctionType) -> None:
        codes = list(_nested(function.__code__))
        for code in codes:
            # Sets are sorted, because their order changes from one process to the next.
            constants = [
                sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant
                for constant in code.co_consts
                if not isinstance(constant, CodeType)
                and (constant is None or constant is not function.__doc__)
            ]
            self._code.update(code.co_code + ascii((constants, code.co_names)).encode())
        for name, value in _captured(function, codes).items():
            self._note_as_before(value)
            self._add_value(name, value)
        for module in _users_imports(codes):
            self._add_value(module.__name__, module)
        for name, value in vars(function).items():
            self._note_as_before(value)
            self._add_value(f"{function.__name__}.{name}", value)
        defaults = [*(function.__defaults__ or ()), *(function.__kwdefaults__ or {}).values()]
        for default in defaults:
            self._note_as_before(default, is_default=True)
        # The bytecode knows the parameters by their places, and a sweep by their names.
        parameters = codes[0].co_varnames[: codes[0].co_argcount + codes[0].co_kwonlyargcount]
        signature = parameters, function.__defaults__, function.__kwdefaults__
        self._add_value(f"the signature of {function.__name__}", signature)

    def _add_value(self, name: str, value: Any) -> None:
        while name in self._values:  # a helper has a variable of the same name
            name += "'"
        self._values[name] = ""
        try:
            self._values[name] = digest(value, self._read_code)
        except (KeyboardInterrupt, SystemExit):
            raise
        except BaseException:  # a library in Rust panics with no `Exception`
            self._values[name] = f"{_UNHASHABLE} {secrets.token_hex(8)}"

    def _note_as_before(self, value: Any, is_default: bool = False) -> None:
        """Up to format version 5, libraries' functions and plain defaults counted as captured.

        That part of the old fingerprint was sound. Repeating it lets a function that captures no
        data keep its stored points.
        """
        notes: list[tuple[Any, ...]] = []
        if is_default and isinstance(value, int):
            notes = [(type(value).__name__, hex(value))]
        elif is_default and isinstance(value, str | float | complex | None):
            notes = [(value,)]
        elif not _is_library_code(value):
            self.captures_data |= not isinstance(value, FunctionType)
        elif not isinstance(value, ModuleType):
            while value is not None and id(value) not in self._noted:
                self._noted.add(id(value))
                notes.append((value.__name__,))
                value = getattr(value, "__wrapped__", None)
            notes += [(None,)] if value is None else []
        for note in notes:
            self._has_old_notes = True
            self._old_notes.update(repr(note).encode(errors="backslashreplace"))

    @property
    def old_fingerprint(self) -> str:
        """What format versions 2 to 5 wrote for this function, if it captures no data."""
        captured = self._old_notes.hexdigest()[:16] if self._has_old_notes else ""
        return f"{self.fingerprint.python} {self.fingerprint.code} {captured}"

    def matches_old(self, stored: str) -> bool:
        """Whether a fingerprint of format versions 2 to 5 belongs to this function.

        Bytecode is compared only if the version of Python is the same.
        """
        if self.captures_data:
            return False
        python, code, captured = (*stored.split(" "), "", "")[:3]
        own_python, own_code, own_captured = self.old_fingerprint.split(" ")
        return captured == own_captured and (python != own_python or code == own_code)
