"""Shots as samplers return them, and errors against the scatter over repeated experiments."""

import cirq
import numpy as np
import pandas
import pytest
import sympy
from qiskit import ClassicalRegister, QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.primitives import StatevectorEstimator, StatevectorSampler
from qiskit.result import Counts, QuasiDistribution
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
        assert counting(BEFORE, shots, order=("cirq", "qiskit")).mean == 2
        with pytest.warns(FloquetWarning, match="turns before round too"):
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
    for shots in (joint, joint.measurements, each, each.data):
        assert counting(BEFORE, shots).mean == 2
    for shots in (joint.records["m"], joint.histogram(key="m"), joint.data, joint.data["m"]):
        assert counting(BEFORE, shots, order="cirq").mean == 2
    backwards = pandas.DataFrame({f"q{n}": [int(AFTER[n])] for n in reversed(range(12))})
    with pytest.warns(FloquetWarning, match="order of their numbers"):
        assert counting(BEFORE, backwards).mean == 2


def test_an_assumed_order_warns_whenever_it_matters():
    counts = {"011001": 3, "111000": 1}  # as Qiskit writes them
    with pytest.warns(FloquetWarning, match="other order gives another result"):
        assert counting("000111", counts).mean == 4.5
    assert counting("000111", counts, order=("cirq", "qiskit")).mean == 1.5
    assert counting("0011", ["0110", "1001"]).mean == 2
    assert counting("0110", ["1100"], order="qiskit").mean == -2


@pytest.mark.parametrize("places", [[(3, n) for n in range(12)], [(n, 0) for n in range(12)]])
def test_a_row_of_grid_qubits_whose_ends_are_measured_first(places):
    row = [cirq.GridQubit(*place) for place in places]
    flips = [cirq.X(qubit) ** int(bit) for qubit, bit in zip(row, AFTER, strict=True)]
    circuit = cirq.Circuit(flips, cirq.Z.on_each(row[1:-1]), cirq.measure_each(*row))
    result = cirq.Simulator().run(circuit, repetitions=3)
    assert list(result.records)[1] == str(row[-1])
    for shots in (result, result.measurements, result.data, result.data.value_counts()):
        assert counting(BEFORE, shots).mean == 2


def test_qubits_whose_order_cannot_be_told():
    def measured(qubits):
        ends_first = cirq.Circuit(cirq.X.on_each(qubits[1:-1]), cirq.measure_each(*qubits))
        return cirq.Simulator().run(ends_first)

    with pytest.raises(ValueError, match="order along the line"):
        counting("0110", measured([cirq.GridQubit(*p) for p in ((0, 0), (0, 1), (1, 1), (1, 0))]))
    with pytest.warns(FloquetWarning, match="Cirq placed"):
        counting("0110", measured([cirq.NamedQubit(name) for name in "abcd"]))
    with pytest.warns(FloquetWarning, match="order of their numbers"):
        assert counting("0110", measured(cirq.LineQubit.range(0, 8, 2))).mean == 0


def test_different_experiments_are_not_pooled():
    swept = QuantumCircuit(2)
    swept.rx(Parameter("a"), 0)
    swept.measure_all()
    pub = StatevectorSampler().run([(swept, np.zeros((8, 1)))], shots=5).result()
    circuits, line = [qiskit_circuit("01"), qiskit_circuit("10")], cirq.LineQubit.range(2)
    angle = cirq.Circuit(cirq.X(line[0]) ** sympy.Symbol("a"), cirq.measure(*line))
    for shots, cause in (
        (pub, "parameter values of a PUB"),
        (StatevectorSampler().run(circuits).result(), "2 circuits"),
        (AerSimulator().run(circuits).result(), "2 circuits"),
        (cirq.Simulator().run_sweep(angle, cirq.Points("a", [0, 1])), "sweep over 2 values"),
    ):
        with pytest.raises(ValueError, match=cause):
            counting("01", shots)
    assert counting("00", pub[0].data.meas[3]).shots == 5 and counting(["00"] * 8, pub).shots == 40
    with pytest.warns(FloquetWarning, match="pooled"):
        assert counting("01", [{"01": 2}, {"10": 2}], order="cirq").mean == 1


def test_a_twirled_executor_result_has_its_flips_undone():
    from qiskit_ibm_runtime.results import QuantumProgramResult

    flips = np.random.default_rng(0).random((4, 1, 12)) < 0.5
    bits = np.array([bit == "1" for bit in AFTER]) ^ flips.repeat(5, axis=1)
    result = QuantumProgramResult([{"meas": bits, "measurement_flips.meas": flips}])
    for shots in (result, result[0], dict(result[0])):
        sample = counting([BEFORE] * 4, shots)
        assert (sample.mean, sample.shots) == (2, 20)
        with pytest.raises(ValueError, match=r"randomizations.*flips undone"):
            counting(BEFORE, shots)


def test_an_index_is_used_or_refused():
    shots = pandas.Series(["0101", "0101", "0011", "0101"])
    for data in (shots, shots.value_counts(), pandas.Series({"0101": 3, "0011": 1})):
        assert counting("0011", data, order="cirq").mean == 1.5
    table = pandas.DataFrame([[0, 1]] * 4, index=pandas.Index([0.1, 0.1, 0.2, 0.2], name="angle"))
    with pytest.raises(ValueError, match=r"index .*angle"):
        counting("01", table)
    with pytest.raises(ValueError, match="counts or shots"):
        counting("0011", pandas.Series({5: 3, 3: 1}), order="cirq")


def test_other_containers_are_refused_by_name():
    job = StatevectorSampler().run([qiskit_circuit("01")])
    values = StatevectorEstimator().run([(QuantumCircuit(2), "ZZ")]).result()
    for data, name in (
        (job, "PrimitiveJob"),
        (values, "Estimator"),
        (QuasiDistribution({1: 1.0}), "QuasiDistribution"),
        (cirq.Simulator().simulate(cirq.Circuit(cirq.X(cirq.q(0)))), "TrialResult"),
    ):
        with pytest.raises(ValueError, match=name):
            counting("01", data)


def test_counts_are_not_expanded():
    sample = counting("01", {"01": 3 * 10**12, "10": 10**12, "11": 0}, order="cirq")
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
@pytest.mark.slow
def test_errors_match_the_scatter(draws, repeats, layout, mu):
    random = np.random.default_rng(1)
    data = (LAYOUTS[layout](*experiment(random, draws, repeats, mu)) for _ in range(200))
    samples = [counting(before, after, order="cirq") for before, after in data]
    assert {sample.draws for sample in samples} == {draws}
    for name in ("mean", "variance", "mu"):
        scatter = np.std([getattr(sample, name) for sample in samples])
        errors = [getattr(sample, f"{name}_error") for sample in samples]
        assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(scatter, rel=0.2)


def test_shuffled_draws_can_be_labelled():
    random = np.random.default_rng(2)
    before, after = experiment(random, 40, 30, 1.0)
    flat, order = LAYOUTS["in blocks"](before, after), random.permutation(1200)
    expected = counting(before, after, order="cirq").mean_error
    assert counting(*flat, order="cirq", draws=40).mean_error == pytest.approx(expected)
    shuffled = [part[order] for part in flat]
    assert counting(*shuffled, order="cirq", draws=order // 30).mean_error == pytest.approx(
        expected
    )
    with pytest.warns(FloquetWarning, match="reuse .* in no order"):
        assert counting(*shuffled, order="cirq").mean_error == pytest.approx(expected, rel=0.2)


def test_ones_on_the_left_make_the_bias_negative_and_plots_say_so():
    before, after = experiment(np.random.default_rng(0), 400, 5, -1.0)
    sample, chain = (
        counting(before, after, order="cirq"),
        Chain(Circuit.from_fsim("pi/4", 0), sites=12),
    )
    assert sample.mu == pytest.approx(-1, abs=3 * sample.mu_error) and sample.mean < 0
    assert (
        counting(~before, ~after, order="cirq").mu == -sample.mu
        and counting(BEFORE, BEFORE, order="cirq").mu == np.inf
    )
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
