"""What each command does. A command's docstring is its line in the help."""

from __future__ import annotations

import inspect
import sys
from argparse import Namespace
from collections.abc import Callable, Mapping
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from .._base.atomic import check_writable
from .._base.checks import one_of
from .._base.paths import check_distinct, user_path
from .._base.text import format_bytes, format_seconds
from .._model.chain import Chain
from .._model.circuit import Circuit, circuit_from, has_z_phases
from .._runs.files import load, save, to_csv
from .._runs.result import Run
from .._storage.pictures import save_picture
from .._sweep import sweep as run_sweep
from .._sweep.jobs import subject_of
from .._sweep.sweep_file import read_gate, read_sweep_file, read_value
from .._theory.bound import drude_bound
from .._theory.diffusion import diffusion_constant
from .table import records_of, table_of

if TYPE_CHECKING:
    import xarray

# The arguments of a run that are given in another way than by a flag of their name.
NOT_FLAGS = ("eta", "lam", "circuit", "chain", "processor", "progress")


class Answer(NamedTuple):
    text: str
    data: dict[str, Any]
    failed: bool = False


def _given(options: Namespace, *names: str) -> dict[str, Any]:
    return {
        name: read_value(name, text)
        for name in names
        if (text := getattr(options, name)) is not None
    }


def _circuit(options: Namespace) -> Circuit:
    gate = None if options.gate is None else read_gate(options.gate)
    return circuit_from(vars(options) | {"circuit": gate})


def _describe(circuit: Circuit) -> dict[str, Any]:
    fields = {name: value for name, value in asdict(circuit).items() if name[0] != "_"}
    gate = {"gate": circuit.gate} if has_z_phases(circuit) else {}
    return {**fields, "abs_lam": circuit.abs_lam, **gate}


def _subject(function: Callable[..., Run], options: Namespace) -> tuple[Any, dict[str, Any]]:
    """A run's circuit or chain, and what `--json` says of it."""
    values = {}
    if hasattr(options, "gate"):
        values = vars(options) | {"circuit": options.gate and read_gate(options.gate)}
    if getattr(options, "chain", None):
        ignored = options.ignore.split(",")
        duration = _given(options, "duration")
        values["chain"] = Chain.from_csv(
            options.chain, ignore=ignored, ring=options.ring, **duration
        )
    elif any(getattr(options, name, None) for name in ("duration", "ignore", "ring")):
        raise ValueError(
            "--duration, --ignore and --ring are for a chain's table, and there is none"
        )
    subject = subject_of(function, values)[1]
    if isinstance(subject, Chain):
        return subject, {"chain": str(subject)}
    return subject, {"circuit": _describe(subject)}


def _with_files(answer: Answer, writers: Mapping[Path, Callable[[Path], object]]) -> Answer:
    """Write each output file, and add a line about it to the answer.

    If one file fails, the others are still written and the result is still printed.
    """
    lines = [answer.text]
    failed = answer.failed
    for path, write in writers.items():
        try:
            write(path)
            lines.append(f"wrote {path}")
        except (OSError, ValueError) as failure:
            cause = getattr(failure, "strerror", None) or failure
            print(f"floquet-py: error: {path} was not written: {cause}", file=sys.stderr)
            failed = True
    return Answer("\n".join(lines), answer.data, failed)


def _check_picture(name: str, path: Path) -> None:
    one_of(f"the file type of {name}", path.suffix.lower(), (".png", ".pdf", ".svg"))
    check_writable(name, path)


def _draw(result: Run | xarray.Dataset, path: Path, variable: str | None = None) -> None:
    from ..plotting import plot_sweep
    from ..plotting._style import without_pyplot

    with without_pyplot():
        figure = result.plot() if isinstance(result, Run) else plot_sweep(result, variable).figure
    save_picture(figure, path)


def bound(options: Namespace) -> Answer:
    """the Mazur bound on the Drude weight"""
    circuit = _circuit(options)
    value = drude_bound(circuit, **_given(options, "method", "kernel", "backend", "magnetization"))
    return Answer(f"{value:.15g}", {"drude_bound": value, "circuit": _describe(circuit)})


def diffusion(options: Namespace) -> Answer:
    """the diffusion constant from hydrodynamics"""
    circuit = _circuit(options)
    value = diffusion_constant(circuit)
    return Answer(f"{value:.15g}", {"diffusion_constant": value, "circuit": _describe(circuit)})


def run(function: Callable[..., Run], options: Namespace) -> Answer:
    subject, about = _subject(function, options)
    files = ("out", "csv", "plot", "checkpoint")
    paths = {name: user_path(name, text) for name in files if (text := getattr(options, name))}
    check_distinct(paths, {"the table": Path(subject._file)} if isinstance(subject, Chain) else {})
    checkpoint = paths.pop("checkpoint", None)
    for name, path in paths.items():
        (_check_picture if name == "plot" else check_writable)(name, path)
    names = inspect.signature(function).parameters.keys() - {*NOT_FLAGS, *files}
    result = function(
        subject, checkpoint=checkpoint, progress=options.progress, **_given(options, *names)
    )
    answer = Answer(str(result), about | result._report())
    writers: dict[str, Callable[[Path], object]] = {
        "out": result.save,
        "csv": result.to_csv,
        "plot": partial(_draw, result),
    }
    return _with_files(answer, {path: writers[name] for name, path in paths.items()})


def _cost(plans: list[xarray.Dataset], workers: int | None) -> Answer:
    from .._sweep.driver import worker_count

    todo = [plan.where(~plan["stored"] & (plan["error"] == "")) for plan in plans]
    points = sum(plan["stored"].size for plan in plans)
    left = sum(int(part["seconds"].count()) for part in todo)
    core_seconds = sum(float(part["seconds"].sum()) for part in todo)
    longest, memory = (
        max((float(part[name].fillna(0).max()) for part in todo), default=0.0)
        for name in ("seconds", "memory")
    )
    count = worker_count(workers, left, memory)
    seconds = max(core_seconds / count, longest)
    text = (
        f"{points} points, {left} to run: about {format_seconds(seconds)} on {count} workers "
        f"({format_seconds(core_seconds)} of one core), "
        f"and {format_bytes(memory * count)} of memory"
    )
    return Answer(
        text, {"to_run": left, "workers": count, "seconds": seconds, "memory": memory * count}
    )


def sweep(options: Namespace) -> Answer:
    """run the sweep that a TOML file describes"""
    described = read_sweep_file(options.file)
    arguments = described.arguments | _given(options, "workers")
    outputs = {"output": described.output, **({"csv": described.csv} if described.csv else {})}
    for name, path in outputs.items():
        check_writable(name, path)
    dataset = run_sweep(
        described.function, dry_run=options.dry_run, progress=options.progress, **arguments
    )
    records = records_of(dataset)
    table, left_out = table_of(dataset, records)
    if options.dry_run:
        cost = _cost([dataset], arguments.get("workers"))
        return Answer(f"{table}\n{cost.text}", {"points": records, **cost.data})
    if left_out:
        table += f"\n{described.output} also has {', '.join(left_out)}"
    answer = Answer(table, {"points": records}, failed=bool((dataset["error"] != "").any()))
    writers = {"output": partial(save, dataset), "csv": partial(to_csv, dataset)}
    return _with_files(answer, {path: writers[name] for name, path in outputs.items()})


def plot(options: Namespace) -> Answer:
    """draw a saved run or sweep"""
    target = options.out or options.file.resolve().with_suffix(".png")
    check_distinct({"out": target}, {"the file that is drawn": options.file})
    _check_picture("out", target)
    _draw(load(options.file), target, options.variable)
    return Answer(f"wrote {target}", {"files": [str(target)]})


def reproduce(options: Namespace) -> Answer:
    """compute and draw the paper's figures"""
    from .._figures import Reproduction

    workers = _given(options, "workers").get("workers")
    reproduction = Reproduction(
        options.figures, options.preset, options.out, workers, options.progress, options.backend
    )
    cost = _cost(reproduction.plans(), workers)
    if options.dry_run:
        return cost
    print(f"preset {options.preset}: {cost.text}", file=sys.stderr, flush=True)
    files = [str(path) for path in reproduction.run()]
    return Answer("\n".join(f"wrote {path}" for path in files), {"files": files})


def verify(options: Namespace) -> Answer:
    """check the paper's identities at your parameters"""
    from .. import integrability

    report = integrability.verify(_circuit(options), **_given(options, "sites", "seed", "backend"))
    data = {
        "residuals": dict(report.residuals),
        "skipped": dict(report.skipped),
        "passed": report.passed,
    }
    return Answer(str(report), data, failed=not report.passed)


def setup_julia(options: Namespace) -> Answer:
    """download Julia and ITensors.jl (the only command that uses the network)"""
    from .._julia import setup

    executable = setup.setup_julia()
    return Answer(f"Julia is at {executable}; `floquet-py doctor` checks it", {"julia": executable})


def doctor(options: Namespace) -> Answer:
    """say which back ends and transports work, and how to get the rest"""
    from .diagnosis import diagnose

    findings = diagnose()
    lines: list[str] = []
    said: dict[str, str] = {}
    for name, works, detail in findings:
        # Several checks can fail for the same cause. Its long explanation is printed only once.
        first = name if works else said.setdefault(detail, name)
        shown = detail if first == name else f"as for {first}"
        lines.append(f"{'ok' if works else 'missing':8}{name:21}{shown}")
    return Answer(
        "\n".join(lines), {f.name: {"works": f.works, "detail": f.detail} for f in findings}
    )
