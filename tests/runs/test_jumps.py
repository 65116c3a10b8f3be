"""Post-selection and counting by fields on the noise's jumps."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from engine_checks import ALL_NOISE, assert_fields_on_jumps_match_the_exact_method

from floquet_py import (
    Chain,
    Circuit,
    FloquetWarning,
    load,
    plotting,
    sweep,
    tebd_chain,
    tebd_counting,
)
from floquet_py._runs.chain.kind import CHAIN
from floquet_py._runs.device.selection import jumps, phases

GATE, DATA = Circuit.from_trotter(1, 1), Path(__file__).parents[1] / "data"
TRUNCATED = {"method": "density matrix", "postselect": True}
STORED = Chain(GATE, sites=8, gate_error=0.01, readout=0.02)


def wall(sites):
    return "0" * (sites // 2) + "1" * (sites // 2)


@pytest.mark.parametrize(
    ("noise", "start", "postselect"),
    [
        (ALL_NOISE, "01011", True),
        (ALL_NOISE, [0.3, -0.5, 1, 0], True),
        (ALL_NOISE, [0.3, -0.5, 1, 0], False),
        ({"readout": (0.01, 0.04), "dephasing": 0.01}, [0.3, -0.5, 1, 0], True),
        ({"relaxation": [0.1, 0.3, 0, 0.2]}, "1011", True),
    ],
)
def test_untruncated_it_is_the_exact_density_matrix(backend, noise, start, postselect):
    assert_fields_on_jumps_match_the_exact_method(backend, noise, start, postselect)


def test_on_itensors(itensors):
    assert_fields_on_jumps_match_the_exact_method("itensors", ALL_NOISE, [0.3, -0.5, 1, 0])


def test_weak_noise_keeps_nearly_all_shots_of_a_long_neel_chain():
    chain = Chain(GATE, sites=30, gate_error=1e-5)
    run = tebd_chain(chain, start="01" * 15, steps=10, chi=24, **TRUNCATED)
    assert 1 - 290e-5 < run.kept[-1] < 1 - 290e-5 / 3 and run.kept_error[-1] < 1e-3


def test_readout_alone_against_the_state_vector():
    chain = Chain(Circuit.from_fsim("0.37pi", "0.91pi"), sites=20, readout=0.02)
    ours = tebd_chain(chain, start="0011" * 5, steps=3, **TRUNCATED)
    exact = tebd_chain(chain, start="0011" * 5, steps=3, postselect=True)
    miss = np.abs(ours.profile - exact.profile)
    assert miss.max() < 1e-3 and (miss <= ours.profile_error).mean() > 0.9


@pytest.mark.slow
def test_truncated_counting_is_within_its_bars(backend):
    noise = {"gate_error": 0.01, "relaxation": 0.004, "dephasing": 0.002, "readout": (0.005, 0.02)}
    options = {"start": wall(10), "steps": 6, "distribution": False}
    exact = tebd_counting(chain := Chain(GATE, sites=10, **noise), **options)
    ours = tebd_counting(chain, chi=24, backend=backend, **options, **TRUNCATED)
    for name in ("kept", "mean", "variance"):
        miss = abs(getattr(ours, name) - getattr(exact, name))[-1]
        assert 0 < miss < getattr(ours, f"{name}_error")[-1] < 0.15
    assert ours.left_out == () and exact.method == "exact density matrix"


def test_46_sites_with_weak_noise_have_errors():
    chain = Chain(GATE, sites=46, dephasing=0.002, readout=0.001)
    run = tebd_counting(chain, start=wall(46), steps=3, chi=16)
    assert np.isfinite([run.mean_error[1:], run.kurtosis_error[1:]]).all()
    assert run.kept[-1] == pytest.approx(0.999**46 + 23**2 * 1e-6 * 0.999**44, abs=1e-5)


def test_terms_that_end_early_change_nothing(monkeypatch):
    chain, options = Chain(GATE, sites=80, gate_error=0.15), {"steps": 3, "chi": 8, **TRUNCATED}
    short = tebd_chain(chain, start=wall(80), estimate_error=False, **options)
    fields = jumps.KeptSpinsOnJumps(CHAIN.checked(chain, start=wall(80), **options).job)
    assert 0 < fields.terms[-1].horizon < 3
    monkeypatch.setattr(jumps, "_NEGLIGIBLE", 1e-200)
    whole = tebd_chain(chain, start=wall(80), estimate_error=False, **options)
    np.testing.assert_allclose(short.profile, whole.profile, atol=1e-5)


def test_too_few_phases_are_found_out(monkeypatch):
    chain, options = Chain(GATE, sites=12, gate_error=0.06), {"start": wall(12), "steps": 2}
    right = tebd_chain(chain, **options, **TRUNCATED)
    monkeypatch.setattr(phases, "aliased_share", lambda *arguments: np.zeros(1))
    with pytest.warns(FloquetWarning, match="3 phases are too few"):
        run = tebd_chain(chain, **options, **TRUNCATED)
    assert 0.01 < run.kept[-1] - right.kept[-1] < 1.5 * run.kept_error[-1]


@pytest.mark.parametrize(("function", "name"), [(tebd_chain, "profile"), (tebd_counting, "mean")])
def test_where_nothing_is_kept_there_is_no_number(function, name):
    with pytest.warns(FloquetWarning, match="sum over phases cancels"):
        run = function(
            Chain(GATE, sites=16, relaxation=0.6), start=wall(16), steps=2, chi=8, **TRUNCATED
        )
    assert np.isnan(getattr(run, name)[-1]).all() and "nan" in repr(run)


def test_too_many_flips_are_refused_at_once():
    with pytest.raises(ValueError, match="over 401 phases"):
        tebd_chain(
            Chain(GATE, sites=20_000, gate_error=0.5), start=wall(20_000), steps=9, **TRUNCATED
        )


@pytest.mark.parametrize(("function", "name"), [(tebd_chain, "chain"), (tebd_counting, "counting")])
@pytest.mark.slow
def test_checkpoints(tmp_path, backend, function, name):
    options = {"start": wall(8), "steps": 3, "chi": 8, **TRUNCATED}
    options |= {"distribution": False, "estimate_error": False} if name == "counting" else {}
    fresh = function(STORED, backend="numpy", **options)
    # This one was stopped after two steps.
    path = shutil.copy(DATA / "v5" / f"checkpoint-{name}.h5", tmp_path)
    resumed = function(STORED, checkpoint=path, backend=backend, **options)
    assert resumed.provenance["backends"] == list(dict.fromkeys(["numpy", backend]))
    np.testing.assert_allclose(load(path).kept, fresh.kept, atol=1e-5)
    assert resumed.first_phase.shape == (3, 2)
    path = shutil.copy(DATA / "v4-more" / f"checkpoint-{name}.h5", tmp_path)
    assert "an earlier release" in " ".join(load(path).warnings)
    if name == "counting":
        assert load(path).left_out == ("readout", "gate_error")
    else:
        assert load(path).phases == 0 < fresh.phases and load(path).kept[-1] < 1
    with pytest.warns(FloquetWarning, match="a new run from step 0"):
        anew = function(STORED, checkpoint=path, backend="numpy", **options)
    np.testing.assert_array_equal(anew.kept, fresh.kept)


def test_a_stored_point_of_the_old_way_is_computed_again(tmp_path):
    store = shutil.copytree(DATA / "v4-more" / "store", tmp_path / "store")
    options = {"chain": [STORED], "start": wall(8), "steps": 3, "chi": 8, **TRUNCATED}
    with pytest.warns(FloquetWarning, match="post-selected it wrongly"):
        scan = sweep(tebd_chain, store=store, **options)
    assert scan.phases_used.item() == 5
    assert sweep(tebd_chain, store=store, **options).seconds.equals(scan.seconds)


def test_a_summary_has_no_idle_digits_and_a_chain_has_a_current_to_plot():
    assert "mean          0.459698\n" in repr(
        tebd_counting(Chain(GATE, sites=2), start="01", steps=1)
    )
    run = tebd_chain(STORED, start=wall(8), steps=5)
    np.testing.assert_array_equal(
        plotting.plot_current(run).lines[0].get_ydata(), run.current[:, 3]
    )
    assert 0.5 < plotting.plot_exponent(run, cut=4).lines[0].get_ydata()[-1] < 1.1
