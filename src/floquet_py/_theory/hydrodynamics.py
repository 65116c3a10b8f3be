"""`hydrodynamic_profile`: two halves at long times, on grids that are refined until they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import warn
from .._base.errors import ConvergenceError
from .._base.frozen import ReadOnlyArrays
from .._base.text import brief
from .._base.types import FloatArray
from .._model.cell import Cell
from .._model.circuit import Circuit, circuit_and_argument
from .._model.halves import Halves
from .._physics.angles import Angle
from .dressing import Coupling, Dressing, Grid, uniformly_filled
from .ensemble import Ensemble, check_solvable
from .late_time import late_time_state
from .rapidities import (
    MOST_ENTRIES,
    MOST_GRIDS,
    Rapidities,
    free_speed,
    rapidities_of,
    too_fine,
)

# Both are relative to half the difference of the halves.
_AIM = 2e-4
_WARN_ABOVE = 2e-3
# Between product states, a density's tails are kept down to exp(−_DIGITS).
_DIGITS = 14
# An odd number, so that the middle ray is among them.
_RAYS_SUMMED = 81
Cells = tuple[Cell, Cell]


@dataclass(frozen=True, eq=False, kw_only=True)
class HydrodynamicProfile(ReadOnlyArrays):
    """Two halves at long times. Each array has the shape of `velocity`.

    Attributes:
        velocity: The rays x / t, in sites per step.
        spin: ⟨σᶻ⟩ on each, averaged over odd and even sites.
        current: The σᶻ that passes to the right there in a step.
        error: The estimated numerical error of either.
    """

    velocity: FloatArray
    spin: FloatArray
    current: FloatArray
    error: FloatArray

    @property
    def sublattices(self) -> FloatArray:
        """`(2, …)`: ⟨σᶻ⟩ on odd and on even sites. A current keeps them apart for ever."""
        return np.array([self.spin + self.current / 2, self.spin - self.current / 2])


def _cells(halves: Halves | Cells) -> Cells:
    if not isinstance(halves, Halves):
        return halves
    left, right = halves.spins.tolist()
    return Cell(left, left), Cell(right, right)


def _contrast(halves: Halves | Cells) -> float:
    """The largest difference in ⟨σᶻ⟩ between the two halves."""
    return float(np.abs(np.subtract(*_cells(halves))).max())


def _dressing_on_grid(
    rapidities: Rapidities, halves: Halves | Cells, level: int
) -> Dressing | None:
    """The dressing equations on the grid of this `level`, or `None` if that grid is too large."""
    grid: Grid | None
    if isinstance(halves, Halves):
        fields = (halves.mu / 2, halves.mu_right / 2)
        grid = rapidities.grid(fields, level)
        if grid.nodes * len(grid.strings) > MOST_ENTRIES:
            return None
        filled = [uniformly_filled(rapidities.ratio, field, grid) for field in fields]
    else:
        weakest = min(abs(cell.field) for cell in halves)
        if not (grid := rapidities.grid_of_cells(weakest, level, _DIGITS)):
            return None
        filled = [Ensemble(cell, rapidities, grid).filled for cell in halves]
    return Dressing(Coupling(rapidities.shift, grid), *filled)


def _refined_rays(
    circuit: Circuit, speeds: FloatArray, halves: Halves | Cells, grids: int
) -> FloatArray:
    """`(rays, 3)`: the spin, the current and the error on each ray, from finer and finer grids.

    A ray is finished once two successive grids agree on it.
    """
    rapidities = rapidities_of(circuit)
    found = np.full((len(speeds), 3), np.inf)
    step = _contrast(halves)
    for level in range(grids):
        pending = found[:, 2] > _AIM * step / 2
        if not (pending.any() and (dressing := _dressing_on_grid(rapidities, halves, level))):
            break
        finer = dressing.on_rays(speeds[pending], step)
        finer[:, 2] += np.abs(finer - found[pending])[:, :2].max(axis=1)
        found[pending] = finer
    if not np.isfinite(found).all():
        raise too_fine(circuit)
    return found


def _without_scattering(speeds: FloatArray, cells: Cells, front: float) -> FloatArray:
    """`(rays, 3)`: the spin, the current and a zero error, if spins never scatter.

    Those on odd sites then move right at the speed `front`, and those on even sites move left.
    """
    rightward, leftward = (
        (left + right) / 2 + (left - right) / 2 * np.sign(own - speeds)
        for own, left, right in zip((front, -front), *cells, strict=True)
    )
    return np.transpose(
        [(rightward + leftward) / 2, front * (rightward - leftward) / 2, 0 * speeds]
    )


def _undisturbed(circuit: Circuit, cell: Cell) -> list[float]:
    if cell.is_uniform:
        return [cell.spin, 0.0, 0.0]
    state = late_time_state(circuit, cell)
    return [state.spin, state.current, state.error]


def solve_rays(
    circuit: Circuit, velocity: FloatArray, halves: Halves | Cells, grids: int = MOST_GRIDS
) -> HydrodynamicProfile:
    """`hydrodynamic_profile` without its checks and its warning.

    A plot can ask for fewer `grids`.
    """
    speeds = velocity.ravel().clip(-3, 3)
    cells = _cells(halves)
    if (front := free_speed(circuit)) is not None:
        found = _without_scattering(speeds, cells, front)
    else:
        found = np.zeros((len(speeds), 3))
        inside = (np.abs(speeds) < 2) & (cells[0] != cells[1])
        for cell, side in zip(cells, (speeds < 0, speeds >= 0), strict=True):
            outside = side & ~inside
            if outside.any():
                found[outside] = _undisturbed(circuit, cell)
        if inside.any():
            found[inside] = _refined_rays(circuit, speeds[inside], halves, grids)
    spin, current, error = (column.reshape(velocity.shape) for column in found.T)
    return HydrodynamicProfile(velocity=velocity, spin=spin, current=current, error=error)


def halves_of(circuit: Circuit, left: Cell, right: Cell) -> Halves | Cells:
    """The two halves in the form that the solver takes.

    Two uniform cells become `Halves`, whose fillings have closed forms at any η.
    """
    if left.is_uniform and right.is_uniform:
        return Halves(2 * left.field, 2 * right.field)
    check_solvable(circuit)
    if (
        left.spin * right.spin <= 0
        and left != right
        and circuit.regime != "ballistic"
        and not free_speed(circuit)
    ):
        raise ValueError(
            "where |Δ| ≥ 1 the fillings do not know the sign of ⟨σᶻ⟩, so with a staggered half "
            f"both need a mean ⟨σᶻ⟩ of one sign, not {left.spin:g} and {right.spin:g}"
        )
    return left, right


def quench_drude_weight(circuit: Circuit, halves: Halves) -> float:
    """The limit of that quench's D(t), from the current on all rays; NaN if it is not resolved."""
    speeds = np.linspace(-2, 2, _RAYS_SUMMED + 1)
    try:
        for _ in range(2):
            middles = (speeds[1:] + speeds[:-1]) / 2
            current = solve_rays(circuit, middles, halves, grids=2).current
            total = float(current @ np.diff(speeds))
            # A slow gate fills few of the rays, so the second round spreads all over those.
            filled = np.flatnonzero(np.abs(current) >= 1e-4 * np.abs(current).max())
            if filled[-1] - filled[0] > _RAYS_SUMMED / 3:
                break
            ends = speeds[max(filled[0] - 1, 0)], speeds[min(filled[-1] + 2, _RAYS_SUMMED)]
            speeds = np.linspace(*ends, _RAYS_SUMMED + 1)
    except ConvergenceError:
        return math.nan
    return total / (4 * halves.half_difference)


def hydrodynamic_profile(
    circuit: Circuit | Angle | complex | None = None,
    lam: Any = None,
    velocity: ArrayLike | None = None,
    *,
    mu: float | None = None,
    mu_right: float | None = None,
    left: Any = None,
    right: Any = None,
    eta: Angle | complex | None = None,
) -> HydrodynamicProfile:
    """Two halves at long times, such as those of `tebd_quench`, from generalized hydrodynamics.

    It holds in every regime. At |Δ| ≥ 1, halves of opposite sign meet in a jump of ⟨σᶻ⟩. Each ray
    is refined until its error is 0.0002 of half the difference of the halves, and one that stays
    above 0.002 of it is warned of.

    Args:
        circuit: A `Circuit`, or η.
        lam: λ, if the first argument is η. After a `Circuit`, `velocity` takes this place.
        velocity: The rays x / t, in sites per step: a number or an array.
        mu: The left half starts at ⟨σᶻ⟩ = tanh(`mu` / 2). It may be infinite.
        mu_right: The same for the right half. By default it is −`mu`.
        left: In place of `mu`, the left half as a start of `late_time_state`, such as `"01"`. The
            limits on η are that function's. Where |Δ| ≥ 1, a staggered half needs both
            halves' mean ⟨σᶻ⟩ to have one sign.
        right: The same for the right half.
        eta: η by name, in place of the first argument.

    Returns:
        `spin` and `current` on each ray, not rescaled, with their `error`.

    Raises:
        ConvergenceError: If the circuit is too close to the isotropic line or to a SWAP.

    Examples:
        >>> left, right = 2 * np.arctanh([0.8, 0.2])
        >>> rays = hydrodynamic_profile(Circuit("pi/3", 1.0), [-1, 0], mu=left, mu_right=right)
        >>> rays.spin.round(2).tolist(), round(float(rays.current[1]), 3)
        ([0.61, 0.5], 0.316)
    """
    circuit, velocity = circuit_and_argument(circuit, eta, lam, "velocity", velocity)
    speeds = np.array(velocity)
    if speeds.dtype.kind not in "iuf" or np.isnan(speeds).any():
        raise ValueError(f"velocity must be x/t in sites per step, not {brief(velocity)}")
    halves: Halves | Cells
    if left is None and right is None and mu is not None:
        halves = Halves.checked(mu, mu_right)
    elif left is not None and right is not None and mu is None and mu_right is None:
        halves = halves_of(circuit, Cell.checked("left", left), Cell.checked("right", right))
    else:
        raise TypeError("give the halves either as mu and perhaps mu_right, or as left and right")
    rays = solve_rays(circuit, speeds.astype(float), halves)
    limit = _WARN_ABOVE * (_contrast(halves) / 2 or 1)
    poor = rays.error > limit
    if poor.any():
        warn(
            f"the hydrodynamics is not resolved on {poor.sum()} of the rays, from x/t = "
            f"{rays.velocity[poor].min():.3g} to {rays.velocity[poor].max():.3g}, where its error "
            f"is up to {rays.error.max():.2g}: they lie at a jump, or need very long strings"
        )
    return rays
