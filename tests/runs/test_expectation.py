"""`expectation`, against Cirq's own simulation of the chain."""

import shutil
from functools import cache
from pathlib import Path

import cirq
import numpy as np
import pytest
from dense import random_chain
from engine_checks import ALL_NOISE
from qiskit.quantum_info import Pauli, PauliList, SparseObservable, SparsePauliOp

from floquet_py import (
    Chain,
    CheckpointError,
    Circuit,
    FloquetWarning,
    expectation,
    integrability,
    load,
    plotting,
    sweep,
    tebd_chain,
)
from floquet_py._cli import main

EXACT, FORWARDS, BACKWARDS = "exact density matrix", "density matrix", "heisenberg"
Q = cirq.LineQubit.range(6)
X, Y, Z = ([pauli(qubit) for qubit in Q] for pauli in (cirq.X, cirq.Y, cirq.Z))
# Of spin 0, 1 and 2, at the ends and across the middle, with a constant, and not Hermitian.
OBSERVABLES = {
    "Z1": Z[0],
    "X3": X[2],
    "Y5": Y[4],
    "X3 Y4": X[2] * Y[3],
    "X1 Z2 Y4 - 0.5 Z3 Z5 + 2 + Y2 X3 X5": X[0] * Z[1] * Y[3]
    - 0.5 * Z[2] * Z[4]
    + 2
    + Y[1] * X[2] * X[4],
    "(0.5-1j) X2 X3 + 2j Y4 + Z4": (0.5 - 1j) * X[1] * X[2] + 2j * Y[3] + Z[3],
}
LETTERS = {
    "0": [0, 0, 1],
    "1": [0, 0, -1],
    "+": [1, 0, 0],
    "-": [-1, 0, 0],
    "r": [0, 1, 0],
    "l": [0, -1, 0],
}
GATE, DATA = Circuit("pi/3", 1.0), Path(__file__).parents[1] / "data" / "v5"


def device(sites, noisy, ring=False):
    noise = ALL_NOISE if noisy else {"fields": np.arange(sites) / 3, "readout": 0.1}
    return Chain(random_chain(sites + ring, 3).gates, offset=sites % 2, ring=ring, **noise)


@cache
def by_cirq(sites, noisy, ring, start, length=1.0):
    halves = [
        (
            np.eye(2)
            + length
            * np.tensordot(LETTERS[s], [cirq.unitary(p) for p in (cirq.X, cirq.Y, cirq.Z)], 1)
        )
        / 2
        for s in start
    ]
    state, rows = cirq.kron(*halves), []
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    cycle = device(sites, noisy, ring).replace(readout=0).to_cirq()
    matrices = [cirq.PauliSum.wrap(each).matrix(Q[:sites]) for each in OBSERVABLES.values()]
    for _ in range(3):
        rows.append([np.trace(matrix @ state) for matrix in matrices])
        state = simulator.simulate(cycle, initial_state=state).final_density_matrix
    return rows


@pytest.mark.parametrize(
    ("method", "noisy", "ring", "start", "length"),
    [
        ("state vector", False, False, "+-r01", 1),
        ("state vector", False, True, "l+0r-1", 1),
        ("state vector", False, False, "01+000", 1),
        (EXACT, True, False, "+-r01", 1),
        (EXACT, True, True, "l+0r-1", 0.8),
        (FORWARDS, True, False, "01101", 0.8),
        (BACKWARDS, True, False, "+-r01", 1),
        (BACKWARDS, True, False, "l+0r-1", 0.8),
        (BACKWARDS, False, False, "01+000", 1),
    ],
)
def test_each_method_equals_cirq(backend, method, noisy, ring, start, length):
    given = start if length == 1 else length * np.array([LETTERS[s] for s in start])
    chain = device(len(start), noisy, ring)
    run = expectation(
        chain, list(OBSERVABLES), start=given, steps=2, method=method, backend=backend
    )
    np.testing.assert_allclose(
        run.values, by_cirq(len(start), noisy, ring, start, length), atol=1e-9
    )
    assert run.errors.max() < 1e-9 and run.method == method


def test_forwards_on_itensors(itensors):
    options = {"start": "01101", "steps": 2, "method": FORWARDS, "backend": "itensors"}
    run = expectation(device(5, True), list(OBSERVABLES), **options)
    np.testing.assert_allclose(run.values, by_cirq(5, True, False, "01101"), atol=1e-9)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize(
    "circuit",
    [
        GATE,
        Circuit.from_trotter(1, 1),
        Circuit.from_gate(cirq.PhasedFSimGate(0.4, 0.3, 0.2, 0.1, 2.0)),
    ],
)
@pytest.mark.slow
def test_the_charges_are_the_dense_ones_and_stay_constant(circuit, order):
    start, options = "0+1r01-l+0", {"order": order}
    run = expectation(
        Chain(circuit, sites=8, ring=True),
        integrability.pauli_charges(circuit, 8, **options),
        start=start[:8],
        steps=2,
    )
    assert np.ptp(run.values, axis=0).max() < 1e-10 and np.abs(run.values).min() > 1e-3
    vectors = {"0": [1, 0], "1": [0, 1], "+": [1, 1], "-": [1, -1], "r": [1, 1j], "l": [1, -1j]}
    state = cirq.kron(*(vectors[s] / np.linalg.norm(vectors[s]) for s in start[:8])).ravel()
    dense = integrability.local_charges(circuit, 8, hermitian=True, **options)
    np.testing.assert_allclose(run.values[0], [state.conj() @ q @ state for q in dense], atol=1e-9)


def test_only_the_light_cone_counts_on_a_line_and_round_a_rings_seam():
    gates, start = random_chain(13, 2).gates, "0+1r01-l+0r1"
    small = Chain(gates, ring=True, dephasing=np.arange(12) / 200)
    whole = expectation(small, ["X12 Y1", "Z6"], start=start, steps=2)["X12 Y1"]
    large = Chain(gates * 50, ring=True, dephasing=np.tile(small.dephasing, 50))
    for chain, text in (
        (large, "X600 Y1"),
        (large.replace(gates=large.gates[:-1], ring=False), "X24 Y25"),
    ):
        for method in (EXACT, BACKWARDS):
            run = expectation(chain, text, start=start * 50, steps=2, method=method)
            np.testing.assert_allclose(run[0], whole, atol=1e-10)


def test_few_ones_on_a_long_ring(backend):
    ring = Chain(Circuit.from_fsim("pi/2", 0), sites=100, ring=True)
    run = expectation(ring, ["X81", "Y81", "Z81"], start="+" + "0" * 99, steps=40, backend=backend)
    assert run.method == "state vector"
    np.testing.assert_allclose(run.values[-1], [1, 0, 0], atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize(("start", "auto"), [("01" * 9, BACKWARDS), ("0" * 9 + "1" * 9, FORWARDS)])
def test_truncated_runs_are_within_their_bars_and_auto_avoids_a_wall(backend, start, auto):
    chain, options = (
        Chain(Circuit.from_fsim("0.4pi", "0.8pi"), sites=18),
        {"start": start, "steps": 8},
    )
    exact = expectation(chain, ["Z9", "X9 X10"], **options)
    for method in (FORWARDS, BACKWARDS):
        run = expectation(chain, exact.names, chi=48, method=method, backend=backend, **options)
        miss = np.abs(run.values - exact.values)
        assert (
            miss.max() > 1e-4 and (miss < run.errors).mean() > 0.8 and (miss < 3 * run.errors).all()
        )
    noisy = chain.replace(gate_error=1e-3)
    assert expectation(noisy, "Z9", chi=16, **options).method == auto
    assert (
        "expectation(" in tebd_chain(noisy, chi=16, method=FORWARDS, **options).warnings[0]
    ) == (auto == BACKWARDS)


def test_observables_of_qiskit_and_cirq():
    chain, options = device(5, True), {"start": "+-r01", "steps": 1}
    right = expectation(chain, "X1 Y2 - 0.5 Z4", **options).values
    operator = SparsePauliOp(["IIIYX", "IZIII"], [1, -0.5])
    grid = [cirq.GridQubit(4, -n) for n in range(5)]
    on_a_back_end = chain.replace()._named([7, 3, 2, 8, 0])
    for own, observable in (
        (chain, operator),
        (chain, SparseObservable(operator)),
        (chain, X[0] * Y[1] - 0.5 * Z[3]),
        (chain, "x1*y2 −.5*Z_4 + 0 I2"),
        (on_a_back_end, operator),
        (on_a_back_end, operator.apply_layout([7, 3, 2, 8, 0], 10)),
        (chain.replace()._named(grid), cirq.X(grid[0]) * cirq.Y(grid[1]) - 0.5 * cirq.Z(grid[3])),
    ):
        np.testing.assert_allclose(
            expectation(own, observable, **options).values, right, atol=1e-14
        )
    several = expectation(chain, PauliList(["-IIIYX", "IZIII"]), **options)
    assert several.names == ("- X1 Y2", "Z4") and several.values.dtype == float
    np.testing.assert_allclose(several.values @ [-1, -0.5], right[:, 0], atol=1e-14)
    assert expectation(chain, [cirq.DensePauliString("XY"), Pauli("IIIII")], **options).names == (
        "X1 Y2",
        "1.0",
    )


@pytest.mark.parametrize(
    ("observables", "options", "message"),
    [
        ("X1 + __import__('os')", {}, "cannot be read"),
        ("XXIII", {}, "cannot be read"),
        ("X1 0.5", {}, "cannot be read"),
        ("X1 +", {}, "cannot be read"),
        ("", {}, "cannot be read"),
        ({"hop": "X0 X1"}, {}, "'hop': the term X0 X1 is not on the sites 1 to 30"),
        ("X2 Y2", {}, "a site twice"),
        ("1e999 X2", {}, "not finite"),
        (" ".join(f"X{n}" for n in range(1, 12)), {}, "limit of 10 X and Y"),
        (["Z1"] * 1001, {}, "limit of 1000"),
        ([], {}, "empty"),
        (np.eye(2), {}, "ndarray"),
        (Pauli("XX"), {}, "2 qubits, and the chain has 30"),
        (cirq.X(cirq.GridQubit(0, 0)), {}, "not in chain.qubits"),
        ("Z1", {"start": "x" * 30}, "none of 01"),
        ("Z1", {"start": np.ones((30, 3))}, "length 1.73"),
        ("Z1", {"start": "+"}, "each of 30 sites, not 1"),
        ("Z15", {"method": FORWARDS}, "not along z; use 'heisenberg'"),
        ("Z15", {"method": "state vector"}, "cannot have gate_error"),
    ],
)
def test_refusals(observables, options, message):
    with pytest.raises(ValueError, match=message):
        expectation(
            Chain(GATE, sites=30, gate_error=0.01),
            observables,
            **{"start": "+" * 30, "steps": 9} | options,
        )


@pytest.mark.parametrize("method", ["state vector", EXACT, FORWARDS, BACKWARDS])
@pytest.mark.slow
def test_checkpoints(tmp_path, backend, method):
    options = {"start": "0110" if method == FORWARDS else "0+r1", "steps": 3, "method": method}
    chain, observables = Chain(GATE, sites=4), {"a": "X2 + Z1", "b": "X2 Y3"}
    # This one was stopped after two steps.
    path = shutil.copy(DATA / f"checkpoint-expectation-{method.replace(' ', '-')}.h5", tmp_path)
    with pytest.raises(CheckpointError, match="observables"):
        expectation(chain, observables | {"a": "X2"}, checkpoint=path, **options)
    resumed = expectation(chain, observables, checkpoint=path, backend=backend, **options)
    assert resumed.provenance["backends"] == list(dict.fromkeys(["numpy", backend]))
    longer = expectation(
        chain, observables, checkpoint=path, backend=backend, **options | {"steps": 4}
    )
    fresh = expectation(chain, observables, **options | {"steps": 4})
    np.testing.assert_allclose(resumed.values, fresh.values[:4], atol=1e-12)
    np.testing.assert_allclose(load(path).values, fresh.values, atol=1e-12)
    assert longer.errors.max() < 1e-9


def test_tolerance_sweeps_the_command_and_the_plot(tmp_path, capsys):
    chain, options = device(6, True), {"start": "-+0r-1", "steps": 3}
    run = expectation(chain, ["X3", "1j Z2"], method=BACKWARDS, chi=8, tolerance=1e-3, **options)
    assert run.chi > 8 and run.truncation_error < 1e-3
    with pytest.warns(FloquetWarning, match="'X3' uncertain"):
        expectation(chain, "X3", method=BACKWARDS, chi=4, **options)
    scan = sweep(
        expectation,
        chain=chain,
        observables=[X[2], "1j Z2"],
        start=run.start,
        steps=[3],
        store=tmp_path,
    )
    np.testing.assert_allclose(scan["values"][0], run.values, atol=1e-3)
    chain.to_csv(table := tmp_path / "t.csv")
    flags = ["--observables", "X3, 1j Z2", "--start", "-+0r-1", "--steps", "3", "--json"]
    files = [
        f"--{name}={tmp_path}/r.{end}"
        for name, end in (("out", "h5"), ("csv", "csv"), ("plot", "png"))
    ]
    assert (
        main(["expectation", str(table), *flags, *files]) == 0 and '"X3"' in capsys.readouterr().out
    )
    np.testing.assert_allclose(load(tmp_path / "r.h5").values, run.values, atol=1e-3)
    everything = [(t, value) for column in run.values.T for t, value in enumerate(column.real)]
    for measured, expected in (
        (run.values, everything),
        ({"X3": {1: 0.1, 3: 0.2}}, [(1, 0.1), (3, 0.2)]),
        ({3: [0.1, 0.2]}, [(3, 0.1), (3, 0.2)]),
    ):
        ax = plotting.plot_expectation(run, measured=measured, measured_error=0.1)
        # The second observable is imaginary, and has a second set of points for that part.
        bars = [bar for each in ax.containers[:2] for bar in each.lines[2][0].get_segments()]
        np.testing.assert_allclose(bars, [[(t, y - 0.1), (t, y + 0.1)] for t, y in expected])


def test_a_checkpoint_takes_more_steps_when_auto_needs_another_method(tmp_path):
    chain = Chain(Circuit.from_trotter(1, 1), sites=40, gate_error=0.01)
    options = {"start": "01" * 20, "chi": 32}
    first = expectation(chain, "Z20", steps=1, checkpoint=tmp_path / "c.h5", **options)
    with pytest.warns(FloquetWarning, match="a new run by 'heisenberg' will replace"):
        longer = expectation(chain, "Z20", steps=4, checkpoint=tmp_path / "c.h5", **options)
    assert first.method == "exact density matrix"
    np.testing.assert_array_equal(
        longer.values, expectation(chain, "Z20", steps=4, **options).values
    )


def test_a_checkpoint_has_as_many_datasets_for_many_engines_as_for_one(tmp_path):
    import h5py

    chain, counts = device(6, True), []
    options = {"start": "-+0r-1", "method": BACKWARDS, "chi": 8}
    for observables in (["X3"], [f"{letter}{n}" for letter in "XYZ" for n in range(1, 7)]):
        path = tmp_path / f"{len(observables)}.h5"
        expectation(chain, observables, steps=2, checkpoint=path, **options)
        with h5py.File(path) as file:
            counts.append(len(file))
    assert counts[0] == counts[1]


@pytest.mark.parametrize("method", ["exact density matrix", BACKWARDS])
@pytest.mark.parametrize("factor", [1e-200, 1e200])
def test_a_coefficient_of_any_size(method, factor):
    options = {"start": "-+0r-1", "steps": 2, "method": method}
    run = expectation(device(6, True), ["Z1", f"{factor} Z1"], **options)
    np.testing.assert_allclose(run.values[:, 1] / factor, run.values[:, 0], rtol=1e-10, atol=1e-15)
    assert np.isfinite(run.errors).all() and run.errors[-1, 1] < 1e-6 * factor


def test_coefficients_that_overflow_are_refused():
    for text in ("1e308 Z1 + 1e308 Z1", "1e308 Z1 + 1e308 Z2"):
        with pytest.raises(ValueError, match="too large"):
            expectation(device(6, True), text, start="000000", steps=1)


@pytest.mark.parametrize("label", [None, "$x_{$", "_b", "$x_1$", "1$"])
def test_any_name_and_label_reach_the_legend(label, tmp_path):
    run = expectation(device(6, True), {"_a": "Z1", "$y_{$": "Z2"}, start="010101", steps=1)
    ax = plotting.plot_expectation(run, label=label)
    ax.figure.savefig(tmp_path / "p.png")
    first, second = (text.get_text() for text in ax.get_legend().get_texts())
    assert first.endswith("_a") and second.endswith(r"\$y_{\$")
    assert label != "$x_1$" or first.startswith(label)
