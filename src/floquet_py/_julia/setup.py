"""`floquet-py setup-julia`: the one part of the package that uses the network."""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path

from .._base.errors import JuliaError
from .locate import Installation, environment_files, managed_installation, record


@contextmanager
def _keeping_what_worked() -> Iterator[None]:
    """Restore the project's files if the block fails.

    juliapkg begins by deleting the manifest, so a failure would otherwise break a set-up that
    worked.
    """
    contents = {file: file.read_bytes() for file in environment_files()}
    try:
        yield
    except BaseException:
        for file, content in contents.items():
            file.write_bytes(content)
        raise


@contextmanager
def _output_to_stderr() -> Iterator[None]:
    """Send all that juliapkg and Julia print to standard error, away from our own result."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(original, 1)
        os.close(original)


def _drop_damaged_note(path: str) -> None:
    try:
        json.loads(Path(path).read_bytes())["meta_version"]
    except FileNotFoundError:
        pass
    except (ValueError, KeyError, TypeError):
        os.remove(path)


def setup_julia() -> str:
    """Download Julia and the pinned packages, and return the program."""
    try:
        import juliapkg
        from juliapkg.state import STATE

        _drop_damaged_note(STATE["meta"])
        with _keeping_what_worked(), _output_to_stderr():
            juliapkg.resolve(force=True)
            installation = Installation(juliapkg.executable(), juliapkg.project())
        record(installation)
    except Exception as failure:
        raise JuliaError(
            f"Julia could not be set up ({failure}); `floquet-py doctor` lists other ways"
        ) from failure
    # Offline, juliapkg finds a Julia and reports success, but installs nothing.
    if managed_installation() is None:
        raise JuliaError(
            f"no packages were installed in {installation.project}; if PYTHON_JULIAPKG_OFFLINE is "
            "set, unset it"
        )
    return installation.executable
