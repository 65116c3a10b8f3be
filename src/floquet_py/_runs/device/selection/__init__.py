"""Post-selection, and counting under noise that flips spins.

Let δn be the number of ones that a shot reads, less the number that was prepared. The mean of
exp(iα δn) over all α is 1 if δn = 0, and 0 otherwise. So a sum over the kept shots is a mean over
α of a *tilted* observable, in which each shot has that phase. There are two places for the phase:

- `tilts.py` puts it on the measured bits. That suits the methods that hold a whole state.
- `jumps.py` puts it on the noise's jumps, which a truncated density matrix needs.

`flips.py` estimates how far δn spreads, and `phases.py` decides from that how many α suffice.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Protocol

from ...record import Series


class Selection(Protocol):
    def series(self, tilted: Mapping[str, Any]) -> Series:
        """Sums over the kept shots, with a row for each step.

        `tilted` holds the engines' tilted observables: `tilted_norm` is `(steps, tilts)`, and
        `tilted_spins` and `tilted_zz` have one and two more axes over the sites.
        """
