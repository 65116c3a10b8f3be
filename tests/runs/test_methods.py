"""Which method serves a job, what it costs, and how trajectories go on from a checkpoint."""

import numpy as np
import pytest
from dense import random_chain

from floquet_py import (
    Chain,
    CheckpointError,
    Circuit,
    FloquetWarning,
    load,
    simulate_shots,
    tebd_chain,
    tebd_counting,
)
from floquet_py._engines import numpy_team
from floquet_py._physics import noise
from floquet_py._runs import costs, steps
from floquet_py._runs.batches import Batches
from floquet_py._runs.chain.kind import CHAIN

TROTTER = Circuit.from_trotter(1, 1)
SMALL, OPTIONS = random_chain(6, 1, noise=0.02), {"start": "010101", "steps": 3}


def test_more_trajectories_go_on_from_a_checkpoint(backend, tmp_path):
    exact, path, errors = tebd_chain(SMALL, **OPTIONS), tmp_path / "c.h5", []
    for count in (100, 200, 500):
        run = tebd_chain(SMALL, trajectories=count, checkpoint=path, backend=backend, **OPTIONS)
        assert run.trajectories == load(path).trajectories == run.group_sizes.sum() == count
        assert (np.abs(run.profile - exact.profile) <= 2 * run.profile_error).all()
        errors.append(run.profile_error.mean())
    assert errors[2] < 0.6 * errors[0]
    with pytest.raises(CheckpointError, match="already has 500"):
        tebd_chain(SMALL, trajectories=300, checkpoint=path, **OPTIONS)


def test_going_on_draws_each_trajectory_once(tmp_path, monkeypatch):
    from floquet_py._engines.sector import trajectory_engine as engine

    drawn, uniforms = [], engine.uniforms
    monkeypatch.setattr(engine, "uniforms", lambda *a: drawn.append(a[1]) or uniforms(*a))
    options = {"checkpoint": tmp_path / "c.h5", "backend": "numpy", "threads": 1, **OPTIONS}
    for count in (100, 200, 500):
        tebd_chain(SMALL, trajectories=count, **options)
    assert len(drawn) == len(set(drawn)) == 500


@pytest.mark.slow
def test_a_better_result_is_not_replaced_in_silence(tmp_path):
    options = {"checkpoint": tmp_path / "c.h5", **OPTIONS}
    first, again = (tebd_chain(SMALL, **options, **more) for more in ({"trajectories": 2000}, {}))
    assert again.trajectories == load(tmp_path / "c.h5").trajectories == 2000
    np.testing.assert_array_equal(again.profile, first.profile)
    with pytest.warns(FloquetWarning, match="new ones of 4 steps will replace them"):
        tebd_chain(SMALL, **options | {"steps": 4})


def test_a_sampled_run_has_no_chi_and_no_truncation():
    with pytest.warns(FloquetWarning, match="20 trajectories are too few") as caught:
        run = tebd_chain(SMALL, trajectories=20, tolerance=1e-4, **OPTIONS)
    said = [str(run), run.plot().get_suptitle(), *(str(each.message) for each in caught)]
    assert run.chi == 0 and not any("trunc" in text or "chi" in text for text in said)
    assert run.largest_error == run.profile_error.max()


def test_auto_takes_trajectories_where_they_are_better():
    chain = Chain(TROTTER, sites=14, gate_error=0.002)
    job = CHAIN.checked(chain, start=[0.88, -0.88] * 7, steps=12)
    assert job.plan.method == "trajectories" and job.plan.cost < 5


class Started(Exception):
    pass


def test_a_slow_job_says_its_cost_first(monkeypatch):
    def stop(*_):
        raise Started

    for course in (Batches, steps.Steps):
        monkeypatch.setattr(course, "start", stop)
    rates = {"sites": 16, "relaxation": 0.02, "gate_error": 0.005, "readout": 0.02}
    options = {"start": "01" * 8, "steps": 30, "postselect": True}
    job = CHAIN.checked(Chain(TROTTER, **rates), **options)
    assert job.plan.cost <= 120
    # About one trajectory in a thousand is kept, and on a ring nothing else serves.
    with pytest.warns(FloquetWarning, match=r"about [\d.]+ (min|h)"), pytest.raises(Started):
        tebd_chain(Chain(TROTTER, ring=True, **rates), backend="numpy", **options)


def test_a_lack_of_memory_names_a_method_that_fits(monkeypatch):
    monkeypatch.setattr(costs, "available_memory", lambda: 500e6)
    with pytest.raises(ValueError, match="free; use method='trajectories' or 'density matrix'"):
        tebd_chain(Chain(TROTTER, sites=13, dephasing=0.01), start="01" * 6 + "0", steps=2)


@pytest.mark.parametrize("function", [simulate_shots, tebd_chain])
def test_a_rare_large_sector_is_refused_at_once(function, monkeypatch):
    monkeypatch.setattr(numpy_team, "start_engine", None)
    count = {"shots": 1000} if function is simulate_shots else {"trajectories": 1000}
    chain = Chain(TROTTER, sites=400, gate_error=2e-5)
    with pytest.raises(ValueError, match="of memory"):
        function(chain, start="1" + "0" * 399, steps=3, backend="numpy", **count)


@pytest.mark.parametrize("options", [{"trajectories": 64}, {}, {"method": "density matrix"}])
@pytest.mark.parametrize("rates", [{"relaxation": 0.999}, {"gate_error": 15 / 16}])
def test_the_current_under_noise_that_erases_the_spins(backend, rates, options):
    chain = Chain(Circuit.from_fsim("0.4pi", "0.8pi"), sites=4, **rates)
    run = tebd_chain(chain, start="0110", steps=1, backend=backend, **options)
    moved = 2 * np.sin(0.4 * np.pi) ** 2
    np.testing.assert_allclose(run.current[0, [0, 2]], [moved, -moved], atol=1e-5)
    assert abs(run.current[0, 1]) <= 2 * run.current_error[0, 1] + 1e-9


def test_coherence_goes_round_a_ring_with_one_erased_bond(backend):
    def current(error):
        chain = Chain(random_chain(5, 2).gates, ring=True, gate_error=[error, 0, 0, 0])
        return tebd_chain(chain, start="0110", steps=3, backend=backend).current

    np.testing.assert_allclose(current(15 / 16), current(15 / 16 - 1e-7), atol=1e-6)


def test_counting_that_keeps_no_shot_warns():
    with pytest.warns(FloquetWarning, match="no shot is kept at step 1"):
        run = tebd_counting(chain=Chain(TROTTER, sites=4, relaxation=1.0), start="0110", steps=1)
    assert np.isnan(run.mean[1]) and run.kept[1] < 1e-14


@pytest.mark.parametrize(("function", "name"), [(tebd_chain, "profile"), (tebd_counting, "mean")])
def test_one_kept_trajectory_has_an_infinite_error(function, name):
    chain, found = Chain(TROTTER, sites=6, relaxation=0.4), 0
    for seed in range(8, 16):
        options = {"start": [-1, -1, -1, -1, 1, 0.999], "steps": 1, "postselect": True}
        run = function(chain, trajectories=40, seed=seed, **options)
        values, errors = getattr(run, name), getattr(run, f"{name}_error")
        assert not np.isnan(errors[np.isfinite(values)]).any()
        if run.kept[-1] == pytest.approx(1 / 40, abs=1e-3):
            found += 1
            assert np.isposinf(errors[-1]).all() and "error is infinite" in " ".join(run.warnings)
    assert found


@pytest.mark.parametrize("function", [tebd_chain, tebd_counting])
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_with_nothing_kept_a_tolerance_does_not_raise_chi(function):
    options = {"start": "0110", "steps": 2, "chi": 8, "postselect": True, "tolerance": 0.01}
    with pytest.warns(FloquetWarning, match="no shot is kept"):
        run = function(Chain(TROTTER, sites=4, relaxation=1.0), method="density matrix", **options)
    assert run.chi == 8


def test_exact_errors_grow_where_few_shots_are_kept():
    # Only the path without any jump is kept, and its statistics are the ideal circuit's.
    ideal = Chain(TROTTER, sites=6)
    options = {"start": "101101", "steps": 3}
    rare = tebd_counting(ideal.replace(relaxation=0.6), **options)
    exact = tebd_counting(ideal, **options)
    assert rare.method == "exact density matrix" and 1e-10 < rare.kept[-1] < 1e-9
    for name in ("mean", "variance", "skewness", "kurtosis"):
        miss = abs(getattr(rare, name) - getattr(exact, name))[-1]
        assert 1e-11 < miss < getattr(rare, f"{name}_error")[-1] < 1


def test_trajectories_that_could_never_keep_enough_shots_are_refused():
    chain = Chain(TROTTER, sites=4, relaxation=1.0)
    with pytest.raises(ValueError, match="keeps so few shots"):
        tebd_chain(chain, start="0110", steps=2, postselect=True, method="trajectories")


def test_two_strong_noises_that_flip_the_same_spin(monkeypatch):
    class Heating(noise.Damping):
        """A second kind, as the recipe in the architecture would add it."""

        def maps(self, *rates):
            return super().maps(rates[1] / 2, 1.5 * rates[0])

        def jumps(self, *rates):
            return super().jumps(rates[1] / 2, 1.5 * rates[0])

    monkeypatch.setattr(noise, "KINDS", (*noise.KINDS, Heating(), noise.GateError()))
    chain = Chain(TROTTER, sites=4, relaxation=0.4, excitation=0.1, gate_error=0.3)
    options = {"start": "0110", "steps": 2, "backend": "numpy", "threads": 1}
    exact, sampled = tebd_chain(chain, **options), tebd_chain(chain, trajectories=600, **options)
    for name in ("profile", "current"):
        miss = np.abs(getattr(sampled, name) - getattr(exact, name))
        assert (miss <= 2 * getattr(sampled, f"{name}_error")).all() and miss.max() < 0.1
    jumps, maps = chain._noise.jumps, chain._noise.site_maps
    np.testing.assert_allclose(maps[:, 3, 0], jumps.lowering - jumps.raising)
    np.testing.assert_allclose(maps[:, 3, 3], 1 - jumps.lowering - jumps.raising)
    np.testing.assert_allclose(maps[:, 1, 1], noise._coherence(jumps))
