"""The `floquet-py` command."""

from __future__ import annotations

import codecs
import errno
import io
import json
import math
import os
import sys
import unicodedata
import warnings
from collections.abc import Sequence
from typing import Any

from .._base.errors import FloquetWarning, JuliaError, NumericalError
from .parser import build_parser, joined_negatives

_SYMBOLS = {"±": "+/-", "−": "-", "–": "-", "²": "^2", "×": "x", "≥": ">=", "≤": "<=", "≠": "!="}


def _plain(value: Any) -> Any:
    """Strict JSON: arrays become lists, NaN null, and infinite or complex numbers text."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, complex):
        return str(value).strip("()") if value.imag else value.real
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value


def _spell_out(failure: UnicodeError) -> tuple[str, int]:
    """For a terminal without our symbols: η becomes eta, and ± becomes +/-."""
    if not isinstance(failure, UnicodeEncodeError):
        raise failure
    symbol = failure.object[failure.start]
    name = unicodedata.name(symbol, "").split()
    if name[:1] == ["GREEK"]:
        word = name[-1].lower().replace("lamda", "lambda")
        return word.title() if symbol.isupper() else word, failure.start + 1
    return _SYMBOLS.get(symbol) or ascii(symbol)[1:-1], failure.start + 1


def _exit_status(failure: BaseException) -> int:
    cause = failure if isinstance(failure, OSError) else failure.__cause__
    no_room = getattr(cause, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)
    return 2 if isinstance(failure, ValueError | OSError) and not no_room else 1


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 for success, 1 if the work failed, 2 for bad input, 130 for Ctrl-C."""
    codecs.register_error("floquet-py", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="floquet-py")
    with warnings.catch_warnings():
        warnings.simplefilter("default", FloquetWarning)
        warnings.showwarning = lambda message, *_, **__: print(
            f"floquet-py: warning: {message}", file=sys.stderr
        )
        try:
            words = joined_negatives(sys.argv[1:] if arguments is None else arguments)
            options = build_parser().parse_args(words)
            answer = options.run(options)
        except (ValueError, OSError, JuliaError, NumericalError, MemoryError) as failure:
            print(f"floquet-py: error: {str(failure) or 'out of memory'}", file=sys.stderr)
            return _exit_status(failure)
        except KeyboardInterrupt:
            print("floquet-py: interrupted", file=sys.stderr)
            return 130
    try:
        text = json.dumps(_plain(answer.data), allow_nan=False) if options.json else answer.text
        print(text, flush=True)
    except OSError as failure:
        # Python flushes the output as it exits, and would fail again there. A closed pipe, as after
        # `| head`, needs no message.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(failure, BrokenPipeError):
            print(f"floquet-py: error: the result was not printed: {failure}", file=sys.stderr)
        return 1
    return int(answer.failed)
