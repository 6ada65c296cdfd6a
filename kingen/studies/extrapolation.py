"""Extrapolation to a = ∞. The model error is a series in 1/a², of which three runs remove two terms."""

import math
from dataclasses import replace

import numpy as np

from kingen.codegen.cache import load_kernel
from kingen.diagnostics.accuracy import NEGLIGIBLE, ROUND_OFF, amend
from kingen.diagnostics.watch import Progress
from kingen.errors import RunError
from kingen.grid.quadrature import relative_norm
from kingen.model.problem import initial_of
from kingen.planning.control import SAFETY
from kingen.planning.options import Speeds
from kingen.planning.plan import Plan
from kingen.solution import Solution
from kingen.studies.combination import combine
from kingen.studies.comparison import fewest_cells, stack
from kingen.studies.runs import Runs

RATIO = math.sqrt(2)  # from each speed to the next, which halves 1/a²
_WEIGHTS = (1 / 3, -2.0, 8 / 3)  # of the parabola through 1/a² = 1, 1/2 and 1/4, at 0
_LEAST_SPEED_RATIO = 3.0  # the series is in (c/a)² too
_FEWEST_PILOT_CELLS = 16
_INFINITE = Speeds(None, None, None)


def solve_extrapolated(plan: Plan, progress: Progress | None) -> Solution:
    runs, is_chosen = Runs(plan, progress), plan.speeds.kinetic_speed or plan.speeds.speed_ratio
    solution = _at_once(runs, plan.speeds) if is_chosen else _cheapest(runs)
    runs.finish()
    return solution


def _cheapest(runs: Runs) -> Solution:
    """From a moderate a if that is cheaper than the default and as accurate. The default leaves nothing to remove."""
    plan, cells = runs.plan, min(runs.plan.shape)
    if initial_of(plan.problem).fits_one_grid or cells <= _FEWEST_PILOT_CELLS:
        return _at_the_limit(runs, default_steps(plan, runs.start(cells, _INFINITE), cells))
    try:
        pilot = runs(max(cells // 4, _FEWEST_PILOT_CELLS), _INFINITE)
        target = pilot.diagnostics["grid_error"] * (fewest_cells(pilot) / cells) ** plan.method.order
        speed = moderate_speed(pilot, max(target, ROUND_OFF))
        steps = default_steps(plan, pilot, cells)
        if 0 < extrapolated_steps(runs, cells, speed) < steps:
            solution = _at_once(runs, replace(plan.speeds, kinetic_speed=speed))
            if solution.diagnostics["model_error"] <= max(
                target, solution.diagnostics["grid_error"], ROUND_OFF
            ):
                return solution
    except RunError:  # of the coarse grid or of the moderate a, neither of which the user asked for
        steps = 0
    return _at_the_limit(runs, steps)


def _at_the_limit(runs: Runs, steps: float) -> Solution:
    cells = min(runs.plan.shape)
    runs.expect(runs.cost(cells, steps))
    return runs(cells, _INFINITE, steps)


def extrapolate(runs: Runs, cells: int, speeds: Speeds, steps: float = 0) -> Solution:
    """From runs at a, √2 a and 2a. `steps` is a guess at their sum."""
    factors = [RATIO**k for k in range(len(_WEIGHTS))]
    ladder = [speeds, faster(speeds), faster(faster(speeds))]
    solutions = [runs(cells, s, steps * f / sum(factors)) for s, f in zip(ladder, factors, strict=True)]
    plan = replace(runs.plan, shape=runs.shape(cells), speeds=speeds)
    result = combine(plan, solutions, _WEIGHTS)
    diagnostics = amend(
        result.diagnostics,
        kinetic_speed=solutions[0].diagnostics["kinetic_speed"],
        knudsen_number=solutions[0].diagnostics["knudsen_number"],
        model_error=_next_term(plan, result, solutions),
    )
    settings = {**solutions[0].settings, "extrapolate": True}
    return replace(result, steps=sum(s.steps for s in solutions), settings=settings, diagnostics=diagnostics)


def faster(speeds: Speeds) -> Speeds:
    if speeds.kinetic_speed:
        return replace(speeds, kinetic_speed=RATIO * speeds.kinetic_speed)
    return replace(speeds, speed_ratio=RATIO * (speeds.speed_ratio or 0))


def moderate_speed(known: Solution, target: float) -> float:
    """A guess, from any run, at the least a whose extrapolation has the model error `target`; 0 if D = 0.

    Each term of the series is some tens of Kn² + 2 Kn c/a times the last, since short waves weigh ever more.
    """
    diagnostics, dimension = known.diagnostics, known.weights.ndim
    c, speed = diagnostics["wave_speed"], diagnostics["diffusion_speed"]
    if not diagnostics["diffusivity"]:
        return 0.0
    left = (
        diagnostics["model_error_factor"] * (10 * dimension * speed * (speed + 2 * c)) ** 2
    )  # a⁶ times the error
    return max((left / target) ** (1 / 6), _LEAST_SPEED_RATIO * dimension * c, 4 * dimension * speed)


def default_steps(plan: Plan, known: Solution, cells: float) -> float:
    """The steps on another grid with the default a, for which 1/Δt is about c/Δx + 3D/Δx² for each axis."""
    c, diffusivity = known.diagnostics["wave_speed"], known.diagnostics["diffusivity"]
    lengths = np.diff(plan.setting.intervals)[:, 0]
    refinement, inverse_spacings = cells / fewest_cells(known), known.weights.shape / lengths
    before, after = (
        float(k @ (c + 3 * diffusivity * k)) for k in np.outer([1, refinement], inverse_spacings)
    )
    if not known.steps:
        return after * (plan.times[-1] - plan.setting.t_start)
    return known.steps * (after / before if before else refinement)


def extrapolated_steps(runs: Runs, cells: float, speed: float) -> float:
    plan = runs.plan
    cfl = plan.speeds.cfl or SAFETY * load_kernel(plan.specification).module.transport_limit
    crossings = speed * (plan.times[-1] - plan.setting.t_start) / runs.least_spacing(cells)
    return (1 + RATIO + RATIO**2) * crossings / cfl


def _at_once(runs: Runs, speeds: Speeds) -> Solution:
    cells = min(runs.plan.shape)
    steps = extrapolated_steps(runs, cells, speeds.kinetic_speed or 0)
    if not steps:  # `speed_ratio`: the waves at the start set the pace
        start = runs.start(cells, speeds)
        steps = extrapolated_steps(runs, cells, start.diagnostics["kinetic_speed"])
    runs.expect(runs.cost(cells, steps))
    return extrapolate(runs, cells, speeds, steps)


def _next_term(plan: Plan, result: Solution, solutions: list[Solution]) -> float:
    """The third term of the series, from the two that were removed, with a margin for their growing ratio."""
    names = plan.equation.names
    best, middle, fastest = (stack(solution, names)[:, -1] for solution in (result, *solutions[1:]))
    tops = abs(best).reshape(len(names), -1).max(axis=1)
    is_real = tops >= NEGLIGIBLE * tops.max()
    first, second = (
        float(relative_norm(other - best, best, result.weights)[is_real].max())
        for other in (fastest, 2 * fastest - middle)
    )
    return second * min(1.0, 4 * second / first) if first else 0.0
