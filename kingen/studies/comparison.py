"""Estimate the error of the finest of three runs from their differences alone, after Richardson (1911)."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from kingen.diagnostics.accuracy import ROUND_OFF
from kingen.grid.axes import Array, points_of, uniform_grids
from kingen.grid.interpolation import regrid
from kingen.grid.quadrature import last_axes, over_space
from kingen.model.problem import Problem, boundary_of
from kingen.planning.plan import Plan, sample_initial
from kingen.solution import Solution

_ORDERS = np.linspace(0.05, 12, 240)  # An observed order is interpolated among these.
_LEAST_ORDER = 0.5  # A jump converges at this order in the L2 norm.
_ORDER_AT_WALLS = 3  # No higher order is trusted where there are walls.
_MOSTLY_ERROR = 0.2  # A variable that changes by this share between grids may be nothing but error.
_VANISHING_ORDER = 1.5  # It is, if its norm falls at this order.
_NOISE = 1e-11  # A variable under this share of the largest may be only round-off.


def stack(solution: Solution, names: Sequence[str]) -> Array:
    """The stack has the shape (variables, times, *cells)."""
    return np.stack([solution[name] for name in names])


def fewest_cells(solution: Solution) -> int:
    """A study names its grids by this number."""
    return min(solution.weights.shape)


def on_grid(values: Array, solution: Solution, problem: Problem) -> Array:
    for axis, cells in enumerate(solution.weights.shape):
        place = axis - solution.weights.ndim
        is_periodic = boundary_of(problem).is_periodic(axis)
        values = regrid(values.swapaxes(place, -1), cells, is_periodic).swapaxes(place, -1)
    return values


def _root_mean_square(values: Array, weights: Array) -> Array:
    """The values are scaled first, since the square of a tiny variable would underflow."""
    space = last_axes(weights.ndim)
    top = np.maximum(abs(values).max(axis=space), np.finfo(float).tiny)
    return top * np.sqrt(over_space((values / np.expand_dims(top, space)) ** 2, weights) / weights.sum())


def observed_order(levels: Sequence[float], earlier: Array, later: Array) -> Array:
    """Return the p for which errors C/levelᵖ give these differences between three runs, or NaN if they do not fall.

    >>> observed_order([10, 20, 30], np.array(10.0**-3 - 20.0**-3), np.array(20.0**-3 - 30.0**-3)).round(3)
    np.float64(3.0)
    """
    first, second, third = ((levels[1] / level) ** _ORDERS for level in levels)
    with np.errstate(divide="ignore", invalid="ignore"):
        fall = np.log(earlier / later)
    return np.interp(fall, np.log((first - second) / (second - third)), _ORDERS, left=np.nan)


def remainder(levels: Sequence[float], order: Array | float) -> Array:
    """Return the error of the last run, as a multiple of its difference from the one before."""
    return 1 / (np.power(levels[-1] / levels[-2], order) - 1)


@dataclass(frozen=True)
class Estimate:
    """An estimate holds the relative L2 errors of the worst variable at the worst saved time."""

    grid: float
    order: float
    model: float
    is_regular: bool  # The differences fall as the scheme's order says.

    @property
    def total(self) -> float:
        return self.grid + self.model


def estimate(plan: Plan, solutions: Sequence[Solution], slower: Solution | None = None) -> Estimate:
    """For extrapolated runs, `slower` repeats the last with twice its 1/a², and so eight times its model error."""
    cells = [fewest_cells(solution) for solution in solutions]
    sizes = [_root_mean_square(_fields(plan, solution), solution.weights) for solution in solutions]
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
    names = [*plan.equation.names, *(primitive.name for primitive in plan.equation.primitives)]
    return stack(solution, list(dict.fromkeys(names)))


def _difference(plan: Plan, coarse: Solution, fine: Solution) -> Array:
    """Compare by variable and time, at the coarse centres. The initial state is exact on every grid."""
    difference = _fields(plan, coarse) - on_grid(_fields(plan, fine), coarse, plan.problem)
    return _root_mean_square(difference, coarse.weights) * (coarse.t > plan.setting.t_start)


def _scale(
    plan: Plan, shape: tuple[int, ...], cells: Sequence[int], sizes: Sequence[Array], difference: Array
) -> Array:
    """Return each variable's own norm, however small, or the largest variable's for one that is zero.

    A variable counts as zero if it vanishes as the grid is refined, or is round-off.
    """
    size, initial = sizes[-1], sample_initial(plan, points_of(uniform_grids(plan.setting.intervals, shape)))
    largest = max(size.max(), _root_mean_square(initial, np.ones(shape)).max()) or 1.0
    is_error = difference >= _MOSTLY_ERROR * size
    shrinks = [sizes[k + 1] * (cells[k + 1] / cells[k]) ** _VANISHING_ORDER <= sizes[k] for k in (0, 1)]
    is_zero = is_error & ((shrinks[0] & shrinks[1]) | (size <= _NOISE * largest))
    return np.where(is_zero | (size == 0), largest, size)
