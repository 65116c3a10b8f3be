"""Layers that differ by z rotations are one circuit, and a run is held against its own theory."""

import cirq
import numpy as np
import pytest

from floquet_py import (
    Circuit,
    FloquetWarning,
    drude_bound,
    hydrodynamic_profile,
    plotting,
    tebd_correlation,
    tebd_kubo,
    tebd_quench,
)

GAPPED = Circuit.from_fsim("0.17pi", "0.6pi")


def phased(theta=0.9, phi=0.7, **phases):
    return Circuit.from_gate(cirq.PhasedFSimGate(theta, phi=phi, **phases))


@pytest.mark.parametrize(
    ("second", "field", "same"),
    [
        (phased(), "pi/2", True),
        (phased(), "-3pi/2", True),
        (phased(-0.9), 0, True),
        (phased(np.pi - 0.9), 0, True),
        (phased(chi=0.4, gamma=1.0), 0, True),
        (phased(zeta=0.6), -0.3, True),
        (phased(zeta=0.6), 0.3, False),
        (phased(phi=-0.7), 0, False),
        (phased(), "pi/4", False),
    ],
)
def test_the_regime_is_ideal_just_where_the_exact_current_is(second, field, same):
    run = tebd_kubo(phased(), steps=3, chi=1024, second_layer=second, staggered_field=field)
    ideal = tebd_kubo(phased(), steps=3, chi=1024)
    assert np.allclose(run.total_current, ideal.total_current, atol=1e-10) == same
    assert run.regime == ("ballistic" if same else "diffusive")
    assert ("presumed diffusive" in repr(run)) != same


@pytest.mark.parametrize("function", [tebd_kubo, tebd_quench])
def test_a_quarter_turn_of_field_has_the_ideal_drude_weight(function):
    estimate = function("pi/3", 1.0, steps=40, chi=48, staggered_field="pi/2").drude_weight
    assert abs(estimate.value - drude_bound("pi/3", 1.0)) < estimate.error < 0.06


def test_next_to_it_a_run_is_as_short_as_next_to_no_field():
    runs = [
        tebd_kubo("pi/3", 1, steps=20, chi=16, staggered_field=h + 0.013) for h in (0, np.pi / 2)
    ]
    assert runs[0].warnings[0] == runs[1].warnings[0] and "too short" in runs[0].warnings[0]
    with pytest.warns(FloquetWarning, match="rounded pi/2"):
        tebd_kubo("pi/3", 1, steps=1, staggered_field=1.5708)


def test_presumed_diffusion_that_does_not_come():
    swap, circuit = Circuit.from_gate(cirq.SWAP), Circuit("pi/3", 1.0)
    with pytest.warns(FloquetWarning, match="only presumed"):
        assert "Drude weight" in repr(tebd_kubo(circuit, steps=60, chi=64, second_layer=swap))
    assert not tebd_kubo(Circuit(0.6, 1), steps=40, chi=64, staggered_field=0.7).warnings
    assert "presumed" in repr(tebd_correlation(circuit, steps=3, staggered_field=0.7))


def test_one_layer_that_moves_no_spin_stops_all_transport():
    run = tebd_kubo("pi/3", 1.0, steps=40, second_layer=Circuit.from_fsim(0, 1))
    assert run.regime == "frozen" and abs(run.total_current.sum()) < 3


def test_the_sublattices_between_two_halves():
    left, right = 2 * np.arctanh([0.8, 0.2])
    run = tebd_quench("pi/3", 1.0, steps=30, mu=left, mu_right=right, estimate_error=False)
    theory = hydrodynamic_profile(run.circuit, 0.0, mu=left, mu_right=right)
    middle = run.magnetization[-6:].reshape(6, -1, 2)[:, run.sites // 4 - 1 : run.sites // 4 + 1]
    np.testing.assert_allclose(middle.mean(axis=(0, 1)), theory.sublattices, atol=0.01)
    assert theory.sublattices[0] - theory.sublattices[1] > 0.3


def test_a_finite_bias_is_held_against_its_own_hydrodynamics():
    run = tebd_quench(GAPPED, steps=40, mu=np.inf, mu_right=0, chi=48)
    drawn = plotting.plot_drude_series(run).lines[-1].get_ydata()[0]
    assert drawn == pytest.approx(0.084, abs=5e-4) and "hydrodynamics 0.084" in repr(run)
    assert run.drude_weight.value == pytest.approx(drawn, abs=run.drude_weight.error)
    weak = tebd_quench("pi/3", 0.2, steps=2, mu=1.0, mu_right=0.98)
    linear = drude_bound("pi/3", 0.2, magnetization=np.tanh(0.495))
    assert weak._exact["drude_bound"] == pytest.approx(linear, rel=0.005)


def test_nearly_opposite_halves_of_a_gapped_gate_need_a_long_run():
    with pytest.warns(FloquetWarning, match="too short for its Drude weight"):
        run = tebd_quench(GAPPED, steps=40, mu=1, mu_right=-1.01, chi=32)
    assert "% off" not in repr(run) and "too short to compare" in repr(run)
