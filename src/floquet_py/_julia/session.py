"""The one way into Julia. Everything from here up is the same for both transports."""

from __future__ import annotations

import os
import sys
import threading

from .._base.checks import one_of, warn
from .._base.errors import BackendUnavailableError, JuliaError
from .._base.resources import allowed_cores, thread_count
from .compiled import announce_compiling
from .embedded import EmbeddedTransport, juliacall_environment, lacks_signal_handlers, obstacle
from .locate import find_installation
from .pipe import PipeTransport
from .wire import Message, decode, encode, text

TRANSPORTS = ("auto", "juliacall", "pipe")


class Session:
    def __init__(self, transport: PipeTransport | EmbeddedTransport) -> None:
        self.transport = transport
        info = self.call("info")
        self.version = text(info["julia"])
        self.threads = int(info["threads"][0]) if transport.threads_are_safe else 1
        self.has_itensors = bool(info["has_itensors"][0])

    def call(self, name: str, **arguments: object) -> Message:
        reply = decode(self.transport.exchange(encode({"call": name, **arguments})))
        if "failure" in reply:
            raise JuliaError(text(reply["failure"]))
        return reply

    def usable_threads(self, threads: int) -> int:
        if self.threads < min(threads, allowed_cores()):
            warn(
                f"Julia can run {self.threads} of the {threads} threads that this run "
                "could use; set PYTHON_JULIACALL_THREADS and PYTHON_JULIACALL_HANDLE_SIGNALS=yes "
                "before importing juliacall, or set FLOQUET_PY_JULIA_TRANSPORT=pipe"
            )
        return min(threads, self.threads)

    def load_itensors(self) -> str:
        """Load ITensors.jl and our extension for it, and return its version."""
        if not self.has_itensors:
            raise BackendUnavailableError(
                f"backend='itensors' needs ITensors.jl, which Julia {self.version} here lacks; "
                "run `floquet-py setup-julia`, or use backend='julia'"
            )
        return text(self.call("load_itensors")["version"])


# Each thread has its own child: calls then run side by side, and a child ends with its thread.
_local = threading.local()
_forked = False


def _after_fork() -> None:
    global _forked
    _forked = True
    for inherited in vars(_local).pop("sessions", {}).values():
        inherited.transport.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)


def _start(transport: str, threads: int) -> Session:
    if transport == "pipe":
        child = PipeTransport(find_installation(), threads)
        announce_compiling()
        return Session(child)
    if _forked or threading.current_thread() is not threading.main_thread():
        raise BackendUnavailableError(
            "juliacall runs only on the main thread of a process that was not forked; "
            "use the pipe transport"
        )
    if (environment := juliacall_environment()) is None:
        raise BackendUnavailableError(
            "juliacall has no Julia 1.10.3 or later set up; run `floquet-py setup-julia`"
        )
    announce_compiling()
    return Session(EmbeddedTransport(environment, threads))


def _either(threads: int) -> Session:
    if not obstacle():
        try:
            return session("juliacall", threads)
        except BackendUnavailableError:
            pass
        except JuliaError as failure:
            warn(f"Julia runs as a child process, because {failure}")
    try:
        return session("pipe", threads)
    except BackendUnavailableError:
        if "juliacall" not in sys.modules or not lacks_signal_handlers():
            raise
        # The user's own Julia is the only one, and is safe on one thread.
        return session("juliacall", threads)


def session(transport: str | None = None, threads: int | None = None) -> Session:
    """This thread's Julia, started on first use: juliacall wherever it is safe, else a child.

    It gets this process's share of the cores, or `threads` if that is more.
    """
    setting = os.environ.get("FLOQUET_PY_JULIA_TRANSPORT") or "auto"
    wanted = transport or one_of("FLOQUET_PY_JULIA_TRANSPORT", setting, TRANSPORTS)
    sessions: dict[str, Session] = vars(_local).setdefault("sessions", {})
    needed = min(threads or 1, allowed_cores())
    running = sessions.get(wanted)
    if running and running.transport.alive:
        # A child's threads are fixed at its start, so one with too few is replaced.
        if running.transport.name == "pipe":
            if running.threads >= needed:
                return running
        elif wanted != "auto" or not obstacle():
            return running
    count = max(needed, min(thread_count(None), allowed_cores()))
    sessions[wanted] = _either(count) if wanted == "auto" else _start(wanted, count)
    return sessions[wanted]
