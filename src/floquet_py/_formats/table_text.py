"""A table's text as rows of named cells. No row is lost, and none is merged with another."""

from __future__ import annotations

import csv
import re
from collections.abc import Collection, Iterator, Mapping
from io import StringIO
from itertools import islice
from typing import NamedTuple

from .._base.checks import suggestion, warn
from .._base.text import brief
from .._physics.units import RADIANS, SECONDS, SHARES, plain_unit

_TITLE_LINES = 200
_UNITS = {*RADIANS, *SECONDS, *SHARES}


class Row(NamedTuple):
    line: int
    cells: dict[str, str]


class Table(NamedTuple):
    rows: list[Row]
    units: dict[str, str]  # of the columns whose header names one


class Columns(NamedTuple):
    known: Collection[str]
    spellings: Mapping[str, str]

    def name_and_unit(self, header: str) -> tuple[str, str]:
        """A column's name and unit, from a header like `T1 (us)`, `t1_us` or `theta / pi`."""
        text = header.lower().strip(" \t#\"'")
        unit = ""
        match = re.fullmatch(r"(.+?)[\s_/(\[]+(?:in )?([^\s_/()\[\]]+)[)\]]?", text)
        if match and plain_unit(match[2]) in _UNITS:
            text = match[1]
            unit = plain_unit(match[2])
        name = re.sub(r"[\s_-]+", "_", text)
        return self.spellings.get(name, name), unit

    def name(self, header: str) -> str:
        return self.name_and_unit(header)[0]


def _numbers_in(cells: list[str]) -> int:
    return sum(bool(re.fullmatch(r"[-+−]?[\d.,]*\d\S{0,5}", cell.strip())) for cell in cells)


def _find_header(lines: list[str], columns: Columns) -> tuple[int, str]:
    """The index of the header line, and the delimiter. Lines above it are taken as a title."""
    for index, line in enumerate(lines):
        for delimiter in ",;\t| ":
            names = set(map(columns.name, line[:10_000].split(delimiter)[:200])) - {""}
            prose = delimiter == " " and not names <= set(columns.known)
            if len(names.intersection(columns.known)) < 2 or prose:
                continue
            for number, above in enumerate(lines[:index], 1):
                cells = above.split(delimiter)
                if (
                    len(cells) == len(line.split(delimiter))
                    and _numbers_in(cells) >= len(cells) - 1
                ):
                    raise ValueError(f"row {number} holds numbers, and stands above the header")
            return index, delimiter
    raise ValueError("no row names the columns; the header needs at least theta and phi")


def _check_header(names: list[str], known: Collection[str], ignored: set[str]) -> None:
    for name in filter(None, names):
        if name not in (*known, *ignored):
            hint = suggestion(name, known) or f"; the columns are {', '.join(known)}."
            raise ValueError(
                f"unknown column {brief(name)}{hint} To leave it out, list it in ignore="
            )
        if names.count(name) > 1 and name not in ignored:
            raise ValueError(f"column {name} stands twice; keep one")


def _is_comment(line: int, cells: list[str]) -> bool:
    """Whether a row that begins with `#` is a comment.

    `#N/A` and `#3` are ordinary cells. A row of numbers behind a `#` may or may not be a site, so
    it is refused.
    """
    if not cells[0].startswith("#") or re.fullmatch(r"#(\d+|[A-Z/0]+[!?]?)", cells[0]):
        return False
    if _numbers_in([cells[0].lstrip("# "), *cells[1:]]) >= 2:
        raise ValueError(f"row {line} is commented out; delete the site's row, or its #")
    return True


def _data_rows(
    text: str, first: int, delimiter: str, width: int
) -> Iterator[tuple[int, list[str]]]:
    """The rows below the header, which is line `first`, each with its line number."""
    lines = islice(StringIO(text), first, None)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = first
    blank = 0
    for raw in reader:
        start = line + 1
        line = first + reader.line_num
        if any(part.count(delimiter) >= width - 1 for c in raw for part in c.split("\n")[1:]):
            raise ValueError(f"row {start} opens a quote that takes in the rows below; close it")
        cells = [cell.strip().lstrip("'") for cell in raw]
        if not any(cells):
            blank = line if len(cells) > 1 else blank
        elif not _is_comment(line, cells):
            if blank > first + 1:
                warn(f"row {blank} of the table has only empty cells, and is not taken as a site")
            blank = 0
            yield line, cells


def read_table(text: str, columns: Columns, ignore: Collection[str], max_rows: int) -> Table:
    top = text.split("\n", _TITLE_LINES)[:_TITLE_LINES]
    index, delimiter = _find_header(top, columns)
    headers = next(csv.reader([top[index]], delimiter=delimiter, skipinitialspace=True))
    names, units = map(list, zip(*map(columns.name_and_unit, headers), strict=True))
    ignored = set(map(columns.name, ignore))
    _check_header(names, columns.known, ignored)
    rows: list[Row] = []
    for line, cells in _data_rows(text, index + 1, delimiter, len(names)):
        if len(rows) == max_rows:
            raise ValueError(f"it has over {max_rows} rows, and a chain has 2 to {max_rows} sites")
        # Only a first column, of row numbers, may go without a name.
        for place, cell in enumerate(cells[1:], 1):
            if cell and not (place < len(names) and names[place]):
                raise ValueError(
                    f"row {line}, column {place + 1}: {brief(cell)} has no name above it; a "
                    "decimal comma needs quotes, or semicolons between the cells"
                )
        given = dict(zip(names, cells, strict=False))
        rows.append(Row(line, {n: given.get(n, "") for n in names if n and n not in ignored}))
    if not rows:
        raise ValueError("it has 0 rows below its header")
    return Table(rows, {name: unit for name, unit in zip(names, units, strict=True) if unit})
