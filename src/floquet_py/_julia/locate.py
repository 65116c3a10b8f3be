"""Finding our Julia sources and a Julia to run them. Nothing here downloads."""

from __future__ import annotations

import atexit
import json
import os
import shutil
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from .._base.errors import BackendUnavailableError
from .._base.text import brief

_PACKAGE = Path(__file__).resolve().parents[1]
_IN_WHEEL = (_PACKAGE / "julia").is_dir()
# The folder that holds julia/: the package in a wheel, else the checkout.
ROOT = _PACKAGE if _IN_WHEEL else _PACKAGE.parents[1]
JULIA_PACKAGE = ROOT / "julia" / "FloquetXXZ"
HOW_TO_GET_JULIA = "run `floquet-py setup-julia`, put julia on the PATH, or set FLOQUET_PY_JULIA"
OLDEST_JULIA = (1, 10)
_RECORD = "floquet-py.json"
_PROJECT_FILES = ("Project.toml", "JuliaProject.toml")
_MANIFESTS = "*Manifest*.toml"


class Installation(NamedTuple):
    executable: str
    project: str | None  # juliapkg's environment, if `setup-julia` made one


def _project_folder() -> Path | None:
    """Where juliapkg keeps this environment's project. Asking takes no lock and writes nothing."""
    try:
        from juliapkg.state import STATE
    except Exception:
        return None  # no juliapkg, or one of its variables is wrong
    return Path(STATE["project"])


def record(installation: Installation) -> None:
    """Note what `setup-julia` made, since juliapkg forgets it when any package's pins change."""
    text = json.dumps({"executable": installation.executable})
    (Path(str(installation.project)) / _RECORD).write_text(text)


def environment_files() -> list[Path]:
    """The project files that juliapkg replaces or deletes before it installs anything."""
    if (project := _project_folder()) is None:
        return []
    files = [*(project / name for name in _PROJECT_FILES), *project.glob(_MANIFESTS)]
    return [file for file in files if file.is_file()]


def _lists_our_package(files: Iterable[Path]) -> bool:
    return any(b"FloquetXXZ" in file.read_bytes() for file in files)


def managed_installation() -> Installation | None:
    """What `setup-julia` installed, if it is still there."""
    if (project := _project_folder()) is None:
        return None
    # If juliapkg has resolved again since our record, the packages fit the Julia in its own note.
    notes = [project / _RECORD, project / "pyjuliapkg" / "meta.json"]
    for note in sorted(filter(os.path.isfile, notes), key=os.path.getmtime, reverse=True):
        with suppress(OSError, ValueError, KeyError, TypeError):
            executable = shutil.which(json.loads(note.read_bytes())["executable"])
            files = [project / name for name in _PROJECT_FILES if (project / name).is_file()]
            # A set-up that was cut short has a project, but no manifest.
            if executable and all(map(_lists_our_package, (files, project.glob(_MANIFESTS)))):
                return Installation(executable, str(project))
    return None


def stale_pin(project: str) -> str | None:
    """The reason why the project's PythonCall does not fit juliacall, or `None` if it does.

    Both must have the same version, and upgrading juliacall does not upgrade PythonCall.
    """
    import tomllib
    from importlib.metadata import PackageNotFoundError, version

    for name in _PROJECT_FILES:
        with suppress(OSError, ValueError, KeyError, PackageNotFoundError):
            pin = tomllib.loads(Path(project, name).read_text())["compat"]["PythonCall"]
            if (pinned := pin.lstrip("= ")) != (installed := version("juliacall")):
                return f"juliacall is now {installed}, but Julia was set up for {pinned}"
    return None


def find_installation() -> Installation:
    managed = managed_installation()
    for variable in ("FLOQUET_PY_JULIA", "PYTHON_JULIACALL_EXE"):
        if not (named := os.environ.get(variable)):
            continue
        if (found := shutil.which(os.path.expanduser(named))) is None:
            raise BackendUnavailableError(
                f"{variable} = {brief(named)} is not a program; correct or unset it"
            )
        project = os.environ.get("PYTHON_JULIACALL_PROJECT")
        if project and variable == "PYTHON_JULIACALL_EXE":
            return Installation(found, project)
        # The project has ITensors.jl, but its packages were chosen for one version of Julia.
        fits = managed and _same_version(found, managed.executable)
        return Installation(found, managed.project if managed and fits else None)
    if managed:
        return managed
    if found := shutil.which("julia"):
        return Installation(found, None)
    raise BackendUnavailableError(
        f"this backend needs Julia, and none was found; use backend='numpy', or {HOW_TO_GET_JULIA}"
    )


def check_version(executable: str) -> None:
    from juliapkg.find_julia import julia_version

    if (version := julia_version(executable)) and (version.major, version.minor) < OLDEST_JULIA:
        raise BackendUnavailableError(
            f"{executable} is Julia {version}, and {OLDEST_JULIA[0]}.{OLDEST_JULIA[1]} or later is "
            f"needed; use backend='numpy', or {HOW_TO_GET_JULIA}"
        )


def _same_version(first: str, second: str) -> bool:
    if os.path.samefile(first, second):
        return True
    from juliapkg.find_julia import julia_version

    one, other = julia_version(first), julia_version(second)
    return bool(one and other and (one.major, one.minor) == (other.major, other.minor))


@cache
def _scratch_depot() -> str:
    folder = tempfile.mkdtemp(prefix="floquet-py-depot-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def writable_depot() -> dict[str, str]:
    """Environment variables that give Julia a temporary depot if the home folder is read-only.

    Julia stops if it cannot cache its compiled code.
    """
    depot = Path(os.path.expanduser("~/.julia"))
    existing = next((folder for folder in (depot, *depot.parents) if os.path.isdir(folder)), depot)
    if "JULIA_DEPOT_PATH" in os.environ or os.access(existing, os.W_OK):
        return {}
    # The empty entry at the end stands for Julia's own depots.
    return {"JULIA_DEPOT_PATH": os.pathsep.join([_scratch_depot(), str(depot), ""])}
