"""The options of `kingen run` that say what it keeps, and how it is interrupted and resumed."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from kingen.api import resume
from kingen.cli.arguments import read_numbers
from kingen.errors import OptionError
from kingen.model.problem import Problem
from kingen.output.checkpoint import find_checkpoint
from kingen.solution import Solution
from kingen.storage.destination import beside

Frames = Annotated[
    int | None, typer.Option(min=2, max=10**7, help="In place of --times, so many evenly spaced ones.")
]
Stop = Annotated[
    str | None, typer.Option(metavar="CONDITION", help="End when this first holds anywhere, as in 'T > 353'.")
]
Output = Annotated[Path | None, typer.Option("--output", "-o", help="Save to this .nc, .npz or .csv file.")]
CheckpointFile = Annotated[
    Path | None, typer.Option(help="Keep the checkpoint here; by default it is beside -o until the run ends.")
]
CheckpointInterval = Annotated[float | None, typer.Option(help="Seconds between checkpoints; by default 60.")]
Resume = Annotated[
    bool, typer.Option("--resume", help="Go on with the run of -o or --checkpoint, or extend it to --t-end.")
]


def read_times(times: str | None, frames: int | None, problem: Problem, values: dict[str, float]) -> Any:
    if frames is None:
        return None if times is None else read_numbers(times, "--times")
    if times is not None:
        raise OptionError("--times and --frames both set the saved times. Give one of them.")
    setting = problem._setting(values)
    return np.unique(np.linspace(setting.t_start, setting.t_end, frames))


def resume_run(problem: Problem, options: dict[str, Any], keeps_end: bool) -> Solution:
    """With no --t-end, a run that was to go further than its problem still does."""
    path = options.get("checkpoint") or options.get("output")
    if path is None:
        raise OptionError("--resume needs the run to go on with. Give its -o or its --checkpoint.")
    if "output" in options and not path.exists():  # only now is a checkpoint named
        path = options["output"]
    with find_checkpoint(path) as earlier:
        end = earlier.facts.get("t_end", problem.t_end)
    return resume(
        path, problem.replace(t_end=end) if keeps_end and end > problem.t_end else problem, **options
    )


class _Terminated(KeyboardInterrupt):
    pass


@contextmanager
def interruptible(output: Path | None, checkpoint: Path | None) -> Iterator[None]:
    """Says how to go on after Ctrl-C or SIGTERM, and exits with 128 plus the signal's number, as shells do."""
    path = checkpoint or (beside(output, "checkpoint") if output and output.name else None)
    if path is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, _terminate)
    try:
        yield
    except KeyboardInterrupt as interruption:
        advice = (
            f"The checkpoint is {path}: add --resume to go on."
            if path.exists()
            else "There is no checkpoint."
        )
        typer.echo(f"Interrupted. {advice}", err=True)
        raise typer.Exit(
            128 + (signal.SIGTERM if isinstance(interruption, _Terminated) else signal.SIGINT)
        ) from None
    finally:
        signal.signal(signal.SIGTERM, previous)


def _terminate(*_: Any) -> None:
    raise _Terminated
