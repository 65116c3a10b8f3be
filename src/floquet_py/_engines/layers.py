"""Layers of bond updates on a row of operators, in batches and on threads."""

from __future__ import annotations

from itertools import pairwise
from math import prod

from .kernel.bond_update import BondUpdater, noisy_cutoff
from .kernel.sites import Sites
from .kernel.warm_start import Memory
from .tuning import EXACT_BELOW_CUTOFF, EXACT_UP_TO_RANK, FLOOR_PER_CUTOFF, ROUNDING_FLOOR
from .workers import Workers

# Bonds in a batch at chi = 64. Fewer would leave threads waiting for the GIL.
_BATCH = 96


def _batches(sites: range, chi: int) -> list[range]:
    """Split a layer's bonds into batches.

    The split does not depend on the number of threads, so the results do not either.
    """
    size = max(1, _BATCH * 64**2 // chi**2)
    count = 1 if 6 * len(sites) <= size else 2 * -(-len(sites) // (2 * size))
    # The last batch holds the front, whose uneven bonds need more padding: keep it short.
    edges = [round(len(sites) * k / (count - 0.15)) for k in range(count)] + [len(sites)]
    return [sites[a:b] for a, b in pairwise(edges) if a < b]


class Layers:
    """Applies layers of gates, and keeps count of what their truncations drop.

    `amplitude` is the size of one spin's term, and all thresholds are relative to it. How finely a
    layer is truncated depends on the largest singular value that the layer before it dropped.
    """

    def __init__(
        self,
        amplitude: float,
        noisy: bool,
        largest_dropped: float,
        workers: Workers,
        exact_rank: float = EXACT_UP_TO_RANK,
        memory: Memory | None = None,
    ) -> None:
        self.largest_dropped = largest_dropped
        self._memory = memory
        self._amplitude = amplitude
        self._noisy = noisy
        self._workers = workers
        self._exact_rank = exact_rank
        self._total = 0.0
        self._kept = 0.0

    @property
    def floor(self) -> float:
        """The Schmidt value below which a state is dropped even if χ has room for it.

        This lets the bonds shrink toward a front, and ends the light cone there.
        """
        return max(ROUNDING_FLOOR * self._amplitude, FLOOR_PER_CUTOFF * self.largest_dropped)

    def apply(self, updater: BondUpdater, chain: Sites, sites: range) -> complex:
        """Update these bonds.

        Returns the factor on the trace, which is 1 without a counting field.
        """
        floor = self.floor
        exact = (
            self._exact_rank if self.largest_dropped < EXACT_BELOW_CUTOFF * self._amplitude else 0
        )
        if self._memory:
            self._memory.reserve(len(chain.tensors), chain.storage.capacity)
        updates = self._workers.map(
            lambda batch: updater.apply(chain, batch, floor, exact, self._memory),
            _batches(sites, updater.chi),
        )
        for update in updates:
            update.finish(chain)
        self._total += sum(update.total_weight for update in updates)
        self._kept += sum(update.kept_weight for update in updates)
        dropped = max((update.cutoff for update in updates), default=self.largest_dropped)
        if self._noisy:
            dropped = noisy_cutoff(dropped, self.largest_dropped, self._amplitude)
        self.largest_dropped = dropped
        return prod(update.trace for update in updates)

    def discarded(self) -> float:
        """The share of the weight that was dropped since the last call."""
        total = self._total
        kept = self._kept
        self._total = 0.0
        self._kept = 0.0
        return max(total - kept, 0.0) / max(total, self._amplitude**2)
