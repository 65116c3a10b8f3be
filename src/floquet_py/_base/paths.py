"""Paths as people type them."""

from __future__ import annotations

import os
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
