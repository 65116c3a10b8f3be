"""The weights that a user may give, and the errors of the exponent and of a weak dimerization."""

import numpy as np
import pytest

from floquet_py import Circuit, FloquetWarning, drude_bound, load, tebd_kubo, tebd_quench

CIRCUIT = Circuit("pi/3", 1.0)
RUNS = [tebd_kubo, tebd_quench]


@pytest.mark.parametrize("function", RUNS)
def test_weights_change_only_what_is_truncated(function):
    def current(steps, chi, **weights):
        return function(CIRCUIT, steps=steps, chi=chi, **weights).total_current

    weights = {"reweight": 0.7, "damping": 0.9}
    np.testing.assert_allclose(current(2, 256, **weights), current(2, 256), atol=1e-9)
    assert np.abs(current(15, 16, **weights) - current(15, 16)).max() > 1e-4


@pytest.mark.parametrize("function", RUNS)
def test_unusual_weights_warn_and_are_stored(tmp_path, function):
    with pytest.warns(FloquetWarning, match="tuned reweight and damping"):
        run = function(CIRCUIT, steps=15, chi=16, reweight=0.6, damping=0.8)
    run.save(tmp_path / "run.h5")
    stored = load(tmp_path / "run.h5")
    assert (stored.reweight, stored.damping, stored.warnings) == (0.6, 0.8, run.warnings)


@pytest.mark.parametrize("function", RUNS)
def test_a_checkpoint_with_other_weights_is_refused(tmp_path, function):
    options = {"chi": 16, "checkpoint": tmp_path / "run.h5"}
    function(CIRCUIT, steps=4, damping=0.9, **options)
    with pytest.raises(ValueError, match="damping"):
        function(CIRCUIT, steps=8, damping=0.95, **options)


def test_the_bound_is_met_without_any_weights():
    estimate = tebd_kubo(CIRCUIT, steps=100, chi=96, reweight=1, damping=1).drude_weight
    assert abs(estimate.value - drude_bound(CIRCUIT)) < estimate.error < 0.03


@pytest.mark.parametrize("function", RUNS)
def test_the_exponents_error_covers_a_larger_chi(function):
    circuit = Circuit.from_fsim("0.3pi", "0.6pi")
    run = function(circuit, steps=20, chi=24)
    fine = function(circuit, steps=20, chi=96, estimate_error=False)
    assert 1e-6 < abs(run.exponent[-1] - fine.exponent[-1]) < run.exponent_error[-1] < 0.5
    assert np.isnan(fine.exponent_error).all()


def test_the_error_knows_the_time_of_a_weak_dimerization():
    from_the_bands = 0.602605
    estimate = tebd_kubo(Circuit.from_fsim(0.8, 0), staggered_field=0.004, steps=100).drude_weight
    assert abs(estimate.value - from_the_bands) < estimate.error < 0.01
