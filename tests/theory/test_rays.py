import numpy as np
import pytest

from floquet_py import (
    Circuit,
    FloquetWarning,
    ballistic_profile,
    drude_bound,
    hydrodynamic_profile,
)

ISOTROPIC, GAPPED = Circuit.from_fsim("0.25pi", "0.5pi"), Circuit.from_fsim("0.17pi", "0.6pi")
BALLISTIC = [Circuit("pi/2", 0.6), Circuit("3pi/5", 1.0), Circuit("3pi/8", 1.4), Circuit(1.0, 0.8)]


def rays(circuit, velocity, left, right):
    with np.errstate(divide="ignore"):
        mu, mu_right = 2 * np.arctanh([left, right])
    return hydrodynamic_profile(circuit, velocity, mu=mu, mu_right=mu_right)


@pytest.mark.parametrize(
    ("circuit", "halves", "current", "spins", "digits"),
    [
        (Circuit("pi/3", 1.0), (0.8, 0.2), 0.316, [0.614, 0.55, 0.501, 0.451, 0.387], 1e-3),
        (Circuit("pi/3", 1.0), (1, -1), 0.996, [0.42, 0.183, 0, -0.183, -0.42], 1e-3),
        (Circuit("pi/5", 1.0), (0.9, -0.3), 0.603, [0.568, 0.425, 0.311, 0.197, 0.052], 2e-3),
        (ISOTROPIC, (0.8, 0.5), 0.115, [0.753, 0.702, 0.651, 0.609, 0.554], 1e-2),
    ],
)
def test_against_a_solver_with_the_coupled_kernels(circuit, halves, current, spins, digits):
    found = rays(circuit, [-1, -0.5, 0, 0.5, 1], *halves)
    assert found.current[2] == pytest.approx(current, abs=1e-3)
    np.testing.assert_allclose(found.spin, spins, atol=digits)


@pytest.mark.parametrize("circuit", BALLISTIC)
@pytest.mark.parametrize("spin", [1e-3, -0.6, 1.0])
def test_opposite_halves_have_one_profile_at_every_bias(circuit, spin):
    speeds = np.linspace(-2.5, 2.5, 14).reshape(2, 7)
    # Not quite opposite, so that every string is solved for.
    for right in (-spin, -spin * (1 - 1e-6)):
        found = rays(circuit, speeds, spin, right).spin / spin
        np.testing.assert_allclose(found, ballistic_profile(speeds, circuit), atol=5e-4)


@pytest.mark.parametrize("circuit", [*BALLISTIC, ISOTROPIC, GAPPED])
@pytest.mark.slow
def test_close_halves_give_the_drude_weight(circuit):
    edges = np.linspace(0, 2, 41)
    found = rays(circuit, (edges[1:] + edges[:-1]) / 2, 0.7 + 1e-4, 0.7 - 1e-4)
    # The total current is 4 D t in units of the step, and it is even in x.
    weight = 2 * found.current.sum() * edges[1] / 1e-4 / 4
    assert weight == pytest.approx(drude_bound(circuit, magnetization=0.7), rel=4e-3)


def test_the_sign_jumps_on_the_ray_that_conserves_spin():
    speeds = np.linspace(-2, 2, 161)
    found = rays(GAPPED, speeds, 0.9, -0.5)
    (last,) = np.flatnonzero(np.diff(np.sign(found.spin)))
    assert found.spin[last] > 0.5 and found.spin[last + 1] < -0.5
    assert speeds[last] < found.current[last] / found.spin[last] < speeds[last + 1] + 0.01
    # What has passed the junction is on its right.
    gained = np.trapezoid(found.spin[80:] + 0.5, speeds[80:])
    assert gained == pytest.approx(found.current[80], abs=0.02)


def test_a_swap_and_a_frozen_gate():
    swap = rays(Circuit.from_fsim("0.5pi", 0.3), [-3, 0, 3], 0.8, 0.2)
    np.testing.assert_allclose([swap.spin, swap.current], [[0.8, 0.5, 0.2], [0, 0.6, 0]])
    frozen = rays(Circuit.from_fsim(0, 0.3), [-1, 1], 0.8, 0.2)
    np.testing.assert_allclose([frozen.spin, frozen.current], [[0.8, 0.2], [0, 0]])


@pytest.mark.slow
def test_an_unresolved_ray_is_warned_of():
    with pytest.warns(FloquetWarning, match="not resolved on 1 of the rays"):
        found = rays(ISOTROPIC, [-1.5, 0.5], 0.7, 0.0)
    assert found.error[0] < 1e-3 < found.error[1]


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (("pi/3", 0), {"mu": 1}, "give a Circuit and velocity"),
        ((GAPPED, [0, np.nan]), {"mu": 1}, "velocity"),
        ((GAPPED, "fast"), {"mu": 1}, "velocity"),
        ((GAPPED, 0), {"mu": 1, "mu_right": np.nan}, "mu_right"),
    ],
)
def test_bad_input(arguments, options, cause):
    with pytest.raises(ValueError, match=cause):
        hydrodynamic_profile(*arguments, **options)
