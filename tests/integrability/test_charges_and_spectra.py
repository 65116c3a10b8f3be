from itertools import combinations

import numpy as np
import pytest
from scipy.linalg import expm

from floquet_py import Circuit
from floquet_py import integrability as it

ISOTROPIC = Circuit.from_fsim("0.4pi", "0.8pi")
CIRCUITS = [
    Circuit("2pi/5", 0.8),
    Circuit(1.0, np.pi - 0.6j),
    Circuit.from_fsim("0.17pi", "0.6pi"),
    Circuit.from_couplings(0.2, -0.5),
    ISOTROPIC,
    Circuit.from_couplings(0.3, np.pi / 2 + 0.3),
]
PAULIS = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], np.diag([1, -1])])


def longest_string(operator, sites):
    """The most sites round the ring that one of its Pauli strings spans."""
    terms = operator.reshape((2,) * 2 * sites)
    for left in range(sites, 0, -1):
        terms = np.tensordot(terms, PAULIS, ([0, left], [2, 1])) / 2
    spans = []
    for string in np.argwhere(np.abs(terms) > 1e-9 * np.abs(terms).max()):
        places = np.flatnonzero(string)
        spans.append(sites + 1 - np.diff(places, append=places[0] + sites).max())
    return max(spans)


def test_the_rational_matrices_are_the_limit():
    small, x = 1e-6, -1j * np.tan(2 * ISOTROPIC.jz)
    near = Circuit(small, small * x)
    np.testing.assert_allclose(near.gate, ISOTROPIC.gate, atol=1e-9)
    np.testing.assert_allclose(
        it.transfer_matrix(near, small * (0.3 + 0.2j), 4),
        it.transfer_matrix(ISOTROPIC, 0.3 + 0.2j, 4),
        atol=1e-9,
    )


@pytest.mark.parametrize("circuit", CIRCUITS)
@pytest.mark.slow
def test_local_charges(circuit):
    charges = []
    for order in (1, 2, 3):
        phase = -1j if circuit.regime == "diffusive" else 1j ** (order - 1)
        pairs = (it.local_charges(circuit, 8, order=order, hermitian=h) for h in (False, True))
        for plain, charge in zip(*pairs, strict=True):
            traceless = plain - np.trace(plain) / 256 * np.eye(256)
            np.testing.assert_allclose(charge, phase * traceless, atol=1e-10 * abs(charge).max())
            np.testing.assert_allclose(charge, charge.conj().T, atol=1e-14)
            assert longest_string(charge, 8) == 2 * order + 1
            charges.append(charge / np.linalg.norm(charge, 2))
    for a, b in combinations([it.propagator(circuit, 8), *charges], 2):
        assert np.abs(a @ b - b @ a).max() < 1e-10


@pytest.mark.parametrize(
    ("circuit", "phi"), [(CIRCUITS[0], 0.4j), (ISOTROPIC, -0.5j * np.tan(0.4 * np.pi))]
)
def test_they_are_the_taylor_series_of_the_logarithm(circuit, phi):
    first, second, third = (it.local_charges(circuit, 6, order=n)[0] for n in (1, 2, 3))
    h = 1e-3
    stepped = it.transfer_matrix(circuit, phi, 6) @ expm(
        h * first + h**2 * second / 2 + h**3 * third / 6
    )
    np.testing.assert_allclose(stepped, it.transfer_matrix(circuit, phi + h, 6), rtol=0, atol=3e-11)


def assert_same_spectrum(phases, eigenvalues):
    expected = np.sort(-np.angle(eigenvalues * np.exp(1e-8j))) + 1e-8
    np.testing.assert_allclose(
        phases, np.sort(np.where(expected < -np.pi + 2e-8, np.pi, expected)), atol=1e-9
    )


@pytest.mark.parametrize(
    "circuit", [*CIRCUITS, Circuit.from_fsim("0.5pi", 0), Circuit.from_couplings(0, 0.25)]
)
def test_the_sectors_make_up_the_spectrum(circuit):
    sectors = [it.quasienergies(circuit, 8, ones=ones) for ones in range(9)]
    assert [len(sector) for sector in sectors] == [1, 8, 28, 56, 70, 56, 28, 8, 1]
    step = it.propagator(circuit, 8)
    assert_same_spectrum(np.sort(np.concatenate(sectors)), np.linalg.eigvals(step))


@pytest.mark.parametrize("momentum", [0, 1, 2, -1])
def test_one_momentum(momentum):
    states = np.arange(64)
    shift = np.eye(64)[(states >> 2) | ((states & 3) << 4)]
    phase = np.exp(2j * np.pi * momentum / 3)
    projector = sum(np.linalg.matrix_power(shift / phase, n) for n in range(3)) / 3
    projector *= np.bitwise_count(states) == 3
    values = np.linalg.eigvals(projector @ it.propagator(CIRCUITS[0], 6))
    found = it.quasienergies(CIRCUITS[0], 6, ones=3, momentum=momentum)
    assert_same_spectrum(found, values[np.abs(values) > 0.5])
    assert len(it.quasienergies(CIRCUITS[0], 6, ones=0, momentum=momentum)) == (momentum == 0)


def test_free_fermions_on_eighteen_sites():
    free = Circuit.from_fsim(0.7, 0)
    single = np.exp(-1j * it.quasienergies(free, 18, ones=1))
    triples = np.array([np.prod(three) for three in combinations(single, 3)])
    assert_same_spectrum(it.quasienergies(free, 18, ones=3), triples)
