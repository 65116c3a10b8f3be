"""A lock on a file, wherever the file system allows one."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from .._base.checks import warn


def _acquire(stack: ExitStack, name: str) -> None:
    try:
        # Open to all, since the next to come may be another user.
        # A marker file in place of a real lock would outlive a killed job, and block its resume.
        stack.enter_context(FileLock(name, blocking=False, mode=0o666, fallback_to_soft=False))
    except PermissionError:
        import fcntl

        # Another user's lock file can still be locked through reading it.
        fcntl.flock(stack.enter_context(open(name, "rb")), fcntl.LOCK_EX | fcntl.LOCK_NB)  # noqa: SIM115


@contextmanager
def exclusive(path: Path) -> Iterator[bool]:
    """Lock a file for the block, and yield whether the file system gave us the lock.

    Raises `BlockingIOError` if another process holds it.
    """
    with ExitStack() as stack:
        try:
            _acquire(stack, f"{os.path.realpath(path)}.lock")
            held = True
        except (Timeout, BlockingIOError):
            raise BlockingIOError from None
        except (OSError, NotImplementedError, ImportError) as failure:
            warn(f"{path} cannot be locked ({failure}), so see to it that only one run uses it")
            held = False
        yield held
