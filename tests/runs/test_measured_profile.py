"""`profile_from_bitstrings`, against the exact density matrix and against repeated experiments."""

from functools import partial

import numpy as np
import pytest

from floquet_py import (
    Chain,
    Circuit,
    FloquetWarning,
    plotting,
    profile_from_bitstrings,
    simulate_shots,
    tebd_chain,
)

measured = partial(profile_from_bitstrings, order="cirq")
pytestmark = pytest.mark.filterwarnings("error::floquet_py.FloquetWarning")
GATE, START = Circuit.from_trotter(1, 1), "000111"
TRUE = Chain(GATE, sites=6, gate_error=0.02, relaxation=0.02)
READ = Chain(GATE, sites=6, gate_error=0.02, relaxation=0.02, readout=(0.03, 0.1))


@pytest.fixture(scope="module")
def shots():
    return simulate_shots(READ, start=START, steps=3, shots=100_000, seed=1)[1]


@pytest.mark.parametrize("postselect", [False, True])
@pytest.mark.parametrize(("readout", "chain"), [(None, READ), (READ.readout, TRUE)])
def test_values_and_errors(shots, postselect, readout, chain):
    options = {"postselect": postselect, "readout": readout}
    exact = tebd_chain(chain, start=START, steps=3, postselect=postselect, observables="zz")
    whole = measured(START, shots, **options)
    assert whole.kept == pytest.approx(exact.kept[-1], abs=0.01)
    parts = [measured(START, part, **options) for part in np.split(shots, 200)]
    for name in ("profile", "zz"):
        miss = getattr(whole, name) - getattr(exact, name)[-1]
        assert (np.abs(miss) < 4 * getattr(whole, f"{name}_error")).all()
        scatter = np.std([getattr(part, name) for part in parts], axis=0)
        errors = np.mean([getattr(part, f"{name}_error") for part in parts], axis=0)
        np.testing.assert_allclose(errors[scatter > 0], scatter[scatter > 0], rtol=0.2)


@pytest.mark.parametrize("options", [{}, {"postselect": True, "readout": 0.02}])
def test_repeats_of_one_draw_are_not_independent(options):
    before = np.random.default_rng(0).random((50, 6)) < 0.5
    once = measured(before, before, **options)
    repeated = measured(before, before[:, None].repeat(30, axis=1), **options)
    np.testing.assert_allclose(repeated.profile_error, once.profile_error)


def test_plots_take_it_and_frozen_sites_have_an_error():
    chain = Chain(GATE, sites=10)
    run, start = tebd_chain(chain, start="0" * 5 + "1" * 5, steps=2), "0" * 5 + "1" * 5
    data = {t: measured(*simulate_shots(chain, start=start, steps=t, shots=500)) for t in (1, 2)}
    assert data[1].profile[0] == 1 and data[1].profile_error[0] == 2 / 500
    legend = plotting.plot_residuals(run, measured=data).get_legend().texts[0].get_text()
    assert float(legend.split()[2]) < 40 and "20 points" in legend
    for plot in (plotting.plot_chain_profile, plotting.plot_trace, plotting.plot_chain_map):
        assert plot(run, measured=data[2]).collections


def test_unlike_data_are_warned_of(shots):
    run = tebd_chain(READ, start=START, steps=3)
    for options, cause in (
        ({"postselect": True}, "postselect=True"),
        ({"readout": READ}, "undone"),
    ):
        with pytest.warns(FloquetWarning, match=cause):
            plotting.plot_residuals(run, measured=measured(START, shots, **options))
    with pytest.raises(ValueError, match="under 1 to be undone"):
        measured(START, shots, readout=0.5)


def test_a_long_chain_has_a_profile_without_the_memory_for_zz(monkeypatch):
    from floquet_py._runs.measured import profile

    monkeypatch.setattr(profile, "available_memory", lambda: 1e9)
    bits = np.random.default_rng(1).integers(2, size=(10, 20_000))
    sample = measured("01" * 10_000, bits, order="cirq")
    np.testing.assert_allclose(sample.profile, 1 - 2 * bits.mean(axis=0))
    with pytest.raises(ValueError, match="zz on 20000 sites needs about 40 GB"):
        _ = sample.zz
