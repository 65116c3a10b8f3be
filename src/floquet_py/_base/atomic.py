"""Writes that leave the old file or the new one, never a part of either."""

from __future__ import annotations

import os
import secrets
import stat
from contextlib import suppress
from pathlib import Path

from .paths import user_path


def _regular_file(name: str, path: str | os.PathLike[str], error: type[ValueError]) -> Path:
    target = Path(os.path.realpath(user_path(name, path, error)))
    if target.exists() and not target.is_file():
        raise error(f"{name} = {str(path)!r} is not a regular file; name one")
    return target


def check_writable(
    name: str, path: str | os.PathLike[str], error: type[ValueError] = ValueError
) -> Path:
    """Return the path, or raise if it cannot be written.

    Callers check this before a long computation, so that its result is not lost.
    """
    target = _regular_file(name, path, error)
    # Not by `tempfile`, which on Windows tries new names for ever where it may not write.
    probe = target.with_name(f".{secrets.token_hex(8)}.probe")
    try:
        probe.write_bytes(b"\0")
    except OSError as failure:
        raise error(
            f"{name} = {str(path)!r} cannot be written ({failure.strerror}); "
            "choose a folder that exists and has room"
        ) from failure
    finally:
        with suppress(OSError):
            probe.unlink()
    return target


def _inherit(old: Path, new: Path) -> None:
    """Give the `new` file the owner, group, mode and access list of the `old` one, if allowed."""
    if not old.exists():
        return
    status = old.stat()
    if hasattr(os, "chown"):
        for owner in (-1, status.st_uid):
            with suppress(OSError):
                os.chown(new, owner, status.st_gid)
    if hasattr(os, "listxattr"):
        with suppress(OSError):
            for key in os.listxattr(old):
                with suppress(OSError):
                    os.setxattr(new, key, os.getxattr(old, key))
    with suppress(OSError):
        new.chmod(stat.S_IMODE(status.st_mode))


def write_atomically(
    data: bytes | memoryview, path: str | os.PathLike[str], locked: bool = False
) -> None:
    """Write `data` to a temporary file and rename it, so that no reader sees half a file.

    A caller that holds the file's lock passes `locked`. The temporary name is then always the same,
    so that killed runs do not leave more and more files behind.
    """
    target = check_writable("path", path)
    stem = os.fsdecode(os.fsencode(target.name)[:200])
    partial = target.with_name(f".{stem}.{'' if locked else secrets.token_hex(4) + '.'}partial")
    try:
        partial.unlink(missing_ok=True)
        with open(partial, "xb") as file:
            _inherit(target, partial)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except BaseException as failure:
        with suppress(OSError):
            partial.unlink()
        if isinstance(failure, OSError) and failure.errno:
            raise OSError(failure.errno, failure.strerror, os.fspath(path)) from None
        raise
