import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import expm

from floquet_py import Chain, Circuit, drude_bound, envelope_bound
from floquet_py import integrability as it

CIRCUIT, PHI = Circuit("pi/3", 0.8), np.pi / 2 + 0.3j


def random_case(seed):
    random = np.random.default_rng(seed)
    m = int(random.integers(2, 10))
    top = random.choice([top for top in range(1, m) if np.gcd(top, m) == 1])
    phis = np.pi / 2 + random.uniform(-0.3, 0.3, 2) * np.pi / m + 1j * random.uniform(-1, 1, 2)
    return Circuit(top * np.pi / m, random.uniform(-2, 2)), *phis


@pytest.mark.parametrize("seed", range(10))
def test_every_identity_holds(seed):
    report = it.verify(random_case(seed)[0], sites=4 + 2 * (seed % 3), seed=seed)
    assert len(report.residuals) == 18
    assert max(report.residuals.values()) < 1e-11, report


@pytest.mark.parametrize(
    ("circuit", "checked"),
    [
        (Circuit(1.0, 1.0), 8),
        (Circuit(0.5j, 0.4), 8),
        *(
            (Circuit.from_couplings(0.3, jz), 8)
            for jz in (0.3, -0.3, np.pi / 2 - 0.3, np.pi / 2 + 0.3)
        ),
        (Circuit.from_couplings(0, 0.3), 2),
        (Circuit("pi/3", np.pi + 1j), 17),
    ],
)
def test_identities_that_do_not_apply_are_skipped(circuit, checked):
    report = it.verify(circuit)
    assert report.passed, report
    assert len(report.residuals) == checked
    assert "skipped" in str(report)


def test_the_checks_can_fail():
    with_u = {"T(−λ/2)⁻¹ T(λ/2) = U", "[T(φ), U] = 0", "[T(φ, s), U] = 0"}
    assert set(it.verify(CIRCUIT, stagger=-1).failures) == with_u | {"[T(φ, s), T(φ')] = 0"}
    perturbed = Circuit.from_couplings(CIRCUIT.j + 1e-5, CIRCUIT.jz).gate
    failures = set(it.verify(CIRCUIT, gate=perturbed).failures)
    assert failures >= with_u | {
        "continuity on odd sites",
        "continuity on even sites",
        "[Z(φ), U] = 0",
        "[Q±, U] = 0",
    }


def test_the_current_is_the_papers():
    eta, lam, up, z = CIRCUIT.eta, CIRCUIT.lam, np.array([[0, 1], [0, 0]]), np.diag([1, -1])
    hop = 4 * np.sin(lam) * np.sin(eta) * (np.kron(up, up.T) - np.kron(up.T, up))
    bias = 2 * np.sin(lam) ** 2 * (np.kron(z, np.eye(2)) - np.kron(np.eye(2), z))
    expected = np.kron((hop + bias) / (np.cos(2 * eta) - np.cos(2 * lam)), np.eye(4))
    np.testing.assert_allclose(it.local_current(CIRCUIT, 2, 4), expected, atol=1e-14)
    current, flip = it.total_current(CIRCUIT, 6), it.spin_flip(6)
    np.testing.assert_allclose(flip @ current @ flip, -current, atol=1e-14)


def test_lax_components_are_the_papers():
    eta, k = 2 * np.pi / 5, np.arange(5)
    plain, tilde = (it.lax_components("2pi/5", PHI, derivative=flag) for flag in (False, True))
    sin, cos, cot = np.sin(k * eta), np.cos(k * eta), 1 / np.tan(PHI)
    expected = [
        (plain["0"], np.diag(cos)),
        (plain["z"], -cot * np.diag(sin)),
        (plain["+"], -np.diag(sin[:-1], -1) / np.sin(PHI)),
        (plain["-"], np.diag(sin[1:], 1) / np.sin(PHI)),
        (tilde["0"], eta * np.diag(sin)),
        (tilde["z"], eta * cot * np.diag(cos)),
        (tilde["+"], 2 * eta * np.diag(cos[:-1], -1) / np.sin(PHI)),
        (tilde["-"], 0),
    ]
    for ours, theirs in expected:
        np.testing.assert_allclose(ours, theirs, atol=1e-14)


def test_exact_derivatives_against_differences():
    h, eta = 1e-5, CIRCUIT.eta
    up, down = (it.spin_transfer_matrix(CIRCUIT, PHI, s, 6) for s in (h, -h))
    np.testing.assert_allclose(
        it.quasilocal_charge(CIRCUIT, PHI, 6), (up - down) / (4 * h * eta * np.sin(eta)), atol=1e-7
    )
    for charge, phi in zip(it.local_charges(CIRCUIT, 6), (0.4j, -0.4j), strict=True):
        up, middle, down = (it.transfer_matrix(CIRCUIT, phi + step, 6) for step in (h, 0, -h))
        np.testing.assert_allclose(charge, np.linalg.solve(middle, up - down) / (2 * h), atol=1e-6)
        # Local: sites three apart are not coupled.
        inner = charge @ it.spin_z(1, 6) - it.spin_z(1, 6) @ charge
        assert np.abs(inner).max() > 0.1
        np.testing.assert_allclose(inner @ it.spin_z(4, 6), it.spin_z(4, 6) @ inner, atol=1e-12)


@pytest.mark.parametrize(("sites", "value"), [(6, 0.228642j), (8, 0.342963j), (10, 0.385834j)])
def test_finite_overlaps_with_the_current(sites, value):
    charge = it.orthogonal_charge(CIRCUIT, PHI.conjugate(), sites)
    assert it.inner(charge, it.total_current(CIRCUIT, sites)) / sites == pytest.approx(
        value, abs=1e-6
    )
    assert it.inner(charge, it.magnetization(sites)) == pytest.approx(0, abs=1e-12)
    assert it.current_overlap(CIRCUIT, PHI) == pytest.approx(0.406475j, abs=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_auxiliary_space_against_dense_operators(seed):
    circuit, phi, phi2 = random_case(seed)
    rest = it.remainder(circuit, phi, 6)
    assert it.remainder_norm_squared(circuit, phi, 6) == pytest.approx(
        it.inner(rest, rest).real, rel=1e-11
    )
    terms = [
        it.inner(
            it.charge_density(circuit, phi.conjugate(), n, sign),
            it.charge_density(circuit, phi2, n, sign),
        )
        for n in range(2, 8)
        for sign in (1, -1)
    ]
    sums = it.kprime_partial_sums(circuit, phi, phi2, 4000)
    np.testing.assert_allclose(sums[:3], np.cumsum(terms)[3::4] / 2, rtol=1e-11)
    assert sums[-1] == pytest.approx(it.kprime_recurrence(circuit, phi, phi2), rel=1e-9)
    overlap = it.inner(it.magnetization(6), it.explicit_charge(circuit, phi, 6)) / 6
    assert overlap == pytest.approx(it.magnetization_overlap(circuit, phi), rel=1e-11)


def test_the_kernel_is_the_limit_of_dense_overlaps():
    circuit, phi2 = Circuit("pi/2", 0.8), np.pi / 2 + 0.1 - 0.2j
    left, right = (it.orthogonal_charge(circuit, phi, 10) for phi in (PHI.conjugate(), phi2))
    for kernel in ("conjecture", "recurrence"):
        assert it.inner(left, right) / 10 == pytest.approx(
            it.mazur_kernel(circuit, PHI, phi2, kernel=kernel), rel=1e-3
        )


def test_the_remainder_decays_exponentially_over_hundreds_of_sites():
    logs = np.log(
        [it.remainder_norm_squared(Circuit("pi/5", 0.75), PHI, n) for n in (200, 400, 600)]
    )
    assert logs[0] < -5
    assert logs[2] - logs[1] == pytest.approx(logs[1] - logs[0], rel=0.03)


def test_appendix_g():
    big, m, x, y = np.exp(0.8), 3, 0.7, 1.9
    top = (2 * big + (big**2 + 1) * x**2) * (2 * big + (big**2 + 1) * y**2) * (x * y) ** (2 * m)
    top -= x**2 * y**2 * (big**2 + 2 * big * x**2 + 1) * (big**2 + 2 * big * y**2 + 1)
    printed = top / (8 * big * x**2 * (big + y**2) * (big * y**2 + 1) * ((x * y) ** (2 * m) - 1))
    assert it.transformed_kernel(x, y, 0.8, m) == pytest.approx(printed, rel=1e-12)
    for x in (0.3, 1.0, 2.5):
        parts = [
            quad(
                lambda y, x=x: it.transformed_kernel(x, y, 0.8) * it.envelope_solution(y, 0.8),
                *ends,
            )[0]
            for ends in ((0, 1 / x), (1 / x, np.inf))
        ]
        assert sum(parts) == pytest.approx(1, rel=1e-8)
    for lam in (0.01, 1.0, 6.0):
        assert it.envelope_by_quadrature(lam) == pytest.approx(envelope_bound(lam), rel=1e-10)


@pytest.mark.parametrize(
    ("eta", "values"),
    [
        ("pi/2", [0.698489, 0.703646, 0.703880, 0.703891]),
        ("pi/3", [0.324034, 0.525293, 0.581573, 0.605759]),
    ],
)
def test_exact_diagonalization(eta, values):
    ours = [it.finite_drude_weight(Circuit(eta, 1.0), sites) for sites in (4, 6, 8, 10)]
    np.testing.assert_allclose(ours, values, atol=1e-6)


def test_kubo_formula_from_the_gradient_state():
    sites, mu = 8, 0.01
    step, current = it.propagator(CIRCUIT, sites), it.total_current(CIRCUIT, sites)
    correlation = it.current_autocorrelation(CIRCUIT, sites, 4)
    state, wrap, evolved = (
        it.gradient_state(sites, mu),
        it.local_current(CIRCUIT, 1, sites),
        current,
    )
    for tau in range(1, 5):
        before, evolved = evolved, step.conj().T @ evolved @ step
        assert correlation[tau] == pytest.approx(it.inner(current, evolved).real, abs=1e-12)
        # On a ring the gradient jumps at one bond, whose current enters N times over.
        expected = mu * (correlation[tau] - sites * it.inner(wrap, evolved))
        assert np.trace(state @ (evolved - before)) == pytest.approx(expected, abs=1e-13)


def test_finite_mazur_bound():
    free = Circuit("pi/2", 1.0)
    single = it.finite_mazur_bound(free, [it.orthogonal_charge(free, np.pi / 2, 8)])
    assert single == pytest.approx(drude_bound(free), rel=2e-3)
    charges = [it.orthogonal_charge(CIRCUIT, np.pi / 2 + 1j * u, 8) for u in (0, 0.5, -0.5, 1, -1)]
    few, many = (
        it.finite_mazur_bound(CIRCUIT, charges[:1]),
        it.finite_mazur_bound(CIRCUIT, charges * 2),
    )
    assert 0 < few < many <= it.finite_drude_weight(CIRCUIT, 8) + 1e-12
    assert it.finite_mazur_bound(CIRCUIT, it.local_charges(CIRCUIT, 6)) == pytest.approx(
        0, abs=1e-20
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: it.propagator(CIRCUIT, 14), "from 4 to 12"),
        (lambda: it.propagator(CIRCUIT, 5), "even"),
        (lambda: it.propagator(expm(np.ones((4, 4))), 4), "unitary"),
        (lambda: it.finite_drude_weight(CIRCUIT, 18), "from 4 to 16"),
        (lambda: it.quasilocal_charge(Circuit(1.0, 1.0), PHI, 4), "not l pi/m"),
        (lambda: it.quasilocal_charge(Circuit("pi/200", 1.0), PHI, 12), "several GB"),
        (lambda: it.quasilocal_charge(CIRCUIT, 0.4j, 4), "pole"),
        (lambda: it.r_matrix("pi/3", -np.pi / 3), "pole"),
        (lambda: it.kprime_recurrence(CIRCUIT, 0.9, PHI), "outside the strip"),
        (lambda: it.transfer_matrix(Circuit.from_couplings(0, 0.3), PHI, 4), "diagonal gate"),
        (lambda: it.r_check(Circuit.from_couplings(0.3, 0.3), -1), "pole"),
        (lambda: it.local_charges(CIRCUIT, 4, order=4), "order"),
        (lambda: it.quasienergies(CIRCUIT, 202, ones=1), "sites"),
        (lambda: it.quasienergies(CIRCUIT, 6, ones=7), "ones"),
        (lambda: it.quasienergies(CIRCUIT, 6, ones=1, momentum=3), "momentum"),
        (lambda: it.finite_mazur_bound(CIRCUIT, [it.spin_z(1, 4)]), "does not commute"),
        (lambda: it.total_current("pi/3", 4), "must be a Circuit"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_a_chain_is_no_gate():
    with pytest.raises(ValueError, match="one of the Chain's gates"):
        it.propagator(Chain(np.eye(4), sites=6), 6)
