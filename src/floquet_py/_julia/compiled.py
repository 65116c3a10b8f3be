"""Whether Julia has compiled our package yet, and when `auto` should let it.

Compiling takes far longer than a medium run saves, but is needed only once. So `auto` keeps count
of the time that it has given up, and compiles once that has reached the cost.
"""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from pathlib import Path

from .locate import JULIA_PACKAGE

COMPILE_SECONDS = 80.0
_LEDGER = Path("scratchspaces", "floquet-py", "seconds-given-up")
# Stands in for the ledger where the depot is read-only.
_given_up_here = 0.0


def _depots() -> list[Path]:
    """Julia's folders of packages and caches. An empty entry stands for the default one."""
    entries = os.environ.get("JULIA_DEPOT_PATH", "").split(os.pathsep)
    return [Path(os.path.expanduser(entry or "~/.julia")) for entry in entries]


def is_compiled() -> bool:
    """Whether a cache of our package exists that is newer than its sources.

    This is only a guess for `auto`. Julia itself decides whether to compile again.
    """
    sources = [JULIA_PACKAGE / "tuning.toml", *(JULIA_PACKAGE / "src").rglob("*.jl")]
    changed = max(source.stat().st_mtime for source in sources)
    for depot in _depots():
        for cache in depot.glob("compiled/v*/FloquetXXZ/*.ji"):
            with suppress(OSError):
                is_newer = cache.stat().st_mtime >= changed
                if is_newer and os.fsencode(JULIA_PACKAGE) in cache.read_bytes():
                    return True
    return False


def is_worth_compiling(seconds_saved: float) -> bool:
    """Count this run's saving as given up, and say whether all such savings now pay for it."""
    global _given_up_here
    _given_up_here += seconds_saved
    total = _given_up_here
    ledger = _depots()[0] / _LEDGER
    with suppress(OSError, ValueError):
        ledger.parent.mkdir(parents=True, exist_ok=True)
        with ledger.open("a") as file:
            print(seconds_saved, file=file)
        total = sum(map(float, ledger.read_text().split()))
    return total > COMPILE_SECONDS


def announce_compiling() -> None:
    """Say why the start of Julia will take so long, if it will."""
    global _given_up_here
    if is_compiled():
        return
    print(
        "floquet-py: Julia is compiling its part of the package. That takes a minute or two, and "
        "happens once.",
        file=sys.stderr,
        flush=True,
    )
    _given_up_here = 0.0
    with suppress(OSError):
        (_depots()[0] / _LEDGER).unlink()
