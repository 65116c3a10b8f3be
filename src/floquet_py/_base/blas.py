"""Holding BLAS to one thread: our matrices are too small to gain from more."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

_lock = threading.Lock()
_holders = 0
_originals: list[tuple[Any, int]] = []


class _Accelerate:
    """Apple's BLAS, which threadpoolctl does not know. From macOS 15 each thread has a switch."""

    def __init__(self, library: Any) -> None:
        self._is_serial = library.BLASGetThreading
        self._set_serial = library.BLASSetThreading

    @classmethod
    def if_there(cls) -> list[_Accelerate]:
        path = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
        with suppress(OSError, AttributeError):
            return [cls(ctypes.CDLL(path))] if sys.platform == "darwin" else []
        return []

    def get_num_threads(self) -> int:
        return 1 if self._is_serial() else 0

    def set_num_threads(self, threads: int) -> None:
        self._set_serial(int(threads == 1))


@cache
def _libraries() -> tuple[list[Any], list[Any]]:
    """The loaded BLAS libraries, as two lists.

    The first has those whose thread count is set for the whole process, and the second those that
    have a setting for each thread.
    """
    import threadpoolctl

    # Older releases always change the whole process.
    has_scopes = tuple(map(int, threadpoolctl.__version__.split(".")[:2])) >= (3, 7)
    shared: list[Any] = []
    own: list[Any] = _Accelerate.if_there()
    for library in threadpoolctl.ThreadpoolController().select(user_api="blas").lib_controllers:
        local = library.internal_api == "mkl" or getattr(library, "threading_layer", "") == "openmp"
        (own if has_scopes and local else shared).append(library)
    return shared, own


def _set(library: Any, threads: int) -> None:
    # From 3.8, threadpoolctl obeys only the first thread that asked, until that one lets go.
    let_go = getattr(library, "clear_controlling_thread", lambda force: None)
    let_go(force=True)
    library.set_num_threads(threads)
    let_go(force=False)


def _hold(libraries: list[Any]) -> list[tuple[Any, int]]:
    originals = [(library, library.get_num_threads()) for library in libraries]
    for library in libraries:
        _set(library, 1)
    return originals


@contextmanager
def serial_blas() -> Iterator[None]:
    """Limit BLAS to one thread inside the block.

    Several runs may overlap. The first to start sets the limit, and the last to end lifts it.
    """
    global _holders
    with _lock:
        shared, own = _libraries()
        if not _holders:
            _originals[:] = _hold(shared)
        _holders += 1
        mine = _hold(own)
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            for library, threads in mine + ([] if _holders else _originals):
                _set(library, threads)
