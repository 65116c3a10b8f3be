"""Threads that share out a list of tasks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from .._base.blas import serial_blas

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class Workers:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool = ThreadPoolExecutor(threads)

    def map(self, function: Callable[[Task], Answer], tasks: Sequence[Task]) -> list[Answer]:
        """Apply the function to each task on the threads, of which the caller's is one."""
        pending = iter(range(len(tasks)))
        answers = {}

        def work() -> None:
            with serial_blas():
                for index in pending:
                    answers[index] = function(tasks[index])

        helpers = [self._pool.submit(work) for _ in range(min(self.threads, len(tasks)) - 1)]
        work()
        for helper in helpers:
            helper.result()
        return [answers[index] for index in range(len(tasks))]

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)
