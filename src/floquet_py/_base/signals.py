"""Sharing SIGUSR1 and SIGUSR2 with a Julia that runs inside this process.

Schedulers send these two to announce a kill, and Julia's profiler uses both. If Python kept them,
profiling would end the process. So they stay with Julia, and a run with a checkpoint borrows them.
"""

from __future__ import annotations

import signal
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

# More than the size of a `struct sigaction`, whose contents we only copy.
_ACTION_BYTES = 256


def _of_profiler() -> set[int]:
    """The two signals, on a system that has them."""
    return {getattr(signal, name) for name in ("SIGUSR1", "SIGUSR2") if hasattr(signal, name)}


def take_back_from_julia(handlers: Mapping[int, Any]) -> None:
    """Restore the `handlers` that Python had before Julia started, and unblock their signals.

    A signal of the profiler is taken back only if the user had a handler for it.
    """
    left_to_julia = {number for number in _of_profiler() if handlers[number] == signal.SIG_DFL}
    taken = handlers.keys() - left_to_julia
    for number in taken:
        if handlers[number] is not None:
            signal.signal(number, handlers[number])
    if hasattr(signal, "pthread_sigmask"):
        signal.pthread_sigmask(signal.SIG_UNBLOCK, taken)


@contextmanager
def borrowed_from_julia() -> Iterator[None]:
    """Let Python handle the profiler's signals for a while. Afterwards all is as it was."""
    numbers = _of_profiler()
    if "juliacall" not in sys.modules or not numbers:
        yield
        return
    import ctypes

    # Python's `signal` module can neither read nor restore a handler that is written in C.
    sigaction = ctypes.CDLL(None).sigaction
    actions = {number: ctypes.create_string_buffer(_ACTION_BYTES) for number in numbers}
    for number, action in actions.items():
        sigaction(number, None, action)
    blocked = signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, blocked)
        for number, action in actions.items():
            sigaction(number, action, None)
