"""What a sweep file's keys and values mean."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from .._base.checks import one_of, real_number, suggestion, whole_number
from .._base.paths import check_distinct, user_path
from .._base.text import brief, shorten
from .._model.chain import Chain
from .._model.circuit import CIRCUIT_NAMES, Circuit, circuit_from
from .._physics.angles import commensurate_angles, number_of, parse_text
from .._physics.units import SECONDS, split_unit
from .grid import MAX_POINTS
from .jobs import OURS, parameter_names
from .toml_text import read_table

_MAX_VALUE = 100
_PATHS = ("store", "output", "csv")
_OF_TABLES = ("duration", "ignore", "ring")
_WHOLE = (
    "steps",
    "sites",
    "chi",
    "stride",
    "threads",
    "workers",
    "count",
    "max_m",
    "seed",
    "cut",
    "trajectories",
)
_WORDS = ("function", "backend", "method", "kernel")
_FLAGS = ("keep_state", "estimate_error", "distribution", "ring", "postselect", "readout")
_CIRCUITS = ("circuit", "second_layer")
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


@dataclass(frozen=True)
class SweepFile:
    function: Callable[..., Any]
    arguments: dict[str, Any]  # for `sweep`
    output: Path
    csv: Path | None


def _fold_keys(table: dict[str, Any], known: Collection[str]) -> dict[str, Any]:
    folded = {}
    for key, value in table.items():
        name = key.strip().lower().replace("-", "_")
        if name not in known:
            hint = suggestion(name, known) or f"; the keys are {', '.join(known)}"
            raise ValueError(f"unknown key {brief(key)}{hint}")
        if name in folded:
            raise ValueError(f"{name} is given twice, in different spellings; keep one")
        folded[name] = value
    return folded


def _read_entry(entry: object) -> complex:
    """A number, or text such as "0.31-0.95j"."""
    if isinstance(entry, str | int) and not isinstance(entry, bool):
        with suppress(ValueError, OverflowError):
            return complex(re.sub(r"\s", "", str(entry)[:200]).lower().replace("i", "j"))
    raise ValueError(f"the gate's entry {brief(entry)} cannot be read; write it like 0.31-0.95j")


def read_gate(value: object) -> Circuit:
    """A gate from a list of rows, or from text with `;` between rows and `,` between entries."""
    if isinstance(value, str):
        value = [row.split(",") for row in value.strip(" ;\n").split(";")]
    if (
        not isinstance(value, list)
        or [len(r) if isinstance(r, list) else 0 for r in value] != [4] * 4
    ):
        raise ValueError("gate must have four rows of four entries, like '1,0,0,0; 0,0,1j,0; ...'")
    return Circuit.from_gate([list(map(_read_entry, row)) for row in value])


def _read_circuit(name: str, value: object) -> Circuit:
    """A circuit from a table or a text, which gives a pair of parameters or a `gate`."""
    if isinstance(value, str):
        if "=" not in value:
            return read_gate(value)
        value = dict(part.partition("=")[::2] for part in re.split(r",\s*(?=\w+\s*=)", value))
    if not isinstance(value, dict):
        raise ValueError(f"{name} must give a circuit, like {{theta = '0.4pi', phi = '0.1pi'}}")
    table = _fold_keys(value, ("gate", *CIRCUIT_NAMES[1:]))
    if table.keys() == {"gate"}:
        return read_gate(table["gate"])
    if "gate" in table:
        raise ValueError(f"{name} takes a gate or a pair of parameters, not both")
    return circuit_from({key: read_value(key, item) for key, item in table.items()})


def _read_start(value: object) -> Any:
    """A bitstring, or ⟨σᶻ⟩ for each site with commas between them."""
    if not isinstance(value, str):
        raise ValueError(
            f'start must be in quotes, like "0011" or "0.5, 0.5, -1, -1", not {brief(value)}'
        )
    if "," not in value:
        return value
    if {part.strip() for part in value.split(",")} == {"0", "1"}:
        raise ValueError(
            f"start = {brief(value)} could be bits or ⟨σᶻ⟩; write bits without commas, like 0011, "
            "or ⟨σᶻ⟩ with a point, like 0.0,1.0"
        )
    return tuple(read_value("⟨σᶻ⟩", part) for part in value.split(","))


def read_value(name: str, value: object) -> Any:
    """One value, from a file or the command line, whether or not it came as text."""
    if name in _CIRCUITS:
        return _read_circuit(name, value)
    if name in ("start", "left", "right"):
        return _read_start(value)
    if name == "observables":
        listed = value if isinstance(value, list) else str(value).split(",")
        texts = (str(each).strip() for each in listed)
        return tuple(text.lower() if text.isalpha() else text for text in texts)
    if name == "duration" and isinstance(value, str) and split_unit(value, SECONDS)[1]:
        return value
    if name in _FLAGS:
        return _TRUTHS[one_of(name, str(value).strip().lower(), _TRUTHS)]
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise ValueError(f"{name} must be a number or text, not {brief(value)}")
    if name in _WORDS:
        return str(value).strip().lower()
    if isinstance(value, str) and len(value) > _MAX_VALUE:
        raise ValueError(f"{name} = {brief(value)} is longer than {_MAX_VALUE} characters")
    if isinstance(value, int):
        if abs(value) > 2**62:
            raise ValueError(f"{name} is too large")
        return value if name in _WHOLE else float(value)
    if name in _WHOLE and re.fullmatch(r"\d{1,3}([.,]\d{3})+", value.strip()):
        raise ValueError(
            f"{name} = {shorten(value)} could have a thousands or a decimal separator; "
            "write digits only"
        )
    if name == "eta" and isinstance(parse_text(name, value), Fraction):
        return value  # as text it stays an exact fraction
    number = number_of(name, value)
    if name in _WHOLE:
        return int(number.real) if number.real.is_integer() and not number.imag else value
    return number if number.imag else number.real


def _read_axis(name: str, value: object) -> Any:
    # Floats arrive as text. An item that has a decimal point, or is -1, cannot be a start in
    # letters, so the list is a profile of numbers.
    if (
        name == "start"
        and isinstance(value, list)
        and any(re.fullmatch(r"[^,]*\.[^,]*|-1", str(item)) for item in value)
    ):
        return _read_start(",".join(map(str, value)))
    if isinstance(value, list) and name != "observables":
        return [read_value(name, item) for item in value]
    if name in _CIRCUITS or not isinstance(value, dict):
        return read_value(name, value)
    table = {
        key: read_value("stop" if key == "start" else key, item)
        for key, item in _fold_keys(value, ("start", "stop", "count", "max_m")).items()
    }
    if table.keys() == {"max_m"} and name == "eta":
        return commensurate_angles(table["max_m"])
    if table.keys() != {"start", "stop", "count"}:
        raise ValueError(f"{name} as a table needs start, stop and count, or for eta max_m alone")
    ends = (real_number(end, table[end]) for end in ("start", "stop"))
    return np.linspace(next(ends), next(ends), whole_number("count", table["count"], 1, MAX_POINTS))


def _read_path(folder: Path, name: str, value: object) -> Path:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise ValueError(f"{name} must be a path in quotes, not {brief(value)}")
    return folder / user_path(name, value.strip())


def _table_options(table: dict[str, Any]) -> dict[str, Any]:
    """The keywords of `Chain.from_csv`."""
    options: dict[str, Any] = {
        name: read_value(name, table[name]) for name in ("duration", "ring") if name in table
    }
    if "ignore" in table:
        names = table["ignore"]
        options["ignore"] = list(map(str, names)) if isinstance(names, list) else [str(names)]
    return options


def _interpret(path: Path, table: dict[str, Any]) -> SweepFile:
    named = [value for key, value in table.items() if key.strip().lower() == "function"]
    function = OURS[
        one_of("function", read_value("function", named[0] if named else "tebd_quench"), OURS)
    ]
    parameters = [name for name in parameter_names(function) if name != "processor"]
    table = _fold_keys(table, [*parameters, "function", "points", "workers", *_PATHS, *_OF_TABLES])
    of_tables = _table_options(table)
    inputs = {"the sweep file": path}

    def read(name: str, value: object, otherwise: Callable[[str, object], Any]) -> Any:
        if name != "chain":
            return otherwise(name, value)
        files = value if isinstance(value, list) else [value]
        tables = {f"the chain {file}": _read_path(path.parent, name, file) for file in files}
        inputs.update(tables)
        chains = [Chain.from_csv(tables[f"the chain {file}"], **of_tables) for file in files]
        return chains if isinstance(value, list) else chains[0]

    arguments = {name: read(name, v, _read_axis) for name, v in table.items() if name in parameters}
    if "points" in table:
        if not isinstance(table["points"], list) or not all(
            isinstance(p, dict) for p in table["points"]
        ):
            raise ValueError("points must be a list of tables, each headed [[points]]")
        arguments["points"] = [
            {
                name: read(name, value, read_value)
                for name, value in _fold_keys(point, parameters).items()
            }
            for point in table["points"]
        ]
    if "workers" in table:
        arguments["workers"] = read_value("workers", table["workers"])
    paths = {name: _read_path(path.parent, name, table[name]) for name in _PATHS if name in table}
    paths.setdefault("output", path.with_suffix(".h5"))
    if of_tables and len(inputs) == 1:
        raise ValueError(f"{next(iter(of_tables))} is for a chain's table, and there is none")
    check_distinct(paths, inputs)
    return SweepFile(
        function, arguments | {"store": paths.get("store")}, paths["output"], paths.get("csv")
    )


def read_sweep_file(path: Path) -> SweepFile:
    table = read_table(path)
    try:
        return _interpret(path, table)
    except ValueError as failure:
        raise ValueError(f"{path}: {failure}") from None
