"""Saving a figure as carefully as data."""

from __future__ import annotations

import os
from io import BytesIO
from typing import Any

from .._base.atomic import write_atomically
from .._base.paths import user_path


def save_picture(figure: Any, path: Any) -> None:
    named = isinstance(path, str | os.PathLike)
    target = user_path("path", path) if named else path
    if not (named and target.suffix):
        # A stream, or a name to which matplotlib adds the file type.
        figure.savefig(target, dpi=150)
        return
    buffer = BytesIO()
    figure.savefig(buffer, format=target.suffix[1:], dpi=150)
    write_atomically(buffer.getbuffer(), target)
