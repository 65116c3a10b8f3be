"""Puts the Julia sources inside a wheel's package, and points its pins at them."""

import json
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class IncludeJulia(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # An editable install uses the checkout's own.
        if version == "editable":
            return
        pins = json.loads(Path(self.root, "src", "floquet_py", "juliapkg.json").read_text())
        pins["packages"]["FloquetXXZ"]["path"] = "julia/FloquetXXZ"
        self._folder = tempfile.TemporaryDirectory()
        (file := Path(self._folder.name, "juliapkg.json")).write_text(json.dumps(pins, indent=2))
        build_data["force_include"] |= {
            "julia": "floquet_py/julia",
            str(file): "floquet_py/juliapkg.json",
        }
