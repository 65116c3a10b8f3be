"""Every kind of run, by its public function."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .chain.function import tebd_chain
from .chain.kind import CHAIN
from .correlation.function import tebd_correlation
from .correlation.kind import CORRELATION
from .counting.function import tebd_counting
from .counting.kind import COUNTING
from .expectation.function import expectation
from .expectation.kind import EXPECTATION
from .kind import RunKind
from .kubo.function import tebd_kubo
from .kubo.kind import KUBO
from .quench.function import tebd_quench
from .quench.kind import QUENCH

KINDS: dict[Callable[..., Any], RunKind[Any, Any]] = {
    tebd_kubo: KUBO,
    tebd_quench: QUENCH,
    tebd_chain: CHAIN,
    tebd_counting: COUNTING,
    tebd_correlation: CORRELATION,
    expectation: EXPECTATION,
}
