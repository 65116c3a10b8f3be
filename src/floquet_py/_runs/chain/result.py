"""What `tebd_chain` returns."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..._base.errors import NotMeasuredError
from ..._base.frozen import derived
from ..._base.types import FloatArray, IntArray
from ..._engines.chain.operator_engine import OperatorChainSpec
from ..._engines.chain.pure_engine import PureChainSpec
from ..._engines.chain.sector_engine import SectorSpec
from ..._model.chain import Chain
from ..._model.readout import read_out, read_out_pairs
from ..._uncertainty.profiles import ROUNDING, from_step_0, profile_error
from ..result import Run, Variables, described

EXACT, PURE, MIXED = SectorSpec.method, PureChainSpec.method, OperatorChainSpec.method
_WARN_ABOVE = 0.02
# What `observables=` may name, with the axes of one step's value. Each has two fields below,
# `measured_<name>` and `coarse_measured_<name>`, and the properties `<name>` and `<name>_error`.
OBSERVABLES = {"zz": ("site", "other_site"), "entropy": ("bond",)}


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
        measured_zz: `zz` from step 1, before readout error; empty if it was not asked for.
        coarse_measured_zz: The same at the smaller χ.
        measured_entropy: `entropy` from step 1; empty if it was not asked for.
        coarse_measured_entropy: The same at the smaller χ.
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
        **{f"measured_{name}": ("step", *axes) for name, axes in OBSERVABLES.items()},
        **{
            f"coarse_measured_{n}": ("coarse_chi", "step", *axes) for n, axes in OBSERVABLES.items()
        },
    }
    _parameters: ClassVar[dict[str, type]] = Run._parameters | {"method": str}

    chain: Chain
    start: FloatArray
    method: str
    spins: FloatArray
    current: FloatArray
    coarse_spins: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))
    coarse_current: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))
    measured_zz: FloatArray = field(default_factory=lambda: np.empty(0))
    coarse_measured_zz: FloatArray = field(default_factory=lambda: np.empty(0))
    measured_entropy: FloatArray = field(default_factory=lambda: np.empty(0))
    coarse_measured_entropy: FloatArray = field(default_factory=lambda: np.empty(0))

    @property
    def sites(self) -> int:
        """The chain's length."""
        return self.chain.sites

    @derived
    def times(self) -> IntArray:
        """`(steps + 1,)`: the step of each row of `profile`, from 0."""
        return np.arange(self.steps + 1)

    @derived
    def profile(self) -> FloatArray:
        """`(steps + 1, sites)`: ⟨σᶻ⟩ as it is read out."""
        return read_out(self.chain.readout, np.vstack([self.start, self.spins]))

    def _error_of(self, main: FloatArray, coarse: FloatArray) -> FloatArray:
        if self.method == EXACT:
            return np.full(main.shape, ROUNDING)
        return profile_error(main, coarse)

    @derived
    def profile_error(self) -> FloatArray:
        """`(steps + 1, sites)`: the truncation error of `profile`; NaN if not estimated."""
        error = self._error_of(self.spins, self.coarse_spins) * (1 - self.chain.readout.sum(axis=1))
        return from_step_0(error)

    @derived
    def current_error(self) -> FloatArray:
        """`(steps, sites − 1)`: the same for `current`."""
        return self._error_of(self.current, self.coarse_current)

    @property
    def observables(self) -> tuple[str, ...]:
        """Those that the run was asked for."""
        return tuple(name for name in OBSERVABLES if getattr(self, f"measured_{name}").size)

    def _measured(self, name: str) -> FloatArray:
        if name not in self.observables:
            raise NotMeasuredError(f"this run has no {name}; run it with observables=[{name!r}]")
        return np.asarray(getattr(self, f"measured_{name}"))

    def _measured_error(self, name: str) -> FloatArray:
        return from_step_0(
            self._error_of(self._measured(name), getattr(self, f"coarse_measured_{name}"))
        )

    @derived
    def zz(self) -> FloatArray:
        """`(steps + 1, sites, sites)`: ⟨σᶻᵢ σᶻⱼ⟩ as it is read out, not the connected part."""
        true = np.concatenate([[np.outer(self.start, self.start)], self._measured("zz")])
        return read_out_pairs(self.chain.readout, np.vstack([self.start, self.spins]), true)

    @derived
    def zz_error(self) -> FloatArray:
        """The same shape: its error; NaN if not estimated."""
        error = self._measured_error("zz")
        pull = np.abs(np.diff(self.chain.readout)[:, 0])
        error = error + pull[:, None] * self.profile_error[:, None, :]
        return np.where(np.eye(self.sites), ROUNDING, np.maximum(error, error.mT))

    @derived
    def entropy(self) -> FloatArray:
        """`(steps + 1, sites − 1)`: the von Neumann entropy left of each bond, in nats."""
        return np.insert(self._measured("entropy"), 0, 0.0, axis=0)

    @derived
    def entropy_error(self) -> FloatArray:
        """The same shape: its error; NaN if not estimated."""
        return self._measured_error("entropy")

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
            **{
                name + end: (("t", *OBSERVABLES[name]), getattr(self, name + end))
                for name in self.observables
                for end in ("", "_error")
            },
        }

    def _coordinates(self) -> dict[str, Any]:
        sites = np.arange(1, self.sites + 1)
        own = {"t": self.times, "site": sites, "bond": sites[:-1]}
        own |= {"other_site": sites} if "zz" in self.observables else {}
        return own | super()._coordinates()

    @property
    def _kept(self) -> tuple[str, ...]:  # type: ignore[override]
        names = ("profile", "current", *self.observables)
        return (*(name + end for name in names for end in ("", "_error")), "truncation_error")

    def _columns(self) -> dict[str, Any]:
        columns = {"t": self.times}
        for name in (
            name + end for name in ("profile", *self.observables) for end in ("", "_error")
        ):
            for place in np.ndindex((values := getattr(self, name)).shape[1:]):
                columns["_".join([name, *(str(n + 1) for n in place)])] = values[:, *place]
        return columns

    @property
    def _grid(self) -> tuple[Any, ...]:
        return self.times, np.arange(1, self.sites + 1), self.profile
