"""Helpers for tests that start, signal and watch real processes."""

import subprocess
import sys
import time

import psutil

# A test run started in the background ignores SIGINT, and its children would inherit that.
HEED_CTRL_C = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"


def python(source, *arguments, **options):
    command = [sys.executable, "-c", HEED_CTRL_C + source, *map(str, arguments)]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    )


def output_of(source, *arguments, **options):
    process = python(source, *arguments, **options)
    out, err = process.communicate(timeout=600)
    assert process.returncode == 0, err
    return out


def wait_until(condition, seconds=180, pause=0.01):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(pause)


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
