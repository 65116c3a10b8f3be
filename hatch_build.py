"""Puts the Julia sources and their pins inside the package, where juliapkg finds them."""

from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class IncludeJulia(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        # An editable install uses the checkout's own, and juliapkg would refuse a second copy.
        if version != "editable":
            for name in ("juliapkg.json", "julia"):
                build_data["force_include"][name] = f"floquet_py/{name}"
