"""`solve`, `converge` and `build`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from kingen import pipeline
from kingen.codegen.cache import load_kernel
from kingen.diagnosis.accuracy import warn_of_model_error
from kingen.errors import OptionError, RunError, choices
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
    with_waves,
)
from kingen.planning.plan import Plan, specify
from kingen.results.convergence import Convergence
from kingen.results.solution import Solution
from kingen.scheme.stencil import Stencil
from kingen.scheme.tableau import Tableau
from kingen.studies.convergence import study_convergence
from kingen.studies.extrapolation import solve_extrapolated
from kingen.studies.tolerance import solve_to_tolerance

_LEAST_TOLERANCE = 1e-12


def solve(
    problem: Problem,
    cells: int | None = None,
    *,
    order: int | None = None,
    times: ArrayLike | None = None,
    parameters: Mapping[Any, float] | None = None,
    tolerance: float | None = None,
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
    extrapolate = tolerance is not None if extrapolate is None else flag("extrapolate", extrapolate)
    if tolerance is not None or extrapolate:
        require_series_in_a(method)
    try:
        if tolerance is not None:
            may_widen = stencil is None and iterations is None and tableau is None
            return solve_to_tolerance(plan, progress or None, tolerance, extrapolate, may_widen)
        if extrapolate:
            return solve_extrapolated(plan, progress or None)
        solution = pipeline.run(plan, progress or None)
    except MemoryError:
        grid = f"A grid of {plan.cells:,} cells" if plan.cells else "The grid that `tolerance` needs"
        raise RunError(f"{grid} cannot fit in memory. Use fewer cells or times.") from None
    warn_of_model_error(plan, solution.diagnostics)
    return solution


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
        options: Any other keyword of `solve`, except `tolerance`.
    """
    if not isinstance(problem, Problem):
        raise OptionError(
            f"converge takes a Problem, not {problem!r}. For a file, pass load(path).problem()."
        )
    known = solve.__kwdefaults__.keys() - {"tolerance"}  # type: ignore[union-attr]
    for name in options.keys() - known:
        raise OptionError(f"converge has no option {name!r}. {choices(name, sorted(known))}")
    varied = {"cells": cells, "kinetic_speed": kinetic_speed, "speed_ratio": speed_ratio}
    return study_convergence(solve, problem, varied | options, variables, norm)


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
    kernel = load_kernel(specify(model_or_problem, method, flag("finite_speed", finite_speed) or method.published))
    return Solver(kernel.source, kernel.library, model_or_problem, method.keywords)
