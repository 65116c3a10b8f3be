"""The command line's flags. They are read as text, and checked by the functions they go to."""

from __future__ import annotations

import inspect
import re
from argparse import ArgumentParser, BooleanOptionalAction, Namespace
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from .._base.paths import user_path
from .._model.circuit import CONSTRUCTORS
from .._runs.chain.result import OBSERVABLES
from .._runs.device.methods import METHODS
from .._runs.kinds import KINDS
from .._version import __version__
from . import commands

_RUN_FLAGS = {
    "steps": "steps of two layers each",
    "start": "a bitstring from site 1, or each site's <z> with commas; for expectation also +-rl",
    "observables": f"with commas: {' or '.join(OBSERVABLES)}, or for expectation like 'X3 X4, Z1'",
    "method": f"auto, or one of: {', '.join(method.name for method in METHODS)}",
    "trajectories": "how many; by default, enough for the error",
    "readout": "give the values with the readout error",
    "seed": "of the trajectories",
    "postselect": "keep only the shots whose number of ones is the prepared one",
    "cut": "the number of sites on the left of the counted bond; by default half",
    "distribution": "the probabilities, besides the moments",
    "sites": "even; by default the ends are never felt",
    "chi": "bond dimension",
    "mu": "bias of the wall: the left half has <z> = tanh(mu/2)",
    "mu_right": "the same for the right half; by default -mu",
    "tolerance": "raise chi until the truncation error is below this",
    "estimate_error": "run smaller chi too, for the truncation error",
    "magnetization": "of the background, inside (-1, 1)",
    "dephasing": "probability of a z error on each site after each layer",
    "staggered_field": "field that alternates from site to site",
    "second_layer": "another circuit for that layer, like theta=0.4pi,phi=0.1pi, or as for --gate",
    "backend": "auto, numpy, julia or itensors",
    "threads": "by default, the cores allowed",
    "stride": "record every so many profiles",
    "reweight": "a Pauli string's factor for each operator when truncating; by default tuned",
    "damping": "its factor for each site that it spans; by default tuned",
    "keep_state": "save the final state too, in the file of --out",
    "checkpoint": "file to save to and resume from",
    "checkpoint_every": "seconds between saves",
}
_NEGATIVE = re.compile(r"-(?:[\d.]|pi|π|inf|[ij]$|np\.|numpy\.|math\.)", re.IGNORECASE)
# A start in letters, or an observable.
_SIGNED = re.compile(r"-[01+\-rl]+|-\s*[XYZ]\d.*")


def _path(text: str) -> Path:
    return user_path("path", text)


def joined_negatives(arguments: Sequence[str]) -> list[str]:
    """Turn `--eta -pi/3` into `--eta=-pi/3`, since argparse takes `-pi/3` for a flag."""
    joined: list[str] = []
    for word in arguments:
        if (
            joined
            and re.fullmatch(r"--[\w-]+", joined[-1])
            and (_NEGATIVE.match(word) or _SIGNED.fullmatch(word))
        ):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _add_run(parser: ArgumentParser, function: Callable[..., Any]) -> None:
    if "circuit" in (subjects := KINDS[function].subjects):
        _add_circuit(parser)
    if "chain" in subjects:
        optional = "?" if "circuit" in subjects else None
        parser.add_argument(
            "chain", nargs=optional, metavar="TABLE.csv", help="a device's calibration"
        )
        parser.add_argument("--duration", help="of a layer, like 68ns, if the table has t1 and t2")
        parser.add_argument("--ignore", default="", help="columns to leave out, with commas")
        parser.add_argument("--ring", action="store_true", help="the last row's gate closes a ring")
    for name, parameter in inspect.signature(function).parameters.items():
        if name in commands.NOT_FLAGS:
            continue
        flag = f"--{name.replace('_', '-')}"
        default = parameter.default
        # A whole circuit can take the place of these, but the command line has none.
        is_needed = name == "steps" or (name == "start" and "circuit" not in subjects)
        required = default is parameter.empty or is_needed
        meaning = _RUN_FLAGS[name] + (
            "" if required or default in (None, ()) else f" (default {default})"
        )
        if isinstance(default, bool):
            parser.add_argument(flag, action=BooleanOptionalAction, help=meaning)
        else:
            parser.add_argument(flag, required=required, help=meaning)
    parser.add_argument("--out", help="save the run as HDF5")
    parser.add_argument("--csv", help="save the time series as CSV")
    parser.add_argument("--plot", help="save a picture")


def _add_circuit(parser: ArgumentParser) -> None:
    group = parser.add_argument_group("the circuit, by one pair of these (angles like pi/3)")
    meanings = (
        "anisotropy η",
        "spectral parameter λ",
        "coupling J",
        "coupling J'",
        "fSim θ",
        "fSim φ",
        "Δ of H",
        "Trotter step",
    )
    for name, meaning in zip(
        (name for pair in CONSTRUCTORS for name in pair), meanings, strict=True
    ):
        group.add_argument(f"--{name}", help=meaning)
    group.add_argument("--gate", help="or a 4x4 matrix, with commas in a row and ; between rows")


def build_parser() -> ArgumentParser:
    parser = ArgumentParser(
        prog="floquet-py", description="Spin transport in the integrable Floquet XXZ circuit."
    )
    parser.add_argument("--version", action="version", version=f"floquet-py {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        run: Callable[[Namespace], commands.Answer], name: str = "", purpose: str = ""
    ) -> ArgumentParser:
        name = name or run.__name__.replace("_", "-")
        purpose = purpose or str(run.__doc__)
        sub = subparsers.add_parser(name, help=purpose, description=purpose, allow_abbrev=False)
        sub.add_argument("--json", action="store_true", help="print the result as JSON")
        sub.set_defaults(run=run)
        return sub

    bound = command(commands.bound)
    _add_circuit(bound)
    bound.add_argument("--method", help="closed_form or fredholm")
    bound.add_argument("--kernel", help="conjecture (default) or recurrence")
    bound.add_argument("--backend", help="auto (default), numpy or julia")
    bound.add_argument("--magnetization", help=_RUN_FLAGS["magnetization"])

    _add_circuit(command(commands.diffusion))

    runs = []
    for function, kind in KINDS.items():
        runs.append(command(partial(commands.run, function), kind.result_type._kind, kind.purpose))
        _add_run(runs[-1], function)

    sweep = command(commands.sweep)
    sweep.add_argument("file", type=_path, metavar="FILE.toml")
    sweep.add_argument("--dry-run", action="store_true", help="print the points and their cost")
    sweep.add_argument("--workers", help="local processes; by default, the cores allowed")

    plot = command(commands.plot)
    plot.add_argument("file", type=_path, metavar="FILE")
    plot.add_argument("--out", type=_path, help="the picture (default: FILE as .png)")
    plot.add_argument("--variable", help="what to draw of a sweep")

    reproduce = command(commands.reproduce)
    reproduce.add_argument(
        "figures",
        nargs="*",
        metavar="FIGURE",
        help="1 to 5, S-1, S-2, fractal, light-cone, collapse, junction, fsim-map, coverage, "
        "exact, envelope, staggered, counting, correlation; by default all",
    )
    reproduce.add_argument("--out", type=_path, default=Path("figures"), metavar="DIR")
    reproduce.add_argument("--preset", default="default", help="quick, default or paper")
    reproduce.add_argument("--dry-run", action="store_true", help="print the cost and stop")
    reproduce.add_argument("--backend", default="auto", help=_RUN_FLAGS["backend"])
    reproduce.add_argument("--workers", help="local processes; by default, the cores allowed")

    verify = command(commands.verify)
    _add_circuit(verify)
    verify.add_argument("--sites", help="of the ring (default 6)")
    verify.add_argument("--seed", help="for the spectral parameters (default 0)")
    verify.add_argument("--backend", help="auto (default), numpy or julia")

    command(commands.setup_julia)
    command(commands.doctor)
    for sub in (*runs, sweep, reproduce):
        sub.add_argument("--progress", action="store_true", default=None, help="always show a bar")
        sub.add_argument(
            "--no-progress",
            dest="progress",
            action="store_false",
            default=None,
            help="never show one",
        )
    return parser
