"""`solve` and `build`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from numpy.typing import ArrayLike

from kingen import pipeline
from kingen.codegen.cache import load_kernel
from kingen.errors import OptionError, RunError
from kingen.model.model import Model
from kingen.model.problem import Problem
from kingen.planning.options import read_cells, read_method, read_speeds, read_times
from kingen.planning.plan import Plan, specify
from kingen.results.solution import Solution


def solve(
    problem: Problem,
    cells: int | None = None,
    *,
    order: int = 4,
    times: ArrayLike | None = None,
    parameters: Mapping[Any, float] | None = None,
    progress: Callable[[float], None] | None = None,
    kinetic_speed: float | None = None,
    speed_ratio: float | None = None,
    cfl: float | None = None,
    stencil: int | None = None,
    iterations: int | None = None,
    published: bool = False,
) -> Solution:
    """Solve a problem on a uniform grid. Its kernel is built at the first call and then cached.

    Args:
        problem: What to solve.
        cells: The number of cells; by default the problem's.
        order: The order of accuracy, from 1 to 8.
        times: The times to save, which steps end on exactly; by default the first and the last.
        parameters: Other values for the parameters. They need no new build.
        progress: Called now and then with the share of the run that is done.

    Options for experts, which kingen chooses if they are left out:
        kinetic_speed: The speed a of the kinetic waves. It must exceed every wave speed of the equation.
        speed_ratio: In its place, a over the largest wave speed, applied before each step.
        cfl: aΔt/Δx.
        stencil: The order of the differences in space: central if it is even, upwind-biased if it is odd.
        iterations: The sweeps of deferred correction in a step.
        published: The method of Wissocq and Abgrall and nothing else, at order 1, 2 or 4.
    """
    if not isinstance(problem, Problem):
        raise OptionError(f"solve takes a Problem, not {problem!r}. For a file, pass load(path).problem().")
    if progress is not None and progress is not False and not callable(progress):
        raise OptionError(f"`progress` must be a function of the share that is done, not {progress!r}.")
    setting = problem._setting(parameters)
    method = read_method(order, stencil, iterations, published)
    speeds = read_speeds(kinetic_speed, speed_ratio, cfl, method.published)
    saved = read_times(times, setting.t_start, setting.t_end)
    plan = Plan(problem, setting, read_cells(cells, problem.cells), saved, method, speeds)
    try:
        return pipeline.run(plan, progress or None)
    except MemoryError:
        raise RunError(
            f"A grid of {plan.cells:,} cells cannot fit in memory. Use fewer cells or times."
        ) from None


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
    order: int = 4,
    stencil: int | None = None,
    iterations: int | None = None,
    published: bool = False,
) -> Solver:
    """Generate and compile the kernel that `solve` would use; for a bare model, the periodic one."""
    if not isinstance(model_or_problem, Model | Problem):
        raise OptionError(
            f"build takes a Model or a Problem, not {model_or_problem!r}. Read a file with load."
        )
    method = read_method(order, stencil, iterations, published)
    kernel = load_kernel(specify(model_or_problem, method))
    return Solver(kernel.source, kernel.library, model_or_problem, vars(method))
