"""The weights of the truncation that a user gives in place of the tuned ones."""

from __future__ import annotations

from typing import NamedTuple

from ..._base.checks import real_number
from ..._uncertainty import fitted

_LEAST_DAMPING = 0.8

UNUSUAL_WEIGHTS = (
    "the error bars were fitted with the tuned reweight and damping, and these are far from them. "
    "Every chi then shares a bias that the bars do not see; compare with a run that leaves both out"
)


def _checked(name: str, value: object, least: float) -> float | None:
    if value is None:
        return None
    weight = real_number(name, value)
    if not least <= weight <= 1:
        raise ValueError(
            f"{name} must lie between {least:g} and 1, not {weight}; leave it out to have it chosen"
        )
    return weight


class GivenWeights(NamedTuple):
    """`None` stands for the tuned value."""

    reweight: float | None = None
    damping: float | None = None

    @classmethod
    def checked(cls, reweight: object, damping: object, least_reweight: float) -> GivenWeights:
        return cls(
            _checked("reweight", reweight, least_reweight),
            _checked("damping", damping, _LEAST_DAMPING),
        )

    def are_far_from(self, reweight: float, damping: float) -> bool:
        """Whether these weights are too far from the tuned ones for the errors' record to hold."""
        if self.reweight is not None and abs(self.reweight - reweight) > fitted.REWEIGHT_LEEWAY:
            return True
        if self.damping is None:
            return False
        loss = 1 - self.damping
        tuned_loss = 1 - damping
        return abs(loss - tuned_loss) > fitted.LOSS_LEEWAY * tuned_loss + 1e-12
