"""What `tebd_chain` returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from ..._base.errors import NotMeasuredError
from ..._base.frozen import derived
from ..._base.types import FloatArray, IntArray
from ..._model.chain import Chain
from ..._physics.readout import read_out, read_out_pairs
from ..._uncertainty.profiles import ROUNDING, from_step_0
from ..device.error_models import NONE_KEPT, Mask
from ..device.methods.heisenberg import is_polarized
from ..device.methods.trajectories import DEFAULT_AIM, DEFAULT_ERROR
from ..device.result import DeviceRun, kept_text
from ..device.selection.tilts import KeptSpins
from ..keeps_state import STATE_VERSION, RunWithState
from ..result import Variables, described

_HARD_CASE = ". A bitstring under weak noise converges slowly with chi"
_BACKWARDS = "; for a few sites, expectation(chain, 'Z5', …) is closer from this start"
# What `observables=` may name, with the axes of one step's value. Each has two fields below,
# `measured_<name>` and `coarse_measured_<name>`, and the properties `<name>` and `<name>_error`.
OBSERVABLES = {"zz": ("site", "other_site"), "entropy": ("bond",)}


def _mean_of_kept(sums: FloatArray, kept: FloatArray) -> FloatArray:
    shares = kept.reshape(kept.shape + (1,) * (sums.ndim - kept.ndim))
    return sums / np.where(shares > NONE_KEPT, shares, np.nan)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ChainResult(DeviceRun, RunWithState):
    """A finished run on a `Chain`. Its arrays are read-only.

    Attributes:
        chain: The chain.
        start: `(sites,)`: each site's ⟨σᶻ⟩ at step 0.
        steps: The number of steps.
        chi: The largest bond dimension allowed; 0 for trajectories.
        method: What ran: `"state vector"` or `"exact density matrix"`, which are exact,
            `"trajectories"`, or a truncated `"pure MPS"` or `"density matrix"`.
        postselect: Whether `profile` and `zz` are of the shots that kept their number of ones.
        trajectories: How many ran; 0 for another method.
        seed: Of the trajectories.
        reweight: The weight of a non-identity operator in the truncation's norm.
        backend: The back end that ran it.
        current: `(steps, bonds)`: the σᶻ that each bond's gates move to the right in each step,
            before readout error and post-selection.
        spins: `(steps, sites)`: ⟨σᶻ⟩ after each step, before those too.
        discarded_weight: `(steps,)`: the share of the weight across bonds that each step dropped.
        bond_dimension: `(steps,)`: the largest after each step; 0 for a state vector.
        coarse_chi: The smaller χ behind the error estimate; empty if there was none.
        provenance: Versions, platform, date and run time.
    """

    _kind = "chain"
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = {
        "start": ("site",),
        "spins": ("step", "site"),
        "current": ("step", "bond"),
        **DeviceRun._arrays,
        "kept_share": ("step",),
        "kept_spins": ("step", "site"),
        "coarse_kept_share": ("coarse_chi", "step"),
        "coarse_kept_spins": ("coarse_chi", "step", "site"),
        "coarse_spins": ("coarse_chi", "step", "site"),
        "coarse_current": ("coarse_chi", "step", "bond"),
        **{f"measured_{name}": ("step", *axes) for name, axes in OBSERVABLES.items()},
        **{
            f"coarse_measured_{n}": ("coarse_chi", "step", *axes) for n, axes in OBSERVABLES.items()
        },
    }
    _parameters: ClassVar[dict[str, type]] = DeviceRun._parameters | {"horizon": int}

    chain: Chain
    start: FloatArray
    spins: FloatArray
    current: FloatArray
    horizon: int = 0  # the steps that a ring was unrolled for; 0 if the run has the chain itself
    coarse_spins: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))
    coarse_current: FloatArray = field(default_factory=lambda: np.empty((0, 0, 0)))
    kept_share: FloatArray = field(default_factory=lambda: np.empty(0))
    coarse_kept_share: FloatArray = field(default_factory=lambda: np.empty(0))
    kept_spins: FloatArray = field(default_factory=lambda: np.empty(0))
    coarse_kept_spins: FloatArray = field(default_factory=lambda: np.empty(0))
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

    @cached_property
    def _kept_at_start(self) -> dict[str, FloatArray]:
        selection = KeptSpins(self.chain, self.start, 0)
        return selection.series(selection.at_start(pairs="zz" in self.observables))

    def _selected(self, name: str) -> FloatArray:
        """A series of sums over the kept shots, divided by their share, and with step 0 added."""
        sums = np.concatenate([self._kept_at_start[name], getattr(self, name)])
        return _mean_of_kept(sums, np.where(self._lost, 0, self.kept))

    @property
    def _drops_shots(self) -> bool:
        """Whether it post-selects, and its noise gave post-selection something to drop."""
        return bool(self.kept_share.size)

    @derived
    def _lost(self) -> Mask:
        """`(steps + 1,)`: the steps at which post-selection keeps too little for any result."""
        if not self._drops_shots:
            return np.zeros(self.steps + 1, bool)
        later = self._error_model.lost(np.asarray, "kept_share")
        return np.append(self.kept[0] <= NONE_KEPT, later)

    @property
    def _is_outdated(self) -> bool:
        return self._drops_shots and self._error_model.selects_wrongly

    def _error_of(self, value: Callable[..., FloatArray], *names: str) -> FloatArray:
        """The error of a function of these series, from step 1."""
        model = self._error_model
        return np.asarray(np.hypot(model.error(value, *names), model.floor))

    def _error_of_selected(self, name: str) -> FloatArray:
        """The error of `_selected`. The floor weighs more among fewer shots."""
        model = self._error_model
        kept = np.where(self._lost, np.nan, self.kept)
        floor = np.hypot(model.floor / kept[1:], model.wrongly_kept)
        later = np.hypot(model.error(_mean_of_kept, name, "kept_share").T, floor).T
        at_start = ROUNDING / kept[0] if model.is_estimated else np.nan
        return np.insert(later, 0, at_start, axis=0)

    @derived
    def kept(self) -> FloatArray:
        """`(steps + 1,)`: the share of the shots that post-selection keeps, and 1 without it."""
        if not self._drops_shots:
            return np.ones(self.steps + 1)
        return np.append(self._kept_at_start["kept_share"], self.kept_share).clip(0, 1)

    @derived
    def kept_error(self) -> FloatArray:
        """`(steps + 1,)`: the error of `kept`."""
        if not self._drops_shots:
            return np.zeros(self.steps + 1)
        return from_step_0(self._error_model.kept_error(np.asarray, "kept_share"))

    @derived
    def profile(self) -> FloatArray:
        """`(steps + 1, sites)`: ⟨σᶻ⟩ as it is read out."""
        if self._drops_shots:
            return self._selected("kept_spins")
        return read_out(self.chain.readout, np.vstack([self.start, self.spins]))

    @derived
    def profile_error(self) -> FloatArray:
        """`(steps + 1, sites)`: the error of `profile`, or NaN if it was not estimated.

        It is the truncation error, or for trajectories two standard errors.
        """
        if self._drops_shots:
            return self._error_of_selected("kept_spins")
        return from_step_0(
            self._error_of(np.asarray, "spins") * (1 - self.chain.readout.sum(axis=1))
        )

    @derived
    def current_error(self) -> FloatArray:
        """`(steps, bonds)`: the error of `current`, or NaN if it was not estimated."""
        return self._error_of(np.asarray, "current")

    @property
    def observables(self) -> tuple[str, ...]:
        """The names of the further observables that the run was asked for."""
        return tuple(name for name in OBSERVABLES if getattr(self, f"measured_{name}").size)

    def _measured(self, name: str) -> FloatArray:
        if name not in self.observables:
            raise NotMeasuredError(f"this run has no {name}; run it with observables=[{name!r}]")
        return np.asarray(getattr(self, f"measured_{name}"))

    @derived
    def zz(self) -> FloatArray:
        """`(steps + 1, sites, sites)`: ⟨σᶻᵢ σᶻⱼ⟩ as it is read out, not the connected part."""
        true = np.concatenate([[np.outer(self.start, self.start)], self._measured("zz")])
        if self._drops_shots:
            return self._selected("measured_zz")
        return read_out_pairs(self.chain.readout, np.vstack([self.start, self.spins]), true)

    @derived
    def zz_error(self) -> FloatArray:
        """`(steps + 1, sites, sites)`: the error of `zz`, or NaN if it was not estimated."""
        self._measured("zz")
        if self._drops_shots:
            error = self._error_of_selected("measured_zz")
        else:
            as_read = partial(read_out_pairs, self.chain.readout)
            error = from_step_0(self._error_of(as_read, "spins", "measured_zz"))
        # The diagonal is 1, and has no error but the rounding that step 0 has too.
        return np.where(
            np.eye(self.sites), np.fmax(error[0], ROUNDING), np.maximum(error, error.mT)
        )

    @derived
    def entropy(self) -> FloatArray:
        """`(steps + 1, sites − 1)`: the von Neumann entropy left of each bond, in nats."""
        return np.insert(self._measured("entropy"), 0, 0.0, axis=0)

    @derived
    def entropy_error(self) -> FloatArray:
        """`(steps + 1, sites − 1)`: the error of `entropy`, or NaN if it was not estimated."""
        self._measured("entropy")
        return from_step_0(self._error_of(np.asarray, "measured_entropy"))

    @property
    def truncation_error(self) -> float:
        """The largest `profile_error`, at the steps that keep shots. `tolerance` limits this."""
        return float(self.profile_error[~self._lost].max(initial=0))

    @property
    def _advice_on_hard_case(self) -> str:
        """Advice to add to a warning if a density matrix began from a nearly pure start.

        That case converges slowly. Only the density matrix has `reweight` under 1.
        """
        if self.reweight >= 1 or np.mean(self.start**2) <= 0.8:
            return ""
        if self._drops_shots or is_polarized(np.outer(self.start, [0, 0, 1])):
            return _HARD_CASE
        return _HARD_CASE + _BACKWARDS

    def _is_precise(self, tolerance: float | None) -> bool:
        return not self._lost[1:].any() and self.truncation_error <= (tolerance or DEFAULT_AIM)

    @property
    def warnings(self) -> tuple[str, ...]:
        """Reasons to distrust the result, as they were warned about."""
        model = self._error_model
        found = []
        poor = (self.profile_error > DEFAULT_ERROR).any(axis=1)
        if poor.any():
            found.append(
                f"{model.cause} makes the profile uncertain by over {DEFAULT_ERROR} from step "
                f"{poor.argmax()}, and by up to {self.truncation_error:.2g}; raise {model.cure}, "
                f"or pass tolerance={self._advice_on_hard_case}"
            )
        found += model.warnings(self.profile_error)
        found += model.selection_warnings(self._lost, "profile is")
        if self._is_outdated:
            found.append("an earlier release post-selected this run in a way that can be far off")
        if (peak := np.abs(self.spins).max()) > 1.01:
            found.append(f"the result is unphysical: |⟨σᶻ⟩| reaches {peak:.3g}; raise chi")
        return tuple(found)

    def __repr__(self) -> str:
        digits = 2 if self.profile_error[-1].max() > 0.01 else 3
        last = np.array2string(
            self.profile[-1], precision=digits, threshold=12, suppress_small=True
        )
        rows = [("last profile", last)]
        if self.postselect:
            rows.append(("kept", kept_text(self.kept[-1], self.kept_error[-1])))
        rows.append(self._error_model.summary(self.truncation_error))
        size = f"{self.steps} steps as {self._error_model.description}"
        return described(self, str(self.chain), size, rows)

    @classmethod
    def _qubits_of(cls, values: dict[str, Any]) -> Sequence[Any] | None:
        chain: Chain = values["chain"]
        return chain._final_qubits or chain.qubits

    @property
    def _format_version(self) -> int:
        if self._final_state:
            return STATE_VERSION
        own = 6 if self.horizon else 4 if self._drops_shots else 3
        return max(own, super()._format_version)

    def _attributes(self) -> dict[str, Any]:
        attributes = super()._attributes()
        return {name: value for name, value in attributes.items() if name != "horizon" or value}

    def _derived(self) -> Variables:
        return {
            "profile": (("t", "site"), self.profile),
            "profile_error": (("t", "site"), self.profile_error),
            "current_error": (("step", "bond"), self.current_error),
            "truncation_error": ((), self.truncation_error),
            "kept": (("t",), self.kept),
            "kept_error": (("t",), self.kept_error),
            **{
                name + end: (("t", *OBSERVABLES[name]), getattr(self, name + end))
                for name in self.observables
                for end in ("", "_error")
            },
        }

    def _coordinates(self) -> dict[str, Any]:
        sites = np.arange(1, self.sites + 1)
        own = {"t": self.times, "site": sites, "bond": sites[: self.chain._bond_count]}
        own |= {"other_site": sites} if "zz" in self.observables else {}
        return own | super()._coordinates()

    @property
    def _kept(self) -> tuple[str, ...]:  # type: ignore[override]
        names = ["profile", "current"]
        if self.postselect:
            names.append("kept")
        names += self.observables
        return (*(name + end for name in names for end in ("", "_error")), "truncation_error")

    def _columns(self) -> dict[str, Any]:
        columns = {"t": self.times}
        for name in (
            name + end for name in ("profile", *self.observables) for end in ("", "_error")
        ):
            values = getattr(self, name)
            for place in np.ndindex(values.shape[1:]):
                columns["_".join([name, *(str(n + 1) for n in place)])] = values[:, *place]
        return columns | ({"kept": self.kept} if self.postselect else {})

    @property
    def _grid(self) -> tuple[Any, ...]:
        return self.times, np.arange(1, self.sites + 1), self.profile
