"""Gate errors, fields and rings through tables, files and circuits; and Qiskit's back ends."""

import json
import pickle
import shutil
from pathlib import Path

import cirq
import h5py
import numpy as np
import pytest
from dense import random_chain, spins_of
from qiskit import transpile
from qiskit.quantum_info import Statevector
from qiskit.transpiler import CouplingMap

from floquet_py import Chain, Circuit, load, sweep, tebd_chain, tebd_counting
from floquet_py._cli import main

GATES, TROTTER = random_chain(7, 1).gates, Circuit.from_trotter(1, 1)
IDEAL = Chain(GATES, ring=True, offset=1, fields=np.arange(6) / 3)
RING = Chain(GATES, ring=True, fields="pi/3", gate_error=np.arange(6) / 100, readout=0.02)
VERSION_4 = Path(__file__).parents[1] / "data" / "v4"


def test_tables_files_pickles_and_the_command(tmp_path):
    RING.to_csv(table := tmp_path / "t.csv")
    assert Chain.from_csv(table, ring=True) == RING == pickle.loads(pickle.dumps(RING)) != IDEAL
    with pytest.raises(ValueError, match="ring=True"):
        Chain.from_csv(table)
    line = f"chain {table} --ring --start 010101 --steps 2 --postselect --trajectories 40 --seed 3"
    assert main([*line.split(), "--out", str(tmp_path / "r.h5"), "--no-progress"]) == 0
    run, options = load(tmp_path / "r.h5"), {"postselect": True, "trajectories": 40, "seed": 3}
    scan = sweep(
        tebd_chain, chain=[RING, IDEAL], start="010101", steps=2, store=tmp_path, **options
    )
    assert run.chain == RING and run.current.shape == (2, 6)
    np.testing.assert_allclose(scan.profile_error[0], run.profile_error, atol=1e-6)
    assert np.abs(scan.profile[1] - run.profile).max() > 0.1 and (scan.kept[1] == 1).all()


@pytest.mark.parametrize(
    ("name", "function", "options", "more"),
    [
        ("density", tebd_chain, {"steps": 2}, {"steps": 4}),
        ("trajectories", tebd_chain, {"steps": 2, "trajectories": 40}, {"trajectories": 50}),
        ("counting", tebd_counting, {"steps": 2}, {}),
    ],
)
def test_version_4_checkpoints(tmp_path, name, function, options, more):
    path = shutil.copy(VERSION_4 / f"checkpoint-{name}.h5", tmp_path)
    assert load(path).chain == RING
    with h5py.File(path, "a") as file:
        file.attrs["provenance"] = json.dumps(
            load(VERSION_4 / Path(path).name).provenance | {"seconds": 1000}
        )
    options = options | more | {"start": "010101", "postselect": True}
    resumed, fresh = (function(RING, checkpoint=file, **options) for file in (path, None))
    np.testing.assert_allclose(resumed.kept, fresh.kept, atol=1e-5)
    # Only a run that has gone on from the file has its seconds.
    assert resumed.provenance["seconds"] >= 1000 > fresh.provenance["seconds"]


@pytest.mark.parametrize("chain", [IDEAL, Chain(GATES[:5], fields=np.arange(6) / 3)])
def test_circuits_out_and_in(chain):
    expected = tebd_chain(chain, start="011001", steps=3).profile[-1]
    state = Statevector.from_label("100110").evolve(chain.to_qiskit(3)).reverse_qargs()
    np.testing.assert_allclose(state.probabilities() @ spins_of(6), expected, atol=1e-12)
    basis = {"basis_gates": ["cz", "rz", "sx"], "seed_transpiler": 0}
    routed = transpile(chain.to_qiskit(), coupling_map=CouplingMap.from_line(6), **basis)
    for cycle in (chain.to_cirq(), chain.to_qiskit(), routed):
        read = Chain.from_circuit(cycle)
        assert (read.ring, read.offset) == (chain.ring, chain.offset)
        profile = tebd_chain(read, start="011001", steps=3).profile[-1]
        np.testing.assert_allclose(profile, expected, atol=1e-6)


def test_a_ring_round_a_plaquette():
    square = [cirq.GridQubit(*place) for place in ((0, 0), (0, 1), (1, 1), (1, 0))]
    cycle = cirq.Circuit(cirq.FSimGate(1, 2)(square[n], square[n - 3]) for n in (0, 2, 1, 3))
    assert Chain.from_circuit(cycle).qubits == tuple(square) and Chain.from_circuit(cycle).ring


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sites": 5, "ring": True}, "even number of sites"),
        ({"sites": 4, "gate_error": [0.1] * 4}, "each of the 3 bonds"),
        ({"sites": 4, "gate_error": [0, 2, 0]}, "2 on bond 2"),
        ({"sites": 4, "fields": [1, 2]}, "each of the 4 sites"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        Chain(TROTTER, **options)
