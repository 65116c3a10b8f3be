"""Shots as samplers return them, and errors against the scatter over repeated experiments."""

import cirq
import numpy as np
import pandas
import pytest
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.primitives import StatevectorSampler
from qiskit.result import Counts
from qiskit_aer import AerSimulator

from floquet_py import Chain, Circuit, FloquetWarning, plotting, tebd_counting
from floquet_py import counting_from_bitstrings as counting

pytestmark = pytest.mark.filterwarnings("error::floquet_py.FloquetWarning")
# One up spin moves to the right of the cut. Read backwards, two would.
BEFORE, AFTER = "000000111111", "100000011111"


def qiskit_circuit(bits):
    circuit = QuantumCircuit(len(bits))
    circuit.x([site for site, bit in enumerate(bits) if bit == "1"])
    circuit.measure_all()
    return circuit


def test_qiskits_results_are_read_from_qubit_0():
    result = StatevectorSampler().run([qiskit_circuit(AFTER)], shots=5).result()
    bits = result[0].data.meas
    old = AerSimulator().run(qiskit_circuit(AFTER), shots=5, memory=True).result()
    hexadecimal = old.data()["counts"]
    for shots in (result, result[0], result[0].data, bits, old, old.get_counts(), hexadecimal):
        sample = counting(BEFORE, shots)
        assert (sample.mean, sample.shots) == (2, 5)
    for shots in (bits.get_counts(), bits.get_int_counts(), old.get_memory()):
        assert counting(BEFORE[::-1], shots, order="qiskit").mean == 2
    assert counting("1100", Counts({"0x5": 3, "0x3": 1})).mean == -1.5
    with pytest.warns(FloquetWarning, match="mirror image"):
        counting(BEFORE, bits.get_counts())
    with pytest.raises(ValueError, match="packed into integers; say by order="):
        counting(BEFORE, bits.get_int_counts())


def test_a_job_with_a_circuit_for_each_start():
    circuits = [qiskit_circuit(bits) for bits in ("0101", "0011") * 6]
    new, old = StatevectorSampler().run(circuits, shots=4), AerSimulator().run(circuits, shots=4)
    for shots in (new.result(), old.result()):
        sample = counting(["0011", "1010"] * 6, shots)
        assert (sample.mean, sample.variance, sample.draws, sample.shots) == (0, 4, 12, 48)
    circuits[0].add_register(ClassicalRegister(1, "flag"))
    with pytest.raises(ValueError, match=r"registers .*flag"):
        counting("0011", StatevectorSampler().run(circuits[:1]).result())


def test_cirqs_results():
    line = cirq.LineQubit.range(12)
    flips = [cirq.X(qubit) ** int(bit) for qubit, bit in zip(line, AFTER, strict=True)]
    joint, each = (
        cirq.Simulator().run(cirq.Circuit(flips, ends), repetitions=3)
        for ends in (cirq.measure(*line, key="m"), cirq.measure_each(*line))
    )
    for shots in (joint, joint.measurements, joint.records["m"], each, each.data):
        assert counting(BEFORE, shots).mean == 2
    for shots in (joint.histogram(key="m"), joint.data, joint.data["m"]):
        assert counting(BEFORE, shots, order="cirq").mean == 2
    backwards = pandas.DataFrame({f"q{n}": [int(AFTER[n])] for n in reversed(range(12))})
    with pytest.warns(FloquetWarning, match="order of their numbers"):
        assert counting(BEFORE, backwards).mean == 2


def test_counts_are_not_expanded():
    sample = counting("01", {"01": 3 * 10**12, "10": 10**12, "11": 0})
    assert (sample.mean, sample.kept) == (0.5, 1)
    assert sample.mean_error == pytest.approx((0.75 / 4e12) ** 0.5, rel=1e-2)


def experiment(random, draws, repeats, mu):
    """Walls of 12 sites, whose middle eight are then shuffled."""
    before = random.random((draws, 12)) < (1 - np.tanh(mu / 2) * np.repeat([1, -1], 6)) / 2
    after = before[:, None].repeat(repeats, axis=1)
    after[..., 2:10] = random.permuted(after[..., 2:10], axis=2)
    return before, after


LAYOUTS = {
    "by draw": lambda before, after: (before, after),
    "in blocks": lambda b, after: (b.repeat(after.shape[1], axis=0), after.reshape(-1, 12)),
    "in rounds": lambda b, a: (np.tile(b, (a.shape[1], 1)), a.swapaxes(0, 1).reshape(-1, 12)),
}


@pytest.mark.parametrize("mu", [0.5, 2, 5])
@pytest.mark.parametrize(
    ("draws", "repeats", "layout"), [(2000, 1, "in blocks"), *((100, 20, name) for name in LAYOUTS)]
)
def test_errors_match_the_scatter(draws, repeats, layout, mu):
    random = np.random.default_rng(1)
    data = (LAYOUTS[layout](*experiment(random, draws, repeats, mu)) for _ in range(200))
    samples = [counting(before, after) for before, after in data]
    assert {sample.draws for sample in samples} == {draws}
    for name in ("mean", "variance", "mu"):
        scatter = np.std([getattr(sample, name) for sample in samples])
        errors = [getattr(sample, f"{name}_error") for sample in samples]
        assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(scatter, rel=0.2)


def test_shuffled_draws_can_be_labelled():
    random = np.random.default_rng(2)
    before, after = experiment(random, 40, 30, 1.0)
    flat, order = LAYOUTS["in blocks"](before, after), random.permutation(1200)
    expected = counting(before, after).mean_error
    assert counting(*flat, draws=40).mean_error == pytest.approx(expected)
    shuffled = [part[order] for part in flat]
    assert counting(*shuffled, draws=order // 30).mean_error == pytest.approx(expected)
    with pytest.warns(FloquetWarning, match="reuse .* in no order"):
        assert counting(*shuffled).mean_error == pytest.approx(expected, rel=0.2)


def test_ones_on_the_left_make_the_bias_negative_and_plots_say_so():
    before, after = experiment(np.random.default_rng(0), 400, 5, -1.0)
    sample, chain = counting(before, after), Chain(Circuit.from_fsim("pi/4", 0), sites=12)
    assert sample.mu == pytest.approx(-1, abs=3 * sample.mu_error) and sample.mean < 0
    assert counting(~before, ~after).mu == -sample.mu and counting(BEFORE, AFTER).mu == np.inf
    right, wrong = (tebd_counting(chain, steps=1, mu=mu) for mu in (-1, 1))
    plotting.plot_distribution(right, measured=sample)
    with pytest.warns(FloquetWarning, match="the theory has mu = 1;"):
        plotting.plot_distribution(wrong, measured=sample)
    with pytest.warns(FloquetWarning, match="the theory has mu = 1;"):
        plotting.plot_moment(wrong, measured={1: sample})


@pytest.mark.parametrize(
    ("before", "after", "options", "message"),
    [
        ("0011", {"0011": 0.25, "0101": 0.75}, {}, "probabilities"),
        ("0011", np.ma.masked_equal([[0, 0, 1, 2]], 2), {}, "masked"),
        ("0011", [3, 16], {"order": "cirq"}, "16, which is not 4 bits"),
        ([3, 5], [3, 5], {"order": "cirq"}, "how many"),
        (["0011", "0101"], np.zeros((3, 2, 4)), {}, "in 3 draws"),
        (["0011"] * 3, ["0011"] * 3, {"draws": 2}, "not 2 equal draws"),
        ("0011", {"a": np.zeros((2, 4)), "b": np.zeros((2, 4))}, {}, "keys"),
    ],
)
def test_refusals(before, after, options, message):
    with pytest.raises(ValueError, match=message):
        counting(before, after, **options)
