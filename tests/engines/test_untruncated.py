"""With χ large enough, the NumPy engines are exact."""

import numpy as np
import pytest
from dense import REAL_GATE
from engine_checks import (
    assert_chains_match_dense,
    assert_counting_matches_dense,
    assert_exact_currents,
    assert_noisy_walls_match_dense,
    assert_pure_chains_match_a_state_vector,
    assert_pure_counting_matches_dense,
)

from floquet_py import Circuit, FloquetWarning, dense_quench, tebd_kubo, tebd_quench


def test_the_infinite_chain():
    assert_exact_currents("numpy")


@pytest.mark.parametrize("sites", [2, 4, 6, 8])
def test_walls_with_a_field_and_dephasing(sites):
    assert_noisy_walls_match_dense("numpy", sites)


@pytest.mark.parametrize(
    "options", [{}, {"mu": np.inf, "staggered_field": 0.4}, {"mu": 1, "dephasing": 0.1}]
)
def test_only_the_ends_feel_z_phases(options):
    ours, dense = (
        run(REAL_GATE, steps=2, sites=10, **options) for run in (tebd_quench, dense_quench)
    )
    np.testing.assert_allclose(ours.profile, dense.profile, atol=1e-9)
    with pytest.warns(FloquetWarning, match="the ends feel the gate's z phases"):
        ours = tebd_quench(REAL_GATE, steps=6, sites=4, **options)
    assert (
        np.abs(ours.profile - dense_quench(REAL_GATE, steps=6, sites=4, **options).profile).max()
        > 1e-3
    )


@pytest.mark.parametrize("magnetization", [0, 0.4])
def test_z_phases_leave_the_bulk_alone(magnetization):
    options = {"steps": 3, "chi": 1024, "magnetization": magnetization, "estimate_error": False}
    real, ideal = (tebd_kubo(c, **options) for c in (REAL_GATE, Circuit.from_fsim(1.1, 0.7)))
    np.testing.assert_allclose(real.total_current, ideal.total_current, rtol=0, atol=1e-9)


def test_the_pure_state_on_a_longer_chain():
    circuit = Circuit.from_fsim(1.1, 0.7)
    options = {"steps": 5, "sites": 10, "mu": -np.inf, "staggered_field": 0.3}
    run = tebd_quench(circuit, **options)
    assert run.provenance["state"] == "pure"
    np.testing.assert_allclose(run.profile, dense_quench(circuit, **options).profile, atol=1e-11)


@pytest.mark.parametrize("sites", [2, 3, 6, 7])
def test_uneven_noisy_chains(sites):
    assert_chains_match_dense("numpy", sites)


def test_bitstrings_without_noise():
    assert_pure_chains_match_a_state_vector("numpy")


def test_counting():
    assert_counting_matches_dense("numpy")


def test_counting_on_a_pure_state():
    assert_pure_counting_matches_dense("numpy")
