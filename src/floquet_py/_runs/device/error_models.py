"""Where a result's error comes from, and how large it is.

A result picks its model once, from its stored fields, and asks the model from then on. So a result
that was loaded from a file has the same errors as a fresh one.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import NDArray

from ..._base.types import ComplexArray, FloatArray
from ..._uncertainty import fitted
from ..._uncertainty.aliasing import measured_share
from ..._uncertainty.observables import backward_error, common_error, forward_error, pure_error
from ..._uncertainty.profiles import ROUNDING, profile_error, pure_profile_error
from .methods.exact_density import ExactDensity
from .methods.heisenberg import Heisenberg
from .methods.pure_mps import PureMps
from .methods.state_vector import StateVector
from .methods.trajectories import Trajectories
from .selection.phases import doubles_share
from .selection.tilts import largest_change

if TYPE_CHECKING:
    from .result import DeviceRun

# A smaller share of kept shots is lost in rounding.
NONE_KEPT = 1e-10
# If the share that is kept is uncertain by more than this of itself, the kept shots say nothing.
_CANCELLED = 0.5
# A run warns if this share of its kept shots may have been kept wrongly.
_ALIASING_MATTERS = 0.01
# A sum of discarded weights up to this is rounding.
_NOTHING_DROPPED = 1e-12

Mask = NDArray[np.bool_]
# A function of some of a result's series. It must broadcast over extra leading axes.
Value = Callable[..., FloatArray]


class ErrorModel:
    """The model of an exact method, whose only error is rounding. The others refine it."""

    cause: ClassVar[str] = "rounding"
    cure: ClassVar[str] = ""  # the argument that lowers the error
    bars: ClassVar[str] = "rounding error"  # what a plot calls them
    why_none_is_kept: ClassVar[str] = "no shot is kept"

    def __init__(self, run: DeviceRun) -> None:
        self.run = run

    @property
    def description(self) -> str:
        """Completes "12 steps as …"."""
        method = self.run.method
        return f"an {method}" if method == ExactDensity.name else f"a {method}, exact"

    @property
    def format_version(self) -> int:
        """The oldest file format that knows this model."""
        return 4 if self.run.method == ExactDensity.name else 3

    @property
    def floor(self) -> float:
        """The error that remains in a sum over shots, however well the estimates agree."""
        return ROUNDING

    @property
    def is_estimated(self) -> bool:
        return True

    @property
    def wrongly_kept(self) -> FloatArray:
        """`(steps,)`: the share of the kept shots that post-selection should have dropped."""
        return np.zeros(self.run.steps)

    @property
    def selects_wrongly(self) -> bool:
        """Whether this is how an earlier release post-selected, if the run does so at all."""
        return False

    def error(self, value: Value, *names: str) -> FloatArray:
        """The error of `value` of the result's series with these names, without the `floor`."""
        return np.zeros(self._of_main(value, names).shape)

    def _of_main(self, value: Value, names: tuple[str, ...]) -> FloatArray:
        return value(*(getattr(self.run, name) for name in names))

    def observable_error(
        self, main: ComplexArray, coarse: ComplexArray, probed: ComplexArray
    ) -> FloatArray:
        """`(steps, observables)`: the error of Pauli sums, each given in units of its norm."""
        return np.zeros(main.shape)

    def kept_error(self, share: Value, name: str) -> FloatArray:
        """`(steps,)`: the error of the share that is kept, which is `share` of that series."""
        error = self.error(lambda series: share(series)[..., None], name)[:, 0]
        return np.asarray(np.hypot(error, self.floor))

    def lost(self, share: Value, name: str) -> Mask:
        """`(steps,)`: where so little is kept that nothing can be said of the kept shots."""
        return ~(self._of_main(share, (name,)) > NONE_KEPT)

    def summary(self, largest: float) -> tuple[str, str]:
        """A row for a result's `repr`, given its largest error."""
        return "truncation", "none"

    def warnings(self, errors: FloatArray) -> list[str]:
        """Reasons to distrust the error bars themselves, which are `(steps + 1, values)`."""
        return []

    def selection_warnings(self, lost: Mask, what: str) -> list[str]:
        """`lost` marks the steps, from 0, at which `what` is NaN."""
        if not lost.any():
            return []
        return [f"{self.why_none_is_kept} at step {lost.argmax()}, so its {what} NaN"]


class Sampled(ErrorModel):
    """Two standard errors, from a jackknife over the groups of trajectories."""

    cause = "sampling"
    cure = "trajectories"
    bars = "two standard errors"

    @property
    def description(self) -> str:
        return f"{self.run.trajectories} trajectories"

    @property
    def format_version(self) -> int:
        return 4

    @property
    def floor(self) -> float:
        """The error of a ⟨σᶻ⟩ from events that no trajectory drew, and from single precision."""
        run = self.run
        return fitted.UNSEEN_EVENTS * run.unseen / run.trajectories + 1e-6 * math.sqrt(run.steps)

    def error(self, value: Value, *names: str) -> FloatArray:
        return self.run._sampling_error(value, *names)

    def summary(self, largest: float) -> tuple[str, str]:
        return self.cause, f"up to {largest:.2g}, as {self.bars}"

    def warnings(self, errors: FloatArray) -> list[str]:
        unknown = np.isinf(errors).any(axis=1)
        if not unknown.any():
            return []
        return [
            f"so few trajectories are kept at step {unknown.argmax()} that the error is infinite; "
            "raise trajectories"
        ]


class Truncated(ErrorModel):
    """From the difference to a run at half the bond dimension. NaN if there was no such run."""

    cause = "truncation"
    cure = "chi"
    bars = "truncation error"
    margins: ClassVar[tuple[float, float] | None] = None  # of `profile_error`, if not its own
    least_sound_chi: ClassVar[int] = fitted.LEAST_SOUND_CHI

    @property
    def description(self) -> str:
        return f"a {self.run.method}, chi = {self.run.chi}"

    @property
    def floor(self) -> float:
        return 0.0

    @property
    def is_estimated(self) -> bool:
        return len(self.run.coarse_chi) > 0

    @property
    def selects_wrongly(self) -> bool:
        return True

    def error(self, value: Value, *names: str) -> FloatArray:
        main = self._of_main(value, names)
        if not self.is_estimated:
            return np.full(main.shape, np.nan)
        return self._from_difference(main, self._of_coarse(value, names))

    def _of_coarse(self, value: Value, names: tuple[str, ...]) -> FloatArray:
        return value(*(getattr(self.run, f"coarse_{name}") for name in names))

    def _from_difference(self, main: FloatArray, coarse: FloatArray) -> FloatArray:
        return profile_error(main, coarse, self.margins)

    def observable_error(
        self, main: ComplexArray, coarse: ComplexArray, probed: ComplexArray
    ) -> FloatArray:
        if not self.is_estimated:
            return np.full(main.shape, np.nan)
        return self._of_observables(main, coarse, probed) + common_error(self.run.discarded_weight)

    def _of_observables(
        self, main: ComplexArray, coarse: ComplexArray, probed: ComplexArray
    ) -> FloatArray:
        return forward_error(main, coarse)

    def summary(self, largest: float) -> tuple[str, str]:
        if not self.is_estimated:
            return self.cause, "not estimated"
        return self.cause, f"up to {largest:.2g}, judged by chi = {self.run.coarse_chi[0]}"

    def warnings(self, errors: FloatArray) -> list[str]:
        run = self.run
        if run.chi == 2:
            return ["chi = 2 has no smaller one beside it, so its errors are NaN; raise chi"]
        has_dropped = run.discarded_weight.sum() > _NOTHING_DROPPED
        if self.is_estimated and run.chi < self.least_sound_chi and has_dropped:
            return [
                f"under chi = {self.least_sound_chi} the error bars of this kind of run can be "
                f"several times too small, and it has chi = {run.chi}; raise chi"
            ]
        return []


class TruncatedPure(Truncated):
    """A pure state never regains what it has dropped, so the dropped weight counts too."""

    def _from_difference(self, main: FloatArray, coarse: FloatArray) -> FloatArray:
        return pure_profile_error(main, coarse, self.run.discarded_weight / len(self.run.start))

    def _of_observables(
        self, main: ComplexArray, coarse: ComplexArray, probed: ComplexArray
    ) -> FloatArray:
        return pure_error(main, coarse, self.run.discarded_weight)

    @property
    def format_version(self) -> int:
        return 6 if self.run._kind == "expectation" else super().format_version


class TruncatedBackwards(Truncated):
    """In the Heisenberg picture, what each truncation did to the value counts too."""

    @property
    def description(self) -> str:
        return f"an operator in the Heisenberg picture, chi = {self.run.chi}"

    def _of_observables(
        self, main: ComplexArray, coarse: ComplexArray, probed: ComplexArray
    ) -> FloatArray:
        return backward_error(main, coarse, probed)


class TruncatedOnJumps(Truncated):
    """With fields on the noise's jumps, too few phases are a second source of error."""

    margins = fitted.JUMPS_PROFILE
    least_sound_chi = fitted.LEAST_SOUND_CHI_ON_JUMPS
    why_none_is_kept = "no shot is kept, or so few that the sum over phases cancels,"

    @property
    def format_version(self) -> int:
        return 5

    @property
    def floor(self) -> float:
        """The rounding error.

        The sum over phases cancels down to the kept share, which magnifies it.
        """
        return ROUNDING

    @property
    def selects_wrongly(self) -> bool:
        return False

    @cached_property
    def wrongly_kept(self) -> FloatArray:
        """`(steps,)`: the share of the kept shots whose number of ones changed by ±P.

        A sum over P phases cannot tell such a change from none.
        """
        run = self.run
        if not run.chain or not 1 < run.phases <= largest_change(run.start):
            return np.zeros(run.steps)
        doubles = doubles_share(run.chain, run.steps)
        return measured_share(run.first_phase @ np.array([1, 1j]), doubles, run.phases)

    def _coarse_share(self, share: Value, name: str) -> FloatArray:
        """`(smaller χ, steps)`: the share that is kept, in each run at a smaller χ."""
        if not self.is_estimated:
            return np.empty((0, self.run.steps))
        return self._of_coarse(share, (name,))

    def kept_error(self, share: Value, name: str) -> FloatArray:
        """`(steps,)`: the error of the share that is kept.

        That share falls by orders of magnitude, so we estimate its relative error.
        """
        kept = self._of_main(share, (name,))[:, None]
        coarse = self._coarse_share(share, name)[..., None]
        size = np.maximum(np.abs(kept), 1e-300)
        margin = fitted.KEPT_MARGIN * min(len(self.run.start) / fitted.KEPT_SHORT_CHAIN, 1)
        relative = profile_error(kept / size, coarse / size, (margin, 0.0))[:, 0]
        return np.asarray((relative + np.minimum(2 * self.wrongly_kept, 1)) * size[:, 0])

    def lost(self, share: Value, name: str) -> Mask:
        kept = self._of_main(share, (name,))
        gaps = np.nan_to_num(np.abs(self._coarse_share(share, name) - kept))
        doubt = self.wrongly_kept * kept + gaps.max(axis=0, initial=0)
        return np.asarray(~((kept > NONE_KEPT) & (doubt < _CANCELLED * kept)))

    def selection_warnings(self, lost: Mask, what: str) -> list[str]:
        found = super().selection_warnings(lost, what)
        poor = (self.wrongly_kept > _ALIASING_MATTERS) & ~lost[1:]
        if poor.any():
            found.append(
                f"the number of ones spreads further than foreseen, so {self.run.phases} phases "
                f"are too few from step {poor.argmax() + 1}. The errors allow for that; a smaller "
                "tolerance= takes more"
            )
        return found


_BY_METHOD: dict[str, type[ErrorModel]] = {
    StateVector.name: ErrorModel,
    ExactDensity.name: ErrorModel,
    Trajectories.name: Sampled,
    PureMps.name: TruncatedPure,
    Heisenberg.name: TruncatedBackwards,
}


def error_model_of(run: DeviceRun) -> ErrorModel:
    of_density_matrix = TruncatedOnJumps if run.phases else Truncated
    return _BY_METHOD.get(run.method, of_density_matrix)(run)
