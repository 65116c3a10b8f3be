"""Writes that leave the old file or the new one, never a part of either."""

from __future__ import annotations

import os
import secrets
import tempfile
from pathlib import Path


def check_writable(
    name: str, path: str | os.PathLike[str], error: type[ValueError] = ValueError
) -> None:
    """Find out before the work, not after it, that its result has nowhere to go."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise error(f"{name} = {str(path)!r} is not a regular file; name one")
    try:
        with tempfile.TemporaryFile(dir=target.parent) as probe:
            probe.write(b"\0")
    except OSError as failure:
        raise error(
            f"{name} = {str(path)!r} cannot be written ({failure.strerror}); "
            "choose a folder that exists and has room"
        ) from None


def write_atomically(
    data: bytes | memoryview, path: str | os.PathLike[str], locked: bool = False
) -> None:
    """A caller that holds a lock reuses one temporary name, so that kills leave no litter."""
    target = Path(os.path.realpath(path))
    check_writable("path", path)
    partial = target.with_name(
        f".{target.name[:200]}.{'' if locked else secrets.token_hex(4) + '.'}partial"
    )
    try:
        with open(partial, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except BaseException:
        partial.unlink(missing_ok=True)
        raise
