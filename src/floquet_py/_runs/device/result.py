"""What the results of all runs on a device share."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from ..._base.text import format_estimate
from ..._base.types import FloatArray
from ..._model.chain import Chain
from ..batches import SampledRun
from ..result import Variables
from ..stored_chain import chain_version
from .error_models import ErrorModel, error_model_of


def kept_text(share: float, error: float) -> str:
    shown = (
        format_estimate(100 * share, 100 * error) if error > 1e-3 * share else f"{100 * share:.3g}"
    )
    return f"{shown}% of the shots"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DeviceRun(SampledRun):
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

    chain: Chain | None
    start: FloatArray
    method: str
    postselect: bool = False
    # For a run with counting fields on the noise's jumps: the `Phases` that it used, and the values
    # that show whether those were enough.
    phases: int = 0
    phase_shift: float = 0.0
    phase_aim: float = 0.0
    first_phase: FloatArray = field(default_factory=lambda: np.empty((0, 2)))

    @property
    def _is_outdated(self) -> bool:
        """Whether an earlier release made it in a way that has since been found wrong."""
        return False

    @cached_property
    def _error_model(self) -> ErrorModel:
        return error_model_of(self)

    @property
    def largest_error(self) -> float:
        """What `tolerance` limits: `truncation_error`, by a name that suits every method."""
        return self.truncation_error

    @property
    def _format_version(self) -> int:
        return max(self._error_model.format_version, chain_version(self.chain) if self.chain else 3)

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {"postselect": int(self.postselect)}

    def _sweep_point(self) -> tuple[Variables, dict[str, Any]]:
        variables, coordinates = super()._sweep_point()
        used = {"method_used": self.method, "phases_used": self.phases}
        return variables | {name: ((), np.asarray(v)) for name, v in used.items()}, coordinates

    def _report(self) -> dict[str, Any]:
        return super()._report() | {"error_from": self._error_model.cause}
