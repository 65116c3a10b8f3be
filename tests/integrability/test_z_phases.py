"""A gate's z phases, against the cycle that Cirq builds of it."""

import cirq
import numpy as np
import pytest

from floquet_py import Circuit, FloquetWarning
from floquet_py import integrability as ig

pytestmark = pytest.mark.filterwarnings("error::floquet_py.FloquetWarning")
GATES = [
    cirq.PhasedFSimGate(np.pi / 6, phi=2 * np.pi / 3, chi=0.2),
    cirq.PhasedFSimGate(-2.0, phi=0.5, zeta=0.7, chi=-1.1, gamma=0.4),
    cirq.PhasedFSimGate(0.4 * np.pi, phi=0.8 * np.pi, zeta=2.0, chi=0.3, gamma=2.5),
    cirq.PhasedFSimGate(np.pi / 4, zeta=0.3),
]


def cycle_of(gate, sites=6):
    ring = cirq.LineQubit.range(sites)
    bonds = [*range(0, sites, 2), *range(1, sites, 2)]
    return cirq.Circuit(gate(ring[n], ring[(n + 1) % sites]) for n in bonds).unitary()


@pytest.mark.parametrize("gate", GATES)
def test_the_propagator_the_charges_and_the_currents_are_the_gates_own(gate):
    circuit, cycle = Circuit.from_gate(gate), cycle_of(gate)
    np.testing.assert_allclose(ig.propagator(circuit, 6), cycle, atol=1e-12)
    charges = [q for n in (1, 2) for q in ig.local_charges(circuit, 6, order=n, hermitian=True)]
    for charge in (*charges, ig.transfer_matrix(circuit, 0.3 + 0.2j, 6)):
        assert np.abs(charge).max() > 0.1
        np.testing.assert_allclose(charge @ cycle, cycle @ charge, atol=1e-9)
    current = ig.total_current(circuit, 6)
    later = cycle.conj().T @ current @ cycle
    assert ig.current_autocorrelation(circuit, 6, 1)[1] == pytest.approx(ig.inner(current, later))
    report = ig.verify(circuit)
    assert report.passed and "[Q±, U] = 0" in report.residuals, report
    assert not ig.verify(circuit, gate=Circuit.from_couplings(circuit.j, circuit.jz).gate).passed


@pytest.mark.parametrize("gate", GATES)
def test_the_spectrum_has_the_flux(gate):
    circuit = Circuit.from_gate(gate)
    phases, vectors, bitstrings = ig.quasienergies(circuit, 6, ones=2, vectors=True)
    rows = [int(bits, 2) for bits in bitstrings]
    block = cycle_of(gate)[np.ix_(rows, rows)]
    np.testing.assert_allclose(vectors * np.exp(-1j * phases) @ vectors.conj().T, block, atol=1e-10)
    np.testing.assert_allclose(ig.quasienergies(circuit, 6, ones=2), phases, atol=1e-10)
    _, moving, _ = ig.quasienergies(circuit, 6, ones=2, momentum=1, vectors=True)
    before_the_shift = [bitstrings.index(bits[-2:] + bits[:-2]) for bits in bitstrings]
    np.testing.assert_allclose(
        moving[before_the_shift], np.exp(2j * np.pi / 3) * moving, atol=1e-10
    )


@pytest.mark.parametrize("sites", [24, 70])
def test_two_free_ones_on_a_long_ring_add_their_energies(sites):
    circuit = Circuit.from_gate(cirq.PhasedFSimGate(0.6, chi=0.2))
    # Two fermions see the ring with a flux of π more.
    twisted = Circuit.from_gate(cirq.PhasedFSimGate(0.6, chi=0.2 + np.pi / sites))
    single = ig.quasienergies(twisted, sites, ones=1)
    sums = np.add.outer(single, single)[np.triu_indices(sites, 1)]
    np.testing.assert_allclose(ig.quasienergies(circuit, sites, ones=2), np.sort(sums), atol=1e-9)


def test_what_leaves_the_phases_out_warns_and_limits_are_stated():
    circuit = Circuit.from_gate(GATES[3])
    for function, *arguments in (
        (ig.quasilocal_charge, 1.5, 4),
        (ig.explicit_charge, 1.5, 4),
        (ig.remainder, 1.5, 4),
        (ig.spin_transfer_matrix, 1.5, 0.3, 4),
        (ig.r_matrix, 0.3),
    ):
        with pytest.warns(FloquetWarning, match="z phases"):
            function(circuit, *arguments)
    assert "z phases" in ig.verify(circuit).skipped["the complex-spin identities"]
    with pytest.raises(ValueError, match="past the limit of 48,620"):
        ig.quasienergies(circuit, 24, ones=6)
    with pytest.raises(ValueError, match="over 1 GB"):
        ig.quasienergies(circuit, 18, ones=9, vectors=True)
