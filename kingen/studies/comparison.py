"""Differences between runs of one problem, and the errors that Richardson's argument draws from them."""

from collections.abc import Sequence

import numpy as np

from kingen.grid.axes import Array
from kingen.grid.interpolation import regrid
from kingen.grid.quadrature import last_axes, over_space
from kingen.model.problem import Problem, boundary_of, equation_of
from kingen.solution import Solution

_ORDERS = np.linspace(0.05, 12, 240)


def state_names(problem: Problem) -> list[str]:
    """The conserved and the primitive variables."""
    equation = equation_of(problem)
    return list(dict.fromkeys([*equation.names, *(primitive.name for primitive in equation.primitives)]))


def stack(solution: Solution, names: Sequence[str]) -> Array:
    """Of shape (variables, times, *cells)."""
    return np.stack([solution[name] for name in names])


def fewest_cells(solution: Solution) -> int:
    """Along any axis. A study names its grids by this."""
    return min(solution.weights.shape)


def on_grid(values: Array, solution: Solution, problem: Problem) -> Array:
    for axis, cells in enumerate(solution.weights.shape):
        place = axis - solution.weights.ndim
        values = regrid(values.swapaxes(place, -1), cells, boundary_of(problem).is_periodic(axis)).swapaxes(
            place, -1
        )
    return values


def root_mean_square(values: Array, weights: Array) -> Array:
    """Over the cells. Scaled first, since the square of a tiny variable would underflow."""
    space = last_axes(weights.ndim)
    top = np.maximum(abs(values).max(axis=space), np.finfo(float).tiny)
    return top * np.sqrt(over_space((values / np.expand_dims(top, space)) ** 2, weights) / weights.sum())


def observed_order(levels: Sequence[float], earlier: Array, later: Array) -> Array:
    """The p for which errors C/levelᵖ give these two differences between three runs; NaN if they do not fall.

    >>> observed_order([10, 20, 30], np.array(10.0**-3 - 20.0**-3), np.array(20.0**-3 - 30.0**-3)).round(3)
    np.float64(3.0)
    """
    first, second, third = ((levels[1] / level) ** _ORDERS for level in levels)
    with np.errstate(divide="ignore", invalid="ignore"):
        fall = np.log(earlier / later)
    return np.interp(fall, np.log((first - second) / (second - third)), _ORDERS, left=np.nan)


def remainder(levels: Sequence[float], order: Array | float) -> Array:
    """The error of the last run, as a multiple of its difference from the one before."""
    return 1 / (np.power(levels[-1] / levels[-2], order) - 1)
