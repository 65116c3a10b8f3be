"""Spin transport in the integrable Floquet XXZ circuit.

The paper's construction is in `floquet_py.integrability`, and plots in `floquet_py.plotting`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._angles import commensurate_angles
from ._bound import drude_bound
from ._circuit import Circuit
from ._closed_forms import (
    ballistic_profile,
    continuous_time_bound,
    envelope_bound,
    free_fermion_bound,
)
from ._convergence import ChiConvergence, chi_convergence
from ._dense import dense_quench
from ._errors import (
    BackendUnavailableError,
    CheckpointError,
    ConvergenceError,
    FileFormatError,
    FloquetWarning,
    JuliaError,
    NumericalError,
)
from ._fredholm import FredholmSolution, solve_fredholm
from ._observables import DrudeEstimate
from ._quench import tebd_quench
from ._result import QuenchResult
from ._storage import load, save, to_csv
from ._sweep import sweep
from ._version import __version__

if _TYPE_CHECKING:
    from . import integrability as integrability
    from . import plotting as plotting

__all__ = [
    "BackendUnavailableError",
    "CheckpointError",
    "ChiConvergence",
    "Circuit",
    "ConvergenceError",
    "DrudeEstimate",
    "FileFormatError",
    "FloquetWarning",
    "FredholmSolution",
    "JuliaError",
    "NumericalError",
    "QuenchResult",
    "__version__",
    "ballistic_profile",
    "chi_convergence",
    "commensurate_angles",
    "continuous_time_bound",
    "dense_quench",
    "drude_bound",
    "envelope_bound",
    "free_fermion_bound",
    "load",
    "save",
    "solve_fredholm",
    "sweep",
    "tebd_quench",
    "to_csv",
]


def __getattr__(name: str) -> object:
    if name in ("integrability", "plotting"):
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
