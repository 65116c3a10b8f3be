"""A chain's calibration table, as people save it."""

from __future__ import annotations

import csv
import math
import os
import re
from collections import Counter
from collections.abc import Sequence
from io import StringIO
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np

from .._base.atomic import write_atomically
from .._base.checks import warn
from .._base.text import brief, decoded, spreadsheet_cell
from .._base.types import FloatArray
from .._physics.angles import real_angle
from .._physics.coherence import RATES, capped_t2, noise_rates, time_of
from .._physics.gates import phased_fsim, phased_fsim_angles
from .._physics.noise import KINDS, PLACES
from .._physics.units import RADIANS, SECONDS, SHARES, plain_unit, split_unit
from .table_text import Columns, Row, Table, read_table

MAX_TABLE_BYTES = 20_000_000
_ANGLES = ("theta", "phi", "zeta", "chi", "gamma")
_READOUT = ("readout_0", "readout_1")
_TIMES = ("t1", "t2")
_MOST = {name: kind.most for kind in KINDS for name in kind.rates} | dict.fromkeys(_TIMES, math.inf)
_OF_BONDS = (*_ANGLES, *(name for name in PLACES if PLACES[name] == "bond"))
_OF_SITES = (*(name for name in PLACES if PLACES[name] == "site"), *_READOUT, *_TIMES, "field")
_KNOWN = (*_OF_BONDS, *_OF_SITES, "offset", "site", "qubit")
_SPELLINGS = {"θ": "theta", "φ": "phi", "ϕ": "phi", "ζ": "zeta", "χ": "chi", "γ": "gamma"}
_SPELLINGS |= {name.replace("_", ""): name for name in _READOUT}
# As in IBM's tables.
_SPELLINGS |= {"prob_meas1_prep0": "readout_0", "prob_meas0_prep1": "readout_1"}
_COLUMNS = Columns(_KNOWN, _SPELLINGS)
_MISSING = ("", "-", "nan", "none", "null", "n/a", "#n/a")


def _units_of(name: str) -> dict[str, float]:
    return RADIANS if name in (*_ANGLES, "field") else SECONDS if name in _TIMES else SHARES


def _number(name: str, text: str, column_unit: str) -> float:
    if name in _TIMES and re.match(r"[1-9]\d{0,2},\d{3}(?!\d)", text):
        raise ValueError(f"{text!r} could have a thousands or a decimal comma; add or drop a digit")
    plain, unit = split_unit(text.replace(",", ".").replace("−", "-"), _units_of(name))
    is_angle = _units_of(name) is RADIANS
    if unit is None and not (is_angle and "pi" in plain_unit(plain)):
        unit = _units_of(name).get(column_unit)
    if is_angle:
        angle = real_angle(name, plain) * (unit or 1)
        if abs(angle) > 2 * math.pi * (1 if angle % 1 == 0 else 2):
            raise ValueError(f"{text} looks like degrees; give radians, or write it like 0.4pi")
        return angle
    try:
        value = float(plain) * (unit or 1)
    except ValueError:
        raise ValueError(f"{brief(text)} is not a number") from None
    most = _MOST.get(name, 1)
    if not 0 <= value <= most:
        raise ValueError(f"{text} must lie from 0 to {most:g}")
    return value


def _column(path: Path, table: Table, name: str, count: int | None = None) -> FloatArray:
    """The numbers in one column of the table, from its first `count` rows."""
    rows = table.rows[:count]
    unit = table.units.get(name, "")
    if unit and unit not in _units_of(name):
        raise ValueError(f"column {name} cannot be in {unit}")
    values = np.zeros(len(rows))
    empty = []
    for index, (line, cells) in enumerate(rows):
        try:
            if name in _TIMES and cells.get(name, "").lower() in _MISSING:
                raise ValueError(f"{_site_names(rows)[index]} has no {name}; fill it in")
            if cells.get(name):
                values[index] = _number(name, cells[name], unit)
            elif name in _ANGLES[:2]:
                raise ValueError("the cell is empty")
            else:
                empty.append(line)
        except ValueError as refusal:
            raise ValueError(f"row {line}, column {name}: {refusal}") from None
    if empty and name in table.rows[0].cells:
        cells_are = f"{len(empty)} empty cells are" if values.any() else "the whole column is"
        warn(f"{path}, row {empty[0]}, column {name}: {cells_are} taken as 0")
    return values


def _site_names(rows: list[Row]) -> list[str]:
    labels = (row.cells.get("qubit") for row in rows)
    return [f"qubit {label}" if label else f"site {n}" for n, label in enumerate(labels, 1)]


def _qubits(rows: list[Row]) -> list[Any] | None:
    labels = [row.cells.get("qubit", "") for row in rows]
    if twice := [label for label, count in Counter(labels).items() if label and count > 1]:
        warn(f"qubit {twice[0]} has more than one row in the table, and each is taken as a site")
    if all(label.isdecimal() for label in labels):
        return list(map(int, labels))
    return labels if any(labels) else None


def _offset(path: Path, table: Table) -> float:
    (line, first), *later = ((row.line, row.cells.get("offset", "")) for row in table.rows)
    others = [number for number, cell in later if cell not in ("", first)]
    if others and not first:
        raise ValueError(f"row {others[0]}, column offset: it belongs in the first row, {line}")
    if others:
        warn(f"{path}, row {others[0]}, column offset: only the first row's, {first}, is used")
    return float(_column(path, table, "offset", 1)[0])


def _rates_from_times(path: Path, table: Table, duration: float | str) -> dict[str, Any]:
    """The noise rates that the columns T1 and T2 give for a layer of this `duration`.

    A table without T2 has no pure dephasing, and one without T1 has no relaxation.
    """
    given = {name: _column(path, table, name) for name in _TIMES if name in table.rows[0].cells}
    t1 = given.get("t1", np.full(len(table.rows), np.inf))
    t2 = given.get("t2", 2 * t1)
    sizes = {
        split_unit(row.cells[name], SECONDS)[1] or SECONDS.get(table.units.get(name, ""))
        for row in table.rows
        for name in given
        if "inf" not in row.cells[name].lower()
    }
    time, has_unit = time_of("duration", duration)
    if len(sizes) > 1 and None in sizes:
        raise ValueError("only some of t1 and t2 have a unit; give one to all")
    if len(sizes) > 1 and not has_unit:
        raise ValueError("t1 and t2 come in several units, so duration needs one, like '68 ns'")
    unit = None if has_unit else next(iter(sizes), None)
    return noise_rates(t1, capped_t2(t1, t2, _site_names(table.rows)), time * (unit or 1))


def _check_order(rows: list[Row]) -> None:
    labels = [row.cells.get("site", "") for row in rows]
    for row, before, label in zip(rows[1:], labels, labels[1:], strict=False):
        if before.isdecimal() and label.isdecimal() and int(label) != int(before) + 1:
            raise ValueError(
                f"row {row.line}, column site: {label} follows {before}; list each site in order"
            )


def _arguments(
    path: Path, table: Table, duration: float | str | None, ring: bool
) -> dict[str, Any]:
    columns = table.rows[0].cells.keys()
    line, last = table.rows[-1]
    if missing := [name for name in _ANGLES[:2] if name not in columns]:
        raise ValueError(f"column {missing[0]} is missing")
    _check_order(table.rows)
    filled = [name for name in _OF_BONDS if last.get(name, "").lower() not in _MISSING]
    if filled and not ring:
        # A table of angles alone ends in a row with nothing in it.
        if columns & {*_OF_SITES, "site", "qubit"}:
            raise ValueError(
                f"row {line}, column {filled[0]}: the last site has no bond to a next one; empty "
                "the cell, add the missing site, or pass ring=True"
            )
        table.rows.append(Row(line + 1, {}))
    bonds = None if ring else -1
    angles = np.transpose([_column(path, table, name, bonds) for name in _ANGLES])
    noise = {
        name: _column(path, table, name, bonds if name in _OF_BONDS else None) for name in PLACES
    }
    if columns & set(_TIMES):
        replaced = {"dephasing"} if "t2" in columns else set()
        replaced |= {"relaxation", "excitation"} if "t1" in columns else set()
        if duration is None:
            raise ValueError("t1 and t2 need duration=, the time of one layer")
        if twice := sorted(columns & replaced):
            raise ValueError(f"column {twice[0]} says what t1 or t2 says; keep one of them")
        if "t1" not in columns and columns & set(RATES):
            raise ValueError("t2 includes relaxation, so give that as t1 and not as a rate")
        rates = _rates_from_times(path, table, duration)
        noise |= {name: rates[name] for name in replaced}
    elif duration is not None:
        raise ValueError("duration= needs a column t1 or t2")
    return {
        "gates": [phased_fsim(*row) for row in angles],
        "offset": _offset(path, table),
        "readout": np.transpose([_column(path, table, name) for name in _READOUT]),
        "fields": _column(path, table, "field"),
        "ring": ring,
        **noise,
    }


def read_chain_table(
    path: Path, duration: float | str | None, ignore: Sequence[str], ring: bool, max_sites: int
) -> tuple[dict[str, Any], list[Any] | None]:
    """The arguments of `Chain`, and the names of its qubits."""
    with open(path, "rb") as file:
        data = file.read(MAX_TABLE_BYTES + 1)
    try:
        if len(data) > MAX_TABLE_BYTES:
            raise ValueError(f"it is larger than {MAX_TABLE_BYTES // 10**6} MB")
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            raise ValueError("it is a workbook; save the sheet as CSV")
        ignored = [ignore] if isinstance(ignore, str) else ignore
        table = read_table(decoded(data)[0], _COLUMNS, ignored, max_sites)
        return _arguments(path, table, duration, ring), _qubits(table.rows)
    except (ValueError, csv.Error) as refusal:
        raise ValueError(f"{path}: {refusal}") from None


def write_chain_table(path: str | os.PathLike[str], chain: Any) -> None:
    angles = list(map(phased_fsim_angles, chain._matrices))
    columns: dict[str, list[Any]] = {}
    if chain.qubits:
        columns["qubit"] = [spreadsheet_cell(str(qubit)) for qubit in chain.qubits]
    columns |= {name: [gate[name] for gate in angles] for name in _ANGLES}
    columns |= {name: getattr(chain, name).tolist() for name in RATES}
    columns |= zip(_READOUT, chain.readout.T.tolist(), strict=True)
    optional = {name: chain._noise.rates[name] for name in PLACES if name not in RATES}
    optional["field"] = np.fmod(chain.fields, 2 * np.pi)
    optional["offset"] = np.full(chain.sites, chain.offset)
    columns |= {name: values.tolist() for name, values in optional.items() if values.any()}
    text = StringIO()
    csv.writer(text).writerows([columns, *zip_longest(*columns.values())])
    write_atomically(text.getvalue().encode(), path)
