"""Circuits and checks that every engine is held to."""

import itertools

import numpy as np
from dense import (
    OTHER_GATE,
    REAL_GATE,
    dense_chain,
    dense_correlation,
    dense_counting,
    dense_currents,
    four_moments,
    random_chain,
    state_vector_profiles,
)

from floquet_py import (
    Chain,
    Circuit,
    dense_quench,
    integrability,
    tebd_chain,
    tebd_correlation,
    tebd_counting,
    tebd_kubo,
    tebd_quench,
)

BIASES = [0.0, 1e-12, 1e-6, 0.01, 1.0, -3.0, np.inf]


def circuits_of_every_regime(seed):
    random = np.random.default_rng(seed)
    small, large = np.sort(random.uniform(0.05, np.pi / 4, 2))
    pairs = [
        (large, small),
        (small, large),
        (large, large),
        (large, 0),
        (np.pi / 4, small),
        (0, large),
    ]
    pairs += [(1e-3, 5e-4), *random.uniform(-4, 4, (2, 2))]
    return [Circuit.from_couplings(*pair) for pair in pairs]


def assert_matches_dense(backend, sites, mu, steps=5, chi=1024):
    for circuit in circuits_of_every_regime(sites):
        run = tebd_quench(
            circuit, steps=steps, sites=sites, chi=chi, mu=mu, backend=backend, estimate_error=False
        )
        dense = dense_quench(circuit, steps=steps, sites=sites, mu=mu)
        assert run.backend == backend
        for name in ("profile", "magnetization", "transferred", "total_current"):
            np.testing.assert_allclose(
                getattr(run, name), getattr(dense, name), rtol=0, atol=1e-9, err_msg=str(circuit)
            )


FSIM = Circuit.from_fsim("0.4pi", "0.1pi")
# Untruncated I(0), I(1) and I(2).
EXACT_CURRENTS = [
    (Circuit("pi/3", 1.0), {}, [2.1361235557, 4.3394136136, 7.5814452616]),
    (FSIM, {}, [3.4452882373, 8.9195720349, 13.4585926671]),
    (FSIM, {"magnetization": 0.5}, [3.4452882373, 8.9203215725, 13.4658752710]),
    (FSIM, {"dephasing": 0.05}, [3.4452882373, 8.8748413366, 12.9504960136]),
    (FSIM, {"staggered_field": 0.3}, [3.4452882373, 8.8619254742, 13.0773420856]),
]
WALL_OPTIONS = [
    {"dephasing": 0.07},
    {"staggered_field": 0.9},
    {"dephasing": 0.07, "staggered_field": 0.9},
]
ALONE = {
    "magnetization": -0.4,
    "dephasing": 0.07,
    "staggered_field": 0.9,
    "second_layer": OTHER_GATE,
}
KUBO_OPTIONS = [{}, *({name: value} for name, value in ALONE.items()), ALONE]


def assert_exact_currents(backend):
    options = {"chi": 1024, "backend": backend, "estimate_error": False}
    for circuit, physics, expected in EXACT_CURRENTS:
        run = tebd_kubo(circuit, steps=3, **options, **physics)
        assert run.backend == backend
        np.testing.assert_allclose(run.total_current, expected, rtol=0, atol=1e-9)
    for circuit in circuits_of_every_regime(0)[:3]:
        ring = integrability.current_autocorrelation(circuit, 12, 2) / 12
        ours = tebd_kubo(circuit, steps=3, **options).autocorrelation
        np.testing.assert_allclose(ours, ring, rtol=0, atol=1e-9)
    for circuit in (FSIM, REAL_GATE):
        for physics in KUBO_OPTIONS:
            ours = tebd_kubo(circuit, steps=2, **options, **physics).total_current
            np.testing.assert_allclose(ours, dense_currents(circuit, **physics), rtol=0, atol=1e-9)


def assert_noisy_walls_match_dense(backend, sites):
    for mu in (0.0, 1.0, -0.5, np.inf):
        for options in WALL_OPTIONS:
            shared = {"steps": 4, "sites": sites, "mu": mu, **options}
            run = tebd_quench(FSIM, chi=1024, backend=backend, estimate_error=False, **shared)
            np.testing.assert_allclose(
                run.profile, dense_quench(FSIM, **shared).profile, rtol=0, atol=1e-9
            )


def assert_chains_match_dense(backend, sites):
    for offset in (0, 1):
        chain = random_chain(sites, sites, offset=offset)
        # The first two sites are reset altogether, which leaves no trace of their gate.
        reset = Chain(
            chain.gates,
            offset=offset,
            relaxation=[0.3, 1, 0.1, 0, 0, 0, 0][:sites],
            excitation=np.eye(sites)[0] * 0.7,
        )
        for device, start in [
            (chain, np.cos(np.arange(sites) + 1)),
            (chain, (-1.0) ** np.arange(sites)),
            (reset, np.linspace(-1, 0.5, sites)),
        ]:
            options = {"method": "density matrix", "backend": backend, "estimate_error": False}
            run = tebd_chain(device, start=start, steps=3, **options)
            assert (run.backend, run.method) == (backend, "density matrix")
            for ours, theirs in zip(
                (run.profile, run.current), dense_chain(device, start, 3), strict=True
            ):
                np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-9)


def assert_pure_chains_match_a_state_vector(backend):
    strings = ["01", "11", "100", "0110100", "00000000", "0100000000010", "0110100110010111"]
    for method in ("state vector", "pure MPS"):
        options = {"chi": 256, "method": method, "backend": backend, "estimate_error": False}
        for bits, offset in itertools.product(strings, (0, 1)):
            chain = random_chain(len(bits), 5, noise=0, offset=offset, readout=0)
            run = tebd_chain(chain, start=bits, steps=4, **options)
            assert (run.backend, run.method) == (backend, method)
            exact = list(state_vector_profiles(chain, bits, 4))
            np.testing.assert_allclose(run.profile[1:], exact, rtol=0, atol=1e-9, err_msg=bits)
            if len(bits) < 8:
                np.testing.assert_allclose(
                    run.current, dense_chain(chain, run.start, 4)[1], atol=1e-9
                )


def assert_counts_equal(run, rows):
    margin = (rows.shape[1] - len(run.values)) // 2
    rows = rows[:, margin : rows.shape[1] - margin]
    np.testing.assert_allclose(run.distribution[1:], rows, rtol=0, atol=1e-10)
    for name, exact, limit in zip(
        ("mean", "variance", "skewness", "kurtosis"),
        four_moments(rows[1:], run.values),
        (1e-8, 1e-7, 1e-6, 1e-5),
        strict=True,
    ):
        np.testing.assert_allclose(getattr(run, name)[2:], exact, rtol=limit / 100, atol=limit)


def assert_counting_matches_dense(backend):
    options = {"chi": 256, "backend": backend, "estimate_error": False}
    for sites, cut, offset, steps in ((2, 1, 1, 3), (6, 3, 0, 4), (7, 2, 1, 4), (7, 5, 0, 2)):
        noisy, start = random_chain(sites, cut), np.cos(np.arange(sites) + 1)
        chain = Chain(noisy.gates, offset=offset, dephasing=noisy.dephasing)
        run = tebd_counting(
            chain, start=start, cut=cut, steps=steps, method="density matrix", **options
        )
        assert (run.backend, run.method) == (backend, "density matrix")
        assert_counts_equal(run, dense_counting(chain, start, cut, steps))
    for mu, noise, field in ((0, 0, 0), (-1.3, 0.05, 0.4), (np.inf, 0.05, 0), (-np.inf, 0, 0.4)):
        # The field after a layer, as z rotations on each gate's odd and even site.
        turns = np.exp(0.5j * field * np.array([0, 2, -2, 0]))[:, None]
        gates = [turns ** (-1) ** n * FSIM.gate for n in range(7)]
        chain, start = Chain(gates, dephasing=noise), np.repeat([1, -1], 4) * np.tanh(mu / 2)
        run = tebd_counting(FSIM, steps=4, mu=mu, dephasing=noise, staggered_field=field, **options)
        assert (run.method == "state vector") == (mu == -np.inf)
        assert_counts_equal(run, dense_counting(chain, start, 4, 4))


def assert_pure_counting_matches_dense(backend):
    chain, bits = random_chain(7, 2, noise=0, readout=0), "0110100"
    for method, cut in itertools.product(("state vector", "pure MPS"), (1, 3, 5)):
        run = tebd_counting(chain, start=bits, cut=cut, steps=4, method=method, backend=backend)
        assert (run.backend, run.method) == (backend, method)
        assert_counts_equal(run, dense_counting(chain, run.start, cut, 4))


def assert_correlations_match_dense(backend):
    for circuit, physics in itertools.product((FSIM, REAL_GATE), [{}, *WALL_OPTIONS]):
        options = {"chi": 1024, "estimate_error": False, **physics}
        run = tebd_correlation(circuit, steps=3, backend=backend, **options)
        assert run.backend == backend
        exact = dense_correlation(circuit, **physics)
        np.testing.assert_allclose(run.correlation[:3, 2:-2], exact, rtol=0, atol=1e-9)
        np.testing.assert_allclose(run.correlation.sum(axis=1), 1, rtol=0, atol=1e-12)
        current = tebd_kubo(circuit, steps=3, backend="numpy", **options).total_current
        np.testing.assert_allclose(np.diff(run.variance), current, rtol=0, atol=1e-9)


def assert_junctions_match_dense(backend):
    halves = [(2.0, 0.4), (-np.inf, 0.3), (0.0, 1.0), (1.0, 1.001), (np.inf, -3.0)]
    noises = [{}, {"dephasing": 0.05}, {"staggered_field": 0.4}]
    cases = zip(
        circuits_of_every_regime(3),
        *map(itertools.cycle, (halves, noises, (8, 6, 2, 4))),
        strict=False,
    )
    for circuit, (mu, mu_right), noise, sites in cases:
        options = {"steps": 4, "sites": sites, "mu": mu, "mu_right": mu_right, **noise}
        run = tebd_quench(circuit, chi=256, backend=backend, estimate_error=False, **options)
        dense = dense_quench(circuit, **options)
        assert (run.backend, run.end_reached) == (backend, dense.end_reached)
        for name in ("profile", "magnetization", "junction_current", "total_current"):
            np.testing.assert_allclose(
                getattr(run, name), getattr(dense, name), rtol=0, atol=1e-9, err_msg=str(options)
            )


def assert_a_junction_resumes_on_a_longer_chain(backends, path):
    options = {"eta": "2pi/5", "lam": 0.8, "mu": 1.5, "mu_right": -0.2, "chi": 256}
    for steps, backend in zip((1, 2), backends, strict=True):
        run = tebd_quench(steps=steps, backend=backend, checkpoint=path, **options)
    assert run.provenance["backends"] == list(dict.fromkeys(backends))
    dense = dense_quench("2pi/5", 0.8, steps=2, sites=8, mu=1.5, mu_right=-0.2)
    np.testing.assert_allclose(run.profile[:, 2:-2], dense.profile, atol=1e-9)


ALL_NOISE = {"gate_error": 0.02, "relaxation": 0.02, "excitation": 0.01, "dephasing": 0.01}
ALL_NOISE |= {"readout": (0.01, 0.04), "fields": 0.3}


def assert_fields_on_jumps_match_the_exact_method(backend, noise, start, postselect=True):
    chain = Chain(random_chain(len(start), 1).gates, **noise)
    limits = {"mean": 1e-6, "variance": 1e-6, "skewness": 1e-6, "kurtosis": 1e-6, "kept": 1e-9}
    for function, options, names in (
        (
            tebd_chain,
            {"observables": "zz"},
            dict.fromkeys(("profile", "zz", "kept", "current"), 1e-9),
        ),
        (tebd_counting, {"cut": 2}, limits | {"distribution": 1e-9}),
        (tebd_counting, {"cut": 2, "distribution": False}, limits),
    ):
        options |= {"start": start, "steps": 2, "postselect": postselect, "estimate_error": False}
        ours = function(chain, method="density matrix", backend=backend, **options)
        exact = function(chain, method="exact density matrix", backend="numpy", **options)
        for name, limit in names.items():
            np.testing.assert_allclose(
                getattr(ours, name), getattr(exact, name), rtol=limit / 100, atol=limit
            )
