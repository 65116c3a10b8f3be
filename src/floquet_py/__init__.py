"""Spin transport in the integrable Floquet XXZ circuit.

The paper's construction is in `floquet_py.integrability`, and plots in `floquet_py.plotting`.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._base.errors import (
    BackendUnavailableError,
    CheckpointError,
    ConvergenceError,
    FileFormatError,
    FloquetWarning,
    JuliaError,
    NotMeasuredError,
    NumericalError,
)
from ._model.chain import Chain
from ._model.circuit import Circuit
from ._physics.angles import commensurate_angles
from ._physics.coherence import noise_rates
from ._runs.chain.function import tebd_chain
from ._runs.chain.result import ChainResult
from ._runs.chain.shots import simulate_shots
from ._runs.correlation.function import tebd_correlation
from ._runs.correlation.result import CorrelationResult
from ._runs.counting.function import tebd_counting
from ._runs.counting.result import CountingResult
from ._runs.expectation.function import expectation
from ._runs.expectation.result import ExpectationResult
from ._runs.files import load, save, to_csv
from ._runs.final_state import FinalState
from ._runs.kubo.function import tebd_kubo
from ._runs.kubo.result import KuboResult
from ._runs.measured.counting import CountingSample, counting_from_bitstrings
from ._runs.measured.profile import ProfileSample, profile_from_bitstrings
from ._runs.quench.convergence import ChiConvergence, chi_convergence
from ._runs.quench.dense import dense_quench
from ._runs.quench.function import tebd_quench
from ._runs.quench.result import QuenchResult
from ._sweep import sweep
from ._sweep.peak import peak_width
from ._sweep.selection import select
from ._theory.bound import drude_bound
from ._theory.closed_forms import (
    ballistic_profile,
    continuous_time_bound,
    envelope_bound,
    free_fermion_bound,
)
from ._theory.diffusion import diffusion_constant
from ._theory.fredholm import FredholmSolution, solve_fredholm
from ._theory.hydrodynamics import HydrodynamicProfile, hydrodynamic_profile
from ._theory.kpz import kpz_constant, kpz_scaling_function
from ._theory.late_time import BetheString, LateTimeState, late_time_state
from ._uncertainty.estimates import DiffusionEstimate, DrudeEstimate
from ._version import __version__

if _TYPE_CHECKING:
    from . import integrability as integrability
    from . import plotting as plotting

__all__ = [
    "BackendUnavailableError",
    "BetheString",
    "Chain",
    "ChainResult",
    "CheckpointError",
    "ChiConvergence",
    "Circuit",
    "ConvergenceError",
    "CorrelationResult",
    "CountingResult",
    "CountingSample",
    "DiffusionEstimate",
    "DrudeEstimate",
    "ExpectationResult",
    "FileFormatError",
    "FinalState",
    "FloquetWarning",
    "FredholmSolution",
    "HydrodynamicProfile",
    "JuliaError",
    "KuboResult",
    "LateTimeState",
    "NotMeasuredError",
    "NumericalError",
    "ProfileSample",
    "QuenchResult",
    "__version__",
    "ballistic_profile",
    "chi_convergence",
    "commensurate_angles",
    "continuous_time_bound",
    "counting_from_bitstrings",
    "dense_quench",
    "diffusion_constant",
    "drude_bound",
    "envelope_bound",
    "expectation",
    "free_fermion_bound",
    "hydrodynamic_profile",
    "kpz_constant",
    "kpz_scaling_function",
    "late_time_state",
    "load",
    "noise_rates",
    "peak_width",
    "profile_from_bitstrings",
    "save",
    "select",
    "simulate_shots",
    "solve_fredholm",
    "sweep",
    "tebd_chain",
    "tebd_correlation",
    "tebd_counting",
    "tebd_kubo",
    "tebd_quench",
    "to_csv",
]


def __getattr__(name: str) -> object:
    if name in ("integrability", "plotting"):
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
