import json
import os
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from processes import output_of

ROOT = Path(__file__).parents[2]
FIND_PINS = """
import juliapkg.deps, floquet_py
from floquet_py._julia import locate
packages = {package.name: package for package in juliapkg.deps.find_requirements()[1]}
assert packages["PythonCall"].version and packages["ITensors"].version
assert locate.JULIA_PACKAGE.samefile(packages["FloquetXXZ"].path)
assert packages["FloquetXXZ"].uuid in (locate.JULIA_PACKAGE / "Project.toml").read_text()
assert (locate.JULIA_PACKAGE / "bin" / "serve.jl").is_file()
print(locate.JULIA_PACKAGE)
"""


@pytest.fixture(scope="module")
def unpacked_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder],
        cwd=ROOT,
        check=True,
    )
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    return folder / "site"


@pytest.mark.parametrize("folder", ["clone", "."])
def test_juliapkg_finds_the_wheels_sources(unpacked_wheel, tmp_path, folder):
    (tmp_path / "clone").symlink_to(ROOT)
    environment = os.environ | {"PYTHONPATH": str(unpacked_wheel)}
    found = output_of(FIND_PINS, env=environment, cwd=tmp_path / folder)
    assert Path(found.splitlines()[-1]) == unpacked_wheel / "floquet_py" / "julia" / "FloquetXXZ"


def test_a_linked_site_packages_shows_the_pins_once(unpacked_wheel, tmp_path):
    (tmp_path / "lib64").symlink_to(unpacked_wheel)
    for paths in ([tmp_path / "lib64"], [tmp_path / "lib64", unpacked_wheel]):
        environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
        found = output_of(FIND_PINS, env=environment, cwd=tmp_path).splitlines()[-1]
        assert Path(found) == unpacked_wheel / "floquet_py" / "julia" / "FloquetXXZ"


def test_juliapkg_finds_an_editable_installs_sources(tmp_path):
    assert (
        Path(output_of(FIND_PINS, cwd=tmp_path).splitlines()[-1]) == ROOT / "julia" / "FloquetXXZ"
    )


def test_the_pins_name_the_julia_project():
    pins = json.loads((ROOT / "juliapkg.json").read_text())["packages"]
    project = tomllib.loads((ROOT / "julia" / "FloquetXXZ" / "Project.toml").read_text())
    assert "FloquetXXZ" not in pins
    assert pins["ITensors"]["uuid"] == project["weakdeps"]["ITensors"]
