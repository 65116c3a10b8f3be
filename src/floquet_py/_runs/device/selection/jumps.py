"""Post-selection and counting on a truncated density matrix, by fields on the noise's own jumps.

A phase on each measured 1 is a string over all sites, which truncation drops first. Gates keep the
number of ones, so here the field s sits where that number changes, and only a trace is measured.
For each counting field ξ there is a *term* for each of the `Phases`, with s − ξ/2 left of the cut
and s + ξ/2 on the right. Without post-selection there is one, with 0 and ξ.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...._base.types import ComplexArray, FloatArray
from ...._model.chain import Chain
from ...._physics.tilts import tilted_pair_maps, tilted_site_maps
from .flips import least_variance
from .phases import Phases
from .tilts import Tilting

# A term ends once it is sure to be this much smaller than the aim. So a longer chain, which needs
# more phases, runs no more of them to the end.
_NEGLIGIBLE = 0.01


class Term(NamedTuple):
    row: int  # of its ξ
    left: complex
    right: complex
    weight: float  # in the mean over the phases, doubled if it stands for its conjugate too
    horizon: int


class JumpFields:
    """`counting_fields` begin with 0, and `phases` are `None` without post-selection."""

    def __init__(
        self,
        chain: Chain,
        steps: int,
        cut: int,
        counting_fields: ComplexArray,
        phases: Phases | None,
        aim: float,
    ) -> None:
        self._chain, self._steps, self._cut, self._aim = chain, steps, cut, aim
        self._counting_fields, self.phases = counting_fields, phases or Phases()
        self._least_variance = cache(self._side_variance)
        # If only readout changes the number of ones, one engine serves all phases of its ξ.
        self.share_engines = not chain._noise.changes_ones_before_readout
        self.terms = [
            term
            for row, field in enumerate(counting_fields.tolist())
            for term in self._terms(row, field, bool(phases))
        ]
        size = len(self.terms) // len(counting_fields) if self.share_engines else 1
        self.engines = [self.terms[n : n + size] for n in range(0, len(self.terms), size)]

    def _terms(self, row: int, field: complex, selects: bool) -> Iterator[Term]:
        period, shift = self.phases
        is_halved = not field.imag and not (self.share_engines and len(self._counting_fields) > 1)
        for k in range(period // 2 + 1 if is_halved else period):
            left = complex(shift, 2 * math.pi * k / period) - field / 2 if selects else 0j
            # The first phase of ξ = 0 tells whether the phases suffice, so it always runs.
            always = self.share_engines or (row == 0 and k <= 1)
            horizon = self._steps if always else self._horizon(left, left + field)
            if horizon:
                yield Term(row, left, left + field, (2 if is_halved and k else 1) / period, horizon)

    def _side_variance(self, field: float, is_left: bool) -> FloatArray:
        side = slice(self._cut) if is_left else slice(self._cut, None)
        return least_variance(self._chain, self._steps, field, side)

    def _horizon(self, left: complex, right: complex) -> int:
        decay = sum(
            self._least_variance(field.real, is_left) * (1 - math.cos(field.imag))
            for field, is_left in ((left, True), (right, False))
        )
        return int(np.count_nonzero(decay < -math.log(_NEGLIGIBLE * self._aim)))

    def _site_fields(self, left: complex, right: complex) -> Any:
        fields = np.where(np.arange(self._chain.sites) < self._cut, left, right)
        return fields if fields.imag.any() else fields.real

    def maps(self, term: Term) -> dict[str, Any]:
        """The noise of this term's engine."""
        chain, (_, left, right, _, _) = self._chain, term
        if self.share_engines:
            left, right = 0j, complex(self._counting_fields[term.row])
        fields, noise = self._site_fields(left, right), chain._noise
        return {
            "pair_noise": tilted_pair_maps(noise.pair_maps, chain._matrices_with_fields, fields),
            "end_noise": tilted_site_maps(noise.site_maps[[0, -1]], fields[[0, -1]]),
        }

    def _readout(self, terms: list[Term]) -> Tilting:
        # Those angles are of ones, and the fields are of ups.
        angles = [1j * self._site_fields(term.left, term.right) for term in terms]
        return Tilting(self._chain, np.ones(self._chain.sites), np.array(angles))

    def tilts(self, terms: list[Term]) -> ComplexArray:
        """Readout as one more map, which is close to the identity."""
        readout = self._readout(terms)
        return np.asarray(readout.tilts * readout.start_tilts)

    def _first_phase(self, norms: ComplexArray) -> dict[str, FloatArray]:
        """The mean of exp(2πi δn / P) under the shift, by which a result checks P."""
        if self.phases.period == 1:
            return {}
        ratio = norms[:, 1] / np.where(norms[:, 0], norms[:, 0], 1)
        return {"first_phase": np.transpose([ratio.real, ratio.imag])}

    def kept(self, tilted: Mapping[str, Any]) -> dict[str, FloatArray]:
        """As `Selection.kept`, if 0 is the only ξ."""
        weights = np.array([term.weight for term in self.terms])
        sums = self._readout(self.terms).summed(weights, tilted)
        return sums | self._first_phase(tilted["tilted_norm"])

    def generating_function(self, tilted: Mapping[str, Any]) -> dict[str, FloatArray]:
        """For each ξ, the sum of exp(ξN) over the kept shots, as pairs of floats."""
        norms = tilted["tilted_norm"]
        sums = np.zeros((len(norms), len(self._counting_fields)), complex)
        for term, column in zip(self.terms, norms.T, strict=True):
            sums[:, term.row] += term.weight * column
        sums.imag[:, self._counting_fields.imag == 0] = 0
        return {"readings": sums.view(float)} | self._first_phase(norms)
