import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from dense import OTHER_GATE, REAL_GATE

from floquet_py import (
    Chain,
    CheckpointError,
    Circuit,
    FloquetWarning,
    diffusion_constant,
    drude_bound,
    load,
    tebd_kubo,
    tebd_quench,
)
from floquet_py._engines import uniform
from floquet_py._runs import perform
from floquet_py._runs.kubo.kind import KUBO

ISOTROPIC = Circuit.from_fsim("0.4pi", "0.8pi")
GAPPED = Circuit.from_trotter(3, 0.5)
NOISY = Circuit.from_fsim("0.25pi", "0.2pi")


@pytest.mark.parametrize(("eta", "chi"), [("pi/2", 32), ("pi/3", 96)])
@pytest.mark.slow
def test_the_bound_is_met_within_the_error(eta, chi):
    with warnings.catch_warnings(action="error"):
        run = tebd_kubo(eta, 1.0, steps=600, chi=chi)
    bound = drude_bound(run.circuit)
    assert abs(run.drude_weight.value - bound) < run.drude_weight.error < 0.01 * bound
    assert run.exponent[-1] == pytest.approx(1, abs=0.01)
    assert np.abs(run.drift).max() < 1e-8


def test_next_to_free_fermions_nothing_blows_up_and_the_error_knows_the_peak():
    run = tebd_kubo(np.pi / 2 - 1e-5, 1.0, steps=600, chi=48)
    assert run.drude_weight.value == pytest.approx(drude_bound("pi/2", 1.0), rel=1e-3)
    assert abs(run.drude_weight.value - drude_bound(run.circuit)) < run.drude_weight.error
    assert "peak at pi/2" in str(run)


def test_an_easy_gate_stays_steady_for_thousands_of_steps(julia):
    run = tebd_kubo("pi/3", 1.3, steps=4000, chi=64, estimate_error=False, backend="julia")
    assert run.drude_weight.series[-1] == pytest.approx(drude_bound(run.circuit), rel=2e-3)


def test_the_isotropic_current_does_not_overshoot(julia):
    run = tebd_kubo(ISOTROPIC, steps=1000, chi=96, estimate_error=False, backend="julia")
    assert run.total_current[999] / run.total_current[124] == pytest.approx(2, rel=0.1)


@pytest.mark.slow
def test_a_collapse_is_named_and_left_out(monkeypatch):
    # The weights of a version 2 checkpoint, with which the current does collapse.
    weights = {"reweight": 0.9, "transverse_gain": 1.0, "damping": 1.0}
    monkeypatch.setattr(type(KUBO), "fresh_settings", lambda _, old, chi: replace(old, **weights))
    with pytest.warns(FloquetWarning, match=r"from step \d+ of 1000"):
        run = tebd_kubo("pi/8", 1.0, steps=1000, chi=64)
    bound, estimate = drude_bound("pi/8", 1.0), run.drude_weight
    assert estimate.series[-1] < 0.7 * bound
    assert estimate.window[1] <= run.trusted_steps == run.untrusted_from - 1 < 300
    assert abs(estimate.value - bound) < estimate.error < 0.2 * bound


def test_a_breakdown_keeps_the_earlier_steps(monkeypatch):
    advance = uniform.UniformChain.step

    def fragile(engine):
        if engine._steps >= 40:
            raise np.linalg.LinAlgError
        return advance(engine)

    monkeypatch.setattr(uniform.UniformChain, "step", fragile)
    with pytest.warns(FloquetWarning, match="from step 41 of 90"):
        run = tebd_kubo("pi/3", 1.0, steps=90, chi=64, backend="numpy")
    assert np.isnan(run.total_current[40:]).all()
    assert run.drude_weight.value == pytest.approx(0.594, abs=0.01)
    run.plot()


@pytest.mark.parametrize("circuit", [Circuit("2pi/7", 1.2), Circuit.from_fsim(0.85, 1.7), GAPPED])
def test_the_current_error_covers_four_times_the_chi(circuit):
    run, fine = (
        tebd_kubo(circuit, steps=80, chi=48),
        tebd_kubo(circuit, steps=80, chi=192, estimate_error=False),
    )
    miss = np.abs(run.total_current - fine.total_current)[10:]
    assert miss.max() > 1e-3 * fine.total_current[-1]
    assert np.mean(run.current_error[10:] >= miss) >= 0.9


def test_without_an_estimate_the_error_is_nan():
    alone, run = (
        tebd_kubo("pi/3", 1.0, steps=20, chi=32, estimate_error=flag) for flag in (False, True)
    )
    np.testing.assert_array_equal(alone.total_current, run.total_current)
    assert np.isnan(
        [*alone.current_error, alone.truncation_error, alone.drude_weight.truncation_error]
    ).all()
    assert "not estimated" in str(alone)
    assert run.coarse_chi.tolist() == [24, 16]


def test_a_larger_chi_is_damped_less_even_if_a_tolerance_chose_it(monkeypatch):
    monkeypatch.setattr(KUBO, "chi_cap", 256)
    with pytest.warns(FloquetWarning):
        raised = tebd_kubo("pi/5", 1.0, steps=12, tolerance=1e-12)
        named, default = (tebd_kubo("pi/5", 1.0, steps=12, chi=chi) for chi in (256, 128))
    assert raised.chi == 256
    assert raised.damping == named.damping > default.damping
    np.testing.assert_allclose(raised.total_current, named.total_current, rtol=1e-10)


def test_next_to_the_isotropic_line_a_larger_chi_stays_fully_damped():
    # Less damping there lets the Drude weight sink by more than its error.
    with pytest.warns(FloquetWarning):
        large, default = (tebd_kubo("pi/12", 1.0, steps=2, chi=chi) for chi in (512, 128))
    assert large.damping == default.damping < 0.96


def test_tolerance_raises_chi_and_says_when_it_cannot(monkeypatch, tmp_path):
    options = {"steps": 40, "chi": 16, "checkpoint": tmp_path / "c.h5"}
    run = tebd_kubo("2pi/5", 1.0, tolerance=0.01, **options)
    assert run.chi > 16
    assert (
        run.truncation_error
        <= 0.01
        < tebd_kubo("2pi/5", 1.0, steps=40, chi=run.chi // 2).truncation_error
    )
    assert tebd_kubo("2pi/5", 1.0, tolerance=0.01, **options).provenance == run.provenance
    monkeypatch.setattr(KUBO, "chi_cap", 48)
    with pytest.warns(FloquetWarning, match=r"no further than 48.*reached is 0\.\d+, at chi = 48"):
        assert tebd_kubo("2pi/5", 1.0, steps=40, chi=16, tolerance=1e-9).chi == 48

    def only_small(kind, settings, *others):
        if settings.chi > 16:
            raise ValueError

    monkeypatch.setattr(perform, "check_memory", only_small)
    with pytest.warns(FloquetWarning, match="chi = 32 would not fit in memory"):
        assert tebd_kubo("2pi/5", 1.0, steps=40, chi=16, tolerance=1e-9).chi == 16


def test_the_diffusion_constant_of_a_gapped_gate():
    run = tebd_kubo(GAPPED, steps=120)
    estimate, exact = run.diffusion_constant, diffusion_constant(GAPPED)
    assert abs(estimate.value - exact) < min(estimate.error, 0.03 * exact)
    assert estimate.error < 0.12 * exact
    assert abs(run.drude_weight.value) < run.drude_weight.error
    assert run.conductivity(0.0) == pytest.approx(run.total_current[30] / 2, rel=0.05)


@pytest.mark.parametrize("circuit", [Circuit("2pi/5", 1.0), Circuit.from_fsim("0.17pi", "0.6pi")])
@pytest.mark.slow
def test_a_magnetized_background(circuit):
    run = tebd_kubo(circuit, steps=120, chi=128, magnetization=0.6)
    exact = drude_bound(circuit, magnetization=0.6)
    assert abs(run.drude_weight.value - exact) < min(run.drude_weight.error, 0.005 * exact)
    assert run.regime == "ballistic"


def test_dephasing():
    full = tebd_kubo(Circuit.from_fsim(0.9, 0.3), steps=60, dephasing=0.5).diffusion_constant
    assert full.value == pytest.approx(np.tan(0.9) ** 2, rel=1e-10)
    with warnings.catch_warnings(action="error"):
        run = tebd_kubo(NOISY, steps=200, chi=96, dephasing=0.02)
    assert run.diffusion_constant.value == pytest.approx(6.900, rel=1e-3)
    ideal = tebd_kubo(NOISY, steps=5).total_current
    assert run.crossover_step == 1 + np.argmax(run.total_current[:5] < 0.9 * ideal)
    assert tebd_kubo(NOISY, steps=60, chi=48, dephasing=1e-4).diffusion_constant.error == np.inf


@pytest.mark.slow
def test_the_conductivity_of_a_persistent_random_walk():
    run = tebd_kubo(
        Circuit.from_fsim(0.9, 0.3), steps=4000, chi=4, dephasing=0.5, estimate_error=False
    )
    # Each layer multiplies the velocity's correlation by r, so the sum is geometric.
    r, omega, first = -np.cos(1.8), np.array([0.0, 0.5, 2.0]), run.autocorrelation
    np.testing.assert_allclose(first[2:6] / first[1:5], r**2, rtol=1e-6)
    expected = first[0] / 2 + (first[1] / (np.exp(-1j * omega) - r**2)).real
    np.testing.assert_allclose(run.conductivity(omega), expected, atol=1e-5)
    assert run.resolution == 1e-3


@pytest.mark.parametrize("function", [tebd_kubo, tebd_quench])
@pytest.mark.parametrize(
    ("circuit", "options", "lead", "absent"),
    [
        (NOISY, {}, "Drude weight", "diffusion"),
        (GAPPED, {}, "diffusion", "Drude"),
        (ISOTROPIC, {}, "exponent", "Mazur"),
        (NOISY, {"dephasing": 0.1}, "diffusion", "Mazur"),
        (NOISY, {"staggered_field": 0.8}, "diffusion", "Mazur"),
    ],
)
def test_the_summary_fits_the_regime(function, circuit, options, lead, absent):
    text = str(function(circuit, steps=16, chi=32, **options))
    assert text.splitlines()[2].strip().startswith(lead)
    assert absent not in text
    assert ("crossover" in text) == bool(options)


@pytest.mark.parametrize(
    ("circuit", "options", "regime"),
    [
        (NOISY, {"second_layer": NOISY}, "ballistic"),
        (NOISY, {"staggered_field": "pi"}, "ballistic"),
        (NOISY, {"second_layer": GAPPED}, "diffusive"),
        (Circuit("pi/2", 1.0), {"staggered_field": 0.5}, "ballistic"),
    ],
)
def test_the_regime_of_a_changed_circuit_is_the_measured_one(circuit, options, regime):
    run = tebd_kubo(circuit, steps=60, chi=48, **options)
    assert run.regime == regime
    assert run.exponent[-1] == pytest.approx(1 if regime == "ballistic" else 0.5, abs=0.08)


@pytest.mark.parametrize("steps", [1, 2, 9, 20])
@pytest.mark.parametrize("circuit", [Circuit.from_couplings(0, 0.3), Circuit(1.0, np.inf), GAPPED])
def test_edges_and_short_runs(circuit, steps):
    with warnings.catch_warnings(action="error", category=RuntimeWarning):
        run = tebd_kubo(circuit, steps=steps, chi=32)
        assert abs(run.drude_weight.value - drude_bound(circuit)) <= run.drude_weight.error + 1e-12
        assert not np.isnan(run.to_xarray().to_array().values).any()
        str(run), run.conductivity([0, 1])


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"dephasing": 0.001, "magnetization": 0.2},
        {"second_layer": OTHER_GATE, "staggered_field": 0.2},
    ],
)
@pytest.mark.slow
def test_a_checkpoint_resumes_and_extends(tmp_path, more):
    options = {"eta": REAL_GATE, "chi": 24, **more}
    for steps in (1, 13, 13, 70):
        run, whole = (
            tebd_kubo(steps=steps, checkpoint=tmp_path / "c.h5", **options),
            tebd_kubo(steps=steps, **options),
        )
        for name in ("total_current", "current_error", "drift", "ideal_curve"):
            np.testing.assert_allclose(getattr(run, name), getattr(whole, name), rtol=0, atol=1e-12)
    assert str(load(tmp_path / "c.h5")) == str(run)
    for change, named in [
        ({"magnetization": 0.5}, "magnetization = "),
        ({"dephasing": 0.3}, "dephasing = "),
        ({"second_layer": GAPPED}, "second_layer = "),
        ({"eta": Circuit.from_fsim(1.1, 0.7)}, "it has Circuit"),
    ]:
        with pytest.raises(CheckpointError, match=named):
            tebd_kubo(steps=80, checkpoint=tmp_path / "c.h5", **(options | change))
    with pytest.raises(CheckpointError, match="holds a kubo run"):
        tebd_quench(REAL_GATE, steps=80, checkpoint=tmp_path / "c.h5")


@pytest.mark.parametrize("steps", [12, 20])
def test_an_estimate_asked_for_later_catches_up(tmp_path, steps, monkeypatch):
    options = {"eta": 1.0, "lam": 1.0, "chi": 24}
    tebd_kubo(steps=12, estimate_error=False, checkpoint=tmp_path / "c.h5", **options)
    taken, step = [], uniform.UniformChain.step
    monkeypatch.setattr(uniform.UniformChain, "step", lambda self: taken.append(1) or step(self))
    run = tebd_kubo(steps=steps, checkpoint=tmp_path / "c.h5", threads=1, **options)
    # The main run goes on from step 12, and the two smaller χ start from 0.
    assert len(taken) == (steps - 12) + 2 * steps
    np.testing.assert_allclose(
        run.current_error, tebd_kubo(steps=steps, **options).current_error, atol=1e-12
    )


def test_threads_do_not_change_the_result():
    one, two = (tebd_kubo(ISOTROPIC, steps=15, chi=160, threads=n) for n in (1, 2))
    np.testing.assert_array_equal(one.current_error, two.current_error)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"steps": 0}, "steps must be"),
        ({"steps": 10**7}, "steps must be"),
        ({"chi": 1}, "chi must be"),
        ({"chi": 10**6}, "memory.*lower chi"),
        ({"tolerance": 0}, "tolerance"),
        ({"tolerance": 0.1, "estimate_error": False}, "needs the error estimate"),
        ({"estimate_error": "no"}, "True or False"),
        ({"magnetization": 1}, r"inside \(-1, 1\)"),
        ({"dephasing": 0.6}, "0 to 0.5"),
        ({"staggered_field": np.nan}, "NaN"),
        ({"second_layer": np.eye(4)}, "must be a Circuit"),
        ({"backend": "nunpy"}, "did you mean"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(ValueError, match=cause):
        tebd_kubo("pi/3", 1.0, **{"steps": 50, **options})


@pytest.mark.parametrize(
    ("eta", "lam", "steps"),
    [("pi/7", 4, 16), ("2pi/7", 4.5, 30), ("pi/5", 4, 500), (0.312, 6.1, 16)],
)
def test_the_drude_error_covers_a_gate_that_nearly_swaps(eta, lam, steps):
    estimate = tebd_kubo(eta, lam, steps=steps, chi=48).drude_weight
    assert 0.01 < abs(estimate.value - drude_bound(eta, lam)) < estimate.error < 0.3


def test_a_perfect_swap_has_nothing_left_to_relax():
    estimate = tebd_kubo(Circuit.from_fsim("pi/2", 0.7), steps=40, chi=16).drude_weight
    assert estimate.value == pytest.approx(2, abs=1e-12) and estimate.error < 1e-6


@pytest.mark.parametrize(
    ("function", "circuit", "options", "reason"),
    [
        (tebd_kubo, Circuit.from_trotter(0.9, 0.01), {}, r"near \|Δ\| = 1"),
        (tebd_kubo, Circuit.from_trotter(1.148, 0.013), {"magnetization": 0.163}, "to collide"),
        (tebd_quench, Circuit.from_trotter(0.9, 0.01), {}, "to collide"),
        (tebd_kubo, Circuit.from_trotter(0, 0.003), {}, "to hop"),
        (tebd_kubo, Circuit.from_fsim(0.9, 0.02), {}, "near free fermions"),
        (tebd_kubo, Circuit(0.9, 4.0), {}, "near a SWAP"),
    ],
)
def test_a_run_shorter_than_its_circuits_times_says_so(function, circuit, options, reason):
    with pytest.warns(FloquetWarning, match=rf"too short.*{reason}.*needs [\d,]+ steps"):
        estimate = function(circuit, steps=60, chi=48, **options).drude_weight
    assert abs(estimate.value - drude_bound(circuit, **options)) < estimate.error


def test_the_steps_that_a_short_run_asks_for_are_enough():
    circuit = Circuit("pi/3", 0.02)
    (warning,) = tebd_kubo(circuit, steps=10).warnings
    run = tebd_kubo(circuit, steps=int(re.search(r"needs (\d+)", warning)[1]))
    assert not run.warnings
    assert abs(run.drude_weight.value - drude_bound(circuit)) < run.drude_weight.error


def test_the_diffusion_error_knows_what_every_chi_lacks_near_the_isotropic_line():
    estimate = tebd_kubo(Circuit.from_fsim(1.076, 2.726), steps=300).diffusion_constant
    assert 1 < 6.7656 - estimate.value < estimate.error < 3.5


def test_weak_noise_on_a_gapped_gate_is_not_taken_for_settled():
    with pytest.warns(FloquetWarning, match="to scatter"):
        run = tebd_kubo(GAPPED, steps=100, chi=48, dephasing=1e-4)
    assert run.diffusion_constant.error == np.inf


@pytest.mark.slow
def test_a_small_chi_does_not_collapse_at_large_m():
    runs = [tebd_kubo("pi/11", 1.2, steps=steps, chi=64) for steps in (150, 333, 1000)]
    estimates, bound = [run.drude_weight for run in runs], drude_bound("pi/11", 1.2)
    assert all(abs(e.value - bound) < min(e.error, 0.1 * bound) for e in estimates)
    shares = [estimate.error / estimate.value for estimate in estimates]
    assert shares == sorted(shares, reverse=True)


def test_free_fermions_leave_the_full_svd(monkeypatch):
    from floquet_py._engines.kernel import bond_update

    calls, full = [], bond_update.all_states
    monkeypatch.setattr(bond_update, "all_states", lambda *a: calls.append(1) or full(*a))
    run = tebd_kubo("pi/2", 1.0, steps=600, chi=32, backend="numpy", threads=1)
    assert run.drude_weight.series[-1] == pytest.approx(drude_bound("pi/2", 1.0), rel=2e-3)
    assert run.drude_weight.value == pytest.approx(drude_bound("pi/2", 1.0), rel=1e-3)
    assert len(calls) < 200


@pytest.mark.parametrize(
    ("theta", "delta", "magnetization", "steps", "widest"),
    [(1.556, 0.98, 0.67, 35, 0.06), (1.01, 0.011, 0.6, 150, 0.01), (0.034, 21.4, 0.03, 143, 2e-4)],
    ids=["near a SWAP", "near free fermions", "slow and deep in the gap"],
)
def test_a_background_does_not_hide_a_plateau(theta, delta, magnetization, steps, widest):
    circuit = Circuit.from_fsim(theta, 2 * np.arcsin(delta * np.sin(theta)))
    run = tebd_kubo(circuit, steps=steps, chi=48, magnetization=magnetization)
    estimate = run.drude_weight
    assert abs(estimate.value - drude_bound(circuit, magnetization=magnetization)) < estimate.error
    assert estimate.error < widest


@pytest.mark.parametrize("function", [tebd_kubo, tebd_quench])
def test_a_chain_is_sent_to_tebd_chain(function):
    with pytest.raises(ValueError, match=r"was given a Chain.*tebd_chain"):
        function(Chain(GAPPED, sites=4), steps=4)
