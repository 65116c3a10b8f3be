"""Paths as people type them."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path

from .checks import warn
from .text import brief


def user_path(name: str, value: object, error: type[ValueError] = ValueError) -> Path:
    """A path with `~` expanded."""
    if not isinstance(value, str | bytes | os.PathLike) or "\0" in (text := os.fsdecode(value)):
        raise error(f"{name} must be a file's path, not {brief(value)}")
    expanded = os.path.expanduser(text)
    # Version 0.1 made a folder named "~", and what it holds must still be found.
    if expanded != text and os.path.exists(text) and not os.path.exists(expanded):
        warn(
            f"{name} = {text!r} is taken as {os.path.abspath(text)}, which exists; "
            f"move it to {expanded} if that is meant"
        )
        return Path(text).absolute()
    return Path(expanded)


def _same_file(first: Path, second: Path) -> bool:
    """Whether two paths name one file, even through a link or in another letter case."""
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def check_distinct(outputs: Mapping[str, Path], inputs: Mapping[str, Path]) -> None:
    """Raise if an output would overwrite an input, or another output."""
    taken = dict(inputs)
    for name, path in outputs.items():
        for other, other_path in taken.items():
            if _same_file(path, other_path):
                raise ValueError(
                    f"{name} = {str(path)!r} would replace {other}; they must be different files"
                )
        taken[name] = path
