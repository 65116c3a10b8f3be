"""A store gives a point back only to the function that made it."""

import shutil
import sys
import warnings
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from dense import OTHER_GATE, REAL_GATE, fsim
from processes import output_of

from floquet_py import (
    Chain,
    Circuit,
    FloquetWarning,
    diffusion_constant,
    drude_bound,
    expectation,
    sweep,
    tebd_kubo,
)
from floquet_py._storage import small

DATA = Path(__file__).parents[1] / "data"


def make(lam):
    def point(eta):
        return drude_bound(eta, lam)

    return point


def values(function, store):
    return sweep(function, eta=["pi/3"], store=store, workers=1)


def test_a_closure_over_another_value_is_computed_again_and_both_are_kept(tmp_path):
    first = values(make(1.0), tmp_path)
    with pytest.warns(FloquetWarning, match="another .*point: lam has changed"):
        second = values(make(2.0), tmp_path)
    assert second.value.item() == drude_bound("pi/3", 2.0)
    with warnings.catch_warnings(action="error", category=FloquetWarning):
        assert values(make(1.0), tmp_path).equals(first)
        assert values(make(2.0), tmp_path).equals(second)


@pytest.mark.parametrize(
    "source",
    [
        "def point(eta): return {}",
        "LAM = {}\ndef point(eta): return LAM",
        "def point(eta, lam={}): return lam",
        "def helper(): return {}\ndef point(eta): return helper()",
        "options = dict(lam={})\ndef point(eta): return options['lam']",
        "array = np.zeros(9999); array[5000] = {}\ndef point(eta): return array.sum()",
        "options = SimpleNamespace(lam={})\ndef point(eta): return [options.lam for _ in 'x'][0]",
        "class Model:\n lam = {}\nmodel = Model()\ndef point(eta): return model.lam",
        "cfg = dict(scale={})\ndef point(eta):\n cfg['last'] = eta\n return cfg['scale']",
        "cfg = dict(scale={})\ndef point(eta):\n cfg.update(last=1)\n return cfg.get('scale')",
        "cfg = dict(scale={})\ndef point(eta): return cfg.setdefault('scale', 0)",
        "seen = [{}]\ndef point(eta):\n seen.append(0)\n return seen[0]",
        "n = {}\ndef point(eta):\n global n\n n += 0\n return n",
        "circuit = Circuit(1.0, {})\ndef point(eta): return circuit.abs_lam",
    ],
)
def test_a_notebook_cell_that_is_edited_and_run_again(tmp_path, source):
    def run(number):
        scope = {
            "__name__": "__main__",
            "np": np,
            "SimpleNamespace": SimpleNamespace,
            "Circuit": Circuit,
        }
        exec(source.format(number), scope)
        return values(scope["point"], tmp_path)

    first = run(1)
    assert run(2).value.item() == 2
    assert run(1).equals(first)


@pytest.mark.slow
def test_a_log_comments_and_a_new_process_change_nothing(tmp_path):
    source = """
import sys, floquet_py
{0}calls, names = [], {{"a", "b", "c"}}
def point(x):
    '''{0}'''
    calls.append(x)
    return x in {{"p", "q", "r"}} or x in names
print(floquet_py.sweep(point, x=["p"], store=sys.argv[1], workers=1).reused)
"""
    assert [output_of(source.format(gap), tmp_path) for gap in ("", "\n")] == ["0\n", "1\n"]


def test_what_is_only_written_changes_nothing(tmp_path):
    settings, log, count = {"scale": 2}, [], 0

    def point(eta):
        nonlocal count
        count += 1
        log.append(str(eta).upper())
        settings["last"] = eta
        return settings["scale"]

    with warnings.catch_warnings(action="error", category=FloquetWarning):
        assert values(point, tmp_path).equals(values(point, tmp_path)) and count == 1


def test_a_log_survives_a_wider_grid_and_an_interruption(tmp_path):
    log = []

    def point(x):
        log.append(x)
        if log == [0, 1, 2, 3]:
            raise KeyboardInterrupt
        return x

    run = partial(sweep, point, store=tmp_path, workers=1)
    with warnings.catch_warnings(action="error", category=FloquetWarning):
        run(x=range(2))
        with pytest.raises(KeyboardInterrupt):
            run(x=range(4))
        assert run(x=range(4)).reused == 3
        log.clear()
        assert run(x=range(4)).reused == 4


def test_what_cannot_be_hashed_is_named_and_never_reused(tmp_path, capsys):
    numbers = (n for n in range(9))

    def point(eta):
        return next(numbers)

    values(point, tmp_path)
    with pytest.warns(FloquetWarning, match="numbers cannot be hashed.*trust_store"):
        assert values(point, tmp_path).reused == 0
    with pytest.warns(FloquetWarning, match="takes the newest"):
        assert sweep(point, eta=["pi/3"], store=tmp_path, trust_store=True).reused == 1
    assert "1 of 1 points reused" in capsys.readouterr().err


def test_a_point_made_on_trust_is_not_taken_for_a_checked_one(tmp_path):
    assert sweep(make(1.0), eta=["pi/3"], store=tmp_path, trust_store=True).reused == 0
    assert values(make(2.0), tmp_path).value.item() == drude_bound("pi/3", 2.0)


@pytest.mark.parametrize("folder", ["v1-more/closure-store", "v5-more/closure-store"])
def test_a_released_closures_points_need_trust(tmp_path, folder):
    store = shutil.copytree(DATA / folder, tmp_path / "store")
    trusted = sweep(make(2.0), eta=["pi/3"], store=store, trust_store=True)
    assert trusted.value.item() == drude_bound("pi/3", 1.0)
    with pytest.warns(FloquetWarning, match="an earlier release.*trust_store"):
        assert values(make(1.0), store).reused == 0


def test_released_points_of_a_function_that_captures_no_data_are_reused(tmp_path):
    store = shutil.copytree(DATA / "v5-more/plain-store", tmp_path / "store")
    scope = {"__name__": "__main__"}
    exec((store / "source.txt").read_text(), scope)
    with warnings.catch_warnings(action="error", category=FloquetWarning):
        assert values(scope["point"], store).reused == 1


def test_observables_in_another_order(tmp_path):
    chain = Chain(Circuit.from_trotter(1, 1), sites=4)
    run = partial(sweep, expectation, chain=chain, start="0+10", steps=[2])
    run(observables=["Z1", "Z3"], store=tmp_path)
    again = run(observables=["Z3", "Z1"], store=tmp_path)
    assert again.reused == 1
    xr.testing.assert_allclose(again["values"], run(observables=["Z3", "Z1"])["values"])


def test_a_dict_argument_in_another_order(tmp_path):
    def first(table):
        return next(iter(table.values()))

    for table in ({"a": 1, "b": 2}, {"b": 2, "a": 1}, {"a": 1, "b": 2}):
        assert sweep(first, table=table, store=tmp_path).value == first(table)


def test_a_module_of_the_users_own(tmp_path, monkeypatch):
    (tmp_path / "my_settings.py").write_text("scale = 1")
    monkeypatch.syspath_prepend(tmp_path)

    def point(eta):
        import my_settings

        return getattr(my_settings, "sca" + eta[:0] + "le")

    assert values(point, tmp_path).value == values(point, tmp_path).reused == 1
    monkeypatch.setattr(sys.modules["my_settings"], "scale", 2)
    assert values(point, tmp_path).value == 2
    del sys.modules["my_settings"]


def test_partials_of_our_functions(tmp_path):
    for lam in (1.0, 2.0):
        assert values(partial(drude_bound, lam=lam), tmp_path).value.item() == drude_bound(
            "pi/3", lam
        )


def test_gates_that_differ_only_in_z_phases_are_different_points(tmp_path):
    circuits = [REAL_GATE, Circuit.from_gate(fsim(1.1, 0.7)), Circuit.from_fsim(1.1, 0.7)]
    options = {"steps": 4, "second_layer": OTHER_GATE, "chi": 16}
    scan = sweep(tebd_kubo, circuit=circuits, store=tmp_path, **options)
    assert len(list(tmp_path.glob("points/*.h5"))) == 3
    np.testing.assert_array_equal(
        scan.total_current[0], tebd_kubo(REAL_GATE, **options).total_current
    )


def test_stored_points_are_read_without_xarray(tmp_path, monkeypatch):
    sweeps = [
        partial(sweep, tebd_kubo, eta=[1.0], lam=1.0, steps=[3, 4], dephasing=[0, 0.1], chi=8),
        partial(sweep, diffusion_constant, theta=[0.3, 0.4], phi=2.0),
    ]
    first = [run(store=tmp_path) for run in sweeps]
    monkeypatch.delattr(small, "read_dataset")
    for run, scan in zip(sweeps, first, strict=True):
        xr.testing.assert_equal(run(store=tmp_path), scan)
    assert first[1].diffusion_constant[0] == diffusion_constant(Circuit.from_fsim(0.3, 2.0))
