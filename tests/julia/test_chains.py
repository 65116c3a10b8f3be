"""A device's chain, and counting, on Julia and on ITensors."""

import subprocess

import numpy as np
import pytest
from dense import random_chain
from engine_checks import (
    assert_a_junction_resumes_on_a_longer_chain,
    assert_chains_match_dense,
    assert_counting_matches_dense,
    assert_junctions_match_dense,
    assert_pure_chains_match_a_state_vector,
    assert_pure_counting_matches_dense,
)

from floquet_py import Chain, Circuit, tebd_chain, tebd_counting, tebd_kubo, tebd_quench
from floquet_py._julia.locate import JULIA_PACKAGE, find_installation


@pytest.mark.parametrize("sites", [2, 3, 6, 7])
@pytest.mark.slow
def test_uneven_noisy_chains(julia, sites):
    assert_chains_match_dense("julia", sites)


@pytest.mark.parametrize("sites", [2, 3, 6])
def test_uneven_noisy_chains_on_itensors(itensors, sites):
    assert_chains_match_dense("itensors", sites)


def test_junctions(julia, tmp_path):
    assert_junctions_match_dense("julia")
    assert_a_junction_resumes_on_a_longer_chain(["numpy", "julia"], tmp_path / "a.h5")
    assert_a_junction_resumes_on_a_longer_chain(["julia", "numpy"], tmp_path / "b.h5")


def test_junctions_on_itensors(itensors, tmp_path):
    assert_junctions_match_dense("itensors")
    assert_a_junction_resumes_on_a_longer_chain(["itensors"] * 2, tmp_path / "a.h5")


@pytest.mark.slow
def test_bitstrings_without_noise(julia):
    assert_pure_chains_match_a_state_vector("julia")


@pytest.mark.parametrize(
    ("noise", "method"),
    [(0.1, "density matrix"), (0.1, "exact density matrix"), (0, "pure MPS"), (0, "state vector")],
)
@pytest.mark.parametrize("order", [("numpy", "julia"), ("julia", "numpy")])
@pytest.mark.slow
def test_each_engine_resumes_its_twin(julia, tmp_path, order, noise, method):
    options = {"chain": random_chain(7, 1, noise), "start": "0110100", "method": method}
    for steps, backend in zip((2, 5), order, strict=True):
        run = tebd_chain(steps=steps, backend=backend, checkpoint=tmp_path / "c.h5", **options)
    assert run.provenance["backends"] == list(order)
    np.testing.assert_allclose(run.profile, tebd_chain(steps=5, **options).profile, atol=1e-10)


def test_truncated_twins_agree_within_their_error_on_any_threads(julia):
    options = {"chain": random_chain(20, 2, 0.02), "start": "01" * 10, "steps": 8, "chi": 48}
    options["method"] = "density matrix"
    ours, one, two = (
        tebd_chain(backend=b, threads=n, **options)
        for b, n in (("numpy", 2), ("julia", 1), ("julia", 2))
    )
    np.testing.assert_array_equal(one.profile, two.profile)
    assert (np.abs(ours.profile - one.profile) <= ours.profile_error).mean() > 0.95


@pytest.mark.slow
def test_counting(julia):
    assert_counting_matches_dense("julia")
    assert_pure_counting_matches_dense("julia")


def test_counting_on_itensors(itensors):
    assert_counting_matches_dense("itensors")


def test_truncated_counting_agrees_with_its_twin_within_the_error(julia):
    options = {"steps": 8, "mu": 1.0, "chi": 48, "distribution": False}
    ours, twin = (
        tebd_counting(Circuit("pi/3", 1.0), backend=b, **options) for b in ("numpy", "julia")
    )
    assert (np.abs(ours.kurtosis - twin.kurtosis) <= ours.kurtosis_error)[1:].all()


ISOTROPIC = Circuit.from_fsim("0.4pi", "0.8pi")
WEIGHED = [
    *(
        (tebd_kubo, Circuit.from_fsim(*angles), {})
        for angles in ((1, 0), (1, 1.9), (0.5, 2), (1, 2))
    ),
    (tebd_kubo, ISOTROPIC, {"dephasing": 0.01}),
    (tebd_kubo, ISOTROPIC, {"magnetization": 0.3}),
    (tebd_kubo, ISOTROPIC, {"staggered_field": 0.3}),
    (tebd_kubo, ISOTROPIC, {"second_layer": Circuit("pi/3", 1.0)}),
    (tebd_quench, ISOTROPIC, {"mu": 2.0}),
    (tebd_counting, ISOTROPIC, {"mu": 3.0, "distribution": False}),
    (
        tebd_counting,
        Chain(ISOTROPIC, sites=10),
        {"mu": 3.0, "method": "density matrix", "distribution": False},
    ),
    (tebd_chain, random_chain(30, 1), {"start": 0.9 * np.cos(np.arange(30))}),
]


@pytest.mark.parametrize(("function", "subject", "options"), WEIGHED)
def test_julias_own_weights_are_pythons(julia, monkeypatch, function, subject, options):
    def discarded():
        run = function(subject, steps=6, chi=12, backend="julia", estimate_error=False, **options)
        return run.discarded_weight

    def without_weights(name, **arguments):
        weights = ("reweight", "damping", "transverse_gain")
        return call(name, **{key: v for key, v in arguments.items() if key not in weights})

    expected, call = discarded(), julia.call
    monkeypatch.setattr(julia, "call", without_weights)
    assert expected.max() > 1e-8 or subject.delta == 0
    np.testing.assert_allclose(discarded(), expected, rtol=1e-6, atol=1e-13)


def test_the_itensors_ballast_fits_the_heap_limit_and_is_freed(itensors):
    installation = find_installation()
    source = """
    pushfirst!(LOAD_PATH, ARGS[1])
    using FloquetXXZ, ITensors
    @noinline size_in_a_run() = length(itensors_kubo(r_check(1.0, 1.0im); chi=4).chain.ballast)
    for _ in 1:2
        print(size_in_a_run(), " ")
        GC.gc()
        println(Base.get_extension(FloquetXXZ, :FloquetXXZITensorsExt).BALLAST[].value === nothing)
    end
    """
    project = [f"--project={installation.project}"] if installation.project else []
    command = [installation.executable, "--startup-file=no", "--heap-size-hint=750M", *project]
    printed = subprocess.check_output([*command, "-e", source, JULIA_PACKAGE], text=True).split()
    assert printed[1::2] == ["true", "true"]
    assert all(0 < int(size) <= 750 * 2**20 / 8 for size in printed[::2])
