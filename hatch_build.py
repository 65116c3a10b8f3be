"""Installs the Julia sources, and the pins with the path to them.

The top-level `juliapkg.json` has no such path. A Python that starts in a clone reads that file too,
and juliapkg refuses two paths to one package.
"""

import json
import tempfile
import tomllib
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class IncludeJulia(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root, path, editable = Path(self.root), "julia/FloquetXXZ", version == "editable"
        pins = json.loads((root / "juliapkg.json").read_text())
        pins["packages"]["FloquetXXZ"] = {
            "uuid": tomllib.loads((root / path / "Project.toml").read_text())["uuid"],
            "path": str(root / path) if editable else path,
            "dev": True,
        }
        self._folder = tempfile.TemporaryDirectory()
        (file := Path(self._folder.name, "juliapkg.json")).write_text(json.dumps(pins, indent=2))
        if editable:
            # Under the package's own name: of two installs, juliapkg then reads only the first.
            build_data["force_include_editable"] = {str(file): "floquet_py/juliapkg.json"}
        else:
            files = {"julia": "floquet_py/julia", str(file): "floquet_py/juliapkg.json"}
            build_data["force_include"] |= files
