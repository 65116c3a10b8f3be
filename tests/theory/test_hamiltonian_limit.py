"""Trotter steps that stand for the XXZ Hamiltonian."""

import numpy as np
import pytest

from floquet_py import (
    Circuit,
    FloquetWarning,
    continuous_time_bound,
    diffusion_constant,
    drude_bound,
)

pytestmark = pytest.mark.filterwarnings("error::floquet_py.FloquetWarning")


@pytest.mark.parametrize("dt", [1e-5, 0.01, 0.3, 1.0, -0.7])
@pytest.mark.parametrize(("top", "m"), [(1, 3), (2, 3), (1, 4), (2, 5), (3, 7), (1, 12)])
def test_a_kept_delta_stays_on_its_peak(top, m, dt):
    circuit = Circuit.from_trotter(np.cos(np.pi * top / m), dt, keep_delta=True)
    assert circuit.commensurability == (top, m) and circuit.j == dt / 4


@pytest.mark.parametrize("delta", [-3, -1, 0, 1, 2])
def test_any_delta_is_kept(delta):
    circuit = Circuit.from_trotter(delta, 0.4, keep_delta=True)
    assert circuit.delta == pytest.approx(delta, abs=1e-14)
    assert (circuit.regime == "superdiffusive") == (abs(delta) == 1)


def test_the_drude_weight_of_the_hamiltonian():
    weight = drude_bound(Circuit.from_trotter(0.5, 1e-4, keep_delta=True)) / 1e-8
    assert weight == pytest.approx(0.146626, abs=1e-6)
    assert weight == pytest.approx(continuous_time_bound("pi/3") / 4, rel=1e-7)


def test_a_delta_that_no_gate_has_is_refused():
    with pytest.raises(ValueError, match=r"take dt up to 1\.0472"):
        Circuit.from_trotter(2, 1.1, keep_delta=True)


@pytest.mark.parametrize("dt", [1e-3, 0.1, 1.0])
@pytest.mark.parametrize("delta", [0.5, -0.5, np.cos(np.pi / 5)])
def test_a_plain_step_off_the_peak_names_keep_delta(delta, dt):
    with pytest.warns(FloquetWarning, match="keep_delta=True") as caught:
        Circuit.from_trotter(delta, dt)
    assert len(caught) == 1


def test_a_rounded_step_beside_a_peak_is_warned_of():
    with pytest.warns(FloquetWarning, match="looks rounded"):
        Circuit.from_trotter(2.5, 2.1491)


def test_a_real_eta_has_no_diffusion_constant_and_says_how_to_give_one():
    with pytest.warns(FloquetWarning, match=r"1j \* numpy.arccosh\(2\)"):
        assert diffusion_constant(np.arccosh(2), 1.0) == np.inf
    assert Circuit(1j * np.arccosh(2), 1.0).delta == pytest.approx(2)
    assert np.isfinite(diffusion_constant(1j * np.arccosh(2), 1.0))
    assert np.isinf(diffusion_constant([1.1, 1.3], 1.0)).all()
