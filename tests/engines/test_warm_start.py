"""The update that starts from a bond's last states, against a full SVD and against itself."""

from unittest.mock import Mock

import numpy as np
import pytest

from floquet_py import Circuit, tebd_kubo, tebd_quench
from floquet_py._engines import layers, uniform
from floquet_py._engines.kernel import warm_start

GATE = Circuit.from_couplings(0.6, 0.2)


def with_singular_values(values, complex_entries):
    random = np.random.default_rng(3)
    entries = random.normal(size=(2, 30, len(values)))
    if complex_entries:
        entries = entries + 1j * random.normal(size=entries.shape)
    left, right = np.linalg.qr(entries)[0]
    return (left * values) @ right.conj().T, left


@pytest.mark.parametrize("complex_entries", [False, True])
def test_rounds_converge_to_the_singular_values_in_order(complex_entries):
    values = 0.6 ** np.arange(20)
    block, _ = with_singular_values(values, complex_entries)
    image, counts = np.eye(30, 8, dtype=block.dtype)[None, None], np.array([[6]])
    image[..., 6:] = 0
    for _ in range(30):
        states, _ = warm_start._iterate_from(
            block[None, None], image, counts, warm_start.ROUNDS_ON_INFINITE_CHAIN
        )
        image = states.image
    np.testing.assert_allclose(states.weights[0, 0], [*values[:6] ** 2, 0, 0], rtol=1e-9)
    basis = states.basis[0, 0, :, :6]
    np.testing.assert_allclose(basis.conj().T @ basis, np.eye(6), atol=1e-13)


def test_a_singular_start_still_gives_orthonormal_states_that_hold_a_block_of_low_rank():
    block, left = with_singular_values([1, 0.1, 1e-4], complex_entries=True)
    start = left[:, [0, 0, 1, 1, 1]][None, None]
    states, _ = warm_start._iterate_from(
        block[None, None], start, np.array([[5]]), warm_start.ROUNDS_ON_INFINITE_CHAIN
    )
    basis = states.basis[0, 0]
    np.testing.assert_allclose(basis.conj().T @ basis, np.eye(5), atol=1e-12)
    np.testing.assert_allclose(states.image[0, 0] @ basis.conj().T, block, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"magnetization": 0.4}, {"staggered_field": 0.3}])
def test_it_truncates_as_a_full_svd_does(monkeypatch, options):
    options = options | {"steps": 40, "chi": 48, "backend": "numpy", "estimate_error": False}
    warm = tebd_kubo(GATE, threads=1, **options)
    monkeypatch.setattr(uniform, "EXACT_BELOW_CUTOFF", np.inf)
    monkeypatch.setattr(uniform, "EXACT_UP_TO_RANK", 1e9)
    full = tebd_kubo(GATE, threads=1, **options).total_current
    assert 1e-9 < np.abs(warm.total_current - full).max() < 0.01 * np.abs(full).max()
    assert np.abs(warm.drift).max() < 1e-10


def test_a_steady_bond_needs_one_round(monkeypatch):
    rounds, updates = Mock(wraps=warm_start._one_round), Mock(wraps=warm_start._iterate_from)
    monkeypatch.setattr(warm_start, "_one_round", rounds)
    monkeypatch.setattr(warm_start, "_iterate_from", updates)
    tebd_kubo(GATE, steps=200, chi=48, backend="numpy", estimate_error=False, threads=1)
    assert 300 < updates.call_count <= rounds.call_count < 1.2 * updates.call_count


@pytest.mark.parametrize("mu", [0.0, 1.0])
def test_a_wall_truncates_as_a_full_svd_does(monkeypatch, mu):
    options = {"steps": 16, "chi": 32, "mu": mu, "backend": "numpy", "estimate_error": False}
    warm = tebd_quench(GATE, **options)
    monkeypatch.setattr(layers, "EXACT_BELOW_CUTOFF", np.inf)
    full = tebd_quench(GATE, **options).profile
    assert 1e-9 < np.abs(warm.profile - full).max() < 0.01
    assert np.abs(warm.drift).max() < 1e-10


@pytest.mark.parametrize(
    ("run", "options"),
    [
        (tebd_kubo, {}),
        (tebd_kubo, {"magnetization": 0.4}),
        (tebd_quench, {}),
        (tebd_quench, {"mu": 1.0}),
    ],
)
def test_each_language_resumes_from_the_others_memory(julia, tmp_path, run, options):
    options = options | {"chi": 32, "estimate_error": False}
    for first, second in (("numpy", "julia"), ("julia", "numpy")):
        path = tmp_path / f"{first}.nc"
        whole = run(GATE, steps=20, backend=first, **options)
        run(GATE, steps=10, backend=first, checkpoint=path, **options)
        resumed = run(GATE, steps=20, backend=second, checkpoint=path, **options)
        # At a finite bias the two languages' rounding grows faster. Without the memory it is 1e-4.
        rtol = 2e-6 if "mu" in options else 1e-9
        np.testing.assert_allclose(resumed.total_current, whole.total_current, rtol=rtol)
