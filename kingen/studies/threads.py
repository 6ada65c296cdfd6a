"""Runs on several threads, which use several cores because a kernel releases the GIL."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from functools import partial
from typing import TypeVar

from kingen.diagnostics.watch import Progress

Result = TypeVar("Result")

_POLL = 0.1  # seconds


class Abandoned(Exception):
    """Ends a run, between two bursts, whose result nobody waits for."""


def run_all(
    tasks: Sequence[Callable[[Progress], Result]], threads: int, progress: Progress | None
) -> list[Result]:
    """The results in order. `progress` is called in this thread. An error or Ctrl-C stops every task."""
    shares = [0.0] * len(tasks)
    under_way, abandoned = threading.Event(), threading.Event()

    def report(index: int, share: float) -> None:
        shares[index] = share
        under_way.set()
        if abandoned.is_set():
            raise Abandoned

    def start(index: int) -> Future[Result]:
        return pool.submit(copy_context().run, tasks[index], partial(report, index))

    pool = ThreadPoolExecutor(threads, thread_name_prefix="kingen")
    try:
        # The first task does the algebra and the build alone, and the others find both in the caches.
        futures = [start(0)]
        futures[0].add_done_callback(lambda _: under_way.set())
        under_way.wait()
        if futures[0].done():
            futures[0].result()
        futures += map(start, range(1, len(tasks)))
        for index, future in enumerate(futures):
            while wait([future], _POLL).not_done:
                if progress is not None:
                    progress(sum(shares) / len(tasks))
            future.result()
            shares[index] = 1.0
            if progress is not None:
                progress(sum(shares) / len(tasks))
        return [future.result() for future in futures]
    finally:
        abandoned.set()
        pool.shutdown(cancel_futures=True)
