"""The manual builds, and everything that it and `examples/` show runs."""

import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

import floquet_py
from floquet_py._cli import main
from floquet_py._cli.parser import build_parser

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
MODULES = (floquet_py, floquet_py.integrability, floquet_py.plotting)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.DOTALL | re.MULTILINE)


def run(*command, folder):
    result = subprocess.run(
        [sys.executable, *map(str, command)], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


NUMBER = re.compile(r"[-+]?\d+\.?\d*(?:e[-+]?\d+)?")
END_OF_BLOCK = "<end of block>"


def printed_by_each_block(page, folder):
    lines = [
        "import warnings, floquet_py",
        "warnings.simplefilter('error', floquet_py.FloquetWarning)",
    ]
    lines += [f"{block}print({END_OF_BLOCK!r})" for block in blocks(page, "python")]
    (folder / "page.py").write_text("\n".join(lines))
    return run("page.py", folder=folder).split(f"{END_OF_BLOCK}\n")[:-1]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
@pytest.mark.slow
def test_python_examples_run_without_a_warning_and_print_what_is_shown(page, tmp_path):
    pattern = r"^```python\n.*?^```\n(?:\n```text\n(.*?)^```)?"
    shown = re.findall(pattern, page.read_text(), re.DOTALL | re.MULTILINE)
    for printed, expected in zip(printed_by_each_block(page, tmp_path), shown, strict=True):
        if not expected and page.name != "tutorial.md":
            continue
        assert NUMBER.sub(" ", printed).split() == NUMBER.sub(" ", expected).split()
        # Truncation amplifies rounding, so the last digits of an error depend on the CPU.
        for word, other in zip(
            *(re.findall(rf"({NUMBER.pattern})(%?)", text) for text in (printed, expected)),
            strict=True,
        ):
            assert float(word[0]) == pytest.approx(
                float(other[0]), rel=0.02, abs=0.3 if word[1] else 0.005
            )


def test_commands_and_sweep_files(tmp_path):
    lines = [line for page in PAGES for block in blocks(page, "sh") for line in block.splitlines()]
    commands = [
        shlex.split(line, comments=True)[1:] for line in lines if line.startswith("floquet-py ")
    ]
    assert len(commands) > 5
    for command in commands:
        build_parser().parse_args(command)
    for text in (text for page in PAGES for text in blocks(page, "toml")):
        (tmp_path / "scan.toml").write_text(text)
        assert main(["sweep", str(tmp_path / "scan.toml"), "--dry-run"]) == 0


@pytest.mark.slow
def test_example_script_and_its_sweep_file_share_a_store(tmp_path):
    assert "2pi/3" in run(ROOT / "examples" / "fractal_sweep.py", folder=tmp_path)
    shutil.copy(ROOT / "examples" / "fractal_sweep.toml", tmp_path)
    assert "10 points, 0 to run" in run(
        "-m", "floquet_py", "sweep", "fractal_sweep.toml", "--dry-run", folder=tmp_path
    )


@pytest.mark.slow
def test_the_ring_of_84_gives_42_times_one_cell(tmp_path):
    predicted = run(ROOT / "examples" / "ring_of_84.py", folder=tmp_path).splitlines()[0]
    expected = [-79.98, -50.67, -32.56, -21.01, -13.48, -8.60, -5.49]
    assert list(map(float, re.findall(r"-[\d.]+", predicted))) == pytest.approx(expected, abs=0.03)


@pytest.mark.slow
def test_the_fit_finds_the_device_and_exposes_a_wrong_model(tmp_path):
    printed = run(ROOT / "examples" / "fit_device.py", folder=tmp_path)
    right, wrong = map(int, re.findall(r"χ² = (\d+) for 37", printed))
    assert right < 60 and wrong > 80 and (tmp_path / "fit.png").exists()
    assert float(re.search(r"θ = ([\d.]+)", printed)[1]) == pytest.approx(0.9, abs=0.005)


@pytest.mark.slow
def test_example_notebook(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "fsim.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) == 3


@pytest.mark.slow
def test_the_manual_builds_and_covers_the_interface(tmp_path):
    run("-m", "mkdocs", "build", "--strict", "--site-dir", tmp_path, folder=ROOT)
    reference = "".join(page.read_text() for page in (tmp_path / "api").glob("*.html"))
    for module in MODULES:
        names = [name for name in module.__all__ if not name.startswith("_")]
        assert [name for name in names if f'id="{module.__name__}.{name}"' not in reference] == []
    assert "<blockquote>" not in reference  # which is how an example without its heading shows
    assert [raw for raw in ("lambda<", "unseen", "coarse_measured") if raw in reference] == []
    model = (tmp_path / "model.html").read_text()
    assert '<svg role="img"' in model and "arithmatex" not in model
    assert 'href="api/formulas.html#floquet_py.drude_bound"' in model
    # From disk, nothing may be fetched, and no link may lead to a folder.
    assert not re.search(r'<(script|link)[^>]*(src|href)="http|href="[\w/]+/"', model)
    equations = (ROOT / "docs" / "equations.md").read_text()
    assert [name for name in floquet_py.integrability.__all__ if f"`{name}`" not in equations] == []


@pytest.mark.slow
def test_the_examples_of_observables(tmp_path):
    ideal, noisy = run(ROOT / "examples" / "charge_decay.py", folder=tmp_path).splitlines()
    assert "[1. 1.]" in ideal and "[0.3" in noisy
    bands = run(ROOT / "examples" / "bound_states.py", folder=tmp_path)
    # Half of the Fourier transform's spacing.
    assert [float(miss) < 0.025 for miss in re.findall(r"within ([\d.]+)", bands)] == [True] * 2
