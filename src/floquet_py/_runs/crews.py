"""The engines of one χ, which the loop treats as one."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import islice

import numpy as np

from .._engines.interface import TRUNCATION, EngineSpec, Report, State, Team

Crew = tuple[int, ...]


def _prefix(index: int) -> str:
    return f"part{index}_" if index else ""


def start_crew(team: Team, specs: Sequence[EngineSpec], state: State | None) -> Crew:
    """Start the engines of one χ, from a `state` that `export_crew` gave, or afresh."""
    if state is None:
        return tuple(team.start(spec, None) for spec in specs)
    by_prefix: dict[str, State] = defaultdict(dict)
    for key, array in state.items():
        prefix = key[: key.index("_") + 1] if key.startswith("part") else ""
        by_prefix[prefix][key.removeprefix(prefix)] = array
    return tuple(team.start(spec, by_prefix[_prefix(index)]) for index, spec in enumerate(specs))


def export_crew(team: Team, crew: Crew) -> State:
    return {
        _prefix(index) + key: array
        for index, handle in enumerate(crew)
        for key, array in team.export(handle).items()
    }


def _joined(*reports: Report) -> Report:
    """Join the reports of a crew's engines along a new first axis, with the worst truncation."""
    if len(reports) == 1:
        return reports[0]
    joined = {name: np.array([report[name] for report in reports]) for name in reports[0]}
    return joined | {name: joined[name].max() for name in TRUNCATION}


def advance_crews(team: Team, crews: Sequence[Crew], steps: int) -> list[list[Report]]:
    """Advance each crew, and return its reports. They end if one of its engines breaks down."""
    reports = iter(team.advance([handle for crew in crews for handle in crew], steps))
    return [list(map(_joined, *islice(reports, len(crew)))) for crew in crews]
