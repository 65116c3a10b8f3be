"""Circuits and checks that every engine is held to."""

import numpy as np

from floquet_py import Circuit, dense_quench, tebd_quench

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
        run = tebd_quench(circuit, steps=steps, sites=sites, chi=chi, mu=mu, backend=backend)
        dense = dense_quench(circuit, steps=steps, sites=sites, mu=mu)
        assert run.backend == backend
        for name in ("profile", "magnetization", "transferred", "total_current"):
            np.testing.assert_allclose(
                getattr(run, name), getattr(dense, name), rtol=0, atol=1e-9, err_msg=str(circuit)
            )
