"""A TOML file as people save it, read into a table. Floats are kept as their text."""

from __future__ import annotations

import re
import tomllib
from pathlib import Path
from typing import Any

from .._base.text import decoded, shorten

MAX_FILE_BYTES = 1_000_000
MAX_KEY_PARTS = 8
MAX_NESTING = 8

# The closing quote is optional, or an unclosed string would be scanned again from each quote in it.
_STRING_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*+"?|'[^'\n]*+'?|#[^\n]*""")
_HINTS = (
    (r"[“”‘’„]", "it has typographic quotes; use straight ones"),
    (r"\d,\d", "it may have a decimal comma; write decimals with a point"),
    (r"(?i)pi\b|π", 'put an angle in quotes, like "pi/3"'),
    (r"\\", "put a path with backslashes in single quotes"),
    (r"(?<!\d)\.\d|\d\.(?!\d)", "write a digit on each side of a decimal point"),
    (r"=\s*[A-Za-z]", "put text in quotes"),
)


def _decode(path: Path, data: bytes) -> str:
    text, encoding = decoded(data)
    # An unknown code page does no harm in a comment, and cannot be guessed anywhere else.
    uncommented = _STRING_OR_COMMENT.sub(lambda found: "" if found[0][0] == "#" else found[0], text)
    if (place := uncommented.find("\ufffd")) >= 0:
        line = uncommented.count("\n", 0, place) + 1
        raise ValueError(
            f"{path}, line {line}: this is not {encoding.upper()} text; save the file as UTF-8"
        )
    return text


def _refuse_deep_structure(path: Path, text: str) -> None:
    """Raise for deep nesting, or for a key with very many dotted parts.

    The parser's time and memory grow as the square of the number of parts.
    """
    bare = _STRING_OR_COMMENT.sub("", text)
    depth = 0
    # Dots are counted in the text too, since a multi-line string can hide a key from `bare`.
    for source in (bare, text) if re.search("\"\"\"|'''", text) else (bare,):
        for number, line in enumerate(source.split("\n"), 1):
            pieces = re.split("[=,]", line) if source is bare else [line]
            limit = MAX_KEY_PARTS if source is bare else 100
            if any(piece.count(".") >= limit for piece in pieces):
                raise ValueError(
                    f"{path}, line {number}: a key has more than {MAX_KEY_PARTS} dotted parts, "
                    "the limit"
                )
    for bracket in re.findall(r"[][{}]", bare):
        if (depth := max(depth + (1 if bracket in "[{" else -1), 0)) > MAX_NESTING:
            raise ValueError(
                f"{path} nests lists too deeply, past {MAX_NESTING} levels; an axis is a flat list"
            )


def _refuse_decimal_commas(path: Path, text: str) -> None:
    """Raise for a list such as [0,5, 1,5].

    It is valid TOML for four numbers, but its author almost surely meant two.
    """
    bare = _STRING_OR_COMMENT.sub("", text)
    for match in re.finditer(r"\[[^\[\]]*\]", bare):
        if (
            re.search(r"\d,\d", match[0])
            and re.search(r",\s+[-+\d]", match[0])
            and "." not in match[0]
        ):
            line = bare.count("\n", 0, match.start()) + 1
            raise ValueError(
                f"{path}, line {line}: {match[0][:60]} may hold decimal commas; write decimals "
                "with a point, and a space after each comma of a list"
            )


def read_table(path: Path) -> dict[str, Any]:
    with open(path, "rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise ValueError(
            f"{path} is larger than {MAX_FILE_BYTES} bytes, the limit; "
            f"write long axes as {{start, stop, count}}"
        )
    text = _decode(path, data)
    _refuse_deep_structure(path, text)
    try:
        table = tomllib.loads(text, parse_float=lambda number: number.replace("_", ""))
    except RecursionError:
        raise ValueError(f"{path} nests lists too deeply; an axis is a flat list") from None
    except ValueError as failure:
        place = re.search(r"at line (\d+)", str(failure))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        hint = next((f"; {hint}" for pattern, hint in _HINTS if re.search(pattern, line)), "")
        raise ValueError(
            f"{path} is not valid TOML: {shorten(str(failure), 160)}, "
            f"in {line.strip()[:80]!r}{hint}"
        ) from None
    _refuse_decimal_commas(path, text)
    return table
