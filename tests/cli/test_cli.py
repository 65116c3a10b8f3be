import errno
import json
import os
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest
from dense import REAL_GATE, dense_currents

from floquet_py import Circuit, drude_bound, load, tebd_quench
from floquet_py._cli import main
from floquet_py._figures import FIGURES

CLEAN = 'function = "tebd_quench"\neta = ["pi/3", 1.25]\nlam = 0.5\nsteps = 3\nchi = [8, 16]\n'


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, status=0):
        code = main(line.split())
        out, err = capsys.readouterr()
        assert code == status, err
        return json.loads(out) if "--json" in line else out + err

    return run


def test_bound(cli):
    assert cli("bound --eta pi/3 --lam 1") == "0.594157420304718\n"
    assert cli("bound --eta pi/3 --lam 1j --method fredholm --json")[
        "drude_bound"
    ] == pytest.approx(0.594157420304718)
    assert cli("bound --theta 0.4pi --phi 0.1pi --json")["drude_bound"] == drude_bound(
        Circuit.from_fsim("0.4pi", "0.1pi")
    )
    assert "warning: eta = 1.0472 looks like a rounded pi/3" in cli("bound --eta 1.0472 --lam 1")


def test_quench_saves_resumes_and_plots(cli, tmp_path):
    line = "quench --eta pi/3 --lam 1 --mu inf --checkpoint c.h5 --steps"
    assert "Mazur bound" in cli(f"{line} 4 --out run.h5 --csv run.csv --plot run.pdf")
    report = cli(f"{line} 6 --json")
    assert (
        report["drude_weight"]["value"]
        == tebd_quench("pi/3", 1, steps=6, mu=float("inf")).drude_weight.value
    )
    assert load("run.h5").steps == 4
    cli("plot c.h5")
    assert (tmp_path / "c.png").read_bytes().startswith(b"\x89PNG")
    assert (tmp_path / "run.pdf").read_bytes().startswith(b"%PDF")


def test_verify(cli):
    assert cli("verify --eta 2pi/5 --lam 0.7").count(" ok") == 18
    assert cli("verify --j 0.3 --jz 0.3 --json")["passed"]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("bound --eta pi/3", "eta and lam"),
        ("bound --eta nan --lam 1", "eta = 'nan' cannot be read"),
        ("bound --eta 1 --lam 1 --method fredholm", "irrational"),
        ("quench --eta 1 --lam 1 --steps 5 --sites 7", "use 8"),
        ("quench --eta 1 --lam 1 --steps many", "steps = 'many'"),
        ("quench --eta 1 --lam 1 --steps 900 --out missing/run.h5", "cannot be written"),
        ("quench --eta 1 --lam 1 --steps 900 --plot run.doc", "file type"),
        ("plot missing.h5", "No such file"),
        ("reproduce 9", "FIGURE must be"),
    ],
)
def test_bad_input_is_one_line_and_status_2(cli, line, cause):
    (message,) = cli(line, 2).splitlines()
    assert cause in message


def test_python_dash_m():
    command = [sys.executable, "-m", "floquet_py", "bound", "--eta", "pi/3", "--lam", "1,5"]
    result = subprocess.run(command, capture_output=True, text=True)
    assert (result.returncode, result.stdout) == (2, "")
    assert "decimal comma" in result.stderr


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("utf-16-le"),
        CLEAN.encode("utf-16-be"),
        CLEAN.replace("\n", "\r\n").encode(),
        CLEAN.replace("\n", "\r").encode(),
        CLEAN.upper().encode(),
        (CLEAN + "# µ = 0\n").encode("cp1252"),
        'Eta = ["π / 3", "1.25"]\nlam = " 0.5 "\nsteps = "3"\nchi = ["8", 16.0]'.encode("utf-16"),
        b"eta = [1.0471975511965976,1.25]\nlam = 5e-1\nsteps = 3\nchi = [8,16]",
    ],
)
@pytest.mark.slow
def test_a_sweep_file_as_people_save_it(cli, tmp_path, content):
    (tmp_path / "scan.toml").write_bytes(content)
    points = cli("sweep scan.toml --json")["points"]
    expected = [
        tebd_quench(eta, 0.5, steps=3, chi=chi).drude_weight.value
        for eta in ("pi/3", 1.25)
        for chi in (8, 16)
    ]
    assert [point["drude_weight"] for point in points] == expected
    assert load("scan.h5").drude_weight.values.ravel().tolist() == expected


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("sitse = 8", "unknown key 'sitse'; did you mean 'sites'"),
        ("mu = 0,5", "decimal comma"),
        ('mu = "0,5"', "decimal comma"),
        ("mu = [0,5, 1,5]", "line 6: [0,5, 1,5] may hold decimal commas"),
        ("sites = 1.000", "thousands"),
        ("mu = pi/3", "in quotes"),
        ("backend = “numpy”", "typographic"),
        ("CHI = 4", "given twice"),
        ("mu = true", "mu must be a number"),
        ("mu = 2026-01-02", "mu must be a number"),
        ("mu = {start = 0, stop = 1}", "start, stop and count"),
        ("mu = {start = 0, stop = 1, count = 1e12}", "count must be"),
        ("mu = {start = 0, stop = 1, count = 99999}", "past the limit"),
        ('output = "scan.toml"', "would replace the sweep file"),
        pytest.param("mu = " + "[" * 5000, "too deeply", id="nested"),
        pytest.param("#" * 2_000_000, "larger than", id="oversized"),
        pytest.param("a." * 20_000 + "a = 1", "more than 8 dotted parts", id="dotted"),
        pytest.param("[" + '"a".' * 1000 + "a]", "more than 8 dotted parts", id="dotted table"),
        pytest.param('mu = "' + '\\"' * 200_000, "not valid TOML", id="unclosed"),
        pytest.param("x" * 100_000 + " = 1", "unknown key", id="long key"),
    ],
)
def test_bad_sweep_files(cli, tmp_path, line, cause):
    (tmp_path / "scan.toml").write_text(CLEAN + line + "\n")
    assert cause in (message := cli("sweep scan.toml", 2))
    assert len(message) < 500
    assert [path.name for path in tmp_path.iterdir()] == ["scan.toml"]


def test_a_sweeps_table_fits_a_terminal(cli, tmp_path):
    (tmp_path / "scan.toml").write_text(CLEAN)
    lines = cli("sweep scan.toml").splitlines()
    header = next(line for line in lines if "drude_weight" in line).split()
    assert {"eta", "chi", "drude_weight_error"} <= set(header)
    assert not {"lam", "steps", "discarded_weight"} & set(header)
    assert len(header) <= 9


def test_a_legacy_encoding_is_named(cli, tmp_path):
    (tmp_path / "scan.toml").write_bytes((CLEAN + 'store = "µ"\n').encode("cp1252"))
    assert "line 6: this is not UTF-8" in cli("sweep scan.toml", 2)


def test_dry_run_and_failed_points(cli, tmp_path):
    (tmp_path / "scan.toml").write_text(
        'lam = 1\nstore = "kept"\neta = {max_m = 3}\n'
        "[[points]]\nsteps = 2\n[[points]]\nsteps = -2\n"
    )
    assert "6 points, 3 to run: about" in cli("sweep scan.toml --dry-run")
    assert not (tmp_path / "kept").exists()
    assert "3 of 6 points failed" in cli("sweep scan.toml", 1)
    assert cli("sweep scan.toml --dry-run --json")["to_run"] == 0
    assert cli("plot kept") == f"wrote {tmp_path / 'kept.png'}\n"


def test_kubo_with_every_option(cli, tmp_path):
    gate = ";".join(",".join(f"{entry:.17g}" for entry in row) for row in REAL_GATE.gate)
    line = (
        f"kubo --gate {gate} --steps 2 --magnetization -0.3 --dephasing 0.01 "
        "--staggered-field -pi/9 --second-layer theta=0.4,phi=pi/2 "
        "--checkpoint c.h5 --out run.h5 --csv run.csv --plot run.png"
    )
    physics = {"magnetization": -0.3, "dephasing": 0.01, "staggered_field": -np.pi / 9}
    expected = dense_currents(REAL_GATE, second_layer=Circuit.from_fsim(0.4, "pi/2"), **physics)
    np.testing.assert_allclose(cli(f"{line} --json")["total_current"], expected, atol=1e-12)
    table = np.genfromtxt(tmp_path / "run.csv", delimiter=",", names=True)
    np.testing.assert_array_equal(table["current_error"], load("run.h5").current_error)
    assert cli("plot c.h5") == f"wrote {tmp_path / 'c.png'}\n"
    assert (
        cli("kubo --eta -pi/3 --lam -1j --steps 3 --no-estimate-error --json")["truncation_error"]
        is None
    )


def test_the_exact_coefficients(cli, tmp_path):
    assert cli("diffusion --theta 0.17pi --phi 0.6pi").startswith("1.0680122632")
    assert cli("bound --eta -pi/3 --lam 1 --magnetization 0.6").startswith("0.68817")
    (tmp_path / "scan.toml").write_text('function = "diffusion_constant"\ndelta = [2]\ndt = 1')
    assert cli("sweep scan.toml --json")["points"][0]["diffusion_constant"] == pytest.approx(
        0.892233
    )


def test_a_sweep_file_with_gates(cli, tmp_path):
    (tmp_path / "scan.toml").write_text(
        'function = "tebd_kubo"\nsteps = 2\nestimate_error = false\ndephasing = [0, 0.1]\n'
        'circuit = {gate = [[1, 0, 0, 0], [0, 0.6, "0.8j", 0], '
        '[0, "0.8i", 0.6, 0], [0, 0, 0, "1j"]]}\n'
        'second_layer = {theta = "0.4pi", phi = 0.3}\n'
    )
    cli("sweep scan.toml")
    first = Circuit.from_gate([[1, 0, 0, 0], [0, 0.6, 0.8j, 0], [0, 0.8j, 0.6, 0], [0, 0, 0, 1j]])
    expected = dense_currents(first, dephasing=0.1, second_layer=Circuit.from_fsim("0.4pi", 0.3))
    np.testing.assert_allclose(load("scan.h5").total_current[1], expected, atol=1e-12)


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
@pytest.mark.parametrize(
    ("line", "word"), [("quench --help", "lambda"), ("quench --eta 1 --lam 1 --steps 2", "Delta")]
)
def test_a_terminal_without_greek(encoding, line, word):
    command = [sys.executable, "-m", "floquet_py", *line.split()]
    result = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": encoding}
    )
    assert result.returncode == 0, result.stderr
    assert word in result.stdout.decode(encoding)


def test_a_failed_output_costs_nothing_else(cli, tmp_path, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("floquet_py._storage.hdf5.write_atomically", full)
    shown = cli("quench --eta 1 --lam 1 --steps 2 --out run.h5 --csv run.csv", 1)
    assert all(
        part in shown for part in ("Mazur", "wrote run.csv", "run.h5 was not written: No space")
    )
    (tmp_path / "scan.toml").write_text(CLEAN + 'csv = "scan.csv"')
    assert "wrote scan.csv" in cli("sweep scan.toml", 1)


DEVICE = "theta,phi,T1 (us),T2 (us)\n1,2,20,10\n1,2,20,10\n1,2,20,10\n,,20,10\n"


@pytest.mark.parametrize("flag", ["csv", "out", "checkpoint"])
def test_no_output_replaces_the_table(cli, tmp_path, flag):
    (tmp_path / "cal.csv").write_text(DEVICE)
    os.link("cal.csv", "hard.csv")
    os.symlink("cal.csv", "soft.csv")
    for path in ("cal.csv", "./hard.csv", "soft.csv", f"../{tmp_path.name}/cal.csv"):
        line = f"chain cal.csv --duration 68ns --start 0011 --steps 1 --{flag} {path}"
        assert "would replace the table" in cli(line, 2)
    assert (tmp_path / "cal.csv").read_text() == DEVICE


def test_a_sweep_names_its_tables_and_spares_them(cli, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.csv").write_text(DEVICE)
    text = (
        'function="tebd_chain"\nchain=["a.csv","b.csv"]\nduration="68 ns"\nstart="0011"\nsteps=1\n'
    )
    (tmp_path / "s.toml").write_text(text + 'csv="b.csv"')
    assert "would replace the chain b.csv" in cli("sweep s.toml", 2)
    (tmp_path / "s.toml").write_text(text + 'csv="c.csv"')
    cli("sweep s.toml")
    header, first, second = (tmp_path / "c.csv").read_text().splitlines()
    assert "chain_file" in header and "a.csv" in first and "b.csv" in second


def test_a_start_of_zeros_and_ones_is_ambiguous(cli, tmp_path):
    (tmp_path / "cal.csv").write_text(DEVICE)
    line = "chain cal.csv --duration 68ns --steps 1 --json --start "
    assert cli(line + "0.0,0,1,1")["profile"][0] == [0, 0, 1, 1]
    assert "could be bits" in cli(line.replace("--json", "") + "0,0,1,1", 2)


def test_the_help_names_every_figure(capsys, monkeypatch):
    monkeypatch.setenv("COLUMNS", "300")
    with suppress(SystemExit):
        main(["reproduce", "--help"])
    text = capsys.readouterr().out.lower()
    assert [name for name in FIGURES if not name.isdigit() and name not in text] == []


def test_reproduce_costs_the_back_end_that_will_run(cli, julia):
    auto, on_julia, on_numpy = (
        cli(f"reproduce --dry-run --json --backend {name}")["seconds"]
        for name in ("auto", "julia", "numpy")
    )
    assert on_julia <= auto < 0.75 * on_numpy
