"""Random devices through every function, method and back end, against dense evolution.

Each run must agree with the reference, or be refused with a cause that is true of its job. Set
FLOQUET_PY_TEST_CASES to draw that many fresh cases for each test, in place of the seeded few.
"""

import os
import re
import warnings

import device_reference as reference
import numpy as np
import pytest
from dense import dense_operator
from hypothesis import HealthCheck, Phase, given, note, settings
from hypothesis import strategies as st
from random_devices import devices, pauli_sums, product_starts, starts_along_z, truncations

from floquet_py import FloquetWarning, expectation, simulate_shots, tebd_chain, tebd_counting

pytestmark = pytest.mark.slow
CASES = int(os.environ.get("FLOQUET_PY_TEST_CASES", 0))
EXACT = ("state vector", "exact density matrix")
METHODS = ("auto", *EXACT, "trajectories", "pure MPS", "density matrix")
MOMENTS = ("mean", "variance", "skewness", "kurtosis")
# With fewer kept shots than this, a result may be NaN or imprecise, if it says so.
FEW_KEPT = 1e-6


def drawn(seeded_cases):
    def decorate(test):
        return settings(
            max_examples=CASES or seeded_cases,
            derandomize=not CASES,
            suppress_health_check=list(HealthCheck),
            print_blob=True,
            # Shrinking a failure takes many minutes, and the cases are small already.
            phases=[Phase.generate],
        )(given(data=st.data())(test))

    return decorate


def true_causes(chain, bloch):
    """Whether each cause that a refusal may name holds for this job."""
    rates = ("dephasing", "relaxation", "excitation", "gate_error")
    causes = {name: getattr(chain, name).any() for name in rates}
    is_mixed = not (np.abs(bloch[:, 2]) == 1).all()
    flips = chain.readout.any() or any(causes[name] for name in rates[1:])
    # A full reset of a site, or a gate error of 15/16, leaves nothing of the spins.
    erases = (chain.relaxation + chain.excitation > 0.999).any() or (
        abs(chain.gate_error - 15 / 16) < 1e-3
    ).any()
    return causes | {
        "noise that erases a bond together with gate errors given by layer": erases
        and chain.gate_error.ndim > 1,
        "a ring": chain.ring,
        "steps that differ from each other": chain.layers_per_step % len(chain.layers),
        "a start that is no bitstring": is_mixed,
        "shots from a start that is no bitstring": is_mixed,
        "post-selection from a start that is no bitstring": is_mixed,
        "shots that change their number of ones": flips,
        "a start that is not along z": bloch[:, :2].any(),
        "a mixed start": (np.linalg.norm(bloch, axis=1) < 1 - 1e-9).any(),
    }


def attempt(function, chain, bloch, *arguments, **options):
    """The result with its warnings, or `None` if it was refused for a true cause."""
    note(f"{function.__name__}: {options}")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            run = function(chain, *arguments, **options)
        except ValueError as refusal:
            causes = true_causes(chain, bloch)
            causes["'entropy'"] = "entropy" in options.get("observables", ())
            causes["keep_state=True"] = options.get("keep_state")
            named = re.findall(r"cannot have ([^;]*)", str(refusal))
            assert named and all(causes[c] for text in named for c in text.split(" or ")), refusal
            return None
    assert all(each.category is FloquetWarning for each in caught), [str(w) for w in caught]
    return run, bool(caught)


def assert_agrees(name, ours, errors, exact, run, warned, options, kept=1.0, scale=1.0):
    """`kept` has the reference's share of kept shots at each step, and `scale` a value's size."""
    kept = np.broadcast_to(np.transpose(kept), np.transpose(ours).shape).T
    defined = np.isfinite(exact) & (kept > FEW_KEPT)
    is_estimated = options.get("estimate_error", True) or run.method in EXACT or run.trajectories
    if not warned:
        assert np.isfinite(ours[defined]).all(), f"{name} is NaN with no warning"
        assert not is_estimated or np.isfinite(errors[defined]).all(), f"{name}_error is NaN"
    with np.errstate(all="ignore"):
        miss, slack = np.abs(ours - exact), scale / kept
    # An observable's parts of different spin multiply its bond dimension, even past 128.
    is_cut_backwards = run.method == "heisenberg" and run.discarded_weight.sum() > 1e-14
    if run.trajectories:
        # A scatter says nothing of events that no trajectory drew. N trajectories miss all of an
        # event with the chance 10 / N less than once in 20,000 runs, and it can move a spin by 2.
        allowed = 3 * errors + (20 * run.unseen / run.trajectories + 1e-4) * slack
        assert not np.isnan(errors[np.isfinite(ours)]).any(), f"{name}_error is NaN"
    elif run.method in EXACT:
        allowed = 1e-10 * slack
        assert np.isfinite(ours[defined]).all()
        assert not (miss > 100 * errors + 1e-11 * scale)[kept > 1e-9].any(), f"{name}: bars"
    elif options["chi"] == 128 and not is_cut_backwards:
        allowed = 1e-6 * slack
        if name in MOMENTS:  # they may come from a fit, which has its own error
            allowed += np.fmin(3 * errors, 1e-3 * slack)
    else:
        allowed = np.inf if warned else 5 * np.nanmax(errors, initial=0) + 0.02 * scale
        allowed = allowed if is_estimated else np.inf
    assert not (miss > allowed)[defined].any(), f"{name} misses by {np.nanmax(miss[defined]):.2g}"


def method_options(data, method):
    options = {"method": method, **data.draw(truncations())}
    if method == "trajectories":
        options |= {"trajectories": data.draw(st.sampled_from([2, 40, 250])), "threads": 1}
        options["seed"] = data.draw(st.integers(0, 99))
    return options


@drawn(25)
def test_tebd_chain(any_backend, data):
    chain, device = data.draw(devices())
    start, spins = data.draw(starts_along_z(chain.sites))
    job = {
        "start": start,
        "steps": data.draw(st.integers(1, 3)),
        "postselect": data.draw(st.booleans()),
        "observables": data.draw(st.sampled_from([(), ("zz",), ("zz",), ("zz", "entropy")])),
    }
    job["keep_state"] = not job["postselect"] and data.draw(st.booleans())
    exact = reference.spin_statistics(device, spins, job["steps"], job["postselect"])
    exact["current"] = exact["current"][:, : chain.sites - (not chain.ring)]
    for method in METHODS:
        options = job | method_options(data, method)
        bloch = np.outer(spins, [0, 0, 1])
        if not (outcome := attempt(tebd_chain, chain, bloch, backend=any_backend, **options)):
            continue
        run = outcome[0]
        if "entropy" in job["observables"]:
            exact["entropy"] = reference.entropies(device, spins, job["steps"])
        for name in ("kept", "profile", "current", *job["observables"]):
            kept = exact["kept"] if name in ("profile", "zz") else 1.0
            ours, errors = getattr(run, name), getattr(run, f"{name}_error")
            assert_agrees(name, ours, errors, exact[name], *outcome, options, kept)
        if job["keep_state"]:
            assert_state_agrees(run, device, bloch, options)


def assert_state_agrees(run, device, bloch, options):
    if run.method in EXACT or options["chi"] == 128:
        *_, (exact, _) = reference.evolve(device, reference.product_state(bloch), run.steps)
        np.testing.assert_allclose(dense_operator(run.state), exact[0], atol=1e-6)
    elif run.method == "density matrix":
        spins = run.state.expectation([f"Z{n + 1}" for n in range(device.sites)])
        np.testing.assert_allclose(spins, run.spins[-1], atol=1e-9)


@drawn(12)
def test_tebd_counting(any_backend, data):
    chain, device = data.draw(devices(most_sites=7 if CASES else 5))
    sites = chain.sites
    cut = data.draw(st.none() | st.integers(1, sites - 1))
    left = cut or sites // 2
    job = {
        "cut": cut,
        "steps": data.draw(st.integers(1, 3)),
        "postselect": data.draw(st.booleans()),
        "distribution": data.draw(st.booleans()),
    }
    if data.draw(st.integers(0, 2)):
        job["start"], spins = data.draw(starts_along_z(sites))
    else:
        job["mu"] = data.draw(st.sampled_from([None, 0.7, -2.0, np.inf]))
        spins = np.tanh((job["mu"] or 0) / 2) * np.where(np.arange(sites) < left, 1, -1)
    shares = reference.transfer_shares(device, spins, job["steps"], left, job["postselect"])
    kept, values = shares.sum(axis=1), 2 * np.arange(-sites, sites + 1)
    with np.errstate(all="ignore"):
        chances = shares / kept[:, None]
        mean = chances @ values
        variance, third, fourth = (
            ((values - mean[:, None]) ** n * chances).sum(axis=1) for n in (2, 3, 4)
        )
        # The shape of a very narrow distribution is ill-conditioned.
        width = np.sqrt(np.where(variance > 0.05, variance, np.nan))
    exact = {"mean": mean, "variance": variance}
    exact |= {"skewness": third / width**3, "kurtosis": fourth / width**4 - 3}
    scales = {"mean": 2, "variance": 10, "skewness": 100, "kurtosis": 1000}
    for method in METHODS:
        options = job | method_options(data, method)
        bloch = np.outer(spins, [0, 0, 1])
        if not (outcome := attempt(tebd_counting, chain, bloch, backend=any_backend, **options)):
            continue
        run = outcome[0]
        assert_agrees("kept", run.kept, run.kept_error, kept, *outcome, options)
        for name, scale in scales.items():
            ours, errors = getattr(run, name), getattr(run, f"{name}_error")
            assert_agrees(name, ours, errors, exact[name], *outcome, options, kept, scale)
        if job["distribution"]:
            listed = np.isin(values, run.values)
            assert np.abs(shares[:, ~listed]).max(initial=0) < 1e-12
            ours, errors = run.distribution, run.distribution_error
            assert_agrees("distribution", ours, errors, chances[:, listed], *outcome, options, kept)


@drawn(25)
def test_expectation(any_backend, data):
    chain, device = data.draw(devices())
    start, bloch = data.draw(product_starts(chain.sites))
    texts, sums = zip(
        *data.draw(st.lists(pauli_sums(chain.sites), min_size=1, max_size=3)), strict=True
    )
    job = {"start": start, "steps": data.draw(st.integers(1, 3))}
    job["readout"] = data.draw(st.booleans())
    exact = reference.pauli_values(device, bloch, job["steps"], sums, job["readout"])
    scale = max(sum(abs(factor) for factor, _ in terms) for terms in sums)
    for method in ("auto", *EXACT, "pure MPS", "density matrix", "heisenberg"):
        options = job | method_options(data, method)
        if outcome := attempt(expectation, chain, bloch, texts, backend=any_backend, **options):
            run = outcome[0]
            assert_agrees("values", run.values, run.errors, exact, *outcome, options, scale=scale)


@drawn(12)
def test_simulate_shots(any_backend, data):
    chain, device = data.draw(devices())
    start, spins = data.draw(starts_along_z(chain.sites))
    job = {"start": start, "steps": data.draw(st.integers(1, 3)), "shots": 200, "threads": 1}
    exact = reference.spin_statistics(device, spins, job["steps"], postselect=False)
    kept = reference.spin_statistics(device, spins, job["steps"], postselect=True)["kept"][-1]
    for method in ("auto", "exact density matrix", "trajectories"):
        options = job | {"method": method, "seed": data.draw(st.integers(0, 99))}
        bloch = np.outer(spins, [0, 0, 1])
        if not (outcome := attempt(simulate_shots, chain, bloch, backend=any_backend, **options)):
            continue
        before, after = 1 - 2 * np.array(outcome[0], float)
        unchanged = 2 * np.mean(before.sum(axis=1) == after.sum(axis=1)) - 1
        pairs = [(before.mean(axis=0), spins), (after.mean(axis=0), exact["profile"][-1])]
        pairs += [(after.T @ after / 200, exact["zz"][-1]), (unchanged, 2 * kept - 1)]
        for ours, mean in pairs:
            # Bernstein's bound for a mean of ±1, which a sound sample passes but once in 10⁸.
            variance = np.maximum(1 - mean**2, 0)
            allowed = np.sqrt(38 * variance / 200) + 26 / 200 * (variance > 1e-9) + 1e-6
            assert (np.abs(ours - mean) <= allowed).all()
