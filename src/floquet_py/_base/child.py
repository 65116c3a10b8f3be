"""A child process that answers messages on its standard input and output."""

from __future__ import annotations

import os
import signal
import struct
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import IO, cast

# Wrappers and start-up scripts may print first, so a child's own words begin after this.
GREETING = b"\0floquet-py is listening\0"

# Ctrl-C, and what schedulers send before a kill.
STOP_SIGNALS = tuple(
    getattr(signal, name)
    for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2")
    if hasattr(signal, name)
)


def blas_limits(threads: int) -> dict[str, str]:
    """The environment variables that limit any BLAS in a child process to `threads`."""
    names = ("OMP_NUM", "OPENBLAS_NUM", "MKL_NUM", "VECLIB_MAXIMUM")
    return {f"{name}_THREADS": str(threads) for name in names}


def search_path() -> dict[str, str]:
    """The `PYTHONPATH` with which a child process finds the same modules as this one."""
    entries = [os.path.abspath(entry) for entry in sys.path if isinstance(entry, str)]
    return {"PYTHONPATH": os.pathsep.join(entries)}


def can_start_python() -> bool:
    """Whether `sys.executable` is Python. In a frozen program it is the program itself."""
    return bool(sys.executable) and not getattr(sys, "frozen", False)


def write_message(stream: IO[bytes], message: bytes) -> None:
    stream.write(struct.pack("q", len(message)) + message)
    stream.flush()


def read_message(stream: IO[bytes]) -> bytes:
    """Read one message. Raises `EOFError` if the stream ends, or holds no valid message."""
    header = stream.read(8)
    length = struct.unpack("q", header)[0] if len(header) == 8 else 0
    message = stream.read(length) if 0 < length < 2**40 else b""
    if not message or len(message) < length:
        raise EOFError
    return message


def _stop(process: subprocess.Popen[bytes], log: IO[bytes], owner: int) -> None:
    # After a fork, the copy of this object closes its pipes, but only the process that started the
    # child may kill it.
    if os.getpid() == owner:
        process.kill()
        process.wait()
    for stream in (process.stdin, process.stdout, log):
        with suppress(OSError):
            cast(IO[bytes], stream).close()


def _listen(output: int, greeted: threading.Event) -> None:
    heard = b""
    while not heard.endswith(GREETING) and (byte := os.read(output, 1)):
        heard = heard[-len(GREETING) :] + byte
    os.close(output)
    if heard.endswith(GREETING):
        greeted.set()


class Child:
    """A child process. `close` kills it, and so does the end of this object or of this process."""

    def __init__(self, command: Sequence[str], settings: Mapping[str, str]) -> None:
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as the child
        try:
            self.process = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=self._log,
                env={**os.environ, **settings},
                # Ctrl-C is for the parent, which may still want the child's state.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        except OSError:
            self._log.close()
            raise
        self.close = weakref.finalize(self, _stop, self.process, self._log, os.getpid())
        self.greeted = threading.Event()
        # The listener reads from its own copy of the descriptor, so that closing the pipe never
        # waits for that thread.
        output = os.dup(cast(IO[bytes], self.process.stdout).fileno())
        self._listener = threading.Thread(target=_listen, args=(output, self.greeted), daemon=True)
        self._listener.start()

    @property
    def alive(self) -> bool:
        return self.close.alive and self.process.poll() is None

    def send(self, message: bytes) -> None:
        """Send one message, after waiting for the child to have started."""
        self._listener.join()
        if not self.greeted.is_set():
            raise BrokenPipeError
        write_message(cast(IO[bytes], self.process.stdin), message)

    def receive(self) -> bytes:
        return read_message(cast(IO[bytes], self.process.stdout))

    def obituary(self) -> str:
        """Close the child, and return a phrase that says how it ended."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(2)
        code = self.process.returncode
        self._log.seek(0)
        words = self._log.read(2000).decode(errors="replace").strip()
        self.close()
        fate = "stopped answering" if code is None else f"died with exit code {code}"
        return fate + (f": {words}" if words else "")
