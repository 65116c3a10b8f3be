"""`tebd_counting` and `counting_from_bitstrings`."""

import json
import shutil
from pathlib import Path

import cirq
import numpy as np
import pytest
from dense import dense_counting, four_moments, random_chain
from scipy import stats

from floquet_py import (
    Chain,
    CheckpointError,
    Circuit,
    FloquetWarning,
    counting_from_bitstrings,
    load,
    plotting,
    sweep,
    tebd_counting,
    tebd_quench,
)
from floquet_py._cli import main

GOOGLE = Circuit.from_fsim("0.4pi", "0.8pi")
MOMENTS = ("mean", "variance", "skewness", "kurtosis")
GATES = random_chain(8, 4).gates


def last(run, suffix=""):
    return np.array([np.ravel(getattr(run, name + suffix))[-1] for name in MOMENTS])


@pytest.mark.parametrize(
    ("mu", "steps", "expected", "digits"),
    [
        (1, 2, [1.52605492, 2.82220696, -0.28713281, -0.30867052], 1e-8),
        (1, 4, [2.59833899, 4.99116199, -0.11647951, -0.12588028], 1e-8),
        (0, 5, [0, 6.785623, 0, -0.110647], 1e-6),
        (1, 12, [5.506, 11.0, -0.012, -0.034], [5e-4, 0.05, 5e-4, 5e-4]),
    ],
)
@pytest.mark.slow
def test_known_moments_of_googles_gate(mu, steps, expected, digits):
    run = tebd_counting(GOOGLE, steps=steps, mu=mu, distribution=steps < 5)
    assert (np.abs(last(run) - expected) <= last(run, "_error") + digits).all()
    assert run.truncation_error < 0.03


def test_the_fluctuation_theorem_and_the_quench():
    gate = Circuit.from_fsim(0.7, 0.9)
    run = tebd_counting(gate, steps=7, mu=0.6, chi=48)
    chances, errors, odds = run.distribution, run.distribution_error, np.exp(0.6 * run.values)
    assert (np.abs(chances - odds * chances[:, ::-1]) <= errors + odds * errors[:, ::-1]).all()
    assert (chances >= -errors).all() and errors.max() < 0.01
    np.testing.assert_allclose(chances.sum(axis=1), 1, atol=1e-12)
    moved = tebd_quench(gate, steps=7, mu=0.6, chi=192).transferred
    assert (np.abs(run.mean - moved * np.tanh(0.3)) <= run.mean_error + 1e-9).all()


@pytest.mark.slow
def test_swaps_count_as_coins_past_one_period():
    run = tebd_counting(Circuit.from_fsim("pi/2", 0), steps=30, mu=1.0, chi=4)
    assert run.period < len(run.values)
    coins = stats.binom(60, 1 / (1 + np.exp(-1.0)))
    miss = np.abs(run.distribution[-1] - coins.pmf(run.values // 2 + 30))
    assert (miss <= run.distribution_error[-1]).all() and miss.max() < 1e-5
    exact = coins.stats("mvsk") * np.array([2, 4, 1, 1]) - [60, 0, 0, 0]
    assert (np.abs(last(run) - exact) <= last(run, "_error")).all()
    assert run.truncation_error < 1e-3


@pytest.mark.slow
def test_errors_cover_truncation_and_a_tolerance_is_met():
    chain, start = Chain(GATES, dephasing=0.01), np.linspace(0.8, -0.8, 8)
    rows = dense_counting(chain, start, 4, 6)[:, 4:-4]
    for options in ({"chi": 32}, {"chi": 32, "tolerance": 1e-3}):
        run = tebd_counting(chain, start=start, steps=6, method="density matrix", **options)
        assert (np.abs(run.distribution[1:] - rows) <= run.distribution_error[1:]).mean() > 0.9
        for name, exact in zip(MOMENTS, four_moments(rows, run.values), strict=True):
            assert (
                np.abs(getattr(run, name)[1:] - exact) <= getattr(run, f"{name}_error")[1:]
            ).all()
    assert run.chi > 32 and run.truncation_error <= 1e-3


@pytest.mark.parametrize("theta", [1e-4, 1e-2])
def test_the_huge_kurtosis_of_a_slow_gate_is_covered(theta):
    chain, start = Chain(Circuit.from_fsim(theta, theta), sites=6), np.linspace(0.5, -0.5, 6)
    run = tebd_counting(chain, start=start, steps=3)
    exact = four_moments(dense_counting(chain, start, 3, 3), np.arange(-12, 13, 2))
    assert (np.abs(last(run) - np.array(exact)[:, -1]) <= last(run, "_error")).all()
    assert run.kurtosis_error[-1] < 1e-3 * run.kurtosis[-1]


def test_no_spin_moved_has_no_shape():
    run = tebd_counting(Circuit.from_fsim(0, 1), steps=2, mu=1.0)
    assert run.variance.max() < 1e-12 and np.isnan(run.kurtosis).all() and not run.warnings


@pytest.mark.parametrize(
    ("subject", "options", "message"),
    [
        (GOOGLE, {"cut": 2}, "need a Chain"),
        (GOOGLE, {"steps": 2001}, "steps"),
        (GOOGLE, {"mu": np.nan}, "mu"),
        (GOOGLE, {"distribution": "no"}, "distribution"),
        (Chain(GATES), {"cut": 8}, "cut must be a whole number from 1 to 7"),
        (Chain(GATES), {"mu": 1, "start": "0" * 8}, "not both"),
        (Chain(GATES), {"dephasing": 0.1}, "its own dephasing"),
    ],
)
def test_bad_input_is_refused(subject, options, message):
    with pytest.raises(ValueError, match=message):
        tebd_counting(subject, **{"steps": 2, **options})


class Stop(Exception):
    pass


def interrupted(monkeypatch, path, subject, **options):
    """Leaves a checkpoint at the second step."""
    from floquet_py._runs.checkpoint import Checkpoint

    def stop_after_two(self):
        if load(path).steps >= 2:
            raise Stop

    with monkeypatch.context() as patch, pytest.raises(Stop):
        patch.setattr(Checkpoint, "deliver_signal", stop_after_two)
        patch.setattr("floquet_py._runs.loop._SECONDS_A_CALL", 0)
        tebd_counting(subject, checkpoint=path, checkpoint_every=0, **options)


@pytest.mark.parametrize(
    ("subject", "mu"), [(GOOGLE, 0.5), (GOOGLE, np.inf), (Chain(GATES, dephasing=0.1), 1.0)]
)
@pytest.mark.slow
def test_files_and_checkpoints(tmp_path, monkeypatch, subject, mu):
    options, path = {"mu": mu, "chi": 12, "distribution": mu > 0.5}, tmp_path / "c.h5"
    interrupted(monkeypatch, path, subject, steps=3, **options)
    assert load(path).steps == 2
    for steps in (3, 4):
        whole = tebd_counting(subject, steps=steps, **options)
        whole.save(tmp_path / "r.h5")
        resumed = tebd_counting(subject, steps=steps, checkpoint=path, **options)
        for run in (load(tmp_path / "r.h5"), resumed):
            np.testing.assert_allclose(run.readings, whole.readings, atol=1e-12)
            np.testing.assert_allclose(run.kurtosis_error, whole.kurtosis_error, atol=1e-9)
    with pytest.raises(CheckpointError, match=r"mu = |another start"):
        tebd_counting(subject, steps=4, checkpoint=path, **options | {"mu": 0.1})


def test_a_version_3_checkpoint(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "data/v3/checkpoint-counting.h5", tmp_path)
    options = {"steps": 3, "mu": 1.0, "distribution": False, "estimate_error": False}
    assert load(path).mean[2] == pytest.approx(1.52605492, abs=1e-5)
    rows = dense_counting(
        Chain(GOOGLE, sites=6, offset=1), np.repeat([1, -1], 3) * np.tanh(0.5), 3, 3
    )
    exact = np.array(four_moments(rows, np.arange(-12, 13, 2)))[:, -1]
    np.testing.assert_allclose(
        last(tebd_counting(GOOGLE, checkpoint=path, **options)), exact, atol=1e-4
    )


def test_sweeps_and_the_command(tmp_path, monkeypatch, capsys):
    scan = sweep(tebd_counting, theta="0.4pi", phi="0.8pi", mu=[0, 1], steps=[1, 2], workers=1)
    assert scan.variance.sel(mu=1, steps=2, t=2) == pytest.approx(2.82220696)
    np.testing.assert_allclose(scan.distribution.sel(t=1).sum("value"), 1)
    assert scan.distribution.sel(mu=1, t=1, value=2).std() < 1e-12
    monkeypatch.chdir(tmp_path)
    Chain(GOOGLE, sites=4).to_csv("device.csv")
    Path("s.toml").write_text('function = "tebd_counting"\nchain = "device.csv"\nmu = 1\nsteps = 2')
    assert main(["sweep", "s.toml"]) == 0 and load("s.h5")["mean"][2] == pytest.approx(1.52605492)
    flags = ["--mu", "1", "--steps", "2", "--json", "--csv", "r.csv", "--plot", "r.png"]
    for subject in (
        ["device.csv", "--cut", "2"],
        ["--theta", "0.4pi", "--phi", "0.8pi", "--no-distribution"],
    ):
        capsys.readouterr()
        assert main(["counting", *subject, *flags]) == 0
        assert json.loads(capsys.readouterr().out)["mean"][2] == pytest.approx(1.52605492, 1e-5)


def test_cirqs_shots_agree_with_the_prediction():
    chain, random = Chain(GATES[:3], dephasing=0.05, relaxation=0.08), np.random.default_rng(0)
    start, qubits = np.array([0.7, 0.5, -0.3, -0.8]), cirq.LineQubit.range(4)
    before = (random.random((4000, 4)) < (1 - start) / 2).astype(int)
    after, simulator = np.empty_like(before), cirq.DensityMatrixSimulator(seed=1)
    for bits in np.unique(before, axis=0):
        flips = [cirq.X(qubit) ** int(bit) for qubit, bit in zip(qubits, bits, strict=True)]
        circuit = cirq.Circuit(flips, chain.to_cirq(3), cirq.measure(*qubits, key="m"))
        rows = (before == bits).all(axis=1)
        after[rows] = simulator.run(circuit, repetitions=int(rows.sum())).measurements["m"]
    sample = counting_from_bitstrings(before, after, balance=True)
    run = tebd_counting(chain, start=start, steps=3)
    assert 0.3 < sample.kept < 0.6
    assert (np.abs(last(sample) - last(run)) < 3 * last(sample, "_error")).all()
    predicted = run.distribution[-1, np.isin(run.values, sample.values)]
    assert (np.abs(sample.distribution - predicted) < 2 * sample.distribution_error).all()
    ax = plotting.plot_distribution(run, measured=sample)
    np.testing.assert_array_equal(ax.lines[1].get_ydata().astype(float), sample.distribution)
    ax = plotting.plot_moment(run, name="mean", measured={1: 0.5, 2: (0.6, 0.1), 3: sample})
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), run.mean)
    assert ax.lines[1].get_ydata().tolist() == [0.5, 0.6, sample.mean]


def test_the_jackknife_leaves_out_whole_prepared_strings():
    random = np.random.default_rng(3)
    strings = np.unique(random.integers(2, size=(15, 20)), axis=0)
    groups = random.integers(len(strings), size=300)
    before, after = strings[groups], random.permuted(strings[groups], axis=1)
    after[:30, 0] ^= 1
    moved = 2 * (before[:, 7:].sum(1) - after[:, 7:].sum(1))

    def moments(values):
        return [values.mean(), values.var(), stats.skew(values), stats.kurtosis(values)]

    texts = ["".join(map(str, row)) for row in after]
    for shots in (
        after,
        after.astype(bool),
        texts,
        np.array(texts),
        after[:, None],
        after.tolist(),
    ):
        sample = counting_from_bitstrings(before, shots, cut=7)
        np.testing.assert_allclose(last(sample), moments(moved[30:]))
    replicas = [moments(moved[30:][groups[30:] != group]) for group in range(15)]
    np.testing.assert_allclose(last(sample, "_error"), np.std(replicas, axis=0) * 14**0.5)
    assert sample.kept == 0.9 and sample.distribution @ sample.values == pytest.approx(sample.mean)
    everything = counting_from_bitstrings(before, after, cut=7, postselect=False)
    assert (everything.kept, everything.mean) == (1, pytest.approx(moved.mean()))


def test_one_prepared_string_has_the_error_of_its_shots():
    sample = counting_from_bitstrings("01", {"0 1": 75, "1 0": 25})
    assert (sample.mean, sample.mean_error) == pytest.approx((0.5, (0.75 / 99) ** 0.5))


@pytest.mark.parametrize(
    ("after", "message"),
    [
        (["0101", "011", "0011"], r"after\[1\] has 3 bits"),
        ([[0, 1, 0], [0, 1, 0, 1], [0, 1, 0, 1]], r"after\[0\] has 3 bits"),
        (["0101", "0101", "0é01"], r"after\[2\] has 'é' on site 2"),
        ([[0, 1, 0, 1]] * 2 + [[1, -1, 1, -1]], r"after\[2\] has -1 on site 2"),
        (np.full((3, 4), np.nan), "nan on site 1"),
        (["0101", None, "0101"], r"after\[1\] is None"),
        (["0101"] * 2, "must match"),
        (["1111"] * 3, "no shot kept"),
        ({"0101": 3}, "which shot had which start"),
        ([], "must hold shots"),
        (None, "must hold shots"),
    ],
)
def test_bad_shots_are_named(after, message):
    with pytest.raises(ValueError, match=message):
        counting_from_bitstrings(["0011"] * 3, after)


@pytest.mark.parametrize("start", ["0000011111", [0.0] * 10])
def test_a_nearly_cut_bond_has_small_errors_and_no_negative_probability(start):
    gate = Circuit.from_fsim("0.4pi", "0.8pi")
    chain = Chain([gate] * 4 + [Circuit.from_fsim(1e-4, 0.3)] + [gate] * 4)
    run = tebd_counting(chain, start=start, steps=6)
    assert run.mean_error.max() < 1e-7 and run.distribution.min() >= 0
    assert not any("raise chi" in text for text in run.warnings)
    assert plotting.plot_distribution(run).collections[0].get_paths()[0].vertices[:, 1].min() >= 0


@pytest.mark.parametrize(
    ("chain_options", "options"),
    [
        ({"sites": 8, "dephasing": 0.01}, {"start": "01010101"}),
        ({"sites": 5}, {}),
        ({"sites": 8}, {"cut": 2}),
    ],
)
def test_the_range_of_m_where_the_start_or_the_cut_limits_it(chain_options, options):
    chain = Chain(GOOGLE, **chain_options)
    run = tebd_counting(chain, steps=3, **options)
    exact = dense_counting(chain, run.start, run.cut, 3)[:, chain.sites + run.values // 2]
    np.testing.assert_allclose(run.distribution[1:], exact, atol=1e-12)
    if "start" in options:
        assert run.variance[-1] == pytest.approx(1.588596, abs=1e-6)


def test_trajectories_that_all_give_one_value_say_why_there_is_no_skewness():
    chain = Chain(Circuit.from_fsim("pi/2", 0), sites=4, relaxation=1e-9)
    with pytest.warns(FloquetWarning, match="gave only one value"):
        run = tebd_counting(chain, steps=1, start="0011", method="trajectories", trajectories=4)
    assert np.isfinite(run.mean).all() and np.isnan(run.skewness[-1])
