"""What every kind of run, and every function of a circuit, has in common."""

import inspect

import numpy as np
import pytest
from engine_checks import circuits_of_every_regime

import floquet_py as fp

CIRCUIT = fp.Circuit("pi/3", 1.0)
PUBLIC = [getattr(module, name) for module in (fp, fp.integrability) for name in module.__all__]
RUNS = [fp.tebd_quench, fp.tebd_kubo, fp.tebd_correlation, fp.tebd_counting]


def test_a_circuit_in_first_place_can_be_named():
    for function in filter(inspect.isfunction, PUBLIC):
        parameters = inspect.signature(function).parameters
        takes_one = any("Circuit" in str(p.annotation) for p in parameters.values())
        assert "circuit" in parameters or not takes_one, function.__name__
    r_matrix = fp.integrability.r_matrix
    np.testing.assert_array_equal(r_matrix(circuit=CIRCUIT, u=0.3), r_matrix("pi/3", 0.3))
    assert fp.drude_bound(circuit=CIRCUIT) == fp.drude_bound(CIRCUIT)
    assert fp.ballistic_profile(0.3, circuit=CIRCUIT) == fp.ballistic_profile(0.3, CIRCUIT)


@pytest.mark.parametrize("function", RUNS)
def test_runs_take_a_named_circuit_and_have_times(function):
    run = function(circuit=CIRCUIT, steps=3)
    assert run.circuit == CIRCUIT and run.times[-3:].tolist() == [1, 2, 3]
    with pytest.raises(ValueError, match="give one Circuit"):
        function(circuit=CIRCUIT, eta=1.0, steps=3)


@pytest.mark.parametrize("mu", [0, 1.0, np.inf])
def test_a_quenchs_profile_error_covers_four_times_the_chi(mu):
    for circuit in circuits_of_every_regime(29)[:3]:
        run = fp.tebd_quench(circuit, steps=14, chi=24, mu=mu, stride=2)
        fine = fp.tebd_quench(circuit, steps=14, chi=96, mu=mu, stride=2, estimate_error=False)
        miss = np.abs(run.profile - fine.profile)
        assert (miss <= run.profile_error + 1e-12).mean() > 0.99
        assert run.profile_error.max() < 30 * miss.max() + 1e-8
        assert np.isnan(fine.profile_error).all()


def test_estimates_are_numbers_and_a_ballistic_run_does_not_diffuse():
    run = fp.tebd_kubo(CIRCUIT, steps=20, chi=32)
    weight, value = run.drude_weight, run.drude_weight.value
    assert (weight / 2, 1 - weight, weight / weight, weight < 1) == (value / 2, 1 - value, 1, True)
    assert run.diffusion_constant.value == np.inf and str(run.diffusion_constant) == "inf"


def test_select_reads_angles():
    points = [{"eta": "pi/3", "lam": 1}, {"eta": "pi/2", "lam": 1}, {"eta": "pi/3", "lam": 2}]
    scan = fp.sweep(fp.drude_bound, points=points)
    assert fp.select(scan, eta="pi/3").lam.values.tolist() == [1, 2]
    assert fp.select(scan, eta="pi/3", lam=2).drude_bound == fp.drude_bound("pi/3", 2)
    with pytest.raises(ValueError, match="no point with eta = 'pi/5'"):
        fp.select(scan, eta="pi/5")
