"""The noise that changes the number of ones, and how much of it post-selection lets through."""

from __future__ import annotations

import numpy as np

from ..._base.types import FloatArray
from ..._engines.chain.operator_engine import CountingChainSpec
from ..._model.chain import Chain


def left_out_names(chain: Chain) -> tuple[str, ...]:
    held = CountingChainSpec.support.noise
    names = ("relaxation", "excitation", "readout", "gate_error")
    return tuple(name for name in names if getattr(chain, name).any() and name not in held)


def left_out_share(chain: Chain, start: FloatArray, cut: int, steps: int, variance: float) -> float:
    """Its rough effect on the moments at this step, relative to the distribution's own width."""
    ones, layers = (1 - start) / 2, 2 * steps
    # A gate's error flips either of its sites with the chance 8p / 15, once in two layers.
    flips = 4 / 15 * np.convolve(chain.gate_error, [1, 1])
    gains = (layers * (chain.excitation + flips) + chain.readout[:, 0]) * (1 - ones)
    losses = (layers * (chain.relaxation + flips) + chain.readout[:, 1]) * ones
    # A one that is lost on one side and a one that is gained on the other look like a crossing.
    crossings = gains[:cut].sum() * losses[cut:].sum() + gains[cut:].sum() * losses[:cut].sum()
    # Shots in which the ones sat on the better sites are kept more often.
    near = slice(max(cut - layers, 0), cut + layers)
    risk = layers * (chain.relaxation - chain.excitation) / 2 + np.diff(chain.readout)[:, 0]
    tilt = np.ptp(risk[near]) / 2 * max(np.sqrt(variance) / 2, 1)
    # A third of those errors keep the number of ones, and no selection removes them.
    tilt += steps * chain.gate_error[near].max() / 3
    return float(4 * crossings / (variance + 4 * crossings + 1e-300) + tilt)
