"""Cycles as people write them and as compilers leave them, against the source's own unitary."""

import cirq
import numpy as np
import pytest
import sympy
from dense import fsim, spins_of
from qiskit import QuantumCircuit, transpile
from qiskit.circuit import Parameter
from qiskit.circuit import library as gates
from qiskit.quantum_info import Operator, SparsePauliOp
from qiskit.synthesis import SuzukiTrotter
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime.fake_provider import FakeTorino

from floquet_py import Chain, Circuit, FloquetWarning, tebd_chain

pytestmark = pytest.mark.filterwarnings("error::floquet_py.FloquetWarning")
BITS = "0110100"


def assert_profile_of(unitary, chain, within=1e-6):
    """`unitary` has site 1 as its most significant bit."""
    bits = BITS[: chain.sites]
    state = np.linalg.matrix_power(unitary, 3)[:, int(bits, 2)]
    np.testing.assert_allclose(
        tebd_chain(chain, start=bits, steps=3).profile[-1],
        np.abs(state) ** 2 @ spins_of(chain.sites),
        atol=within,
    )


def assert_same_as(source, compiled, **options):
    assert_profile_of(Operator(source.reverse_bits()).data, Chain.from_circuit(compiled, **options))


def xxz_cycle(sites=6, offset=0, swaps=(), bare_swaps=()):
    random, cycle = np.random.default_rng(sites), QuantumCircuit(sites)
    for layer in (0, 1):
        for left in range((offset + layer) % 2, sites - 1, 2):
            hop, twist, turn = random.uniform(0.3, 2, 3)
            if left not in bare_swaps:
                cycle.rxx(hop, left, left + 1)
                cycle.ryy(hop, left, left + 1)
                cycle.rzz(twist, left, left + 1)
            if left in (*swaps, *bare_swaps):
                cycle.swap(left, left + 1)
            cycle.rz(turn, left)
    return cycle


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("native", [["cz", "sx"], ["ecr", "sx"], ["cx", "ry", "rx"], ["rzz", "rx"]])
@pytest.mark.parametrize(
    "options", [{}, {"sites": 7, "offset": 1, "swaps": range(6)}, {"bare_swaps": [1, 2]}]
)
def test_qiskits_native_gates(level, native, options):
    source = xxz_cycle(**options)
    basis = [*native, "rz", "x"]
    assert_same_as(source, transpile(source, basis_gates=basis, optimization_level=level))


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("swaps", [(), (0, 3), range(5)])
@pytest.mark.parametrize("layout", [None, [7, 6, 5, 4, 3, 2], [5, 0, 8, 2, 7, 3]])
@pytest.mark.slow
def test_layouts_routing_and_idle_wires(level, swaps, layout):
    source = xxz_cycle(swaps=swaps)
    compiled = transpile(
        source,
        basis_gates=["cz", "rz", "sx", "x"],
        coupling_map=CouplingMap.from_line(9),
        initial_layout=layout,
        optimization_level=level,
        seed_transpiler=1,
    )
    assert_same_as(source, compiled)
    assert layout is None or Chain.from_circuit(compiled).qubits == tuple(layout)


def test_a_whole_device_with_its_schedule():
    source = xxz_cycle(swaps=[2])
    compiled = transpile(source, FakeTorino(), scheduling_method="alap", seed_transpiler=1)
    assert compiled.num_qubits == 133
    assert_same_as(source, compiled)


@pytest.mark.parametrize("backend", [None, FakeTorino()])
def test_a_swap_that_went_into_the_layout(backend):
    source = QuantumCircuit(2)
    source.append(gates.XXPlusYYGate(2.5), [0, 1])
    source.swap(0, 1)
    source.rz(0.3, 0)
    target = {"backend": backend} if backend else {"basis_gates": ["cz", "rz", "sx", "x"]}
    compiled = transpile(source, optimization_level=3, seed_transpiler=1, **target)
    assert Circuit.from_gate(compiled).regime == "diffusive"
    np.testing.assert_allclose(
        Circuit.from_gate(compiled).gate, Circuit.from_gate(source).gate, atol=1e-9
    )
    assert_same_as(source, compiled)


def test_gates_without_parameters():
    swap = Circuit.from_gate(gates.SwapGate()).gate
    np.testing.assert_allclose(swap, np.eye(4)[[0, 2, 1, 3]], atol=1e-15)
    np.testing.assert_allclose(
        Circuit.from_gate(gates.iSwapGate()).gate, fsim(-np.pi / 2, 0), 0, 1e-15
    )
    cycle = xxz_cycle(4)
    cycle.s(0), cycle.cz(1, 2), cycle.iswap(1, 2)
    assert_same_as(cycle, cycle)


def test_however_qiskit_wraps_them():
    source = xxz_cycle()
    undone = source.inverse().to_gate().inverse(annotated=True)
    for wrapped in (source.to_gate(), source.to_instruction(), undone):
        outer = QuantumCircuit(6)
        outer.append(wrapped, range(6))
        assert_same_as(source, outer)
    boxed = QuantumCircuit(6)
    with boxed.box():
        boxed.compose(source, inplace=True)
    assert_same_as(source, boxed)


SNAKE = [cirq.GridQubit(*place) for place in ((0, 0), (0, 1), (0, 2), (1, 2), (1, 1), (1, 0))]


def cirq_cycle(line):
    return cirq.Circuit(
        cirq.PhasedFSimGate(1 + n / 9, 0.2, 0.3 * n, 0.1, 2 - n / 3)(*line[n : n + 2])
        for n in (0, 2, 4, 1, 3)
    )


@pytest.mark.parametrize("gateset", [cirq.CZTargetGateset(), cirq.SqrtIswapTargetGateset()])
def test_cirqs_native_gates(gateset):
    source = cirq_cycle(cirq.LineQubit.range(6))
    compiled = cirq.optimize_for_target_gateset(source, gateset=gateset)
    wrapped = cirq.Circuit(cirq.CircuitOperation(compiled.freeze()).with_tags("cycle"))
    for cycle in (compiled, cirq.eject_z(cirq.eject_phased_paulis(compiled)), wrapped):
        assert_profile_of(cirq.unitary(source), Chain.from_circuit(cycle))


def test_a_snake_is_found_and_its_first_site_named():
    cycle = cirq_cycle(SNAKE)
    with pytest.warns(FloquetWarning, match=r"q\(0, 0\) is site 1 and q\(1, 0\) is site 6"):
        chain = Chain.from_circuit(cycle)
    assert chain.qubits == tuple(SNAKE)
    assert_profile_of(cycle.unitary(SNAKE), chain)
    assert_profile_of(cycle.unitary(SNAKE[::-1]), Chain.from_circuit(cycle, qubits=SNAKE[::-1]))


def test_a_constant_of_sympy_is_a_number():
    gate = cirq.FSimGate(sympy.pi / 4, sympy.Rational(1, 2))
    np.testing.assert_allclose(Circuit.from_gate(gate).gate, fsim(np.pi / 4, 0.5), atol=1e-15)
    cycle = cirq.Circuit(gate(*Q[:2]), cirq.rz(sympy.pi / 3)(Q[0]))
    assert abs(Chain.from_circuit(cycle).gates[0].gate[1, 2]) == pytest.approx(0.5**0.5)


Q = cirq.LineQubit.range(4)
FSIM = cirq.FSimGate(1, 2)
BRICKS = [FSIM(*Q[:2]), FSIM(*Q[2:]), FSIM(*Q[1:3])]


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ([*BRICKS, cirq.H(Q[0])], r"H\(q\(0\)\) does not conserve spin"),
        ([cirq.X(Q[2]), *BRICKS], r"X\(q\(2\)\) does not conserve spin"),
        ([*BRICKS[:2], cirq.CNOT(*Q[1:3])], r"CNOT\(q\(1\), q\(2\)\)"),
        ([*BRICKS, FSIM(Q[1], Q[3])], "gates with 3 others"),
        ([*BRICKS, cirq.depolarize(0.1)(Q[1])], "depolarize.*noise as keywords"),
        ([*BRICKS, cirq.CCZ(*Q[:3])], "CCZ.*3 qubits at once"),
        ([cirq.measure(Q[0]), *BRICKS], "follows a measurement"),
        ([*BRICKS, cirq.measure(Q[0], invert_mask=(True,))], "changes its bits"),
        ([*BRICKS, cirq.rz(sympy.Symbol("h"))(Q[0])], "free symbol"),
    ],
)
def test_what_is_no_brickwork_is_named(operations, message):
    with pytest.raises(ValueError, match=message):
        Chain.from_circuit(cirq.Circuit(operations))


@pytest.mark.parametrize(
    ("operations", "layers"), [(BRICKS * 2, 4), ([BRICKS[n] for n in (0, 2, 1)], 3)]
)
def test_any_order_of_gates(operations, layers):
    chain = Chain.from_circuit(cycle := cirq.Circuit(operations))
    assert len(chain.layers) == chain.layers_per_step == layers
    assert_profile_of(cirq.unitary(cycle), chain)


def trotter_step(terms, synthesis):
    step = QuantumCircuit(4)
    hamiltonian = SparsePauliOp.from_sparse_list(terms, 4)
    step.append(gates.PauliEvolutionGate(hamiltonian, 0.3, synthesis=synthesis), range(4))
    return step.decompose()


def test_a_second_order_step():
    terms = [(pair, [n, n + 1], 1) for n in (0, 2, 1) for pair in ("XX", "YY", "ZZ")]
    step = trotter_step(terms, SuzukiTrotter())
    assert len(Chain.from_circuit(step).layers) == 3
    assert_same_as(step, step)


def test_qiskits_refusals_name_their_cause():
    terms = [(pair, [n, n + 1], 1) for pair in ("ZZ", "XX", "YY") for n in (0, 2, 1)]
    by_letter, reset, free = trotter_step(terms, None), xxz_cycle(4), xxz_cycle(4)
    reset.reset(1)
    free.rz(Parameter("h"), 0)
    for cycle, message in ((by_letter, "along any axis"), (reset, "reset"), (free, "free symbol")):
        with pytest.raises(ValueError, match=message) as refusal:
            Chain.from_circuit(cycle)
        assert "pass qubits=" not in str(refusal.value)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("seed", range(6))
def test_two_layers_stay_two_whatever_swaps_they_have(level, seed):
    random = np.random.default_rng(seed)
    bare, merged = (np.flatnonzero(random.random(6) < 0.4) for _ in range(2))
    source = xxz_cycle(7, offset=seed % 2, swaps=merged, bare_swaps=bare)
    compiled = transpile(
        source,
        basis_gates=["cz", "rz", "sx", "x"],
        coupling_map=CouplingMap.from_line(9),
        initial_layout=random.permutation(9)[:7].tolist(),
        optimization_level=level,
        seed_transpiler=seed,
    )
    assert len(Chain.from_circuit(compiled).gates) == 6
    assert_same_as(source, compiled)


def test_what_measurements_and_small_tilts_say_is_not_dropped():
    with pytest.warns(FloquetWarning, match=r"in the order \[4, 3, 2, 1\]"):
        Chain.from_circuit(cirq.Circuit(BRICKS, cirq.measure(*Q[::-1])))
    with pytest.warns(FloquetWarning, match="0.001 away from conserving spin"):
        Chain.from_circuit(cirq.Circuit(BRICKS, cirq.rx(0.002)(Q[0])))
    source = xxz_cycle()
    source.measure_all()
    Chain.from_circuit(source)
    with pytest.warns(FloquetWarning, match="compile the cycle without measurements"):
        Chain.from_circuit(transpile(source, basis_gates=["cz", "rz", "sx"], optimization_level=3))
