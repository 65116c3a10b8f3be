"""Numbers with their units, such as "68 ns"."""

from __future__ import annotations

import math
import re

SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "ps": 1e-12}
RADIANS = {"rad": 1.0, "radians": 1.0, "pi": math.pi} | dict.fromkeys(
    ("deg", "degrees", "°"), math.pi / 180
)
SHARES = {"%": 0.01}
_PLAIN_LETTERS = str.maketrans({"µ": "u", "μ": "u", "π": "pi"})


def plain_unit(text: str) -> str:
    return text.strip().lower().translate(_PLAIN_LETTERS)


def split_unit(text: str, units: dict[str, float]) -> tuple[str, float | None]:
    """The number as text, and the size of its unit if it ends in one of these."""
    match = re.fullmatch(r"(.*[\d.])\s*([a-z°%]+)", plain_unit(text))
    return (match[1], units[match[2]]) if match and match[2] in units else (text, None)
