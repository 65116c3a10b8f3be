"""The transport to a Julia inside this process, through juliacall."""

from __future__ import annotations

import faulthandler
import os
import signal
import subprocess
import sys
from contextlib import redirect_stdout
from fnmatch import fnmatch

import numpy as np

from .._base.child import STOP_SIGNALS, can_start_python, search_path
from .._base.errors import JuliaError
from .._base.signals import take_back_from_julia
from .locate import (
    JULIA_PACKAGE,
    find_installation,
    managed_installation,
    stale_pin,
    writable_depot,
)

# Only integers cross: the request is copied at once, and the GIL is released for the work, since
# a finalizer on another Julia thread may wait for it.
_ENTRY_POINT = """
let FloquetXXZ = Base.require(Main, :FloquetXXZ), reply = Ref(UInt8[])
    function (address, count)
        request = copy(unsafe_wrap(Array, Ptr{UInt8}(UInt(address)), Int(count)))
        state = PythonCall.C.PyEval_SaveThread()
        try
            reply[] = Base.invokelatest(FloquetXXZ.respond, request)
        finally
            PythonCall.C.PyEval_RestoreThread(state)
        end
        return (Int(pointer(reply[])), length(reply[]))
    end
end
"""
_ADD_TO_LOAD_PATH = "folder -> (pushfirst!(LOAD_PATH, String(folder)); nothing)"
# ITensors loads Julia's libcurl, which an older OpenSSL in this process would break only then.
_TRIAL = """
import contextlib, ctypes, sys
for library in sys.argv[1:]:
    with contextlib.suppress(OSError):
        ctypes.CDLL(library)
import juliacall
try:
    juliacall.Main.seval('isnothing(Base.identify_package("ITensors")) || @eval import Downloads')
except Exception as failure:
    sys.exit(str(failure))
"""


def obstacle() -> str | None:
    """The reason why Julia should not run inside this process, or `None` if it may."""
    if sys.platform != "linux":
        return "we can hand Ctrl-C back from an embedded Julia only on Linux"
    if not can_start_python():
        return "this program has no Python in which to try juliacall first"
    if "juliacall.ipython" in sys.modules:
        return "juliacall's IPython extension is loaded, and can crash a kernel that runs threads"
    if faulthandler.is_enabled():
        return (
            "faulthandler is on, as under pytest, and turning it off removes a handler of Julia's"
        )
    if lacks_signal_handlers():
        return "juliacall has no signal handlers, without which Julia's threads can crash"
    return None


def lacks_signal_handlers() -> bool:
    """Whether an embedded Julia was, or would be, started without its signal handlers."""
    if "juliacall" in sys.modules:
        return bool(sys.modules["juliacall"].CONFIG.get("opt_handle_signals") != "yes")
    variable = os.environ.get("PYTHON_JULIACALL_HANDLE_SIGNALS", "yes")
    return bool(sys._xoptions.get("juliacall-handle-signals", variable) != "yes")


def juliacall_environment() -> dict[str, str] | None:
    """Settings with which juliacall starts without downloading, or `None` if there are none."""
    if (
        "juliacall" in sys.modules
        or {"PYTHON_JULIACALL_EXE", "PYTHON_JULIACALL_PROJECT"} <= os.environ.keys()
    ):
        return {}
    if managed_installation() is None or (installation := find_installation()).project is None:
        return None
    if mismatch := stale_pin(installation.project):
        raise JuliaError(f"{mismatch}; run `floquet-py setup-julia` again")
    return {
        "PYTHON_JULIACALL_EXE": installation.executable,
        "PYTHON_JULIACALL_PROJECT": installation.project,
    }


def _loaded_libraries() -> list[str]:
    import psutil

    if not hasattr(psutil.Process, "memory_maps"):  # as on macOS
        return []
    paths = (region.path for region in psutil.Process().memory_maps())
    return [path for path in paths if fnmatch(os.path.basename(path), "lib*.so*")]


def _probe(settings: dict[str, str]) -> None:
    """Try juliacall in a child process that has loaded the same libraries as this one.

    If one of those clashes with Julia's, only the child dies.
    """
    try:
        child = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL, *_loaded_libraries()],
            env=os.environ | settings | search_path(),
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
    except OSError as failure:
        raise JuliaError(f"juliacall could not be tried in a child: {failure}") from None
    if child.returncode:
        words = child.stderr.decode(errors="replace").strip()
        # Python names the cause last, and Julia before a long stack.
        words = words[-500:] if words.startswith("Traceback") else words[:500]
        raise JuliaError(f"juliacall ended a trial process with code {child.returncode}: {words}")


class EmbeddedTransport:
    name = "juliacall"
    alive = True

    def __init__(self, environment: dict[str, str], threads: int) -> None:
        # Julia's threads need its own signal handlers, which also take over those that end a job.
        self.threads_are_safe = not lacks_signal_handlers()
        threads = threads if self.threads_are_safe else 1
        defaults = {
            "PYTHON_JULIACALL_HANDLE_SIGNALS": "yes",
            "PYTHON_JULIACALL_THREADS": str(threads),
            "PYTHON_JULIACALL_STARTUP_FILE": "no",
            "PYTHON_JULIACALL_AUTOLOAD_IPYTHON_EXTENSION": "no",
            "JULIA_NUM_GC_THREADS": str(threads),
            **writable_depot(),
        }
        added = {
            key: value for key, value in (defaults | environment).items() if key not in os.environ
        }
        if "juliacall" not in sys.modules:
            _probe(added)
        handlers = {number: signal.getsignal(number) for number in STOP_SIGNALS}
        os.environ.update(added)
        try:
            with redirect_stdout(sys.stderr):
                from juliacall import Main

            Main.seval(_ADD_TO_LOAD_PATH)(str(JULIA_PACKAGE))
            self._respond = Main.seval(_ENTRY_POINT)
        except Exception as failure:
            raise JuliaError(f"juliacall did not start: {failure}") from failure
        finally:
            for key in added:
                del os.environ[key]
            take_back_from_julia(handlers)

    def exchange(self, request: bytes) -> bytes:
        import ctypes

        address, count = self._respond(np.frombuffer(request, np.uint8).ctypes.data, len(request))
        return bytes((ctypes.c_char * count).from_address(address))

    def close(self) -> None:
        """Do nothing, since an embedded Julia ends only with the process."""
