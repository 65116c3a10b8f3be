"""`late_time_state`: a product state's ensemble, on grids that are refined until they agree."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from .._base.checks import warn
from .._base.frozen import ReadOnlyArrays
from .._base.text import format_estimate
from .._base.types import FloatArray
from .._model.cell import Cell
from .._model.circuit import Circuit, circuit_and_argument
from .._physics.angles import Angle, format_fraction
from .bound import drude_bound
from .ensemble import Ensemble, check_solvable
from .rapidities import Rapidities, free_speed, rapidities_of, too_fine

_AIM = 1e-6
_WARN_ABOVE = 1e-3
_ROUNDING = 1e-10
# A density's tails are solved down to exp(−_DIGITS), and reported down to exp(−_DIGITS_LISTED).
_DIGITS = 24
_DIGITS_LISTED = 20
# By these |λ|, the Drude weight of a Néel state is within about 1e-6 of its limit.
_CONVERGED_LAMS = (12.0, 14.0)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class BetheString(ReadOnlyArrays):
    """One kind of bound state of down spins. Integrate its arrays with `numpy.trapezoid`.

    Attributes:
        length: Its number of down spins.
        parity: −1 if it is centred on Im u = π/2, as some are where |Δ| < 1, and otherwise 1. For
            η over π/2 the strings are those of π − η.
        rapidity: u, in the units of λ, and on the isotropic line of λ / η.
        density: How many there are, for each site and unit of u.
        holes: The same for the empty places.
        filling: `density` over the sum of both.
        velocity: In sites per step.
        dressed_spin: The down spins that it carries once its effect on the others is counted.
            Where |Δ| ≥ 1 and the state's `spin` is negative, read up for down throughout.
    """

    length: int
    parity: int
    rapidity: FloatArray
    density: FloatArray
    holes: FloatArray
    filling: FloatArray
    velocity: FloatArray
    dressed_spin: FloatArray

    def __repr__(self) -> str:
        number = np.trapezoid(self.density, self.rapidity)
        return f"BetheString(length {self.length}, parity {self.parity}, {number:.3g} a site)"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class LateTimeState:
    """Where an endless product state ends up. Each error is the change under refinement.

    Attributes:
        circuit: The circuit.
        start: ⟨σᶻ⟩ of an odd and an even site at step 0.
        spin: ⟨σᶻ⟩, averaged over odd and even sites.
        current: The σᶻ that passes to the right in a step.
        error: Of either.
        drude_weight: In this state, over its own susceptibility.
        drude_weight_error: Of that.
        strings_error: Of the ⟨σᶻ⟩ that `strings` hold, with those too long to be listed.
    """

    circuit: Circuit
    start: tuple[float, float]
    spin: float
    current: float
    error: float
    drude_weight: float
    drude_weight_error: float
    strings_error: float
    _strings: tuple[BetheString, ...]

    @property
    def sublattices(self) -> FloatArray:
        """`(2,)`: ⟨σᶻ⟩ on odd and on even sites, after a whole step."""
        return np.array([self.spin + self.current / 2, self.spin - self.current / 2])

    @property
    def strings(self) -> tuple[BetheString, ...]:
        """Each kind of Bethe string; none for a SWAP. It warns if `strings_error` is over 0.001."""
        if self.strings_error > _WARN_ABOVE:
            warn(
                f"the {len(self._strings)} Bethe strings give ⟨σᶻ⟩ only to {self.strings_error:.2g}"
                ": the state has longer ones, or sharper fillings than the grid resolves"
            )
        return self._strings

    def __repr__(self) -> str:
        odd, even = (format_estimate(round(each, 9) + 0, self.error) for each in self.sublattices)
        rows = {
            "odd sites": odd,
            "even sites": even,
            "current": format_estimate(round(self.current, 9) + 0, self.error),
            "Drude weight": format_estimate(self.drude_weight, self.drude_weight_error),
        }
        title = f"Late-time state of {self.circuit} from ({self.start[0]:g}, {self.start[1]:g})"
        return "\n".join([title, *(f"  {name:14}{text}" for name, text in rows.items())])


def _ensembles(cell: Cell, rapidities: Rapidities) -> Iterator[Ensemble]:
    for level in count():
        if not (grid := rapidities.grid_of_cells(abs(cell.field), level, _DIGITS)):
            return
        yield Ensemble(cell, rapidities, grid)


def _errors(coarse: Ensemble, fine: Ensemble) -> FloatArray:
    """Three errors, from the change between two grids.

    They are that of the spin or the current, that of the Drude weight, and that of the strings
    which both grids have.
    """
    changes = np.abs(np.subtract(fine.spin_and_current, coarse.spin_and_current))
    downs = fine.down_spins[: len(coarse.down_spins)]
    # If the list of strings is endless, they count the flipped spins of the nearer polarized state.
    spin = abs(fine.cell.spin) if fine.grid.following else fine.cell.spin
    strings = 2 * np.abs(downs - coarse.down_spins).sum() + abs(1 - 2 * downs.sum() - spin)
    drude_weight = abs(fine.drude_weight - coarse.drude_weight)
    if fine.cell.is_uniform:
        drude_weight = 0.0  # it comes from a formula, and so needs no finer grid
    elif fine.grid.following and spin:
        # Strings that are left out may carry nearly all of the fluctuations, and slowly.
        drude_weight += fine.drude_weight * min(fine.unlisted / spin * 10, 1)
    return np.asarray(np.array([changes.max(), drude_weight, strings]) + _ROUNDING)


def _listed(ensemble: Ensemble, rapidities: Rapidities, kinds: int) -> Iterator[BetheString]:
    """The first `kinds` Bethe strings, as the result shows them.

    If the list of strings was cut, its last ones are distorted by the cut, and so are left out.
    """
    places = ensemble.grid.rapidities
    unit = rapidities.unit
    order = np.argsort(places)
    if rapidities.is_ballistic:
        order = order[np.abs(places[order]) < rapidities.shift + _DIGITS_LISTED / (2 * unit)]
        places = places[order]
    else:  # one whole period
        places = np.append(places[order], places[order[0]] + ensemble.grid.period)
        order = np.append(order, order[0])
    for j, string in enumerate(ensemble.kinds[:kinds]):
        total = ensemble.all_totals[j, order] / unit
        filling = ensemble.fillings[j, order]
        yield BetheString(
            length=string.length,
            parity=string.parity(rapidities.rate(ensemble.grid).imag),
            rapidity=places * unit,
            density=total * filling,
            holes=total * (1 - filling),
            filling=filling,
            velocity=ensemble.velocities[j, order],
            dressed_spin=ensemble.dressed_spins[j, order],
        )


def _refined_state(circuit: Circuit, cell: Cell) -> dict[str, Any]:
    rapidities = rapidities_of(circuit)
    ensembles = _ensembles(cell, rapidities)
    coarse = next(ensembles, None)
    errors = None
    for fine in ensembles:
        assert coarse
        errors = _errors(coarse, fine)
        kinds = len(coarse.kinds)
        coarse = fine
        if errors.max() < _AIM:
            break
    if errors is None:
        raise too_fine(circuit)
    errors[1] += fine.drude_rounding
    return {
        "current": 0.0 if cell.is_uniform else fine.spin_and_current[1],
        "drude_weight": fine.drude_weight,
        **dict(zip(("error", "drude_weight_error", "strings_error"), errors.tolist(), strict=True)),
        "_strings": tuple(_listed(fine, rapidities, kinds)),
    }


def _is_next_to_swap(circuit: Circuit) -> bool:
    is_on_a_peak = circuit.regime == "ballistic" and circuit.commensurability is not None
    return is_on_a_peak and _CONVERGED_LAMS[-1] < circuit.abs_lam < np.inf


def _drude_weight_next_to_swap(circuit: Circuit, cell: Cell) -> dict[str, float]:
    """The Drude weight of a Néel state at a large |λ|, with its error.

    The state's fluctuations fall as exp(−|λ|), and are lost in rounding. But the Drude weight is a
    ratio of them that tends to a limit, so we take it from two smaller |λ| at which it has
    converged.
    """
    fraction = format_fraction(*circuit.commensurability or (0, 1))
    further, nearer = (_refined_state(Circuit(fraction, lam), cell) for lam in _CONVERGED_LAMS)
    change = abs(nearer["drude_weight"] - further["drude_weight"])
    return {
        "drude_weight": nearer["drude_weight"],
        "drude_weight_error": nearer["drude_weight_error"] + change,
    }


def late_time_state(
    circuit: Circuit | Angle | complex | None = None,
    lam: Any = None,
    start: Any = None,
    *,
    eta: Angle | complex | None = None,
) -> LateTimeState:
    """Where an endless product state along z ends up: its generalized Gibbs ensemble.

    Where |Δ| < 1 the paper's charges keep part of a staggered magnetization for ever. Grids are
    refined until two agree to 1e-6, and a result that stays above 0.001 is warned of.

    Args:
        circuit: A `Circuit`, or η. It must have |Δ| ≥ 1, or η = lπ/m with m up to 30.
        lam: λ, if the first argument is η. After a `Circuit`, `start` takes this place.
        start: The cell that repeats: two bits such as `"01"`, the ⟨σᶻ⟩ of an odd and an even site,
            or one ⟨σᶻ⟩ for all.
        eta: η by name, in place of the first argument.

    Returns:
        A `LateTimeState`, with `sublattices`, `current`, `drude_weight` and `strings`.

    Raises:
        ConvergenceError: If the circuit is too close to the isotropic line or to a SWAP.

    Examples:
        >>> late_time_state(Circuit("pi/3", 1.0), "01").sublattices.round(4).tolist()
        [0.3252, -0.3252]
    """
    circuit, start = circuit_and_argument(circuit, eta, lam, "start", start)
    cell = Cell.checked("start", start)
    check_solvable(circuit)
    if free_speed(circuit):
        found: dict[str, Any] = {"current": cell.odd - cell.even, "drude_weight": 2.0}
        found |= {"error": 0.0, "drude_weight_error": 0.0, "strings_error": 0.0, "_strings": ()}
    else:
        found = _refined_state(circuit, cell)
    if cell.is_uniform:
        # The formula sums strings of any length, which a weak magnetization needs.
        spin = min(abs(cell.spin), 1 - _ROUNDING / 100)
        found["drude_weight"] = float(drude_bound(circuit, magnetization=spin))
        found["drude_weight_error"] = _ROUNDING
    elif cell.odd * cell.even == -1 and _is_next_to_swap(circuit):
        found |= _drude_weight_next_to_swap(circuit, cell)
    state = LateTimeState(circuit=circuit, start=(cell.odd, cell.even), spin=cell.spin, **found)
    if max(state.error, state.drude_weight_error) > _WARN_ABOVE:
        warn(
            f"the late-time state is not resolved: its current is good to {state.error:.2g}, and "
            f"its Drude weight to {state.drude_weight_error:.2g}. It needs very long Bethe "
            "strings, has very sharp fillings, or lies too close to a SWAP"
        )
    return state
