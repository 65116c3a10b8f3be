"""Real Julia against NumPy, through whichever transport the package picks."""

import shutil
import subprocess
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from engine_checks import (
    BIASES,
    assert_exact_currents,
    assert_matches_dense,
    assert_noisy_walls_match_dense,
)

from floquet_py import (
    CheckpointError,
    Circuit,
    dense_quench,
    drude_bound,
    load,
    solve_fredholm,
    tebd_kubo,
    tebd_quench,
)
from floquet_py import integrability as it
from floquet_py._cli import main
from floquet_py._julia.locate import JULIA_PACKAGE, find_installation
from floquet_py._julia.session import Session

TRUNCATED = [
    Circuit("pi/3", 1.0),
    Circuit.from_fsim("0.4pi", "0.8pi"),
    Circuit.from_fsim("0.17pi", "0.6pi"),
]


@pytest.fixture
def calls(julia, monkeypatch):
    """The names of the calls that reach Julia."""
    names, call = [], Session.call

    def counted(self, name, **arguments):
        names.append(name)
        return call(self, name, **arguments)

    monkeypatch.setattr(Session, "call", counted)
    return names


def assert_twins_agree(calls, function, *arguments, **options):
    ours = function(*arguments, backend="numpy", **options)
    assert not calls
    theirs = function(*arguments, backend="julia", **options)
    assert calls.pop()
    assert type(theirs) is type(ours)
    assert np.abs(theirs - ours).max() <= 1e-12 * np.abs(ours).max(), function.__name__


@pytest.mark.parametrize(("top", "m"), [(1, 2), (1, 3), (3, 5), (5, 8), (-4, 3)])
def test_operators_and_kernels(calls, top, m):
    eta, s = top * np.pi / m, 0.3 + 0.2j
    circuit, phi, phi2 = Circuit(eta, 0.9), np.pi / 2 + 0.1 + 0.4j, np.pi / 2 - 0.05 - 0.7j
    agree = partial(assert_twins_agree, calls)
    for derivative in (False, True):
        agree(it.lax_operator, eta, phi, s, derivative=derivative)
    for shifted in (circuit, Circuit(eta, np.pi - 0.4j)):
        for stagger in (1, -1):
            agree(it.transfer_matrix, shifted, phi, 6, stagger=stagger)
            agree(it.spin_transfer_matrix, shifted, phi, s, 6, stagger=stagger)
        agree(it.quasilocal_charge, shifted, phi, 6)
    for other in (TRUNCATED[2], *(Circuit.from_couplings(0.3, jz) for jz in (0.3, -0.3))):
        agree(it.transfer_matrix, other, phi, 4)
    flux = np.diag(np.exp([0, 0.3j, 0, 0]))
    agree(it.transfer_matrix, Circuit.from_gate(flux @ circuit.gate), phi, 4)
    if m <= 3:  # it vanishes on rings of under 2m sites
        agree(it.orthogonal_charge, circuit, phi, 6)
    agree(it.auxiliary_transfer_matrix, eta, phi, phi2)
    agree(it.kprime_recurrence, circuit, phi, phi2)
    agree(it.kprime_conjecture, circuit, phi, phi2)
    agree(it.current_overlap, circuit, phi)
    agree(it.remainder_norm_squared, circuit, phi, 6)
    for kernel in ("conjecture", "recurrence"):
        agree(it.mazur_kernel, circuit, phi, phi2, kernel=kernel)


def test_both_languages_refuse_the_same_input(julia):
    circuit = Circuit("pi/3", 1.0)
    for backend in ("numpy", "julia"):
        with pytest.raises(ValueError, match="on a pole"):
            it.quasilocal_charge(circuit, 0.5j, 4, backend=backend)
        with pytest.raises(ValueError, match="outside the strip"):
            it.mazur_kernel(circuit, 0.1, 1.5, backend=backend)
        with pytest.raises(ValueError, match="several GB"):
            it.spin_transfer_matrix(Circuit("pi/200", 1.0), 1.5, 0.1, 12, backend=backend)


def test_verify(calls, capsys):
    assert it.verify("2pi/5", 0.7, backend="julia").passed
    assert {"six_vertex_transfer_matrix", "transfer_matrix", "quasilocal_charge"} < set(calls)
    assert not it.verify("2pi/5", 0.7, backend="julia", stagger=-1).passed
    calls.clear()
    assert main(["verify", "--eta", "pi/3", "--lam", "1", "--backend", "julia"]) == 0
    assert "lax_operator" in calls


@pytest.mark.parametrize("domain", ["line", "strip"])
@pytest.mark.parametrize("kernel", ["conjecture", "recurrence"])
def test_the_fredholm_solution(calls, domain, kernel):
    circuit = Circuit("2pi/5", 0.8)
    ours, theirs = (
        solve_fredholm(circuit, kernel=kernel, domain=domain, backend=name)
        for name in ("numpy", "julia")
    )
    assert "fredholm_on_grid" in calls
    assert theirs.value == pytest.approx(ours.value, rel=1e-10)
    # Single entries of f are ill-conditioned, but its integral against j is not.
    overlaps = np.array([it.current_overlap(circuit, phi) for phi in theirs.phi.conj()])
    assert (overlaps.conj() * theirs.f @ theirs.weights).real / 2 == pytest.approx(
        ours.value, rel=1e-7
    )


@pytest.mark.parametrize("kernel", ["conjecture", "recurrence"])
def test_bounds(julia, kernel):
    etas, lams = [["pi/2"], ["2pi/3"], ["5pi/12"], ["7pi/30"]], [0, 1e-3, 1.0, 8.0, np.inf]
    theirs = drude_bound(etas, lams, backend="julia", kernel=kernel)
    np.testing.assert_allclose(
        theirs, drude_bound(etas, lams, "fredholm", "numpy", kernel=kernel), rtol=1e-10
    )
    np.testing.assert_allclose(theirs, drude_bound(etas, lams), rtol=1e-10)


@pytest.mark.parametrize("mu", BIASES)
@pytest.mark.parametrize("sites", [2, 6, 8])
def test_untruncated_tebd(julia, sites, mu):
    assert_matches_dense("julia", sites, mu)


@pytest.mark.parametrize(("mu", "tolerance"), [(0, 1e-6), (0.01, 5e-3), (2, 5e-3)])
@pytest.mark.parametrize("circuit", TRUNCATED, ids=lambda circuit: circuit.regime)
@pytest.mark.slow
def test_truncated_tebd(julia, circuit, mu, tolerance):
    ours, theirs = (
        tebd_quench(circuit, steps=24, mu=mu, backend=name) for name in ("numpy", "julia")
    )
    np.testing.assert_allclose(theirs.profile, ours.profile, rtol=0, atol=tolerance)
    np.testing.assert_allclose(
        theirs.discarded_weight.sum(), ours.discarded_weight.sum(), rtol=0.05
    )
    assert np.abs(theirs.drift).max() < 1e-10


def test_strong_bias_and_threads(julia):
    one, two = (
        tebd_quench(TRUNCATED[1], steps=23, sites=48, mu=2, backend="julia", threads=n)
        for n in (1, 2)
    )
    np.testing.assert_array_equal(one.profile, two.profile)
    assert one.transferred[-1] * np.tanh(1) == pytest.approx(12.31, rel=5e-3)


@pytest.mark.parametrize("mu", [0, 1])
@pytest.mark.parametrize(
    ("first", "second"), [("numpy", "julia"), ("julia", "numpy"), ("julia", "julia")]
)
@pytest.mark.slow
def test_resuming_across_back_ends(julia, tmp_path, first, second, mu):
    # Untruncated, so that two engines must agree closely and a misread state cannot hide.
    options = {"eta": 1.3, "lam": 0.7, "mu": mu, "chi": 256, "sites": 8}
    if first == second:
        options |= {"chi": 32, "sites": None}
    tebd_quench(steps=5, backend=first, checkpoint=tmp_path / "c.h5", **options)
    resumed = tebd_quench(steps=9, backend=second, checkpoint=tmp_path / "c.h5", **options)
    assert resumed.provenance["backends"] == list(dict.fromkeys([first, second]))
    np.testing.assert_allclose(
        resumed.profile, tebd_quench(steps=9, backend=first, **options).profile, rtol=0, atol=1e-12
    )


def test_the_untruncated_infinite_chain(julia):
    assert_exact_currents("julia")


@pytest.mark.parametrize("sites", [2, 4, 6])
def test_untruncated_walls_with_a_field_and_dephasing(julia, sites):
    assert_noisy_walls_match_dense("julia", sites)


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [({}, 1e-6), ({"dephasing": 0.3}, 1e-6), ({"magnetization": 0.5}, 5e-3)],
)
@pytest.mark.parametrize("circuit", TRUNCATED, ids=lambda circuit: circuit.regime)
def test_the_truncated_infinite_chain(julia, circuit, options, tolerance):
    ours, theirs = (
        tebd_kubo(circuit, steps=30, chi=64, backend=name, **options) for name in ("numpy", "julia")
    )
    np.testing.assert_allclose(theirs.total_current, ours.total_current, rtol=tolerance)
    assert np.abs(theirs.drift).max() < 1e-9


@pytest.mark.parametrize("options", [{}, {"magnetization": 0.3, "staggered_field": 0.1}])
@pytest.mark.parametrize(("first", "second"), [("numpy", "julia"), ("julia", "numpy")])
def test_the_infinite_chain_resumes_across_back_ends(julia, tmp_path, first, second, options):
    options = {"eta": 1.3, "lam": 0.7, "chi": 1024, **options}
    tebd_kubo(steps=2, backend=first, checkpoint=tmp_path / "c.h5", **options)
    resumed = tebd_kubo(steps=3, backend=second, checkpoint=tmp_path / "c.h5", **options)
    expected = tebd_kubo(steps=3, backend=first, estimate_error=False, **options).total_current
    np.testing.assert_allclose(
        [resumed.total_current, *resumed.coarse_current], [expected] * 3, atol=1e-9
    )


@pytest.mark.slow
def test_a_peak_with_m_8_within_half_a_percent(julia):
    run = tebd_kubo("3pi/8", 1.0, steps=1000, chi=320, backend="julia")
    estimate, bound = run.drude_weight, drude_bound("3pi/8", 1.0)
    assert abs(estimate.value - bound) < min(estimate.error, 0.005 * bound)
    assert estimate.error < 0.01 * bound


@pytest.mark.parametrize(("sites", "field"), [(2, 0.3), (6, 0.0), (8, 0.7), (10, 0.4)])
def test_a_polarized_wall_on_julia_is_exact(julia, sites, field):
    options = {"steps": 5, "sites": sites, "mu": -np.inf, "staggered_field": field}
    run = tebd_quench(TRUNCATED[1], backend="julia", **options)
    assert run.backend == "julia" and run.provenance["state"] == "pure"
    assert np.abs(run.profile - dense_quench(TRUNCATED[1], **options).profile).max() < 1e-10


@pytest.mark.slow
def test_a_polarized_wall_is_the_same_on_both_back_ends(julia, tmp_path):
    whole = tebd_quench(TRUNCATED[1], steps=40, mu=np.inf, backend="numpy")
    # That is the limit of large χ. A density matrix misses it by over 0.2.
    assert abs(whole.transferred[-1] - 20.705) < min(0.2, whole.transferred_error[-1])
    for steps, backend in ((13, "numpy"), (27, "julia"), (30, "numpy"), (40, "julia")):
        run = tebd_quench(
            TRUNCATED[1], steps=steps, mu=np.inf, backend=backend, checkpoint=tmp_path / "c.h5"
        )
        assert run.backend == backend
    assert np.abs(run.profile - whole.profile).max() < 1e-5


@pytest.mark.slow
def test_the_julia_package_passes_its_own_tests(julia):
    command = [
        find_installation().executable,
        f"--project={JULIA_PACKAGE}",
        "--threads=2",
        "--optimize=0",  # compiling the tests is most of their time
        JULIA_PACKAGE / "test" / "runtests.jl",
    ]
    result = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Pass" in result.stdout


def test_itensors_leaves_a_pure_wall_to_julia(itensors):
    assert tebd_quench(1.3, 0.7, steps=2, mu=np.inf, backend="itensors").backend == "julia"


@pytest.mark.parametrize("mu", np.clip(BIASES, -20, 20).tolist())
@pytest.mark.parametrize("sites", [2, 6, 8])
def test_itensors_untruncated(itensors, sites, mu):
    assert_matches_dense("itensors", sites, mu, steps=3)


@pytest.mark.parametrize("mu", [0, 2])
@pytest.mark.parametrize("circuit", TRUNCATED, ids=lambda circuit: circuit.regime)
def test_itensors_truncated(itensors, circuit, mu):
    ours, theirs = (
        tebd_quench(circuit, steps=10, mu=mu, backend=name) for name in ("numpy", "itensors")
    )
    np.testing.assert_allclose(theirs.profile, ours.profile, rtol=0, atol=1e-2)
    assert np.abs(theirs.profile.sum(axis=1)).max() < 1e-10


def test_a_long_wall_on_itensors_does_not_amplify_rounding(itensors):
    # An error that doubled with every update would reach order 1 by step 50.
    circuit = Circuit.from_couplings(0.4, 0.45)
    options = {"steps": 70, "chi": 24, "estimate_error": False}
    expected, run = (tebd_quench(circuit, backend=b, **options) for b in ("julia", "itensors"))
    np.testing.assert_allclose(run.total_current[20:], expected.total_current[20:], rtol=0.05)


def test_itensors_on_the_infinite_chain(itensors, tmp_path):
    assert_exact_currents("itensors")
    options = {"eta": "pi/3", "lam": 1.0, "chi": 48, "backend": "itensors"}
    run = tebd_kubo(steps=60, **options)
    assert abs(run.drude_weight.value - drude_bound("pi/3", 1.0)) < run.drude_weight.error < 0.05
    tebd_kubo(steps=7, checkpoint=tmp_path / "c.h5", **options)
    resumed = tebd_kubo(steps=12, checkpoint=tmp_path / "c.h5", **options)
    np.testing.assert_allclose(resumed.total_current, run.total_current[:12], atol=1e-9)


@pytest.mark.parametrize("sites", [2, 6])
def test_itensors_with_a_field_and_dephasing(itensors, sites):
    assert_noisy_walls_match_dense("itensors", sites)


@pytest.mark.parametrize(("folder", "mu"), [("v4-more", mu) for mu in (0, 1, np.inf)] + [("v5", 1)])
def test_a_stored_wall_resumes_on_itensors(itensors, tmp_path, folder, mu):
    """Version 4 holds the whole chain, and version 5 its right half."""
    stored = Path(__file__).parents[1] / "data" / folder / f"checkpoint-itensors-mu-{mu}.h5"
    options = {"eta": 1.3, "lam": 0.7, "mu": mu, "steps": 5, "sites": 6, "staggered_field": 0.2}
    path = shutil.copy(stored, tmp_path)
    assert load(path).steps == 2
    run = tebd_quench(backend="itensors", checkpoint=path, **options)
    assert run.backend == "itensors"
    assert np.abs(run.profile - dense_quench(**options).profile).max() < 1e-9


def test_itensors_resumes_only_on_itself(itensors, tmp_path):
    options = {"eta": 1.3, "lam": 0.7, "mu": 1, "chi": 12}
    tebd_quench(steps=3, backend="itensors", checkpoint=tmp_path / "c.h5", **options)
    with pytest.raises(CheckpointError, match="cannot resume"):
        tebd_quench(steps=6, backend="numpy", checkpoint=tmp_path / "c.h5", **options)
    resumed = tebd_quench(steps=6, checkpoint=tmp_path / "c.h5", **options)
    np.testing.assert_allclose(
        resumed.profile,
        tebd_quench(steps=6, backend="itensors", **options).profile,
        rtol=0,
        atol=1e-12,
    )
