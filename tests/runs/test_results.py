"""Results as people print, copy and send them."""

import copy
import pickle
from pathlib import Path

import numpy as np
import pytest

from floquet_py import DrudeEstimate, tebd_kubo, tebd_quench


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.59413, 0.0057, "0.5941 ± 0.0057"),
        (0.5, 0.0996, "0.50 ± 0.10"),
        (1124.3, 260.0, "1120 ± 260"),
        (2.4512e-5, 1.43e-6, "(2.45 ± 0.14)e-05"),
        (-1e-9, 0.03, "0.000 ± 0.030"),
        (2.0, 1e-15, "2"),
        (4.66, np.inf, "4.66 ± inf"),
    ],
)
def test_an_estimate_prints_the_digits_that_its_error_allows(value, error, text):
    estimate = DrudeEstimate(value, error, np.empty(0), np.empty(0))
    assert str(estimate) == f"{estimate}" == text
    assert f"{estimate:.3f}" == f"{value:.3f}"


@pytest.mark.parametrize("function", [tebd_kubo, tebd_quench])
def test_copies_are_read_only_too(function):
    run = function("pi/3", 1.0, steps=5, chi=8)
    text = str(run)
    for twin in (run, pickle.loads(pickle.dumps(run)), copy.deepcopy(run)):
        assert str(twin) == text
        estimate = pickle.loads(pickle.dumps(twin.drude_weight))
        for array in (twin.total_current, twin.exponent, estimate.series):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 0


def test_a_pickle_from_before_the_estimates_moved_finds_them():
    assert pickle.loads(b"cfloquet_py._runs.estimates\nDrudeEstimate\n.") is DrudeEstimate
    assert pickle.loads(b"cfloquet_py._runs.truncation\nCurrents\n.")._fields[0] == "main"


def test_samples_that_earlier_releases_pickled():
    folder = Path(__file__).parents[1] / "data" / "pickles"
    counting = pickle.loads((folder / "counting-sample-1677264.pickle").read_bytes())
    assert counting.mean == pytest.approx(4 / 3) and "75.0% of all shots" in repr(counting)
    profile = pickle.loads((folder / "profile-sample-aabfc51.pickle").read_bytes())
    assert pickle.loads(pickle.dumps(profile)).zz.tolist() == [[1, -1], [-1, 1]]
