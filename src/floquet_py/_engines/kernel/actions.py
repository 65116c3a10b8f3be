"""What a layer does to a pair of sites: the gate, then the staggered field and the dephasing."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._base.types import ComplexArray, FloatArray
from ..._physics.gates import PAULI, z_rotation


def keeps_spin_flip(gates: Iterable[ComplexArray], magnetization: float) -> bool:
    return not magnetization and all(np.abs(g - g[::-1, ::-1]).max() < 1e-14 for g in gates)


def _coherence(dephasing: float) -> FloatArray:
    return np.array([1.0, 1 - 2 * dephasing, 1 - 2 * dephasing, 1.0])


def pauli_superoperator(
    gate: ComplexArray,
    reweight: float,
    dephasing: float = 0.0,
    magnetization: float = 0.0,
    transverse_gain: float = 1.0,
) -> FloatArray:
    """rho -> U rho U^dagger on two-site strings, each non-identity scaled by `reweight`.

    σˣ and σʸ are scaled by `transverse_gain` too. `gate` may be a stack of gates. The strings are
    orthonormal under tr(√ρ A √ρ B), with ρ the background of that magnetization.
    """
    variance = 1 - magnetization**2
    basis = np.array([PAULI[0], *PAULI[1:3] / variance**0.25, PAULI[3]])
    basis[3] = (basis[3] - magnetization * basis[0]) / variance**0.5
    root = (1 + magnetization * np.array([1, -1])) ** 0.25
    basis = root[:, None] * basis * root
    strings = np.einsum("aij,bkl->abikjl", basis, basis).reshape(16, 16)
    # By rows, vec(U A U†) is (U ⊗ Ū) vec(A).
    both = np.einsum("...ik,...jl->...ijkl", gate, gate.conj()).reshape(*gate.shape[:-2], 16, 16)
    action = (strings.conj() @ both @ strings.T).real / 4
    # Rounding here would mix the trace into terms of order mu.
    action[..., 0, :] = action[..., 0] = 0.0
    action[..., 0, 0] = 1.0
    transverse = reweight * transverse_gain
    site = np.array([1.0, transverse, transverse, reweight])
    coherence = _coherence(dephasing)
    scale = np.kron(site, site)
    return np.asarray((np.kron(coherence, coherence) * scale)[:, None] * action / scale)


def counting_superoperator(gate: ComplexArray, reweight: float, field: complex) -> NDArray[Any]:
    """The gate, with a factor exp(`field`) for each up spin that it moves to the right."""
    gain = np.exp(field / 2 * (np.array([[1], [0], [1], [0]]) - [1, 0, 1, 0]))
    strings = np.einsum("aij,bkl->abikjl", PAULI, PAULI).reshape(16, 16)
    change = np.kron(gain * gate, gain * gate.conj()) - np.kron(gate, gate.conj())
    action = pauli_superoperator(gate, reweight)
    action = action + reweighted(strings.conj() @ change @ strings.T / 4, reweight)
    return np.asarray(action if field.imag else action.real)


def idle_superoperator(field: float, dephasing: float) -> FloatArray:
    """The field and the dephasing on an even site that no gate touches."""
    turn = z_rotation(field)
    action = np.einsum("aij,bji->ab", PAULI, turn @ PAULI @ turn.conj().T).real / 2
    action[0, 0] = action[3, 3] = 1.0
    action[0, 3] = action[3, 0] = 0.0
    return np.asarray(_coherence(dephasing)[:, None] * action)


def reweighted(maps: NDArray[Any], reweight: float) -> NDArray[Any]:
    """The 4×4 or 16×16 maps in the basis where each σˣ, σʸ and σᶻ has the factor `reweight`."""
    scale = np.array([1, reweight, reweight, reweight])
    scale = scale if maps.shape[-1] == 4 else np.kron(scale, scale)
    return np.asarray(scale[:, None] * maps / scale)
