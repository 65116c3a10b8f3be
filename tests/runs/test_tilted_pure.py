"""`expectation(method="pure MPS")`, on states that are known to stay product states."""

import numpy as np
import pytest

from floquet_py import Chain, Circuit, expectation, load


def helix(eta, lam, sites):
    """It returns after every step in the bulk of the circuit with this η and |λ|."""
    w = np.exp(1j * eta * np.arange(sites) + (-1.0) ** np.arange(sites) * lam / 2)
    return np.transpose([2 * w.real, 2 * w.imag, 1 - abs(w) ** 2]) / (1 + abs(w) ** 2)[:, None]


def test_auto_finds_that_an_eigenstate_needs_no_bond():
    chain = Chain(Circuit.from_couplings(0.6, 0.6), sites=60)
    run = expectation(chain, "X30", start="+" * 60, steps=30)
    assert (run.method, run.bond_dimension.max(), run.warnings) == ("pure MPS", 1, ())
    np.testing.assert_allclose(run.values, 1, atol=1e-10)


def test_a_helix_stays_as_it_is_although_its_light_cone_has_ends():
    start = helix(2 * np.pi / 5, 1.0, 100)
    chain = Chain(Circuit("2pi/5", 1.0), sites=100)
    run = expectation(chain, ["X50", "Y50", "Z50"], start=start, steps=20, chi=64)
    assert (run.method, run.bond_dimension.max()) == ("pure MPS", 1)
    np.testing.assert_allclose(run.values, np.tile(start[49], (21, 1)), atol=1e-10)
    assert abs(run["Z50"][-1]) == pytest.approx(0.4621, abs=1e-4)


def test_auto_leaves_an_entangling_start_to_another_method():
    chain = Chain(Circuit("pi/3", 1.0), sites=40)
    assert expectation(chain, "X20", start="+0r1-" * 8, steps=8, chi=16).method == "heisenberg"


def test_a_truncated_run_is_within_its_error_and_is_saved(tmp_path):
    chain, job = Chain(Circuit("pi/3", 1.0), sites=14), {"start": "+0r1-0l" * 2, "steps": 5}
    exact = expectation(chain, ["X7", "Z6 Y8"], method="state vector", **job).values
    run = expectation(chain, ["X7", "Z6 Y8"], method="pure MPS", chi=24, **job)
    assert np.abs(run.values - exact).max() > 1e-5
    assert (np.abs(run.values - exact) <= run.errors).all()
    run.save(tmp_path / "run.h5")
    np.testing.assert_array_equal(load(tmp_path / "run.h5").errors, run.errors)


def test_it_resumes_from_a_checkpoint(tmp_path, monkeypatch):
    from floquet_py._engines.chain.tilted_pure_engine import TiltedPureChain

    chain = Chain(Circuit("pi/3", 1.0), sites=12)
    job = {
        "start": "+0r1-0" * 2,
        "steps": 4,
        "chi": 8,
        "method": "pure MPS",
        "estimate_error": False,
    }
    saving = {"checkpoint": tmp_path / "run.h5", "checkpoint_every": 0}
    step = TiltedPureChain.step

    def stop_halfway(engine):
        if engine._layers_done == 4:
            raise KeyboardInterrupt
        return step(engine)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(TiltedPureChain, "step", stop_halfway)
        expectation(chain, "X6", **job, **saving)
    assert load(saving["checkpoint"]).steps == 2
    resumed = expectation(chain, "X6", **job, **saving)
    np.testing.assert_allclose(resumed.values, expectation(chain, "X6", **job).values, atol=1e-13)
