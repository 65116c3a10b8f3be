"""`tebd_chain(observables=)` against dense evolution, and through every way out."""

import json

import numpy as np
import pytest
from dense import dense_zz, random_chain
from scipy.linalg import svdvals
from scipy.special import entr

from floquet_py import CheckpointError, load, sweep, tebd_chain
from floquet_py._cli import main
from floquet_py._engines import choice
from floquet_py._engines.chain.operator_engine import OperatorChainSpec
from floquet_py._physics.noise import Noise

CASES = [("state vector", 0), ("pure MPS", 0), ("density matrix", 0.1)]


@pytest.mark.parametrize(("method", "noise"), CASES)
@pytest.mark.parametrize("bits", ["10", "0110100"])
def test_zz_with_readout_error(backend, method, noise, bits):
    chain = random_chain(len(bits), 3, noise)
    run = tebd_chain(
        chain, start=bits, steps=4, chi=256, observables=["zz"], method=method, backend=backend
    )
    np.testing.assert_allclose(run.zz, dense_zz(chain, run.start, 4), rtol=0, atol=1e-9)


@pytest.mark.parametrize("method", ["state vector", "pure MPS"])
@pytest.mark.parametrize("bits", ["10", "0110100", "00010000", "0110100111"])
def test_entropy(backend, method, bits):
    chain = random_chain(len(bits), 3, noise=0, readout=0)
    run = tebd_chain(
        chain, start=bits, steps=4, observables=["entropy"], method=method, backend=backend
    )
    state = np.linalg.matrix_power(chain.to_cirq(1).unitary(), 4)[:, int(bits, 2)]
    weights = (svdvals(state.reshape(2**n, -1)) ** 2 for n in range(1, len(bits)))
    np.testing.assert_allclose(run.entropy[-1], [entr(w).sum() for w in weights], rtol=0, atol=1e-9)


def test_a_mixed_state_has_no_entropy():
    with pytest.raises(ValueError, match="density matrix' cannot have 'entropy'"):
        tebd_chain(random_chain(4, 1), start="0011", steps=1, observables=["entropy"])


def test_zz_on_itensors(itensors):
    chain, start = random_chain(5, 3), np.cos(np.arange(5))
    run = tebd_chain(
        chain, start=start, steps=3, observables="zz", method="density matrix", backend="itensors"
    )
    np.testing.assert_allclose(run.zz, dense_zz(chain, start, 3), rtol=0, atol=1e-9)


@pytest.mark.parametrize("name", ["zz", "entropy"])
@pytest.mark.slow
def test_files_checkpoints_sweeps_the_command_and_the_plot(tmp_path, capsys, name):
    chain = random_chain(8, 1, noise=0)
    options = {"start": "01100101", "chi": 8, "observables": [name], "method": "pure MPS"}
    run = tebd_chain(chain, steps=5, **options)
    for steps in (2, 5):
        tebd_chain(chain, steps=steps, checkpoint=tmp_path / "c.h5", **options)
    with pytest.raises(CheckpointError, match="observables"):
        tebd_chain(chain, steps=6, checkpoint=tmp_path / "c.h5", **options | {"observables": ()})
    chain.to_csv(table := tmp_path / "t.csv")
    line = f"chain {table} --start 01100101 --chi 8 --steps 5 --observables {name} --json"
    assert main([*line.split(), "--method", "pure MPS", "--csv", str(tmp_path / "o.csv")]) == 0
    printed, scan = (
        json.loads(capsys.readouterr().out),
        sweep(tebd_chain, chain=chain, steps=5, **options),
    )
    for key in (name, f"{name}_error"):
        for other in (getattr(load(tmp_path / "c.h5"), key), printed[key], scan[key]):
            np.testing.assert_allclose(other, getattr(run, key), atol=1e-7)
    assert f"{name}_error_1" in (tmp_path / "o.csv").read_text()
    assert len(run.plot().axes) == (5 if name == "zz" else 4)
    with pytest.raises(ValueError, match=rf"observables=\['{name}'\]"):
        getattr(tebd_chain(chain, start="01100101", steps=1), name)


def test_a_noise_that_no_engine_has_is_refused_by_name(monkeypatch):
    monkeypatch.setattr(Noise, "names", ("leakage",))
    with pytest.raises(ValueError, match="density matrix' cannot have leakage"):
        tebd_chain(random_chain(4, 1), start="0011", steps=1)


def test_an_engine_in_one_language_gets_that_back_end(monkeypatch):
    support = OperatorChainSpec.support._replace(backends=("julia",))
    monkeypatch.setattr(OperatorChainSpec, "support", support)
    assert choice.backend_for(OperatorChainSpec, "auto") == "julia"
