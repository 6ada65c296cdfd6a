"""`converge` and `sweep` solve one problem many times."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from kingen.api.solving import keywords_of, read_progress, require_known, require_problem, solve
from kingen.model.problem import Problem
from kingen.planning.options import read_threads
from kingen.runtime.threads import usable_cores
from kingen.studies.convergence import Convergence, study_convergence
from kingen.studies.sweep import run_sweep

if TYPE_CHECKING:
    from xarray import Dataset

_NOT_FOR_SWEEPS = {"tolerance", "output", "checkpoint", "checkpoint_interval", "communicator"}


def converge(
    problem: Problem,
    cells: int | Sequence[int | Sequence[int]] | None = None,
    *,
    kinetic_speed: float | Sequence[float] | None = None,
    speed_ratio: float | Sequence[float] | None = None,
    variables: Any = None,
    norm: str = "l2",
    **options: Any,
) -> Convergence:
    """Measure the error and its order over a list of grids, or over a list of kinetic speeds on one grid.

    Errors are relative, at the last saved time, against the problem's `exact`, or else by Richardson
    extrapolation from the runs themselves, of which there must then be three.

    Args:
        problem: What to solve.
        cells: An increasing list; by default 32, 64, 128 and 256. In a study over a, one number. In more
            dimensions each is a number or a tuple; by default 16 to 128 in two, and 16 to 48 in three.
        kinetic_speed: One number, or an increasing list to study the model error.
        speed_ratio: Likewise, in its place.
        variables: Those to measure; by default those of `exact`, or else the conserved ones.
        norm: "l2", "l1" or "max".
        options: Any other keyword of `solve`, except `tolerance`, `stop`, `probes`, `communicator` and those for files.
    """
    require_problem(problem, "converge")
    known = keywords_of(solve) - _NOT_FOR_SWEEPS - {"stop", "probes"}
    require_known(options, known, "converge")
    varied = {"cells": cells, "kinetic_speed": kinetic_speed, "speed_ratio": speed_ratio}
    return study_convergence(solve, problem, varied | options, variables, norm)


def sweep(
    problem: Problem,
    parameters: Mapping[Any, Any],
    cells: int | Sequence[int] | None = None,
    *,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    **options: Any,
) -> "Dataset":
    """Solve for each combination of some parameters' values, with one build, and gather an xarray dataset.

    A member that fails holds NaN from then on; a warning, and `failed` and `failure` in the dataset, report it.

    Args:
        problem: What to solve.
        parameters: For each, a list of values, which becomes a dimension, or one number to hold.
        cells: The number of cells, or (nx, ny) and so on; by default the problem's.
        threads: How many members run at once, each on one thread; by default one for each core.
        progress: Called now and then with the share of the sweep that is done.
        options: Any other keyword of `solve`, except `tolerance`, `communicator` and those for files.
    """
    require_problem(problem, "sweep")
    progress = read_progress(progress)
    known = keywords_of(solve) - _NOT_FOR_SWEEPS
    require_known(options, known, "sweep")
    threads = read_threads(threads) or usable_cores()
    return run_sweep(
        partial(solve, problem, cells, threads=1, **options), problem, parameters, threads, progress
    )
