"""A progress bar that appears only on a terminal, and only once a run has proved long."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from time import monotonic
from typing import Any

_PATIENCE = 0.5  # seconds
_BETWEEN_LINES = 10.0


@contextmanager
def progress_bar(in_lines: bool = False) -> Iterator[Callable[[float], None] | None]:
    """`in_lines` is for mpirun, which puts a pipe in place of the terminal."""
    if not sys.stderr.isatty():
        yield _line_printer() if in_lines else None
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


def _line_printer() -> Callable[[float], None]:
    printed_at, printed_share = monotonic(), 0.0

    def report(share: float) -> None:
        nonlocal printed_at, printed_share
        if monotonic() - printed_at > _BETWEEN_LINES and share >= printed_share + 0.01:
            printed_at, printed_share = monotonic(), share
            print(f"Solving: {share:.0%}", file=sys.stderr, flush=True)

    return report


def _bar() -> Any:
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True)
    bar.add_task("Solving", total=1)
    return bar
