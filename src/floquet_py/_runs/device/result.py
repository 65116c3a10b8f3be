"""What the results of all runs on a device share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

from ..batches import SampledRun
from .job import Observable
from .method import Method
from .methods import method_named


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DeviceRun(SampledRun):
    _observable: ClassVar[type[Observable]]
    _parameters: ClassVar[dict[str, type]] = SampledRun._parameters | {
        "method": str,
        "postselect": bool,
    }

    method: str
    postselect: bool = False

    @property
    def _method(self) -> Method:
        return method_named(self.method, self._observable)

    @property
    def largest_error(self) -> float:
        """What `tolerance` limits: `truncation_error`, by a name that suits every method."""
        return self.truncation_error

    @property
    def _format_version(self) -> int:
        chain = getattr(self, "chain", None)
        return max(self._method.format_version, 4 if chain and chain._extras else 3)

    def _attributes(self) -> dict[str, Any]:
        return super()._attributes() | {"postselect": int(self.postselect)}

    def _report(self) -> dict[str, Any]:
        return super()._report() | {"error_from": self._method.cause}
