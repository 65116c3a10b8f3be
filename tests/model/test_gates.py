import warnings

import cirq
import mpmath
import numpy as np
import pytest
import scipy.sparse
import sympy
from dense import fsim, with_z_phases
from qiskit.circuit import Parameter, QuantumCircuit
from qiskit.circuit.library import XXPlusYYGate, iSwapGate
from qiskit.quantum_info import Operator

from floquet_py import Circuit, FloquetWarning, diffusion_constant, drude_bound, integrability


def assert_same_gate(first, second, atol=1e-14):
    np.testing.assert_allclose(first / first[0, 0], second / second[0, 0], rtol=0, atol=atol)


@pytest.mark.parametrize("seed", range(20))
def test_z_phases_change_no_coefficient(seed):
    for theta, phi in (
        (0.4 * np.pi, 0.8 * np.pi),
        (0.17 * np.pi, 0.6 * np.pi),
        (0, 1),
        (np.pi / 2, 1),
    ):
        ideal, matrix = Circuit.from_fsim(theta, phi), with_z_phases(fsim(theta, phi), seed)
        circuit = Circuit.from_gate(matrix)
        assert_same_gate(circuit.gate, matrix)
        assert circuit.regime == ideal.regime
        assert diffusion_constant(circuit) == pytest.approx(diffusion_constant(ideal), rel=1e-12)
    peak = Circuit.from_gate(with_z_phases(Circuit("2pi/5", 0.7).gate, seed))
    assert drude_bound(peak) == pytest.approx(drude_bound("2pi/5", 0.7), rel=1e-12)


def test_an_ideal_gate_comes_back_as_itself():
    for j, jz in np.random.default_rng(0).uniform(-3, 3, (20, 2)):
        ideal = Circuit.from_couplings(j, jz)
        circuit = Circuit.from_gate(1j * ideal.gate)
        assert_same_gate(circuit.gate, ideal.gate)
        assert circuit._entries is None


def test_cirq_and_qiskit_agree_on_which_qubit_is_first():
    gate = cirq.PhasedFSimGate(theta=1.1, zeta=0.3, chi=0.5, gamma=0.2, phi=0.7)
    circuit = Circuit.from_gate(gate)
    assert_same_gate(circuit.gate, cirq.unitary(gate))
    assert circuit.delta == pytest.approx(Circuit.from_fsim(1.1, 0.7).delta)
    theirs = QuantumCircuit(2)
    theirs.append(XXPlusYYGate(2.2), [0, 1])
    theirs.rz(0.4, 0)
    left, right = cirq.LineQubit.range(2)
    ours = cirq.Circuit(cirq.FSimGate(1.1, 0)(left, right), cirq.rz(0.4)(left))
    assert_same_gate(Circuit.from_gate(Operator(theirs)).gate, Circuit.from_gate(ours).gate)
    assert Circuit.from_gate(XXPlusYYGate(2.2, 0.3)).commensurability == (1, 2)


def trotter_step(angle):
    step = QuantumCircuit(2)
    step.rxx(angle, 0, 1), step.ryy(angle, 0, 1), step.rzz(0.3, 0, 1)
    return step


def test_composite_and_inverse_gates():
    gate = cirq.PhasedFSimGate(theta=1.25, phi=0.31, zeta=0.05)
    assert drude_bound(Circuit.from_gate(gate**-1)) == pytest.approx(1.160819, abs=1e-6)
    assert_same_gate(Circuit.from_gate(gate**-1).gate, cirq.unitary(gate).conj().T)
    pieces = cirq.FrozenCircuit(cirq.decompose(gate(*cirq.LineQubit.range(2))))
    for form in (pieces, cirq.CircuitOperation(pieces)):
        assert_same_gate(Circuit.from_gate(form).gate, cirq.unitary(gate), 1e-12)
    step = trotter_step(0.8)
    for form in (step, step.to_gate(), step.to_instruction(), step.decompose()):
        assert_same_gate(Circuit.from_gate(form).gate, Circuit.from_couplings(0.4, 0.15).gate)
    assert_same_gate(Circuit.from_gate(iSwapGate().inverse()).gate, fsim(np.pi / 2, 0))


@pytest.mark.parametrize(
    "wrap", [scipy.sparse.csr_array, sympy.Matrix, mpmath.matrix, lambda m: m.reshape(2, 2, 2, 2)]
)
def test_other_libraries_matrices(wrap):
    matrix = with_z_phases(fsim(1.1, 0.7), 0)
    assert_same_gate(Circuit.from_gate(wrap(matrix)).gate, matrix)


def test_typed_digits_are_mended():
    matrix = with_z_phases(fsim(1.1, 0.7), 0)
    with warnings.catch_warnings(action="error"):
        gate = Circuit.from_gate(matrix.round(4).tolist()).gate
    np.testing.assert_allclose(gate @ gate.conj().T, np.eye(4), atol=1e-15)
    assert_same_gate(gate, matrix, 2e-4)
    with pytest.warns(FloquetWarning, match="cannot tell from the isotropic line"):
        Circuit.from_gate(fsim(1.1, 2.2).round(4))


@pytest.mark.parametrize(
    ("gate", "cause"),
    [
        (1.1 * np.eye(4), "not unitary: U†U is 0.21 off"),
        (cirq.CNOT, "does not conserve spin.*size 1"),
        (cirq.X, r"shape \(2, 2\)"),
        (np.full((4, 4), np.nan), "not finite"),
        (XXPlusYYGate(Parameter("t")), "free symbol"),
        (cirq.FSimGate(sympy.Symbol("t"), 0.1) ** -1, "free symbol"),
        (sympy.eye(4) * sympy.Symbol("t"), "free symbol"),
        ([[sympy.Symbol("t")] * 4] * 4, "free symbol"),
        (trotter_step(Parameter("t")), "free symbol"),
        (trotter_step(Parameter("t")).to_gate(), "free symbol"),
        (cirq.depolarize(0.1, 2), "no matrix of numbers"),
        (QuantumCircuit(40), "not on 40"),
        ("fsim", "no matrix of numbers"),
    ],
)
def test_bad_gates(gate, cause):
    with pytest.raises(ValueError, match=cause):
        Circuit.from_gate(gate)


def test_the_integrable_structure_is_the_fsim_gates():
    assert integrability.verify(Circuit.from_gate(with_z_phases(Circuit("pi/3", 1).gate, 3))).passed


def test_the_manuals_table_of_qiskit_gates():
    ours, google = QuantumCircuit(2), QuantumCircuit(2)
    ours.append(XXPlusYYGate(4 * 0.3), [0, 1]), ours.rzz(2 * 0.2, 0, 1)
    assert_same_gate(Operator(ours).data, Circuit.from_couplings(0.3, 0.2).gate)
    google.append(XXPlusYYGate(2 * 1.1), [0, 1]), google.cp(-0.7, 0, 1)
    assert_same_gate(Operator(google).data, fsim(1.1, 0.7))
