"""What `tebd_chain` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..._base.frozen import derived
from ..._base.types import FloatArray
from ..._model.chain import Chain
from ..._uncertainty.profiles import ROUNDING, profile_error
from ..result import Run, Variables, described
from .settings import EXACT, MIXED

_WARN_ABOVE = 0.02


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChainResult(Run):
    """A finished run on a `Chain`. Its arrays are read-only.

    Attributes:
        chain: The chain.
        start: `(sites,)`: each site's ⟨σᶻ⟩ at step 0.
        steps: The number of steps, each of two layers.
        chi: The largest bond dimension allowed.
        method: What ran: the exact `"state vector"`, a `"pure MPS"`, or the `"density matrix"`.
        reweight: The weight of a non-identity operator in the truncation's norm.
        backend: The back end that ran it.
        spins: `(steps, sites)`: ⟨σᶻ⟩ after each step, before readout error.
        current: `(steps, sites − 1)`: the σᶻ that each bond's gate moves to the right in each step,
            before readout error.
        discarded_weight: `(steps,)`: the share of the weight across bonds that each step dropped.
        bond_dimension: `(steps,)`: the largest after each step; 0 for a state vector.
        coarse_chi: The smaller χ behind the error estimate; empty if there was none.
        coarse_spins: Their `spins`.
        coarse_current: Their `current`.
        provenance: Versions, platform, date and run time.
    """

    _kind = "chain"
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = {
        "start": ("site",),
        "spins": ("step", "site"),
        "current": ("step", "bond"),
        **Run._arrays,
        "coarse_spins": ("coarse_chi", "step", "site"),
        "coarse_current": ("coarse_chi", "step", "bond"),
    }
    _parameters: ClassVar[dict[str, type]] = Run._parameters | {"method": str}

    chain: Chain
    start: FloatArray
    method: str
    spins: FloatArray
    current: FloatArray
    coarse_spins: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))
    coarse_current: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))

    @property
    def sites(self) -> int:
        """The chain's length."""
        return self.chain.sites

    @derived
    def profile(self) -> FloatArray:
        """`(steps + 1, sites)`: ⟨σᶻ⟩ as it is read out."""
        false_one, false_zero = self.chain.readout.T
        spins = np.vstack([self.start, self.spins])
        return np.asarray((1 - false_one - false_zero) * spins + false_zero - false_one)

    def _error_of(self, main: FloatArray, coarse: FloatArray) -> FloatArray:
        if self.method == EXACT:
            return np.full(main.shape, ROUNDING)
        return profile_error(main, coarse)

    @derived
    def profile_error(self) -> FloatArray:
        """`(steps + 1, sites)`: the truncation error of `profile`; NaN if not estimated."""
        error = self._error_of(self.spins, self.coarse_spins) * (1 - self.chain.readout.sum(axis=1))
        return np.vstack([np.where(np.isnan(error[0]), np.nan, ROUNDING), error])

    @derived
    def current_error(self) -> FloatArray:
        """`(steps, sites − 1)`: the same for `current`."""
        return self._error_of(self.current, self.coarse_current)

    @property
    def truncation_error(self) -> float:
        """The largest `profile_error`. `tolerance` limits this."""
        return float(self.profile_error.max())

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""
        found = []
        if (poor := self.profile_error.max(axis=1) > _WARN_ABOVE).any():
            hard = self.method == MIXED and np.mean(self.start**2) > 0.8
            found.append(
                f"truncation makes the profile uncertain by over {_WARN_ABOVE} from step "
                f"{poor.argmax()}, and by up to {self.truncation_error:.2g}; raise chi, or pass "
                "tolerance="
                + ". A bitstring under weak noise converges slowly with chi"
                * bool(hard)
            )
        if (peak := np.abs(self.spins).max()) > 1.01:
            found.append(f"the result is unphysical: |⟨σᶻ⟩| reaches {peak:.3g}; raise chi")
        return tuple(found)

    def __repr__(self) -> str:
        last = np.array2string(self.profile[-1], precision=3, threshold=12, suppress_small=True)
        if self.method == EXACT:
            size, error = "exact", "none"
        else:
            size, error = f"chi = {self.chi}", "not estimated"
            if len(self.coarse_chi):
                error = f"up to {self.truncation_error:.2g}, judged by chi = {self.coarse_chi[0]}"
        settings = f"{self.steps} steps as a {self.method}, {size}"
        return described(
            self, str(self.chain), settings, [("last profile", last), ("truncation", error)]
        )

    def _derived(self) -> Variables:
        return {
            "profile": (("t", "site"), self.profile),
            "profile_error": (("t", "site"), self.profile_error),
            "current_error": (("step", "bond"), self.current_error),
            "truncation_error": ((), self.truncation_error),
        }

    def _coordinates(self) -> dict[str, Any]:
        sites = np.arange(1, self.sites + 1)
        own = {"t": np.arange(self.steps + 1), "site": sites, "bond": sites[:-1]}
        return own | super()._coordinates()

    _kept = ("profile", "profile_error", "current", "current_error", "truncation_error")

    def _columns(self) -> dict[str, Any]:
        names = {"profile": self.profile, "profile_error": self.profile_error}
        by_site = {
            f"{name}_{n + 1}": column for name, v in names.items() for n, column in enumerate(v.T)
        }
        return {"t": np.arange(self.steps + 1), **by_site}

    @property
    def _grid(self) -> tuple[Any, ...]:
        return np.arange(self.steps + 1), np.arange(1, self.sites + 1), self.profile
