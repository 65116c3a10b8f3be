"""The transport to a `julia` child process."""

from __future__ import annotations

import os

from .._base.child import Child, blas_limits
from .._base.errors import JuliaError
from .._base.resources import allowed_cores
from .locate import JULIA_PACKAGE, Installation, check_version, writable_depot

# Each of these threads takes its own memory.
_MOST_COMPILING_THREADS = 8


class PipeTransport:
    name = "pipe"
    threads_are_safe = True

    def __init__(self, installation: Installation, threads: int) -> None:
        check_version(installation.executable)
        project = [f"--project={installation.project}"] if installation.project else []
        script = JULIA_PACKAGE / "bin" / "serve.jl"
        settings = dict.fromkeys(("JULIA_NUM_THREADS", "JULIA_NUM_GC_THREADS"), str(threads))
        settings |= blas_limits(1) | writable_depot()
        # By default Julia compiles on only half of the cores.
        settings["JULIA_IMAGE_THREADS"] = os.environ.get(
            "JULIA_IMAGE_THREADS", str(min(allowed_cores(), _MOST_COMPILING_THREADS))
        )
        command = [installation.executable, "--startup-file=no", *project, str(script)]
        try:
            self._child = Child(command, settings)
        except OSError as failure:
            raise JuliaError(f"{installation.executable} could not be started: {failure}") from None
        self.close = self._child.close

    @property
    def alive(self) -> bool:
        return self._child.alive

    def exchange(self, request: bytes) -> bytes:
        if not self.close.alive:
            raise JuliaError("the Julia process has been stopped")
        try:
            self._child.send(request)
            return self._child.receive()
        except (OSError, EOFError):
            raise JuliaError(f"the Julia process {self._child.obituary()}") from None
        except BaseException:
            # Half a message is on its way, so this child cannot be used again.
            self.close()
            raise
