"""Saying which transports and back ends work."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._base.checks import collecting_warnings
from .._base.errors import BackendUnavailableError, JuliaError
from .._julia.embedded import obstacle
from .._julia.session import session
from .._model.circuit import Circuit
from .._runs.quench.dense import dense_quench
from .._runs.quench.function import tebd_quench


class Finding(NamedTuple):
    name: str
    works: bool
    detail: str


def diagnose() -> list[Finding]:
    """Try each transport, and check each back end against dense evolution."""

    def transport(name: str) -> str:
        if name == "juliacall" and (reason := obstacle()):
            raise BackendUnavailableError(f"the pipe serves instead, because {reason}")
        running = session(name)
        return f"Julia {running.version}, {running.threads} threads"

    def backend(name: str) -> str:
        circuit = Circuit("pi/3", 1.0)
        run = tebd_quench(circuit, steps=2, sites=6, backend=name, progress=False)
        miss = np.abs(run.profile - dense_quench(circuit, steps=2, sites=6).profile).max()
        if miss > 1e-9:
            raise JuliaError(f"it runs, but is {miss:.0e} off dense evolution; please report this")
        return f"matches dense evolution to {max(miss, 1e-16):.0e}"

    probes: list[tuple[str, str, Callable[[str], str]]] = [
        *(("transport", name, transport) for name in ("pipe", "juliacall")),
        *(("backend", name, backend) for name in ("numpy", "julia", "itensors")),
    ]
    findings = []
    # The test runs use so short a chain that they warn about its ends. We hide those warnings.
    with collecting_warnings():
        for kind, name, probe in probes:
            try:
                findings.append(Finding(f"{kind} {name}", works=True, detail=probe(name)))
            except (BackendUnavailableError, JuliaError) as failure:
                findings.append(Finding(f"{kind} {name}", works=False, detail=str(failure)))
    # With no Julia at all, juliacall lacks the same thing as the pipe.
    pipe, juliacall = findings[:2]
    if not (pipe.works or juliacall.works) and "setup-julia" in pipe.detail:
        findings[1] = juliacall._replace(detail=pipe.detail)
    return findings
