"""`solve`, `resume`, `converge` and `build`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.typing import ArrayLike

from kingen import pipeline
from kingen.codegen.cache import load_kernel
from kingen.diagnosis.accuracy import warn_of_model_error
from kingen.errors import OptionError, RunError, choices
from kingen.keeping import resumption
from kingen.keeping.request import read_request
from kingen.kinetic.waves import Waves
from kingen.model.model import Model
from kingen.model.problem import Problem
from kingen.planning.limits_of_waves import require_series_in_a
from kingen.planning.options import (
    flag,
    positive,
    read_cells,
    read_method,
    read_speeds,
    read_times,
    whole_number,
    with_waves,
)
from kingen.planning.plan import Plan, specify
from kingen.results.convergence import Convergence
from kingen.results.solution import Solution
from kingen.results.storage.destination import read_path
from kingen.scheme.stencil import Stencil
from kingen.scheme.tableau import Tableau
from kingen.studies.convergence import study_convergence
from kingen.studies.extrapolation import solve_extrapolated
from kingen.studies.sweep import run_sweep
from kingen.studies.threads import usable_cores
from kingen.studies.tolerance import solve_to_tolerance

if TYPE_CHECKING:
    from xarray import Dataset

_LEAST_TOLERANCE = 1e-12
_NOT_FOR_STUDIES = {"tolerance", "stop", "probes", "output", "checkpoint", "checkpoint_interval"}


def solve(
    problem: Problem,
    cells: int | None = None,
    *,
    order: int | None = None,
    times: ArrayLike | None = None,
    parameters: Mapping[Any, float] | None = None,
    tolerance: float | None = None,
    stop: Any = None,
    probes: ArrayLike | None = None,
    output: str | PathLike[str] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    checkpoint_interval: float | None = None,
    threads: int | None = None,
    progress: Callable[[float], None] | None = None,
    kinetic_speed: float | None = None,
    speed_ratio: float | None = None,
    cfl: float | None = None,
    waves: int | Waves | None = None,
    tableau: Tableau | None = None,
    stencil: int | Stencil | None = None,
    iterations: int | None = None,
    limiter: bool | None = None,
    extrapolate: bool | None = None,
    populations: bool = False,
    published: bool = False,
) -> Solution:
    """Solve a problem on a uniform grid. Its kernel is built at the first call and then cached.

    Args:
        problem: What to solve.
        cells: The number of cells; by default the problem's.
        order: The order of accuracy, from 1 to 8; by default 4, or that of `tableau`.
        times: The times to save, which steps end on exactly; by default the first and the last.
        parameters: Other values for the parameters. They need no new build.
        tolerance: In place of `cells`, the relative L2 error to stay under, in each conserved and primitive
            variable at each saved time. The estimate is `diagnostics["estimated_error"]`; it warns if it is larger.
        stop: An inequality, such as `T > 353`, or its text. The run ends when it first holds at any cell centre,
            and that time is the last one saved and `diagnostics["stopped_at"]`.
        probes: The positions to keep, in place of the whole grid.
        output: A .nc, .npz or .csv file. Saved times stream to disk, and the run can be resumed from this path.
        checkpoint: A file for `resume`, which is written on a timer, on Ctrl-C, on SIGTERM and at the end.
        checkpoint_interval: That timer's seconds; by default 60.
        threads: The most to use; by default every core, on a large grid. The result does not depend on it.
        progress: Called now and then with the share of the run that is done.

    Options for experts, which kingen chooses if they are left out:
        kinetic_speed: The speed a of the kinetic waves. It must exceed every wave speed of the equation.
            By default it is infinite.
        speed_ratio: In its place, a over the largest wave speed, applied before each step.
        cfl: aΔt/Δx.
        waves: 2, 3 or a `Waves`. All but the standard two take a finite a and no limiter.
        tableau: A `Tableau` in place of Lobatto IIIC.
        stencil: The order of the differences in space: central if it is even, upwind-biased if it is odd.
            Or a `Stencil`.
        iterations: The sweeps of deferred correction in a step.
        limiter: Limit the fluxes at shocks and fronts, and keep `admissible`. It is on unless `published`.
        extrapolate: Combine runs at a, √2 a and 2a to remove most of the model error. By default, only
            `tolerance` does, where that is cheaper.
        populations: Save the populations F too, which takes a finite a.
        published: The method of Wissocq and Abgrall and nothing else, at order 1, 2 or 4.
    """
    if progress is not None and progress is not False and not callable(progress):
        raise OptionError(f"`progress` must be a function of the share that is done, not {progress!r}.")
    if not isinstance(problem, Problem):
        raise OptionError(f"solve takes a Problem, not {problem!r}. For a file, pass load(path).problem().")
    if tolerance is not None:
        tolerance = _read_tolerance(tolerance, cells, kinetic_speed, speed_ratio, cfl, published or None)
    setting = problem._setting(parameters)
    method = read_method(order, stencil, iterations, published, limiter, tableau)
    method = with_waves(method, problem.model._equation, waves, populations, limiter)
    speeds = read_speeds(kinetic_speed, speed_ratio, cfl, method.published, method.wave_set)
    saved = read_times(times, setting.t_start, setting.t_end)
    plan = Plan(problem, setting, 0 if tolerance else read_cells(cells, problem.cells), saved, method, speeds)
    if threads is not None:
        plan = replace(plan, threads=whole_number("threads", threads, 1, 4096))
    extrapolate = tolerance is not None if extrapolate is None else flag("extrapolate", extrapolate)
    request = read_request(plan, stop, probes, output, checkpoint, checkpoint_interval)
    if tolerance is not None or extrapolate:
        request.require_one_run()
        require_series_in_a(method)
    try:
        if tolerance is not None:
            may_widen = stencil is None and iterations is None and tableau is None
            return request.apply(
                solve_to_tolerance(plan, progress or None, tolerance, extrapolate, may_widen)
            )
        if extrapolate:
            return request.apply(solve_extrapolated(plan, progress or None))
        solution = pipeline.run(plan, progress or None, request)
    except MemoryError:
        grid = f"A grid of {plan.cells:,} cells" if plan.cells else "The grid that `tolerance` needs"
        raise RunError(f"{grid} cannot fit in memory. Use fewer cells or times.") from None
    warn_of_model_error(plan, solution.diagnostics)
    return solution


def resume(path: str | PathLike[str], problem: Problem, **options: Any) -> Solution:
    """Go on with a run, to the very result that it would have had. A later `t_end` extends it.

    Args:
        path: Its `checkpoint` or its `output`. It goes on writing to the files that it had.
        problem: Its problem. The grid, the scheme and the parameters are read from the file.
        options: Keywords of `solve`. `times` replaces those still to come, and `stop=False` drops a stop. `output`,
            `checkpoint`, `checkpoint_interval` and `progress` are free too. Any other must be as it was.
    """
    if not isinstance(problem, Problem):
        raise OptionError(
            f"resume takes a path and a Problem, not {problem!r}. For a file, pass load(path).problem()."
        )
    known = {"cells", *solve.__kwdefaults__}  # type: ignore[misc]
    for name in options.keys() - known:
        raise OptionError(f"resume has no option {name!r}. {choices(name, sorted(known))}")
    with resumption.find_checkpoint(read_path(path, "The first argument of `resume`")) as earlier:
        keywords = resumption.keywords(earlier, problem, options)
        return solve(problem, **{name: value for name, value in keywords.items() if name in known})


def _read_tolerance(tolerance: Any, *others: Any) -> float:
    names = ("cells", "kinetic_speed", "speed_ratio", "cfl", "published")
    if given := [f"`{name}`" for name, value in zip(names, others, strict=True) if value is not None]:
        raise OptionError(
            f"With `tolerance`, kingen chooses the cells, a and the step. Drop {' and '.join(given)}, or `tolerance`."
        )
    number = positive("tolerance", tolerance) or 0.0
    if not _LEAST_TOLERANCE <= number < 1:
        raise OptionError(
            f"`tolerance` is a relative error, below 1 and at least {_LEAST_TOLERANCE:g}, where round-off takes "
            f"over, but it is {number:g}. Try 1e-5."
        )
    return number


def converge(
    problem: Problem,
    cells: int | Sequence[int] | None = None,
    *,
    kinetic_speed: float | Sequence[float] | None = None,
    speed_ratio: float | Sequence[float] | None = None,
    variables: Any = None,
    norm: str = "l2",
    **options: Any,
) -> Convergence:
    """The error and the observed order over a list of grids, or over a list of kinetic speeds on one grid.

    Errors are relative, at the last saved time, against the problem's `exact`, or else by Richardson
    extrapolation from the runs themselves, of which there must then be three.

    Args:
        problem: What to solve.
        cells: An increasing list; by default 32, 64, 128 and 256. In a study over a, one number.
        kinetic_speed: One number, or an increasing list to study the model error.
        speed_ratio: Likewise, in its place.
        variables: Those to measure; by default those of `exact`, or else the conserved ones.
        norm: "l2", "l1" or "max".
        options: Any other keyword of `solve`, except `tolerance`, `stop`, `probes` and those for files.
    """
    if not isinstance(problem, Problem):
        raise OptionError(
            f"converge takes a Problem, not {problem!r}. For a file, pass load(path).problem()."
        )
    known = solve.__kwdefaults__.keys() - _NOT_FOR_STUDIES  # type: ignore[union-attr]
    for name in options.keys() - known:
        raise OptionError(f"converge has no option {name!r}. {choices(name, sorted(known))}")
    varied = {"cells": cells, "kinetic_speed": kinetic_speed, "speed_ratio": speed_ratio}
    return study_convergence(solve, problem, varied | options, variables, norm)


def sweep(
    problem: Problem,
    parameters: Mapping[Any, Any],
    cells: int | None = None,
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
        cells: The number of cells; by default the problem's.
        threads: How many members run at once; by default one for each core.
        progress: Called now and then with the share of the sweep that is done.
        options: Any other keyword of `solve`, except `tolerance` and those for files.
    """
    if not isinstance(problem, Problem):
        raise OptionError(f"sweep takes a Problem, not {problem!r}. For a file, pass load(path).problem().")
    if progress and not callable(progress):
        raise OptionError(f"`progress` must be a function of the share that is done, not {progress!r}.")
    known = {*(solve.__kwdefaults__ or ())} - (_NOT_FOR_STUDIES - {"stop", "probes"})
    for name in options.keys() - known:
        raise OptionError(f"sweep has no option {name!r}. {choices(name, sorted(known))}")
    threads = usable_cores() if threads is None else whole_number("threads", threads, 1, 4096)
    return run_sweep(
        partial(solve, problem, cells, **options), problem, parameters, threads, progress or None
    )


@dataclass(frozen=True, repr=False)
class Solver:
    """A compiled kernel.

    Attributes:
        source: Its Cython text.
        library: Its file in the cache.
    """

    source: str
    library: Path
    _subject: Model | Problem
    _options: Mapping[str, Any]

    def solve(self, cells: int | None = None, *, problem: Problem | None = None, **options: Any) -> Solution:
        """`kingen.solve` with this scheme, on the problem that it was built for or on another."""
        problem = self._subject if problem is None and isinstance(self._subject, Problem) else problem
        if problem is None:
            raise OptionError("This solver was built for a bare model. Give `problem`.")
        return solve(problem, cells, **{**self._options, **options})

    def __repr__(self) -> str:
        return f"<Solver of order {self._options['order']} for {self._subject!r}>"


def build(
    model_or_problem: Model | Problem,
    *,
    order: int | None = None,
    waves: int | Waves | None = None,
    tableau: Tableau | None = None,
    stencil: int | Stencil | None = None,
    iterations: int | None = None,
    limiter: bool | None = None,
    populations: bool = False,
    published: bool = False,
    finite_speed: bool = False,
) -> Solver:
    """Generate and compile the kernel that `solve` would use; for a bare model, the periodic one.

    The options are those of `solve`. With `finite_speed` or `published` it is the kernel that relaxes at a finite a,
    which serves every `kinetic_speed`, `speed_ratio` and `cfl`.
    """
    if not isinstance(model_or_problem, Model | Problem):
        raise OptionError(
            f"build takes a Model or a Problem, not {model_or_problem!r}. Read a file with load."
        )
    method = read_method(order, stencil, iterations, published, limiter, tableau)
    model = model_or_problem if isinstance(model_or_problem, Model) else model_or_problem.model
    method = with_waves(method, model._equation, waves, populations, limiter)
    kernel = load_kernel(
        specify(model_or_problem, method, flag("finite_speed", finite_speed) or method.published)
    )
    return Solver(kernel.source, kernel.library, model_or_problem, method.keywords)
