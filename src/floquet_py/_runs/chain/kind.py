"""The open chain as a kind of run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.types import FloatArray
from ..._engines.interface import ChainSpec, Report
from ..._model.chain import Chain
from ..costs import bond_seconds
from ..kind import RunKind
from ..record import Record, Series, stacked
from .result import EXACT, MIXED, OBSERVABLES, PURE, ChainResult
from .settings import ChainSettings, checked_chain

# Where noise keeps less than this of a spin, what the gate did to it cannot be read back.
_ERASED = 1e-8


def _gate_currents(chain: Chain, before: FloatArray, after: FloatArray, layer: int) -> FloatArray:
    """What one layer's gates moved, from the profiles before them and after their noise."""
    kept, pull = 1 - chain.relaxation - chain.excitation, chain.relaxation - chain.excitation
    gains = (after - pull) / np.maximum(kept, _ERASED) - before
    flows = np.where(kept[1:] > kept[:-1], gains[:, 1:], -gains[:, :-1])
    if (erased := np.maximum(kept[1:], kept[:-1]) < _ERASED).any():
        # Both spins come to the gate freshly reset, and so with no coherence.
        flows[:, erased] = (np.abs(chain._matrices[:, 1, 2]) ** 2 * -np.diff(before))[:, erased]
    return np.where((np.arange(chain.sites - 1) + chain.offset) % 2 == layer, flows, 0.0)


def chain_seconds(settings: ChainSettings, backend: str, threads: int) -> float:
    bonds, speed_up = settings.steps * (settings.chain.sites - 1), math.pow(threads, 0.7)
    if settings.method == EXACT:
        return bonds * settings.sector_size * (4e-9 if backend == "numpy" else 1e-9) / speed_up
    if settings.method == PURE:
        return bonds * (1e-4 + 4e-3 * math.pow(_effective_chi(settings) / 128, 2.5)) / speed_up
    return bonds * bond_seconds(_effective_chi(settings), False, backend, threads)


def chain_state_bytes(settings: ChainSettings, threads: int) -> int:
    sites = settings.chain.sites
    if settings.method == EXACT:
        return settings.sector_size * (64 + sites // 2)
    site = 16 * _effective_chi(settings) ** 2
    return (2 * site + 30_000) * sites + threads * max(30 * site, 40_000_000)


def _effective_chi(settings: ChainSettings) -> int:
    growth = 4 if settings.method == MIXED else 2
    return int(min(settings.chi, growth ** min(settings.chain.sites // 2, 2 * settings.steps, 20)))


class ChainRun(RunKind[ChainSettings, ChainResult]):
    result_type = ChainResult
    purpose = "the profile on an uneven, noisy chain, from a calibration table"
    subjects = ("chain",)
    identity = ("chain", "start", "observables")

    def checked(self, chain: Chain, /, **options: Any) -> ChainSettings:
        return checked_chain(chain, **options)

    def specs(self, settings: ChainSettings) -> list[ChainSpec]:
        return [settings.spec()]

    def coarse_chis(self, settings: ChainSettings) -> list[int]:
        return [] if settings.method == EXACT else super().coarse_chis(settings)

    def traced(self, settings: ChainSettings) -> tuple[str, ...]:
        return ("spins", "current", *(f"measured_{name}" for name in settings.observables))

    def trace(self, settings: ChainSettings, reports: Sequence[Report], record: Record) -> Series:
        chain, spins = settings.chain, stacked(reports, "spins")
        earlier = np.vstack([record.last("spins", settings.start), spins[:-1]])
        rows = {f"measured_{name}": stacked(reports, name) for name in settings.observables}
        if "midway_spins" not in reports[0]:
            return rows | {"spins": spins, "current": (earlier - spins).cumsum(axis=1)[:, :-1]}
        midway = stacked(reports, "midway_spins")
        first = _gate_currents(chain, earlier, midway, 0)
        return rows | {"spins": spins, "current": first + _gate_currents(chain, midway, spins, 1)}

    def engine_seconds(self, settings: ChainSettings, backend: str, threads: int) -> float:
        return chain_seconds(settings, backend, threads)

    def memory(self, settings: ChainSettings, threads: int) -> tuple[int, int]:
        axes = [1, *(len(OBSERVABLES[name]) for name in settings.observables)]
        entries = sum(settings.chain.sites**count for count in axes)
        return 8 * 20 * settings.steps * entries, chain_state_bytes(settings, threads)


CHAIN = ChainRun()
