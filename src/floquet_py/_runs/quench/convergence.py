"""How much a quench depends on its bond dimension."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._base.checks import plain, whole_number
from ..._base.text import format_estimate
from ..._model.circuit import Circuit, as_circuit
from ..._physics.angles import Angle
from ..settings import MAX_CHI
from .function import tebd_quench
from .result import QuenchResult


@dataclass(frozen=True, eq=False, repr=False)
class ChiConvergence:
    """The same quench at rising χ.

    Attributes:
        runs: The results, in rising order of χ.
    """

    runs: tuple[QuenchResult, ...]

    @property
    def value(self) -> float:
        """The Drude weight at the largest χ."""
        return self.runs[-1].drude_weight.value

    @property
    def truncation_error(self) -> float:
        """The largest change of D(t) between the two largest χ, over the run's second half."""
        coarse, fine = (run.drude_weight.series for run in self.runs[-2:])
        return float(np.abs(fine - coarse)[len(fine) // 2 :].max())

    @property
    def error(self) -> float:
        """The finite-time error at the largest χ, plus `truncation_error`."""
        return self.runs[-1].drude_weight.time_error + self.truncation_error

    def __repr__(self) -> str:
        lines = [f"{'chi':>6}  {'Drude weight':>22}  {'transferred':>11}  profile change"]
        for run in self.runs:
            change = np.abs(run.profile[-1] - self.runs[-1].profile[-1]).max()
            lines.append(
                f"{run.chi:>6}  {run.drude_weight!s:>22}  {run.transferred[-1]:>11.6g}  "
                f"{change:.1e}"
            )
        lines.append(
            f"D = {format_estimate(self.value, self.error)}, "
            f"of which {self.truncation_error:.2g} is truncation"
        )
        return "\n".join(lines)


def chi_convergence(
    eta: Circuit | Angle | complex | None = None,
    lam: Angle | complex | None = None,
    *,
    chi: Iterable[int] = (32, 64, 128),
    circuit: Circuit | None = None,
    **options: Any,
) -> ChiConvergence:
    """Run `tebd_quench` at several χ, and compare the results.

    Args:
        eta: A `Circuit`, or η as a number or text such as `"pi/3"`.
        lam: λ, unless a `Circuit` is given.
        chi: At least two bond dimensions.
        circuit: The `Circuit` by name, in place of the first argument.
        **options: The other arguments of `tebd_quench`, but for `checkpoint` and `tolerance`.

    Returns:
        The runs, with the Drude weight at the largest χ and its error. It prints as a table.

    Examples:
        >>> [run.chi for run in chi_convergence("pi/3", 1.0, steps=8, chi=[16, 32]).runs]
        [16, 32]
    """
    circuit = as_circuit(eta, lam, circuit)
    chi = plain(chi)
    listed = chi if isinstance(chi, Iterable) else [chi]
    sizes = sorted({whole_number("chi", size, 2, MAX_CHI) for size in listed})
    if len(sizes) < 2:
        raise ValueError("chi must list at least two different bond dimensions, like (32, 64)")
    if options.get("checkpoint") is not None:
        raise ValueError("one checkpoint cannot hold several runs; use sweep with store= instead")
    if options.get("tolerance") is not None:
        raise ValueError("tolerance would change the listed chi; pass it to tebd_quench instead")
    # The listed χ are the estimate here, so no run needs smaller ones beside it.
    options.setdefault("estimate_error", False)
    # Largest first: if it cannot fit in memory, that is found before any work.
    runs = [tebd_quench(circuit, chi=size, **options) for size in reversed(sizes)]
    return ChiConvergence(tuple(reversed(runs)))
