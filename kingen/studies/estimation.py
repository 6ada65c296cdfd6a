"""The error of the finest of three runs, from their differences alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kingen.diagnostics.accuracy import ROUND_OFF
from kingen.grid.axes import Array, points_of, uniform_grids
from kingen.model.problem import initial_of
from kingen.planning.plan import Plan
from kingen.solution import Solution
from kingen.studies.comparison import (
    fewest_cells,
    observed_order,
    on_grid,
    remainder,
    root_mean_square,
    stack,
    state_names,
)

_LEAST_ORDER = 0.5  # that of a jump in the L2 norm
_ORDER_AT_WALLS = 3
_NOISE = 1e-11  # of the largest variable: a variable this small may be only round-off


@dataclass(frozen=True)
class Estimate:
    """Relative L2 errors, of the worst variable at the worst saved time."""

    grid: float
    order: float
    model: float
    is_regular: bool  # whether the differences fall as the scheme's order says

    @property
    def total(self) -> float:
        return self.grid + self.model


def estimate(plan: Plan, solutions: Sequence[Solution], slower: Solution | None = None) -> Estimate:
    """For extrapolated runs, `slower` repeats the last with twice its 1/a², and so eight times its model error."""
    cells = [fewest_cells(solution) for solution in solutions]
    sizes = [root_mean_square(_fields(plan, solution), solution.weights) for solution in solutions]
    earlier, later = (_difference(plan, *pair) for pair in pairwise(solutions))
    scale = _scale(plan, solutions[-1].weights.shape, cells, sizes, later)

    observed, highest = np.nan_to_num(observed_order(cells, earlier, later)), _highest_order(plan)
    order = np.clip(observed, _LEAST_ORDER, highest)
    # Two grids may agree by chance: a fall far faster than any order explains is not believed.
    fastest = max(plan.method.order, plan.method.stencil_order) + 2
    least = earlier * remainder(cells[:2], fastest) * (cells[1] / cells[2]) ** fastest
    errors = np.maximum(later * remainder(cells, order), least) / scale
    worst = np.unravel_index(errors.argmax(), errors.shape)
    # The difference is seven times the model error where the series has settled, and less before.
    model = 0.0 if slower is None else (_difference(plan, slower, solutions[-1]) / scale).max() / 4
    is_regular = highest - 0.5 <= observed[worst] <= fastest - 1 or errors[worst] < ROUND_OFF
    return Estimate(float(errors[worst]), float(order[worst]), float(model), bool(is_regular))


def _highest_order(plan: Plan) -> int:
    """Parts of the error may fall faster than this, but sooner or later the others are left."""
    if plan.boundary.sides:
        return min(plan.method.order, _ORDER_AT_WALLS)
    return min(max(plan.method.order, plan.method.stencil_order - 3), 2 * plan.method.order)


def _fields(plan: Plan, solution: Solution) -> Array:
    return stack(solution, state_names(plan.problem))


def _difference(plan: Plan, coarse: Solution, fine: Solution) -> Array:
    """By variable and time, at the coarse centres. The initial state is exact on every grid."""
    difference = _fields(plan, coarse) - on_grid(_fields(plan, fine), coarse, plan.problem)
    return root_mean_square(difference, coarse.weights) * (coarse.t > plan.setting.t_start)


def _scale(
    plan: Plan, shape: tuple[int, ...], cells: Sequence[int], sizes: Sequence[Array], difference: Array
) -> Array:
    """Each variable's own norm, however small. But one that is zero has no relative error: it vanishes as the
    grid is refined, or is round-off, and is measured against the largest variable."""
    setting, size = plan.setting, sizes[-1]
    points = points_of(uniform_grids(setting.intervals, shape))
    initial = initial_of(plan.problem).sample(points, setting.t_start, setting.parameters)
    largest = max(size.max(), root_mean_square(initial, np.ones(shape)).max()) or 1.0
    is_error = difference >= 0.2 * size
    shrinks = [sizes[k + 1] * (cells[k + 1] / cells[k]) ** 1.5 <= sizes[k] for k in (0, 1)]
    is_zero = is_error & ((shrinks[0] & shrinks[1]) | (size <= _NOISE * largest))
    return np.where(is_zero | (size == 0), largest, size)
