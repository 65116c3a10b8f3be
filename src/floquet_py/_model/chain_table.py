"""A chain's calibration table, as people save it."""

from __future__ import annotations

import csv
import math
import os
import re
from collections.abc import Mapping, Sequence
from io import StringIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .._base.atomic import write_atomically
from .._base.checks import suggestion, warn
from .._base.paths import user_path
from .._base.text import brief, decoded
from .._base.types import ComplexArray, FloatArray
from .angles import real_angle
from .gates import phased_fsim, phased_fsim_angles
from .noise import RATES, noise_rates

MAX_TABLE_BYTES = 20_000_000
_ANGLES = ("theta", "phi", "zeta", "chi", "gamma")
_READOUT, _TIMES = ("readout_0", "readout_1"), ("t1", "t2")
_OF_SITES = (*RATES, *_READOUT, *_TIMES)
_KNOWN = (*_ANGLES, *_OF_SITES, "offset", "site", "qubit")
_SPELLINGS = {"θ": "theta", "φ": "phi", "ϕ": "phi", "ζ": "zeta", "χ": "chi", "γ": "gamma"}
_SPELLINGS |= {name.replace("_", ""): name for name in _READOUT}


class _Row(NamedTuple):
    line: int
    cells: dict[str, str]


def _name(cell: str) -> str:
    name = re.sub(
        r"[\s_-]+", "_", re.sub(r"[(\[]rad(ians)?[)\]]", "", cell.lower()).strip(" \t#\"'")
    )
    return _SPELLINGS.get(name, name)


def _find_header(lines: list[str]) -> tuple[int, str]:
    """Its index and the delimiter. What stands above it is a title."""
    for index, line in enumerate(lines[:200]):
        for delimiter in ",;\t| ":
            names = {_name(cell) for cell in line[:10_000].split(delimiter)} - {""}
            prose = delimiter == " " and not names <= set(_KNOWN)
            if len(names & set(_KNOWN)) >= 2 and not prose:
                return index, delimiter
    raise ValueError("no row names the columns; the header needs at least theta and phi")


def _check_header(names: list[str], ignored: set[str]) -> None:
    for name in filter(None, names):
        if name not in (*_KNOWN, *ignored):
            hint = suggestion(name, _KNOWN) or f"; the columns are {', '.join(_KNOWN)}."
            raise ValueError(
                f"unknown column {brief(name)}{hint} To leave it out, list it in ignore="
            )
        if names.count(name) > 1 and name not in ignored:
            raise ValueError(f"column {name} stands twice; keep one")
    for name in _ANGLES[:2]:
        if name not in names:
            raise ValueError(f"column {name} is missing")


def _rows(text: str, ignored: set[str]) -> list[_Row]:
    first, delimiter = _find_header(lines := text.split("\n"))
    reader = csv.reader(lines[first:], delimiter=delimiter, skipinitialspace=True)
    _check_header(names := [_name(cell) for cell in next(reader)], ignored)
    rows = []
    for cells in reader:
        line, cells = first + reader.line_num, [cell.strip().lstrip("'") for cell in cells]
        if not any(cells) or cells[0].startswith("#"):
            continue
        # Only a first column, of row numbers, may go without a name.
        for place, cell in enumerate(cells[1:], 1):
            if cell and not (place < len(names) and names[place]):
                raise ValueError(
                    f"row {line}, column {place + 1}: {brief(cell)} has no name above it; a "
                    "decimal comma needs quotes, or semicolons between the cells"
                )
        given = dict(zip(names, cells, strict=False))
        rows.append(_Row(line, {n: given.get(n, "") for n in names if n and n not in ignored}))
    return rows


def _number(name: str, text: str) -> float:
    if name in _TIMES and re.fullmatch(r"[1-9]\d{0,2},\d{3}", text):
        raise ValueError(f"{text!r} could have a thousands or a decimal comma; add or drop a digit")
    share = name in (*RATES, *_READOUT)
    plain = text.replace(",", ".").replace("−", "-")
    if name in _ANGLES:
        if abs(angle := real_angle(name, plain)) > 2 * math.pi * (1 if angle % 1 == 0 else 2):
            raise ValueError(f"{text} looks like degrees; give radians, or write it like 0.4pi")
        return angle
    try:
        value = float(plain.removesuffix("%")) / 100 if share and plain[-1] == "%" else float(plain)
    except ValueError:
        raise ValueError(f"{brief(text)} is not a number") from None
    most = (0.5 if name == "dephasing" else 1) if share else math.inf
    if not 0 <= value <= most:
        raise ValueError(f"{text} must lie from 0 to {most}")
    return value


def _column(path: Path, rows: list[_Row], name: str) -> FloatArray:
    values, empty = np.zeros(len(rows)), []
    for index, (line, cells) in enumerate(rows):
        try:
            if cells.get(name):
                values[index] = _number(name, cells[name])
            elif name in (*_ANGLES[:2], *_TIMES):
                raise ValueError("the cell is empty")
            else:
                empty.append(line)
        except ValueError as refusal:
            raise ValueError(f"row {line}, column {name}: {refusal}") from None
    if 0 < len(empty) < len(rows):
        warn(f"{path}, row {empty[0]}, column {name}: {len(empty)} empty cells are taken as 0")
    return values


def _check_order(rows: list[_Row]) -> None:
    labels = [row.cells.get("site", "") for row in rows]
    for row, before, label in zip(rows[1:], labels, labels[1:], strict=False):
        if before.isdecimal() and label.isdecimal() and int(label) != int(before) + 1:
            raise ValueError(
                f"row {row.line}, column site: {label} follows {before}; list each site in order"
            )


def _arguments(path: Path, rows: list[_Row], duration: float | None) -> dict[str, Any]:
    columns, (line, last) = rows[0].cells.keys(), rows[-1]
    _check_order(rows)
    if filled := [name for name in _ANGLES if last.get(name) not in (None, "", "-", "nan", "NaN")]:
        # A table of angles alone ends in a row with nothing in it.
        if columns & {*_OF_SITES, "site", "qubit"}:
            raise ValueError(
                f"row {line}, column {filled[0]}: the last site has no bond to a next one; empty "
                "the cell, or add the missing site"
            )
        rows = [*rows, _Row(line + 1, {})]
    angles = np.transpose([_column(path, rows[:-1], name) for name in _ANGLES])
    noise = {name: _column(path, rows, name) for name in RATES}
    if columns & set(_TIMES):
        if duration is None or columns & set(RATES) or not columns >= set(_TIMES):
            raise ValueError(
                "t1 and t2 go together, with duration= and in place of the three rates"
            )
        noise = noise_rates(_column(path, rows, "t1"), _column(path, rows, "t2"), duration)
    elif duration is not None:
        raise ValueError("duration= needs the columns t1 and t2")
    return {
        "gates": [phased_fsim(*row) for row in angles],
        "offset": _column(path, rows[:1], "offset")[0],
        "readout": np.transpose([_column(path, rows, name) for name in _READOUT]),
        **noise,
    }


def read_chain_table(
    name: str | os.PathLike[str], duration: float | None, ignore: Sequence[str], max_sites: int
) -> dict[str, Any]:
    """The arguments of `Chain`."""
    with open(path := user_path("path", name), "rb") as file:
        data = file.read(MAX_TABLE_BYTES + 1)
    try:
        if len(data) > MAX_TABLE_BYTES:
            raise ValueError(f"it is larger than {MAX_TABLE_BYTES // 10**6} MB")
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise ValueError("it is a workbook; save the sheet as CSV")
        rows = _rows(
            decoded(data)[0], set(map(_name, [ignore] if isinstance(ignore, str) else ignore))
        )
        if not 0 < len(rows) <= max_sites:
            raise ValueError(f"it has {len(rows)} rows, and a chain has 2 to {max_sites} sites")
        return _arguments(path, rows, duration)
    except (ValueError, csv.Error) as refusal:
        raise ValueError(f"{path}: {refusal}") from None


def write_chain_table(
    path: str | os.PathLike[str], gates: ComplexArray, offset: int, noise: Mapping[str, FloatArray]
) -> None:
    table = csv.DictWriter(text := StringIO(), [*_ANGLES, *RATES, *_READOUT, *["offset"] * offset])
    table.writeheader()
    of_sites = np.column_stack(list(noise.values())).tolist()
    for angles, rates in zip([*map(phased_fsim_angles, gates), {}], of_sites, strict=True):
        table.writerow(
            angles
            | dict(zip((*RATES, *_READOUT), rates, strict=True))
            | dict.fromkeys(["offset"] * offset, 1)
        )
    write_atomically(text.getvalue().encode(), path)
