"""The cores and memory that this process may use."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path

from .checks import whole_number

MAX_THREADS = 1024
_MEMBERSHIP = Path("/proc/self/cgroup")
_CGROUPS = Path("/sys/fs/cgroup")
# Where a container states its memory limit, its use, and the part of that use that is only cache.
# The first row is for cgroups version 2, and the second for version 1.
_MEMORY_FILES = (
    ("memory.max", "memory.current", "inactive_file"),
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
)

# Set while a sweep's point runs, so that its workers together do not oversubscribe.
thread_share: ContextVar[int | None] = ContextVar("thread_share", default=None)
# Also set while a sweep's point runs: the number of points that this worker runs. They all share
# one start of Julia.
points_a_worker: ContextVar[int] = ContextVar("points_a_worker", default=1)


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:
        return ""


def _numbers(folder: Path, *names: str) -> list[int]:
    """The numbers in these files, or none if a file is missing or sets no limit."""
    words = [word for name in names for word in _text(folder / name).split() or ["none"]]
    return [int(word) for word in words] if all(word.isdecimal() for word in words) else []


def _groups(controller: str) -> Iterator[Path]:
    """The folders of this process's control group and its parents, whose limits all apply."""
    for line in _text(_MEMBERSHIP).splitlines():
        _, _, rest = line.partition(":")
        controllers, _, path = rest.partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            mount = controller if controllers else ""
            yield from (_CGROUPS / mount / folder for folder in (group, *group.parents))


def allowed_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    for group in _groups("cpu"):
        quota = _numbers(group, "cpu.max") or _numbers(
            group, "cpu.cfs_quota_us", "cpu.cfs_period_us"
        )
        if len(quota) == 2:
            cores = min(cores, math.ceil(quota[0] / quota[1]))
    return cores


def thread_count(threads: int | None) -> int:
    if threads is not None:
        return whole_number("threads", threads, 1, MAX_THREADS)
    if (share := thread_share.get()) is not None:
        return share
    if setting := os.environ.get("FLOQUET_PY_THREADS"):
        number = int(setting) if setting.strip().isdecimal() else setting
        return whole_number("FLOQUET_PY_THREADS", number, 1, MAX_THREADS)
    # This variable belongs to other libraries, so we ignore a value that we cannot read.
    outermost = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()[:9]
    asked = int(outermost) if outermost.isdecimal() else 0
    return min(asked or MAX_THREADS, allowed_cores())


def _room_in_groups() -> Iterator[int]:
    for group in _groups("memory"):
        for limit_file, use_file, cache in _MEMORY_FILES:
            for limit in _numbers(group, limit_file):
                words = _text(group / "memory.stat").split()
                cached = int(dict(zip(words[::2], words[1::2], strict=False)).get(cache, 0))
                yield limit - max(sum(_numbers(group, use_file)) - cached, 0)


def _room_under_ulimit() -> Iterator[int]:
    if sys.platform != "linux":
        return
    import resource

    import psutil

    used = psutil.Process().memory_info()
    for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - taken


def available_memory() -> int:
    import psutil

    rooms = [int(psutil.virtual_memory().available), *_room_in_groups(), *_room_under_ulimit()]
    return max(min(rooms), 0)


def allow_open_files(count: int) -> None:
    """Raise this process's limit on open files to `count`, if the system allows that."""
    with suppress(ImportError, OSError, ValueError):
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if soft != resource.RLIM_INFINITY and soft < count:
            wanted = count if hard == resource.RLIM_INFINITY else min(count, hard)
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
