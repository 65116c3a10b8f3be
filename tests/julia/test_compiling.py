"""What `auto` does, and what the user is told, before Julia has compiled the package."""

import os

import pytest

from floquet_py._engines import backends
from floquet_py._julia import compiled
from floquet_py._julia.locate import JULIA_PACKAGE


@pytest.fixture
def depot(tmp_path, monkeypatch):
    monkeypatch.setenv("JULIA_DEPOT_PATH", str(tmp_path))
    monkeypatch.setattr(compiled, "_given_up_here", 0.0)
    monkeypatch.setattr(backends, "has_julia", lambda: True)
    return tmp_path


def write_cache(depot, package):
    cache = depot / "compiled" / "v1.12" / "FloquetXXZ" / "cache.ji"
    cache.parent.mkdir(parents=True, exist_ok=True)
    cache.write_bytes(b"\0" + os.fsencode(package) + b"/src/FloquetXXZ.jl")
    return cache


def test_the_real_cache_is_found(julia):
    assert compiled.is_compiled()


def test_a_cache_counts_only_if_it_is_of_these_sources(depot):
    assert not compiled.is_compiled()
    write_cache(depot, "/another/copy")
    assert not compiled.is_compiled()
    cache = write_cache(depot, JULIA_PACKAGE)
    assert compiled.is_compiled() and backends._julia_pays(10) and not backends._julia_pays(8)
    os.utime(cache, (0, 0))
    assert not compiled.is_compiled()


def test_medium_runs_in_many_processes_end_up_compiling(depot, monkeypatch):
    choices = []
    for _ in range(4):
        monkeypatch.setattr(compiled, "_given_up_here", 0.0)
        choices.append(backends._julia_pays(0.3 * compiled.COMPILE_SECONDS))
    assert choices == [False, False, False, True]


def test_they_do_so_in_one_process_if_the_depot_cannot_be_written(depot):
    (depot / "scratchspaces").write_text("no folder")
    choices = [backends._julia_pays(0.6 * compiled.COMPILE_SECONDS) for _ in range(2)]
    assert choices == [False, True]


def test_compiling_is_announced_and_starts_the_count_anew(depot, capsys):
    backends._julia_pays(0.6 * compiled.COMPILE_SECONDS)
    compiled.announce_compiling()
    assert "is compiling" in capsys.readouterr().err
    assert not backends._julia_pays(0.6 * compiled.COMPILE_SECONDS)
    write_cache(depot, JULIA_PACKAGE)
    compiled.announce_compiling()
    assert not capsys.readouterr().err
