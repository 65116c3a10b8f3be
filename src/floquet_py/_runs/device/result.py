"""What the results of all runs on a device share."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np

from ..._base.frozen import derived
from ..._base.text import format_estimate
from ..._base.types import FloatArray
from ..._uncertainty import fitted
from ..._uncertainty.aliasing import measured_share
from ..._uncertainty.profiles import profile_error
from ..batches import SampledRun
from ..result import Variables
from .job import Observable
from .method import Method
from .methods import method_named
from .selection.phases import doubles_share
from .selection.tilts import largest_change

# A smaller share of kept shots is lost in rounding.
NONE_KEPT = 1e-10
# Where the share that is kept is uncertain by more than this of itself, the kept shots say nothing.
_CANCELLED = 0.5
# So many wrongly kept shots are warned of.
_ALIASING_MATTERS = 0.01


def kept_text(share: float, error: float) -> str:
    shown = (
        format_estimate(100 * share, 100 * error) if error > 1e-3 * share else f"{100 * share:.3g}"
    )
    return f"{shown}% of the shots"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DeviceRun(SampledRun):
    _observable: ClassVar[type[Observable]]
    _parameters: ClassVar[dict[str, type]] = SampledRun._parameters | {
        "method": str,
        "postselect": bool,
        "phases": int,
        "phase_shift": float,
        "phase_aim": float,
    }
    _arrays: ClassVar[dict[str, tuple[str, ...]]] = SampledRun._arrays | {
        "first_phase": ("step", "part")
    }

    method: str
    postselect: bool = False
    # If it had counting fields on the noise's jumps: their `Phases`, and what checks those.
    phases: int = 0
    phase_shift: float = 0.0
    phase_aim: float = 0.0
    first_phase: FloatArray = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def _is_outdated(self) -> bool:
        """Whether an earlier release made it in a way that has since been found wrong."""
        return False

    @derived
    def _aliased(self) -> FloatArray:
        """`(steps,)`: the share of the kept shots that too few phases may have let through."""
        run: Any = self
        if self.phases <= 1 or self.phases > largest_change(run.start):
            return np.zeros(self.steps)
        doubles = doubles_share(run.chain, self.steps)
        return measured_share(self.first_phase @ np.array([1, 1j]), doubles, self.phases)

    @property
    def _profile_margins(self) -> tuple[float, float] | None:
        return fitted.JUMPS_PROFILE if self.phases else None

    def _cancelled(self, kept: FloatArray, coarse_kept: FloatArray) -> Any:
        """The steps from 1 at which nothing can be said of the kept shots."""
        doubt = self._aliased * kept
        if self.phases and len(coarse_kept):
            doubt = doubt + np.nan_to_num(np.abs(coarse_kept - kept).max(axis=0))
        return ~((kept > NONE_KEPT) & (doubt < _CANCELLED * kept))

    def _kept_error(self, kept: FloatArray, coarse_kept: FloatArray) -> FloatArray:
        """From step 1, if it had phases."""
        size = np.maximum(np.abs(kept), 1e-300)[:, None]
        coarse = coarse_kept[..., None] / size if len(coarse_kept) else coarse_kept
        shortness = min(self.chain.sites / fitted.KEPT_SHORT_CHAIN, 1)  # type: ignore[attr-defined]
        margins = (fitted.KEPT_MARGIN * shortness, 0.0)
        relative = profile_error(kept[:, None] / size, coarse, margins)[:, 0]
        return np.asarray((relative + np.minimum(2 * self._aliased, 1)) * size[:, 0])

    def _selection_warnings(self, lost: Any, what: str) -> list[str]:
        """`lost` marks the steps from 0 at which `what` is NaN."""
        found = []
        if lost.any():
            cause = "no shot is kept"
            if self.phases:
                cause = "no shot is kept, or so few that the sum over phases cancels,"
            found.append(f"{cause} at step {lost.argmax()}, so its {what} NaN")
        if (poor := (self._aliased > _ALIASING_MATTERS) & ~lost[1:]).any():
            found.append(
                f"the number of ones spreads further than foreseen, so {self.phases} phases are "
                f"too few from step {poor.argmax() + 1}. The errors allow for that; a smaller "
                "tolerance= takes more"
            )
        return found

    @property
    def _method(self) -> Method:
        return method_named(self.method, self._observable)

    @property
    def largest_error(self) -> float:
        """What `tolerance` limits: `truncation_error`, by a name that suits every method."""
        return self.truncation_error

    @property
    def _format_version(self) -> int:
        if self.phases:
            return 5
        chain = getattr(self, "chain", None)
        return max(self._method.format_version, 4 if chain and chain._extras else 3)

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {"postselect": int(self.postselect)}

    def _sweep_point(self) -> tuple[Variables, dict[str, Any]]:
        variables, coordinates = super()._sweep_point()
        used = {"method_used": self.method, "phases_used": self.phases}
        return variables | {name: ((), np.asarray(v)) for name, v in used.items()}, coordinates

    def _report(self) -> dict[str, Any]:
        return super()._report() | {"error_from": self._method.cause}
