"""Finding and starting Julia, with the real juliapkg and a stand-in for a current Julia."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from processes import output_of

from floquet_py import FloquetWarning
from floquet_py._julia import embedded, session

STAND_IN = """#!/bin/sh
case "$*" in
  --version) echo "julia version {version}" ;;
  *Libdl*) printf '/no/libjulia.so\\0/no/bin' ;;
  *serve.jl) env > "$0.environment" ;;
  *) echo "Installing packages"
     [ -z "$INSTALL_FAILS" ] && echo FloquetXXZ > "$PYTHON_JULIAPKG_PROJECT/Manifest.toml" ;;
esac
"""
FIND = "from floquet_py._julia.locate import find_installation as find\nprint(*find())"


def stand_in(path, version="1.11.2"):
    path.write_text(STAND_IN.format(version=version))
    path.chmod(0o755)
    return str(path)


@pytest.fixture
def machine():
    """A folder that any user can read, and an environment in which juliapkg works only there."""
    with tempfile.TemporaryDirectory() as name:
        (folder := Path(name)).chmod(0o755)
        ours = ("FLOQUET_PY", "PYTHON_JULIA", "JULIA_")
        environment = {key: value for key, value in os.environ.items() if not key.startswith(ours)}
        environment["PYTHON_JULIAPKG_EXE"] = stand_in(folder / "julia")
        environment["PYTHON_JULIAPKG_PROJECT"] = str(folder / "project")
        yield folder, environment


def command(environment, *words):
    line = [sys.executable, "-m", "floquet_py", *words]
    return subprocess.run(line, env=environment, capture_output=True, text=True)


def set_up(machine):
    folder, environment = machine
    result = command(environment, "setup-julia", "--json")
    assert json.loads(result.stdout) == {"julia": str(folder / "julia")}, result.stderr
    assert "Installing packages" in result.stderr
    return f"{folder / 'julia'} {folder / 'project'}\n"


def test_the_set_up_outlives_other_pins_and_a_damaged_note(machine):
    (folder, environment), expected = machine, set_up(machine)
    (folder / "other").mkdir()
    (folder / "other" / "juliapkg.json").write_text("{}")
    assert output_of(FIND, env=environment | {"PYTHONPATH": str(folder)}) == expected
    (folder / "project" / "pyjuliapkg" / "meta.json").write_text("")
    assert output_of(FIND, env=environment) == expected
    assert set_up(machine) == expected


def test_a_later_resolve_by_juliapkg_replaces_our_record(machine):
    folder, environment = machine
    set_up(machine)
    environment |= {"PYTHON_JULIAPKG_EXE": stand_in(folder / "newer", "1.11.5")}
    os.utime(folder / "project" / "floquet-py.json", (0, 0))
    output_of("import juliapkg\njuliapkg.resolve(force=True)", env=environment)
    assert output_of(FIND, env=environment) == f"{folder / 'newer'} {folder / 'project'}\n"


def test_under_faulthandler_julia_runs_in_a_child():
    source = "from floquet_py._julia.embedded import obstacle\nprint(obstacle())"
    environment = {key: value for key, value in os.environ.items() if "FAULTHANDLER" not in key}
    assert output_of(source, env=environment) == "None\n"
    assert "faulthandler" in output_of(source, env=environment | {"PYTHONFAULTHANDLER": "1"})


def test_what_the_first_release_set_up_is_still_found(machine):
    (folder, environment), expected = machine, set_up(machine)
    (folder / "project" / "floquet-py.json").unlink()
    assert output_of(FIND, env=environment) == expected


def test_a_read_only_environment_and_home(machine):
    (folder, environment), expected = machine, set_up(machine)
    (folder / "home").mkdir(mode=0o555)
    for path in (folder / "project", *(folder / "project").rglob("*")):
        path.chmod(0o555)
    source = """
import os, juliapkg
from floquet_py._julia import locate
if os.geteuid() == 0:
    os.setuid(65534)
print(*locate.find_installation())
depots = locate.writable_depot()["JULIA_DEPOT_PATH"].split(":")
print(os.access(depots[0], os.W_OK), depots[1] == os.path.expanduser("~/.julia"))
"""
    assert (
        output_of(source, env=environment | {"HOME": str(folder / "home")})
        == expected + "True True\n"
    )


def test_an_upgraded_juliacall_asks_for_the_set_up_again(machine):
    folder, environment = machine
    set_up(machine)
    source = "from floquet_py._julia.embedded import *\nprint(len(juliacall_environment()))"
    assert output_of(source, env=environment) == "2\n"
    project = folder / "project" / "Project.toml"
    project.write_text(project.read_text().replace(version("juliacall"), "0.9.1"))
    with pytest.raises(
        AssertionError, match=r"set up for 0\.9\.1; run `floquet-py setup-julia` again"
    ):
        output_of(source, env=environment)


def test_a_failed_set_up_keeps_the_last_and_a_broken_one_is_not_used(machine):
    (folder, environment), expected = machine, set_up(machine)
    assert command(environment | {"INSTALL_FAILS": "1"}, "setup-julia").returncode == 1
    assert output_of(FIND, env=environment) == expected
    (folder / "project" / "Manifest.toml").unlink()
    assert output_of(FIND, env=environment | {"PATH": str(folder)}).endswith(" None\n")


def test_juliacalls_own_variables_name_the_julia_of_the_pipe(machine):
    folder, environment = machine
    named = {"PYTHON_JULIACALL_EXE": stand_in(folder / "own"), "PYTHON_JULIACALL_PROJECT": "/p"}
    assert output_of(FIND, env=environment | named) == f"{folder / 'own'} /p\n"


@pytest.mark.parametrize("imported", [False, True])
def test_without_signal_handlers_threads_run_in_a_child(monkeypatch, imported):
    monkeypatch.setattr(session, "session", lambda transport, threads: transport)
    monkeypatch.setattr(embedded.faulthandler, "is_enabled", lambda: False)
    monkeypatch.delitem(sys.modules, "juliacall", raising=False)
    if imported:
        own = SimpleNamespace(CONFIG={"opt_handle_signals": None})
        monkeypatch.setitem(sys.modules, "juliacall", own)
    else:
        monkeypatch.setenv("PYTHON_JULIACALL_HANDLE_SIGNALS", "no")
    assert session._either(2) == "pipe"


def test_juliacall_skips_the_start_up_file_and_keeps_to_one_thread(juliacall, julia, tmp_path):
    (tmp_path / "config").mkdir()
    (tmp_path / "config" / "startup.jl").write_text('println("hello")')
    depots = f"{tmp_path}:{os.environ.get('JULIA_DEPOT_PATH', '~/.julia:')}"
    environment = os.environ | {"JULIA_DEPOT_PATH": depots, "JULIA_NUM_THREADS": "2"}
    environment |= {"PYTHON_JULIACALL_HANDLE_SIGNALS": "no"}
    source = "from floquet_py._julia.session import *\nprint(session('juliacall', 2).threads)"
    assert output_of(source, env=environment) == "1\n"


def test_an_old_julia_is_named(machine):
    named = {"FLOQUET_PY_JULIA": stand_in(machine[0] / "old", "1.5.3")}
    result = command(
        machine[1] | named, *["kubo", "--j=1", "--jz=0", "--steps=1", "--backend=julia"]
    )
    assert "is Julia 1.5.3, and 1.10 or later is needed" in result.stderr


def test_offline_is_no_success(machine):
    result = command(machine[1] | {"PYTHON_JULIAPKG_OFFLINE": "yes"}, "setup-julia")
    assert (result.returncode, result.stdout) == (1, "")
    assert "PYTHON_JULIAPKG_OFFLINE" in result.stderr


@pytest.mark.parametrize(("version", "kept"), [("1.11.5", True), ("1.10.4", False)])
def test_a_named_julia_keeps_the_project_if_it_fits(machine, version, kept):
    folder, environment = machine
    set_up(machine)
    named = stand_in(folder / "named", version)
    found = output_of(FIND, env=environment | {"FLOQUET_PY_JULIA": named})
    assert found == f"{named} {folder / 'project' if kept else None}\n"


def test_a_sweeps_worker_starts_julia_with_its_share(machine):
    folder, environment = machine
    source = """
from floquet_py import *
sweep(lambda k: tebd_kubo(1.0, 1.0, steps=1, backend="julia"), k=[1, 2], workers=2)
"""
    output_of(
        source,
        env=environment | {"FLOQUET_PY_JULIA": str(folder / "julia"), "FLOQUET_PY_THREADS": "2"},
    )
    lines = (folder / "julia.environment").read_text().splitlines()
    assert {"JULIA_NUM_THREADS=1", "JULIA_NUM_GC_THREADS=1"} < set(lines)


def test_a_juliacall_that_ends_its_process_ends_only_a_trial(machine):
    folder, environment = machine
    set_up(machine)
    (folder / "juliacall.py").write_text(
        "import os\n"
        "os.write(2, os.environ['PYTHON_JULIACALL_AUTOLOAD_IPYTHON_EXTENSION'].encode())\n"
        # As Julia does when it meets an older OpenSSL than its own.
        "os._exit(7 if 'libclash' in open('/proc/self/maps').read() else 0)"
    )
    library = shutil.copy(psutil._psutil_linux.__file__, folder / "libclash.so")
    source = f"""
import ctypes, warnings
from floquet_py._julia import session
ctypes.CDLL({str(library)!r})
session.Session = lambda transport: transport
with warnings.catch_warnings(record=True) as caught:
    print(session.session().name, caught[0].message)
"""
    shown = output_of(source, env=environment | {"PYTHONPATH": str(folder)})
    assert shown.startswith("pipe Julia runs as a child process")
    assert shown.endswith("code 7: no\n")


@pytest.mark.parametrize(
    ("platform", "module", "expected"),
    [
        ("linux", "os", "juliacall"),
        ("darwin", "os", "pipe"),
        ("linux", "juliacall.ipython", "pipe"),
    ],
)
def test_where_the_pipe_is_the_default(monkeypatch, platform, module, expected):
    monkeypatch.setattr(embedded.faulthandler, "is_enabled", lambda: False)
    monkeypatch.setattr(session, "session", lambda transport, threads: transport)
    monkeypatch.setitem(sys.modules, module, os)
    with monkeypatch.context() as patch:
        patch.setattr(embedded.sys, "platform", platform)
        assert session._either(1) == expected


def test_too_few_threads_are_named(julia, monkeypatch):
    from floquet_py._engines.julia_team import JuliaTeam

    monkeypatch.setattr(julia, "threads", 1)
    monkeypatch.setattr(session, "allowed_cores", lambda: 4)
    with pytest.warns(FloquetWarning, match="1 of the 4 threads.*PYTHON_JULIACALL_THREADS"):
        assert JuliaTeam(julia, "julia", 4).details["threads"] == 1


def test_doctor_gives_its_cure_once(machine):
    source = """
from floquet_py._cli import main
main(["doctor"])
"""
    shown = output_of(source, env=machine[1] | {"PATH": "/no/such/folder"})
    assert (shown.count("setup-julia"), shown.count("missing")) == (1, 4)
