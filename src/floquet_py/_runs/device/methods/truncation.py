"""What the truncated methods expect of their bonds: their size, their memory and their error."""

from __future__ import annotations

import math

import numpy as np

from ..job import Job

# The scratch space of one thread's bond updates is at least this many bytes.
LEAST_SCRATCH = 40_000_000


def reachable_chi(job: Job, chi: int, states_a_site: int = 4) -> int:
    """The largest bond that the run can reach. A density matrix has four states on each site."""
    return int(min(chi, states_a_site ** min(job.chain.sites // 2, job.depth, 20)))


def row_bytes(sites: int, chi: int, threads: int, copies: int = 2) -> int:
    """The memory of so many copies of a row of tensors, and the threads' scratch space."""
    tensor = 16 * chi**2
    return (copies * tensor + 30_000) * sites + threads * max(30 * tensor, LEAST_SCRATCH)


def _gates_in_list(job: Job) -> float:
    """How many gates the chain's list of layers has room for."""
    return job.chain._layer_count * job.chain._bond_count / 2


def foreseen_error(job: Job) -> float:
    """A density matrix's largest error bar, to a factor of three, as fitted to 900 random runs.

    The error grows with the start's polarization and its density of domain walls, and with the
    distance that spins travel. It falls with χ, and with noise, which damps long Pauli strings.
    """
    noise = job.chain._noise
    transverse_decay = np.mean(1 - noise.site_maps[:, 1, 1])
    gate_decay = np.mean(1 - noise.pair_contrasts) - np.mean(1 - noise.site_maps[:, 3, 3])
    hop = max(float(np.abs(job.chain._matrices[:, 1, 2]).sum() / _gates_in_list(job)), 1e-3)
    walls = np.convolve(np.diff(np.sign(job.start)) != 0, np.ones(14) / 14).max()
    error = 0.25 * job.polarization**1.9 * max(walls, 1 / 14) * (128 / job.chi) ** 1.6
    error *= math.exp(-8.3 / (job.rounds * hop**0.8))
    error *= math.exp(-8.5 * math.sqrt(abs(transverse_decay + gate_decay)))
    hardly_fills_its_bonds = 4 ** min(job.rounds, 20) <= job.chi
    return float(error * 1e-3 if hardly_fills_its_bonds else error)
