"""Plots of runs, sweeps and the bound.

Each function draws on `ax`, or on a new pyplot figure, and returns the axes. Runs drawn on the same
axes get their own colours, and labels that say how they differ; `color` and `label` choose others.
None needs a display or changes matplotlib's settings.
"""

from ._chain import plot_chain_map, plot_chain_profile, plot_entropy, plot_zz
from ._comparison import plot_residuals, plot_trace
from ._correlation import plot_autocorrelation, plot_correlation
from ._counting import plot_distribution, plot_moment
from ._expectation import plot_expectation
from ._late_time import plot_late_time
from ._model import (
    plot_bound_against_lam,
    plot_circuit,
    plot_fractal_bound,
    plot_fsim_map,
    plot_parameter_plane,
    plot_phase_diagram,
)
from ._profiles import plot_collapse, plot_light_cone, plot_profile
from ._runs import plot_run
from ._series import (
    plot_conductivity,
    plot_current,
    plot_drude_series,
    plot_exponent,
    plot_transferred,
)
from ._sweeps import plot_sweep

__all__ = [
    "plot_autocorrelation",
    "plot_bound_against_lam",
    "plot_chain_map",
    "plot_chain_profile",
    "plot_circuit",
    "plot_collapse",
    "plot_conductivity",
    "plot_correlation",
    "plot_current",
    "plot_distribution",
    "plot_drude_series",
    "plot_entropy",
    "plot_expectation",
    "plot_exponent",
    "plot_fractal_bound",
    "plot_fsim_map",
    "plot_late_time",
    "plot_light_cone",
    "plot_moment",
    "plot_parameter_plane",
    "plot_phase_diagram",
    "plot_profile",
    "plot_residuals",
    "plot_run",
    "plot_sweep",
    "plot_trace",
    "plot_transferred",
    "plot_zz",
]
