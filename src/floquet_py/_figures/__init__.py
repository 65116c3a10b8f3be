"""`floquet-py reproduce`: which figure needs what, and where it all goes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from .._base.atomic import check_writable
from .._base.checks import collecting_warnings, one_of
from .._base.errors import NumericalError
from .._engines.backends import requested_backend
from .._runs.correlation.function import tebd_correlation
from .._runs.counting.function import tebd_counting
from .._runs.files import save, to_csv
from .._runs.kubo.function import tebd_kubo
from .._runs.quench.function import tebd_quench
from .._storage.pictures import save_picture
from .._sweep import sweep
from ..plotting._style import without_pyplot
from . import beyond, experiments, paper, staggered, supplement
from .presets import (
    CORRELATED,
    JUNCTIONS,
    PRESETS,
    REGIME_CIRCUITS,
    correlation_runs,
    counting_runs,
    kubo_sweeps,
    runs,
    wall_sweeps,
)

FIGURES: dict[str, tuple[Callable[..., paper.Drawn], tuple[str, ...]]] = {
    "1": (paper.circuit, ()),
    "2": (paper.plane, ()),
    "3": (paper.phase_diagram, ("phases", "stars")),
    "4": (paper.fractal_bound, ("peaks", "fractal", "convergence", "walls")),
    "5": (paper.against_lam, ("lams",)),
    "s-1": (supplement.quasilocality, ()),
    "s-2": (supplement.unscaled, ("peaks", "fractal", "peak", "chi")),
    "fractal": (beyond.fractal, ("peaks", "fractal")),
    "light-cone": (beyond.light_cone, ("cone",)),
    "collapse": (beyond.collapse, tuple(REGIME_CIRCUITS)),
    "junction": (beyond.junction, tuple(JUNCTIONS)),
    "fsim-map": (beyond.fsim_map, ()),
    "coverage": (beyond.coverage, ("lams",)),
    "exact": (beyond.exact, ("magnetized", "gapped")),
    "envelope": (beyond.envelope, ("golden", "slow")),
    "staggered": (staggered.staggered, ("limits", "rings")),
    "counting": (experiments.counting, ("equilibrium", "biased", "noisy")),
    "correlation": (experiments.correlation, tuple(CORRELATED)),
}
_ALIASES = {"s1": "s-1", "6": "s-1", "s2": "s-2", "7": "s-2"}


class Reproduction:
    def __init__(
        self,
        figures: Sequence[str],
        preset: str,
        folder: Path,
        workers: int | None,
        progress: bool | None,
        backend: str = "auto",
    ) -> None:
        names = [_ALIASES.get(name.lower(), name.lower()) for name in figures or FIGURES]
        self._figures = list(dict.fromkeys(one_of("FIGURE", name, FIGURES) for name in names))
        sizes = PRESETS[one_of("preset", preset, PRESETS)]
        sweeps = {tebd_kubo: kubo_sweeps(sizes), tebd_quench: wall_sweeps(sizes)}
        whole = {
            tebd_quench: runs(sizes),
            tebd_counting: counting_runs(sizes),
            tebd_correlation: correlation_runs(sizes),
        }
        jobs: list[tuple[Any, dict[str, dict[str, Any]]]] = [*sweeps.items(), *whole.items()]
        self._functions = {name: function for function, named in jobs for name in named}
        self._arguments = {name: given for _, named in jobs for name, given in named.items()}
        for given in self._arguments.values() if backend != "auto" else ():
            given["backend"] = requested_backend(backend)
        formulas: dict[str, tuple[Any, dict[str, Any]]] = {
            "limits": (staggered.neel_limit, {"eta": staggered.fractions(sizes.neel_max_m)}),
            "rings": (staggered.neel_ring, {"eta": staggered.fractions(5), "sites": sizes.rings}),
        }
        for name, (function, given) in formulas.items():
            self._functions[name] = function
            self._arguments[name] = given
        self._runs = {name for named in whole.values() for name in named}
        self._preset = preset
        self._folder = folder
        self._workers = workers
        self._progress = progress
        self._store = folder / "store"

    def _checkpoint(self, name: str) -> Path:
        # The name holds the run's size. A release may change a preset's sizes, and the old
        # checkpoint would then not fit.
        sizes = "-".join(str(self._arguments[name].get(key)) for key in ("steps", "chi"))
        return self._store / f"{self._preset}-{name}-{sizes}.h5"

    def _sweep(self, name: str, **options: Any) -> xr.Dataset:
        return sweep(self._functions[name], store=self._store, **self._arguments[name], **options)

    def plans(self) -> list[xr.Dataset]:
        """A dry run of everything that the figures need."""
        needed = dict.fromkeys(name for figure in self._figures for name in FIGURES[figure][1])
        plans = []
        for name in needed:
            plan = self._sweep(name, dry_run=True)
            plans.append(plan.assign(stored=True) if self._checkpoint(name).exists() else plan)
        return plans

    def _compute(self, name: str) -> Any:
        if name in self._runs:
            return self._functions[name](
                checkpoint=self._checkpoint(name), progress=self._progress, **self._arguments[name]
            )
        # Points that truncation spoils are marked in the figures, and need no warning too.
        with collecting_warnings():
            scan = self._sweep(name, workers=self._workers, progress=self._progress)
        if failures := [error for error in scan["error"].values.ravel() if error]:
            raise NumericalError(
                f"{len(failures)} points failed, so run this again. The first: {failures[0]}"
            )
        return scan

    def run(self) -> Iterator[Path]:
        """Draw each figure, and yield the files written."""
        self._store.mkdir(parents=True, exist_ok=True)
        check_writable("out", self._folder / "figure-1.png")
        computed: dict[str, Any] = {}
        for name in self._figures:
            draw, needs = FIGURES[name]
            computed |= {need: self._compute(need) for need in needs if need not in computed}
            inputs = {need: computed[need] for need in needs}
            with without_pyplot():
                figure, own_data = draw(**inputs)
            for suffix in ("png", "pdf"):
                path = self._folder / f"figure-{name}.{suffix}"
                save_picture(figure, path)
                yield path
            for label, data in (inputs | own_data).items():
                path = self._folder / f"figure-{name}-{label}.h5"
                save(data, path)
                # The arrays that a CSV leaves out are in the file beside it, so it need not warn.
                with collecting_warnings():
                    to_csv(data, path.with_suffix(".csv"))
                yield from (path, path.with_suffix(".csv"))
