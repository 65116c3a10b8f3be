"""The same physics on TeNPy and pauli-prop, as a careful user of each would write it.

TeNPy evolves the quench's density matrix as an MPS over (1, z, +, -). It measures only the
last two profiles, while floquet-py measures every step.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_BASIS = np.array(
    [np.eye(2), np.diag([1.0, -1.0]), [[0, np.sqrt(2)], [0, 0]], [[0, 0], [np.sqrt(2), 0]]]
)
_TO_PAULI = np.array([[1, 0, 0, 0], [0, 0, 1, 1], [0, 0, 1j, -1j], [0, 1, 0, 0]]) / np.sqrt(
    [[1], [2], [2], [1]]
)


def _superoperator(gate: Array, conjugate: Array | None = None) -> Array:
    right = (gate.conj() if conjugate is None else conjugate).T
    strings = np.array([np.kron(a, b) for a in _BASIS for b in _BASIS])
    action = np.einsum("aij,bij->ab", strings.conj(), gate @ strings @ right) / 4
    return np.where(abs(action) > 1e-15, action, 0).reshape(4, 4, 4, 4)


def site_noise(chain: Any, site: int) -> Array:
    """On (1, x, y, z)."""
    p, r, e = chain.dephasing[site], chain.relaxation[site], chain.excitation[site]
    action = np.diag([1, *[(1 - 2 * p) * np.sqrt(1 - r - e)] * 2, 1 - r - e])
    action[3, 0] = r - e
    return action


def noisy_superoperator(chain: Any, bond: int) -> Array:
    """A bond's gate and then its sites' noise, on pairs of (1, x, y, z)."""
    change = np.kron(_TO_PAULI, _TO_PAULI)
    gate = change @ _superoperator(chain.gates[bond].gate).reshape(16, 16) @ change.conj().T
    return np.asarray(np.kron(site_noise(chain, bond), site_noise(chain, bond + 1)) @ gate.real)


def _product_state(spins: Array) -> list[Array]:
    return [np.array([1, z, 0, 0]) / np.hypot(1, z) for z in spins]


def _wall(sites: int, mu: float) -> Array:
    return np.asarray(np.repeat([1, -1], sites // 2) * np.tanh(mu / 2))


def _profile(tensors: Sequence[Array], mu: float) -> Array:
    """<z> / tanh(mu/2) from tensors indexed [left, operator, right]."""
    rights = [np.ones(1)]
    for tensor in tensors[:0:-1]:
        vector = tensor[:, 0] @ rights[-1]
        rights.append(vector / np.linalg.norm(vector))
    left, values = np.ones(1), []
    for tensor, right in zip(tensors, rights[::-1], strict=True):
        local = np.tensordot(left, tensor, 1)
        values.append((local[1] @ right) / (local[0] @ right))
        left = local[0] / np.linalg.norm(local[0])
    return np.asarray(np.real(values) / np.tanh(mu / 2))


def _tenpy_engine(actions: Sequence[Array], start: Array, chi: int) -> tuple[Any, list[Any]]:
    """TeNPy's U(1) `TEBDEngine`, and its form of each bond's action."""
    from tenpy.algorithms.tebd import TEBDEngine
    from tenpy.linalg import np_conserved as npc
    from tenpy.models.lattice import Chain
    from tenpy.models.model import NearestNeighborModel
    from tenpy.networks.mps import MPS
    from tenpy.networks.site import Site

    leg, sites = npc.LegCharge.from_qflat(npc.ChargeInfo([1]), [0, 0, 1, -1]).bunch()[1], len(start)
    site = Site(leg, sort_charge=False)
    lattice = Chain(sites, site, bc="open", bc_MPS="finite")
    state = MPS.from_product_state(
        [site] * sites, _product_state(start), dtype=complex, unit_cell_width=sites
    )
    legs, labels = [leg, leg, leg.conj(), leg.conj()], ["p0", "p1", "p0*", "p1*"]
    gates = [None, *(npc.Array.from_ndarray(action, legs, labels=labels) for action in actions)]
    # The engine wants a Hamiltonian, which goes unused: each gate is handed to it directly.
    options = {"trunc_params": {"chi_max": chi, "svd_min": 1e-10}}
    return TEBDEngine(state, NearestNeighborModel(lattice, gates), options), gates


def _tenpy_steps(actions: Sequence[Array], start: Array, chi: int) -> Iterator[Any]:
    """Yields the state after each step."""
    engine, gates = _tenpy_engine(actions, start, chi)
    while True:
        for first in (1, 2):
            for bond in range(first, len(start), 2):
                engine.update_bond(bond, gates[bond])
        yield engine.psi


def _tenpy_tensors(state: Any) -> list[Array]:
    return [state.get_B(n).transpose(["vL", "p", "vR"]).to_ndarray() for n in range(state.L)]


def tenpy_quench(gate: Array, steps: int, sites: int, chi: int, mu: float) -> list[Array]:
    """The last two profiles."""
    states = _tenpy_steps([_superoperator(gate)] * (sites - 1), _wall(sites, mu), chi)
    return [_profile(_tenpy_tensors(state), mu) for state in islice(states, steps - 2, steps)]


def tenpy_chain(chain: Any, start: Array, steps: int, chi: int) -> Array:
    """The last profile of a noisy chain of even length and offset 0."""
    change, actions = np.kron(_TO_PAULI, _TO_PAULI), []
    for bond in range(chain.sites - 1):
        # The end sites sit out the second layer, and get its noise with their own gate.
        ends = [
            site_noise(chain, n) if n in (0, chain.sites - 1) else np.eye(4)
            for n in (bond, bond + 1)
        ]
        action = change.conj().T @ np.kron(*ends) @ noisy_superoperator(chain, bond) @ change
        actions.append(np.where(abs(action) > 1e-14, action, 0).reshape(4, 4, 4, 4))
    state = next(islice(_tenpy_steps(actions, start, chi), steps - 1, None))
    return _profile(_tenpy_tensors(state), np.inf)


def tenpy_counting(gate: Array, steps: int, chi: int, mu: float, field: complex) -> complex:
    """log ⟨exp sN⟩ of a wall, from only the gates inside both light cones of the cut."""
    gain = np.exp(field / 2 * (np.array([[1], [0], [1], [0]]) - [1, 0, 1, 0]))
    actions = [_superoperator(gate)] * (2 * steps - 1)
    actions[steps - 1] = _superoperator(gain * gate, gain * gate.conj())
    engine, gates = _tenpy_engine(actions, _wall(2 * steps, mu), chi)
    for layer in range(1, 2 * steps):
        reach = min(layer, 2 * steps - layer) - 1
        for bond in range(steps - reach, steps + reach + 1, 2):
            engine.update_bond(bond, gates[bond])
    trace = np.ones(1) * engine.psi.norm * np.hypot(1, np.tanh(mu / 2)) ** (2 * steps)
    for tensor in _tenpy_tensors(engine.psi):
        trace = trace @ tensor[:, 0]
    return complex(np.log(trace[0]))
