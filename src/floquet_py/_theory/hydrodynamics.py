"""`hydrodynamic_profile`: two halves at long times, on grids that are refined until they agree."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._base.checks import warn
from .._base.errors import ConvergenceError
from .._base.frozen import ReadOnlyArrays
from .._base.text import brief
from .._base.types import FloatArray
from .._model.circuit import Circuit
from .._model.halves import Halves
from .closed_forms import SWAP_LIKE
from .dressing import Coupling, Dressing, uniformly_filled
from .points import read_points
from .rapidities import MOST_ENTRIES, MOST_GRIDS, rapidities_of

# Both are relative to half the difference of the halves.
_AIM, _WARN_ABOVE = 2e-4, 2e-3
# An odd number, so that the middle ray is among them.
_RAYS_SUMMED = 81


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


def _refined(
    circuit: Circuit, speeds: FloatArray, fields: tuple[float, float], grids: int
) -> FloatArray:
    """The spin, current and error of each ray. One is done once two grids agree on it."""
    rapidities, found = rapidities_of(circuit), np.full((len(speeds), 3), np.inf)
    step = abs(math.tanh(fields[0]) - math.tanh(fields[1]))
    aim = _AIM * step / 2
    for level in range(grids):
        grid, pending = rapidities.grid(fields, level), found[:, 2] > aim
        if grid.nodes * len(grid.strings) > MOST_ENTRIES or not pending.any():
            break
        halves = (uniformly_filled(rapidities.ratio, field, grid) for field in fields)
        finer = Dressing(Coupling(rapidities.shift, grid), *halves).on_rays(speeds[pending], step)
        finer[:, 2] += np.abs(finer - found[pending])[:, :2].max(axis=1)
        found[pending] = finer
    if not np.isfinite(found).all():
        raise ConvergenceError(
            f"the hydrodynamics of {circuit} needs too fine a grid, because it lies next to the "
            "isotropic line or to a SWAP without being on it"
        )
    return found


def _without_scattering(speeds: FloatArray, spins: FloatArray, front: float) -> FloatArray:
    """Half the spins move each way at the `front`'s speed."""
    rightward, leftward = (
        spins.mean() + (spins[0] - spins.mean()) * np.sign(own - speeds) for own in (front, -front)
    )
    return np.transpose(
        [(rightward + leftward) / 2, front * (rightward - leftward) / 2, 0 * speeds]
    )


def solve_rays(
    circuit: Circuit, velocity: FloatArray, halves: Halves, grids: int = MOST_GRIDS
) -> HydrodynamicProfile:
    """Without the warning. A plot needs fewer `grids`."""
    fields, speeds = (halves.mu / 2, halves.mu_right / 2), velocity.ravel().clip(-3, 3)
    spins, point = halves.spins, read_points(circuit, None)
    is_swap = point.ballistic and (point.m == 1 or circuit.abs_lam >= SWAP_LIKE)
    is_frozen = not (point.ballistic or point.stagger)
    found = _without_scattering(speeds, spins, 0.0 if is_frozen else 2.0)
    if not (is_swap or is_frozen or spins[0] == spins[1]) and (inside := np.abs(speeds) < 2).any():
        found[inside] = _refined(circuit, speeds[inside], fields, grids)
    spin, current, error = (column.reshape(velocity.shape) for column in found.T)
    return HydrodynamicProfile(velocity=velocity, spin=spin, current=current, error=error)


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
    circuit: Circuit, velocity: ArrayLike, *, mu: float, mu_right: float | None = None
) -> HydrodynamicProfile:
    """The quench of `tebd_quench` at long times, from generalized hydrodynamics.

    It holds in every regime. At |Δ| ≥ 1, halves of opposite sign meet in a jump of ⟨σᶻ⟩. Each ray
    is refined until its error is 0.0002 of half the difference of the halves, and one that stays
    above 0.002 of it is warned of.

    Args:
        circuit: The circuit.
        velocity: The rays x / t, in sites per step: a number or an array.
        mu: The left half starts at ⟨σᶻ⟩ = tanh(`mu` / 2). It may be infinite.
        mu_right: The same for the right half. By default it is −`mu`.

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
    if not isinstance(circuit, Circuit):
        raise ValueError(
            f"circuit must be a Circuit, like Circuit('pi/3', 1), not {brief(circuit)}"
        )
    speeds = np.array(velocity)
    if speeds.dtype.kind not in "iuf" or np.isnan(speeds).any():
        raise ValueError(f"velocity must be x/t in sites per step, not {brief(velocity)}")
    halves = Halves.checked(mu, mu_right)
    rays = solve_rays(circuit, speeds.astype(float), halves)
    limit = _WARN_ABOVE * abs(halves.half_difference)
    if (poor := rays.error > limit).any():
        warn(
            f"the hydrodynamics is not resolved on {poor.sum()} of the rays, from x/t = "
            f"{rays.velocity[poor].min():.3g} to {rays.velocity[poor].max():.3g}, where its error "
            f"is up to {rays.error.max():.2g}: they lie at a jump, or need very long strings"
        )
    return rays
