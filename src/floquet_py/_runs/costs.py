"""The time and memory of a whole run, with the smaller χ beside it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from .._base.resources import available_memory
from .._base.text import format_bytes
from .kind import RunKind, S


def _at_each_chi(kind: RunKind[S, Any], settings: S) -> list[S]:
    return [settings, *(replace(settings, chi=chi) for chi in kind.coarse_chis(settings))]


def run_seconds(kind: RunKind[S, Any], settings: S, backend: str, threads: int = 1) -> float:
    return sum(kind.engine_seconds(each, backend, threads) for each in _at_each_chi(kind, settings))


def run_bytes(kind: RunKind[S, Any], settings: S, threads: int = 1) -> tuple[int, int]:
    """The memory of a run's record, and that of its states at all χ."""
    records, states = zip(
        *(kind.memory(each, threads) for each in _at_each_chi(kind, settings)), strict=True
    )
    kept = kind.final_state_bytes(settings) if settings.keep_state else 0
    return records[0], sum(states) + kept


def check_memory(kind: RunKind[S, Any], settings: S, threads: int, backend: str) -> None:
    record, state = run_bytes(kind, settings, threads)
    if backend == "itensors":
        state *= 8
    if record + state > (free := available_memory()):
        cure = kind.cure_for_a_long_record if record > state else "lower chi or steps"
        others = kind.alternatives(settings).items()
        if fit := [repr(n) for n, other in others if sum(run_bytes(kind, other, threads)) <= free]:
            other_method = f"use method={' or '.join(fit)}, which fits"
            first_cure_applies = settings.has_chi or record > state
            cure = f"{cure}, or {other_method}" if first_cure_applies else other_method
        raise ValueError(
            f"this run needs about {format_bytes(record + state)} of memory and "
            f"{format_bytes(free)} is free; {cure}"
        )


def bond_seconds(chi: int, real: bool, backend: str, threads: int) -> float:
    """The time of one bond update in a layer of many."""
    size = chi / 64
    real = real and backend != "itensors"
    seconds = (0.6e-4 + 2.0e-4 * size**2 + 0.2e-4 * size**3) * (1 if real else 2.2)
    if backend == "itensors":
        return 3.5 * seconds / (1 + 0.4 * (threads - 1))
    if backend == "julia":
        return 0.5 * seconds / (1 + 0.55 * (threads - 1))
    return seconds / min(1 + 0.35 * (threads - 1), 2.5 * size + 1)
