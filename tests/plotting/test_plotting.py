import re

import matplotlib
import nbformat
import numpy as np
import pytest
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from nbclient import NotebookClient
from processes import output_of

from floquet_py import Circuit, drude_bound, load, plotting, sweep, tebd_kubo, tebd_quench
from floquet_py._cli import main
from floquet_py._figures import FIGURES


# The plots of the other kinds of run are tested with those.
@pytest.mark.parametrize(
    "name",
    [
        name
        for name in plotting.__all__
        if not re.match("plot_(run|sweep|chain|distribution|moment|.*correlation|zz|entropy)", name)
        and not re.match("plot_(residuals|trace|expectation|late_time)", name)
    ],
)
@pytest.mark.slow
def test_plots_use_the_given_axes_and_no_global_state(name):
    settings, ax = dict(matplotlib.rcParams.copy()), Figure().subplots()
    draw = getattr(plotting, name)
    function = tebd_kubo if name == "plot_conductivity" else tebd_quench
    arguments = [] if draw.__module__.endswith("_model") else [function("pi/3", 1.0, steps=9)]
    assert draw(*arguments, ax=ax) is ax
    assert ax.get_xlabel() and ax.get_ylabel() and ax.get_legend()
    assert dict(matplotlib.rcParams.copy()) == settings


def test_plots_show_the_data():
    run = tebd_quench("pi/3", 1.0, steps=9)
    np.testing.assert_array_equal(
        plotting.plot_drude_series(run).lines[0].get_ydata(), run.drude_weight.series
    )
    scan = sweep(drude_bound, eta=["pi/2", "pi/3"], lam=[0.5, 1, 2])
    curves = [line.get_ydata() for line in plotting.plot_sweep(scan).lines]
    np.testing.assert_array_equal(np.array(curves, float), scan.drude_bound)
    grid = sweep(drude_bound, theta=np.linspace(0.1, 1.5, 8), phi=np.linspace(0, 3, 7))
    np.testing.assert_array_equal(
        plotting.plot_sweep(grid).collections[0].get_array(), grid.drude_bound.T
    )
    with pytest.raises(ValueError, match="did you mean 'drude_bound'"):
        plotting.plot_sweep(scan, "drude")


@pytest.mark.parametrize("function", [tebd_kubo, tebd_quench])
@pytest.mark.parametrize(
    ("circuit", "options", "labels"),
    [
        (Circuit("pi/3", 1.0), {}, ["Mazur bound: 0.594157"]),
        (Circuit.from_fsim("0.17pi", "0.6pi"), {}, ["hydrodynamics: 1.06801"]),
        (Circuit("pi/3", 1.0), {"dephasing": 0.1}, ["ideal circuit"]),
    ],
)
def test_a_runs_plot_fits_its_regime_and_has_a_band(function, circuit, options, labels):
    figure = function(circuit, steps=12, chi=16, **options).plot()
    shown = [text.get_text() for ax in figure.axes for text in ax.get_legend().get_texts()]
    assert set(labels) <= set(shown)
    assert any("Mazur" in text for text in shown) == ("Mazur" in labels[0])
    bands = [
        band for ax in figure.axes for band in ax.collections if isinstance(band, PolyCollection)
    ]
    assert len(bands) == (2 if function is tebd_kubo else 3)


@pytest.mark.slow
def test_reproduce_draws_everything_and_resumes(tmp_path, capsys):
    options = ["--preset", "quick", "--out", str(tmp_path)]
    assert main(["reproduce", *options]) == 0
    for name in FIGURES:
        assert (tmp_path / f"figure-{name}.png").stat().st_size > 10_000
        assert (tmp_path / f"figure-{name}.pdf").read_bytes().startswith(b"%PDF")
        assert list(tmp_path.glob(f"figure-{name}-*.csv"))
    scan = load(tmp_path / "figure-4-peaks.h5")
    assert scan.drude_weight.sel(eta=np.pi / 2) == pytest.approx(drude_bound("pi/2", 1.0), rel=0.05)
    assert "a CSV has one row" not in capsys.readouterr().err
    assert main(["reproduce", "--dry-run", *options]) == 0
    assert " 0 to run" in capsys.readouterr().out
    assert main(["plot", str(tmp_path / "figure-5-lams.h5")]) == 0


@pytest.mark.parametrize(
    "name", ["current", "drude_series", "transferred", "exponent", "profile", "collapse"]
)
def test_curves_overlay(name):
    draw, ax = getattr(plotting, f"plot_{name}"), Figure().subplots()
    draw(tebd_quench("pi/3", 2.0, steps=20, chi=16), ax)
    first, views = list(ax.lines), np.array([ax.get_xlim(), ax.get_ylim()])
    draw(tebd_quench("pi/3", 0.2, steps=9, chi=16), ax)
    assert (np.array([ax.get_xlim(), ax.get_ylim()]) * [-1, 1] >= views * [-1, 1]).all()
    assert ax.lines[len(first)].get_color() != first[0].get_color()
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert len(set(labels)) == len(labels) and max(map(len, labels)) < 100
    assert "|λ| = 2," in labels[0] and "|λ| = 0.2," in labels[-1]


def test_the_wrong_kind_of_run_is_named():
    run = tebd_kubo("pi/3", 1.0, steps=3)
    for draw, given, cause in [
        (plotting.plot_profile, run, "of tebd_quench, and got that of tebd_kubo"),
        (plotting.plot_current, sweep(drude_bound, eta=[1.0], lam=1.0), "plot_sweep draws"),
        (plotting.plot_sweep, run, "result of sweep"),
    ]:
        with pytest.raises(ValueError, match=cause):
            draw(given)


def test_pyplot_finds_the_figure_and_the_command_line_needs_no_display(tmp_path):
    source = """
import sys
from floquet_py import plotting, tebd_kubo
from floquet_py._cli import main
main("kubo --eta 1 --lam 1 --steps 3 --plot run.png".split())
assert "matplotlib.pyplot" not in sys.modules
ax = plotting.plot_current(tebd_kubo("pi/3", 1.0, steps=3))
import matplotlib.pyplot as plt
assert plt.gca() is ax
"""
    assert "wrote run.png" in output_of(source, cwd=tmp_path)


@pytest.mark.slow
def test_a_notebook_shows_each_plot_once(tmp_path):
    cells = [
        "from floquet_py import *; from floquet_py import plotting\n"
        "run = tebd_kubo('pi/3', 1.0, steps=3, progress=False); run.plot()",
        "plotting.plot_current(run)",
        "plotting.plot_current(run).figure",
        "figure = run.plot()",
        "import matplotlib.pyplot as plt; ax = plotting.plot_current(run); assert plt.gca() is ax",
    ]
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)))
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [sum("image/png" in out.get("data", {}) for out in c.outputs) for c in notebook.cells]
    assert shown == [1] * len(cells)
