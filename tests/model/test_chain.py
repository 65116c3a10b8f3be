"""A chain: its checks, its table, and its way to and from Cirq and Qiskit."""

import pickle

import cirq
import numpy as np
import pytest
from dense import dense_chain, fsim, random_chain, spins_of
from qiskit import QuantumCircuit
from qiskit_aer import AerSimulator

from floquet_py import Chain, Circuit, FloquetWarning, noise_rates, tebd_chain

GATE = Circuit.from_fsim(1.1, 0.7)
TABLE = """theta,phi,zeta,dephasing,relaxation,readout_0,readout_1
0.4pi,0.8pi,0.01,0.002,0.001,0.01,0.03
1.25,2.5,-0.02,0.004,0.002,0.02,0.04
,,,0.003,0.001,0.01,0.05
"""


def table(tmp_path, text, encoding="utf-8", **options):
    (path := tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return Chain.from_csv(path, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "one gate needs sites="),
        ({"sites": 1}, "sites"),
        ({"sites": 20_001}, "20,?000"),
        ({"gates": [GATE] * 2, "sites": 4}, "4 sites need 3 gates"),
        ({"gates": [GATE, np.eye(4)[::-1]]}, r"gates\[1\]"),
        ({"gates": iter(lambda: GATE, None)}, "from 1 to 19999 bonds"),
        ({"sites": 3, "offset": 2}, "offset"),
        ({"sites": 3, "dephasing": [0, 0.6, 0]}, "dephasing is 0.6 on site 2"),
        ({"sites": 3, "dephasing": [0, 0]}, "each of the 3 sites"),
        ({"sites": 3, "relaxation": np.nan}, "relaxation is nan"),
        ({"sites": 3, "relaxation": 0.7, "excitation": 0.4}, r"relaxation \+ excitation"),
        ({"sites": 3, "readout": [0.1, 0.1, 0.1]}, "a pair"),
        ({"sites": 3, "readout": "0.1"}, "real numbers"),
    ],
)
def test_bad_chains_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Chain(**{"gates": GATE, **arguments})


def test_a_chain_is_immutable():
    rates = np.array([0.1, 0.2, 0.3])
    chain = Chain([fsim(1, 2), cirq.FSimGate(1, 2)], dephasing=rates)
    rates[0] = 0
    for copy in (chain, pickle.loads(pickle.dumps(chain))):
        assert copy.dephasing[0] == 0.1 and copy == chain
        with pytest.raises(ValueError, match="read-only"):
            copy.dephasing[0] = 0
    with pytest.raises(AttributeError):
        chain.offset = 1


def test_a_table_gives_cirqs_gates_and_the_rates(tmp_path):
    chain = table(tmp_path, TABLE)
    gates = [cirq.PhasedFSimGate(0.4 * np.pi, 0.01, phi=0.8 * np.pi)]
    gates.append(cirq.PhasedFSimGate(1.25, -0.02, phi=2.5))
    np.testing.assert_allclose(
        [gate.gate for gate in chain.gates], list(map(cirq.unitary, gates)), atol=1e-14
    )
    assert chain.dephasing.tolist() == [0.002, 0.004, 0.003]
    assert chain.readout.tolist() == [[0.01, 0.03], [0.02, 0.04], [0.01, 0.05]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        TABLE.replace(",", ";").replace(".", ","),
        TABLE.replace(",", "\t").upper(),
        "Calibration, Tuesday é\n\n" + TABLE.replace("\n", "\r\n\r\n") + ",,,,,,\n",
    ],
)
def test_a_table_as_people_save_it(tmp_path, text, encoding):
    assert table(tmp_path, text, encoding) == table(tmp_path, TABLE)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("relaxation", "relaxaton", "unknown column 'relaxaton'.*relaxation"),
        ("0.004", "lots", "row 3, column dephasing: 'lots' is not a number"),
        *(("0.004", cell, "row 3, column dephasing.*0 to 0.5") for cell in ("0.7", "-1", "nan")),
        ("1.25", "72", "row 3, column theta: 72 looks like degrees"),
        ("1.25", "", "row 3, column theta: the cell is empty"),
        ("1.25", "1,25", "row 3, column 8"),
        (",,,0.003", "1,1,0,0.003", "row 4, column theta: the last site has no bond"),
        ("phi,", "gamma,", "column phi is missing"),
        ("zeta", "phi", "phi stands twice"),
    ],
)
def test_a_wrong_cell_is_named(tmp_path, old, new, message):
    with pytest.raises(ValueError, match=message):
        table(tmp_path, TABLE.replace(old, new))


def test_empty_rates_warn_and_columns_can_be_ignored(tmp_path):
    with pytest.warns(FloquetWarning, match="row 3, column dephasing"):
        chain = table(tmp_path, TABLE.replace("0.004", "").replace("zeta", "x"), ignore=["X"])
    assert chain.dephasing[1] == 0


@pytest.mark.parametrize("offset", [0, 1])
def test_a_table_reads_back(tmp_path, offset):
    for chain in (random_chain(6, 3, offset=offset), Chain(fsim(np.pi / 2, 0), sites=2)):
        chain.to_csv(tmp_path / "t.csv")
        assert Chain.from_csv(tmp_path / "t.csv") == chain


def test_coherence_times_give_their_decay(tmp_path):
    chain = table(tmp_path, "theta,phi,T1,T2\n0,0,20,8\n,,30,60\n", duration=0.5)
    assert chain == Chain(np.eye(4), sites=2, **noise_rates([20, 30], [8, 60], 0.5))
    plus = np.full(4, 0.5, complex)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    density = simulator.simulate(chain.to_cirq(3), initial_state=plus).final_density_matrix
    first = np.trace(density.reshape(2, 2, 2, 2), axis1=1, axis2=3)
    np.testing.assert_allclose(2 * first[1], np.exp([-3 / 8, -3 / 20]), atol=1e-12)
    with pytest.warns(FloquetWarning, match="t2 is above 2 t1"):
        assert noise_rates(20, 50, 1) == noise_rates(20, 40, 1)


@pytest.mark.parametrize(("sites", "offset"), [(2, 1), (5, 0), (5, 1), (6, 1)])
def test_cirq_gives_the_same_profile(sites, offset):
    chain, bits = random_chain(sites, 7, offset=offset), "011010"[:sites]
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    density = simulator.simulate(chain.to_cirq(3), initial_state=int(bits, 2)).final_density_matrix
    np.testing.assert_allclose(
        tebd_chain(chain, start=bits, steps=3).profile[-1],
        density.diagonal().real @ spins_of(sites),
        atol=1e-9,
    )


@pytest.mark.parametrize("offset", [0, 1])
def test_aer_gives_the_same_profile(offset):
    random, cycle = np.random.default_rng(offset), QuantumCircuit(7)
    for layer in (0, 1):
        for qubit in range(7):
            cycle.rz(random.uniform(0, 6), qubit)
        for left in range((offset + layer) % 2, 6, 2):
            hop, twist, turn = random.uniform(0.3, 2, 3)
            cycle.rxx(hop, left, left + 1)
            cycle.ryy(hop, left + 1, left)
            cycle.cp(twist, left, left + 1)
            cycle.crz(turn, left + 1, left)
        cycle.barrier()
    cycle.p(0.4, [0, 3, 6])
    whole = QuantumCircuit(7)
    whole.x([1, 2, 4])
    whole.compose(cycle.repeat(4).decompose(), inplace=True)
    whole.save_probabilities(range(6, -1, -1))
    weights = AerSimulator().run(whole).result().data()["probabilities"]
    chain = Chain.from_circuit(cycle)
    assert chain.offset == offset
    run = tebd_chain(chain, start="0110100", steps=4)
    np.testing.assert_allclose(run.profile[-1], weights @ spins_of(7), atol=1e-9)


def test_a_cycle_comes_back_from_cirq():
    chain, start = random_chain(5, 2, noise=0, offset=1, readout=0), np.linspace(-1, 1, 5)
    back = Chain.from_circuit(chain.to_cirq(), dephasing=0.0)
    np.testing.assert_allclose(dense_chain(back, start, 3)[0], dense_chain(chain, start, 3)[0])
