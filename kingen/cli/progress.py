"""A progress bar that appears only on a terminal, and only once a run has proved long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic
from typing import Any

_PATIENCE = 0.5  # seconds


@contextmanager
def progress_bar() -> Iterator[Callable[[float], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    with ExitStack() as stack:
        bar: Any = None
        first_report = None

        def report(share: float) -> None:
            nonlocal bar, first_report
            first_report = first_report or monotonic()
            if bar is None and monotonic() - first_report > _PATIENCE:
                bar = stack.enter_context(_bar())
            if bar is not None:
                bar.update(bar.task_ids[0], completed=share)

        yield report


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    bar.add_task("Solving", total=1)
    return bar
