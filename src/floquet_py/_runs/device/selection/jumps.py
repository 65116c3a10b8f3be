"""Post-selection and counting on a truncated density matrix, by fields on the noise's own jumps.

A phase on each measured 1 is a Pauli string over all sites, which truncation drops first. But gates
keep the number of ones. So here a field s sits where that number changes: each jump that creates an
up spin gets the factor exp(s), and only the trace of the density matrix is measured.

For each counting field ξ there is one *term* for each field s of the `Phases`. The term has s − ξ/2
left of the cut and s + ξ/2 on the right. Without post-selection each ξ has a single term, with 0 on
the left and ξ on the right.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...._base.types import ComplexArray, FloatArray
from ...._physics.tilts import tilted_pair_maps, tilted_site_maps
from ...record import Series
from ..job import Job
from .flips import least_variance
from .phases import Phases, chosen_phases, phase_aim
from .tilts import EndTilts

# The run for one phase stops once its term is sure to be below this share of the aim. A longer
# chain needs more phases, but so runs no more of them to the end.
_NEGLIGIBLE = 0.01


class Term(NamedTuple):
    row: int  # the index of its ξ
    left: complex  # the field on the sites left of the cut
    right: complex
    weight: float  # in the mean over the phases; doubled if it stands for its conjugate too
    horizon: int  # the last step at which it matters


class JumpFields:
    """The terms of a job, and the engines that evaluate them.

    Attributes:
        phases: Those of post-selection; a single one without it.
        terms: All of them, in the order of the columns of `tilted_norm`.
        share_engines: If only readout changes the number of ones, the phases act on the measured
            bits alone. One engine then serves all the terms of its ξ.
        engines: For each engine, the terms that it evaluates.
        recorded: What the result stores of these choices.
    """

    def __init__(self, job: Job, cut: int, counting_fields: ComplexArray) -> None:
        """List the terms of the sum over phases and `counting_fields`, whose first must be 0."""
        self._job = job
        self._cut = cut
        self._counting_fields = counting_fields
        self._aim = phase_aim(job)
        self._least_variance = cache(self._variance_of_side)
        self.phases = chosen_phases(job, self._aim) if job.drops_shots else Phases()
        self.share_engines = not job.chain._noise.changes_ones_before_readout
        self.terms = [
            term
            for row, field in enumerate(counting_fields.tolist())
            for term in self._terms_of(row, field)
        ]
        size = len(self.terms) // len(counting_fields) if self.share_engines else 1
        self.engines = [self.terms[n : n + size] for n in range(0, len(self.terms), size)]
        self.recorded = {
            "phases": self.phases.period,
            "phase_shift": self.phases.shift,
            "phase_aim": self._aim,
        }

    def _terms_of(self, row: int, field: complex) -> Iterator[Term]:
        period, shift = self.phases
        # For a real ξ, opposite phases give conjugate terms. But shared engines must all have the
        # same number of terms, so with several ξ they keep both.
        needs_equal_sizes = self.share_engines and len(self._counting_fields) > 1
        is_halved = not field.imag and not needs_equal_sizes
        for k in range(period // 2 + 1 if is_halved else period):
            left = 0j
            if self._job.drops_shots:
                left = complex(shift, 2 * math.pi * k / period) - field / 2
            # The first phase of ξ = 0 tells whether the phases suffice, so it always runs.
            runs_to_the_end = self.share_engines or (row == 0 and k <= 1)
            horizon = self._job.steps if runs_to_the_end else self._horizon(left, left + field)
            if horizon:
                weight = (2 if is_halved and k else 1) / period
                yield Term(row, left, left + field, weight, horizon)

    def _variance_of_side(self, real_field: float, is_left: bool) -> FloatArray:
        side = slice(self._cut) if is_left else slice(self._cut, None)
        return least_variance(self._job.chain, self._job.steps, real_field, side)

    def _horizon(self, left: complex, right: complex) -> int:
        """For how many steps a term matters. It decays at least as exp[−var(δn) (1 − cos Im s)]."""
        decay = sum(
            self._least_variance(field.real, is_left) * (1 - math.cos(field.imag))
            for field, is_left in ((left, True), (right, False))
        )
        return int(np.count_nonzero(decay < -math.log(_NEGLIGIBLE * self._aim)))

    def _site_fields(self, left: complex, right: complex) -> Any:
        """`(sites,)`: each site's field.

        They are real if possible, which halves an engine's time.
        """
        fields = np.where(np.arange(self._job.chain.sites) < self._cut, left, right)
        return fields if fields.imag.any() else fields.real

    def noise_maps(self, term: Term) -> dict[str, Any]:
        """The `pair_noise` and `end_noise` of this term's engine."""
        chain = self._job.chain
        if self.share_engines:
            fields = self._site_fields(0j, complex(self._counting_fields[term.row]))
        else:
            fields = self._site_fields(term.left, term.right)
        noise = chain._noise
        return {
            "pair_noise": tilted_pair_maps(noise.pair_maps, chain._matrices_with_fields, fields),
            "end_noise": tilted_site_maps(noise.site_maps[[0, -1]], fields[[0, -1]]),
        }

    def _readout(self, terms: list[Term]) -> EndTilts:
        chain = self._job.chain
        # A field s on an up spin is, up to a factor, the angle i s on a 1.
        angles = [1j * self._site_fields(term.left, term.right) for term in terms]
        return EndTilts(chain, np.ones(chain.sites), np.array(angles))

    def tilts(self, terms: list[Term]) -> ComplexArray:
        """`(terms, sites, 2)`: the factors of the readout, treated as one last jump.

        All are near 1.
        """
        readout = self._readout(terms)
        return np.asarray(readout.tilts * readout.start_tilts)

    def _first_phase(self, norms: ComplexArray) -> Series:
        """⟨exp(2πi δn / period)⟩ under the shift, by which a result checks the period."""
        if self.phases.period == 1:
            return {}
        ratio = norms[:, 1] / np.where(norms[:, 0], norms[:, 0], 1)
        return {"first_phase": np.transpose([ratio.real, ratio.imag])}


class KeptSpinsOnJumps(JumpFields):
    """Post-selection alone, which needs no cut and only ξ = 0."""

    def __init__(self, job: Job) -> None:
        super().__init__(job, cut=1, counting_fields=np.zeros(1, complex))

    def series(self, tilted: Mapping[str, Any]) -> Series:
        weights = np.array([term.weight for term in self.terms])
        sums = self._readout(self.terms).weighted_sums(weights, tilted)
        return sums | self._first_phase(tilted["tilted_norm"])


class CountsOnJumps(JumpFields):
    def series(self, tilted: Mapping[str, Any]) -> Series:
        """`readings` is `(steps, 2 fields)`: Σ exp(ξM/2) over the kept shots, as real pairs."""
        norms = tilted["tilted_norm"]
        sums = np.zeros((len(norms), len(self._counting_fields)), complex)
        for term, column in zip(self.terms, norms.T, strict=True):
            sums[:, term.row] += term.weight * column
        sums.imag[:, self._counting_fields.imag == 0] = 0
        return {"readings": sums.view(float)} | self._first_phase(norms)
