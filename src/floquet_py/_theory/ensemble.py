"""The generalized Gibbs ensemble of a product state, on one grid."""

from __future__ import annotations

from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy import fft

from .._base.types import ComplexArray, FloatArray
from .._model.cell import Cell
from .._model.circuit import Circuit
from .._physics.angles import format_fraction
from .charges import Charges
from .dressing import Coupling, Dressing, Filled, Grid, StringKind, uniformly_filled
from .rapidities import Rapidities, free_speed, rapidities_of

# Under this share of its peak, a density that came from a Fourier transform is rounding.
_NOISE = 1e-14
_LARGEST_M = 30


def check_solvable(circuit: Circuit) -> None:
    """Raise if we cannot find the late-time state of a product start for this circuit.

    That state needs every kind of Bethe string, so a ballistic circuit needs η = lπ/m with a small
    m.
    """
    if (speed := free_speed(circuit)) == 0:
        raise ValueError(f"{circuit} moves no spin, so every start stays as it is")
    if speed or not (rapidities := rapidities_of(circuit)).is_ballistic:
        return
    if rapidities.ratio.denominator > _LARGEST_M:
        near = Fraction(circuit.eta.real / np.pi).limit_denominator(_LARGEST_M)
        hint = (
            f"; the nearest is {format_fraction(*near.as_integer_ratio())}" if 0 < near < 1 else ""
        )
        raise ValueError(
            f"a product state's late-time state needs η = lπ/m with m up to {_LARGEST_M} "
            f"where |Δ| < 1, and {circuit} has none{hint}"
        )


class Ensemble:
    """Arrays are `(strings, rapidities)`, with the last pair as one string unless they say so."""

    def __init__(self, cell: Cell, rapidities: Rapidities, grid: Grid) -> None:
        self.cell = cell
        self.grid = grid
        self._ratio = rapidities.ratio
        self.coupling = Coupling(rapidities.shift, grid)
        self._spacing = grid.period / grid.nodes
        charges = Charges(cell, rapidities.rate(grid), rapidities.shift, grid.rapidities)
        holes = np.array([charges.holes(string) for string in grid.strings])
        self._next_holes = charges.holes(grid.following) if grid.following else 0 * holes[0]
        source = (self.coupling.source / (1 + 1j)).real / self._spacing
        spectra = self.coupling.totals(fft.fft(holes)[:, None], source, fft.fft(self._next_holes))
        totals = fft.ifft(spectra[:, 0]).real
        self.totals = np.maximum(totals, _NOISE * totals.max(axis=1, keepdims=True) + 1e-300)
        self._typical = holes.sum(axis=1) / self.totals.sum(axis=1)
        self._holes = (holes / self.totals).clip(0, 1)
        self._difference = np.zeros(grid.nodes)
        last = grid.strings[-1]
        if last.is_pair:
            self._holes[-1] = (holes[-1] / self.totals[-1]).clip(0, 2)
            room = np.minimum(self._holes[-1], 2 - self._holes[-1])
            self._difference = (charges.pair_difference(last) / self.totals[-1]).clip(-room, room)

    @cached_property
    def filled(self) -> Filled:
        spin = self.cell.spin
        grid = self.grid
        last = self.totals[-1].sum()
        if not grid.following:
            onward = np.zeros(grid.nodes)
            to_spin = np.ones(grid.nodes)
            polarization = self._ratio.denominator * self._difference
            return Filled(spin, self._holes, self._typical, onward, to_spin, polarization)
        # Long strings are taken to go on as in a uniform state, scaled to what this one has.
        uniform = uniformly_filled(self._ratio, self.cell.field, grid)
        onward = uniform.onward / uniform.onward[0] * self._next_holes.sum() / last
        to_spin = uniform.to_spin / uniform.to_spin[0] * abs(spin) / (last * self._spacing)
        return Filled(spin, self._holes, self._typical, onward, to_spin, np.sign([spin]))

    @cached_property
    def _dressing(self) -> Dressing:
        return Dressing(self.coupling, self.filled, self.filled)

    @cached_property
    def _by_layer(self) -> ComplexArray:
        return self._dressing.dressed(0, self.coupling.source, 0)

    def _with_both_of_pair(self, rows: FloatArray) -> FloatArray:
        return rows if self.grid.following else np.vstack([rows, rows[-1]])

    @cached_property
    def spin_and_current(self) -> tuple[float, float]:
        spin = fft.ifft(self.filled.to_spin * fft.fft(self._by_layer[-1]))
        total = complex((spin * self.filled.polarization).sum())
        return (total.real + total.imag) / 2, total.real - total.imag

    # From here on, the last pair is two strings.

    @cached_property
    def kinds(self) -> list[StringKind]:
        strings = self.grid.strings
        last = self.grid.strings[-1]
        if not last.is_pair:
            return list(strings)
        return [*strings, last._replace(length=last.step, sign=-last.sign)]

    @cached_property
    def fillings(self) -> FloatArray:
        fillings = self._with_both_of_pair(1 - self._holes)
        if not self.grid.following:
            fillings[-2] = 1 - (self._holes[-1] + self._difference) / 2
            fillings[-1] = (self._holes[-1] - self._difference) / 2
        return fillings

    @cached_property
    def all_totals(self) -> FloatArray:
        return self._with_both_of_pair(self.totals)

    @cached_property
    def velocities(self) -> FloatArray:
        one, other = self._by_layer.real, self._by_layer.imag
        speeds = 2 * (one - other) / np.maximum(one + other, 1e-300)
        return self._with_both_of_pair(speeds.clip(-2, 2))

    @cached_property
    def dressed_spins(self) -> FloatArray:
        """`(strings, rapidities)`: the spin that each string carries, with its effect on the
        others.

        It obeys the same equations as the total densities, with a source at the end of the list of
        strings.
        """
        strings = self.grid.strings
        grid = self.grid
        signs = np.array([[string.sign] for string in strings])
        holes = np.zeros((len(strings), 1, grid.nodes), complex)
        onward = np.zeros(grid.nodes)
        if grid.following:
            last_holes = (self._holes[-1] * self.totals[-1]).sum() * self._spacing
            onward[0] = grid.nodes * abs(self.cell.spin) / max(last_holes, 1e-300)
            return self._dressing.dressed(holes, 0, onward).real
        half = self._ratio.denominator / 2
        holes[-1] = fft.fft(strings[-1].sign * half * self._difference)
        spins = signs * self._dressing.dressed(holes, 0, onward).real
        return np.vstack([spins[:-1], half + spins[-1], half - spins[-1]])

    @cached_property
    def down_spins(self) -> FloatArray:
        """`(strings,)`: the number of down spins for each site that each kind of string holds."""
        numbers = (self.fillings * self.all_totals).sum(axis=1) * self._spacing
        return np.asarray([string.length for string in self.kinds] * numbers)

    @property
    def unlisted(self) -> float:
        """If the list of strings was cut: by how much those left out would change ⟨σᶻ⟩."""
        return abs(1 - 2 * float(self.down_spins.sum()) - abs(self.cell.spin))

    @cached_property
    def _fluctuations(self) -> FloatArray:
        """What each string adds to the variance of the spin."""
        return self.all_totals * self.fillings * (1 - self.fillings) * self.dressed_spins**2

    @cached_property
    def drude_weight(self) -> float:
        """½⟨v²⟩ over the fluctuations of the spin. It is 0 if no string carries any."""
        weights = self._fluctuations
        return float((weights * self.velocities**2).sum() / (2 * weights.sum() or 1))

    @property
    def drude_rounding(self) -> float:
        """How far rounding can move `drude_weight`, which no finer grid would show.

        Next to a SWAP the fluctuations are so small that the rounding of the densities matters.
        """
        rounding = _NOISE * self.all_totals.max(axis=1, keepdims=True) * self.dressed_spins**2
        return min(float(rounding.sum() / (self._fluctuations.sum() or np.inf)), 2.0)
