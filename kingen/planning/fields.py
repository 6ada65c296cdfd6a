"""Evaluate on the grid of a run its coefficients, its quadrature weights, and outputs or `stop`."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.grid.axes import Array
from kingen.grid.interpolation import gradient
from kingen.model.boundary import Boundary
from kingen.model.coefficients import coefficients_of
from kingen.model.coordinates import AXES, GRADIENTS, Points, axes_of, shape_of, t
from kingen.model.equation import Equation
from kingen.model.setting import Setting
from kingen.planning.plan import Plan
from kingen.runtime.state import State
from kingen.scheme.closure import END_WEIGHTS
from kingen.symbolic.evaluation import numpy_function, require_in_range
from kingen.tables.curve import OVERSHOOT

# A wall is sampled this share of a cell inside, so a switch on it is taken on the domain's side.
_INSIDE = 1e-9
_NONE = np.zeros(1)


def sample_fields(
    equation: Equation,
    boundary: Boundary,
    setting: Setting,
    points: Points,
    stencil: int,
    shape: Sequence[int] = (),
) -> Array:
    """Sample the coefficients along each axis, at the centres and then at the two walls.

    If there are jumps, a last row for each axis is 1 where a stencil along it meets one. `shape` is that
    of the whole grid, if the points are a part of it.
    """
    coefficients = coefficients_of(equation)
    if not coefficients.values:
        return _NONE
    places = np.ix_(*map(_with_walls, axes_of(points), setting.intervals, shape or shape_of(points)))
    found = _function(equation)(*places, *setting.data[: len(equation.parameters)])
    rows = np.array([np.broadcast_to(row, shape_of(places)) for row in found], dtype=float)
    values, branches = np.split(rows, [len(coefficients.values)])
    if not len(branches):
        return values
    reach = 2 * ((stencil + 1) // 2) - 1
    flags = [_near_jumps(branches, axis, reach, boundary.is_periodic(axis)) for axis in range(len(places))]
    return np.ascontiguousarray([*values, *flags])


def _with_walls(centres: Array, interval: tuple[float, float], cells: int) -> Array:
    low, high = interval
    inside = _INSIDE * (high - low) / cells
    return np.append(centres, [low + inside, high - inside])


def _near_jumps(branches: Array, axis: int, reach: int, is_periodic: bool) -> Array:
    lines = np.moveaxis(branches, 1 + axis, 1)[:, :-2]
    jumps = (lines != np.roll(lines, 1, axis=1)).any(axis=0)  # They are at the face before each cell.
    jumps[0] &= is_periodic
    faces, offsets = np.arange(len(jumps)), range(1 - reach, 1 + reach)
    near = np.any([jumps.take(faces + k, 0, mode="wrap" if is_periodic else "clip") for k in offsets], axis=0)
    return np.moveaxis(np.concatenate([near, near[[0, -1]]]), 0, axis)


@lru_cache(maxsize=64)
def _function(equation: Equation) -> Callable[..., list[Any]]:
    coefficients = coefficients_of(equation)
    return numpy_function(
        [*equation.axes, *equation.parameters], [*coefficients.values, *coefficients.branches]
    )


def quadrature_lines(plan: Plan, points: Points) -> list[Array]:
    """Return each axis's factor of the volumes that a kernel conserves: the midpoint rule, corrected at walls."""
    boundary = plan.boundary
    lines = [h * x.ravel() ** boundary.geometry for h, x in zip(plan.spacings, axes_of(points), strict=True)]
    for index in boundary.walls:
        if boundary.corrects_weights(index):
            line = lines[index // 2]
            (line[::-1] if index % 2 else line)[: len(END_WEIGHTS)] *= END_WEIGHTS
    return lines


def primitives_of(plan: Plan, state: State) -> Array:
    """This makes no copy where the primitives are the conserved variables."""
    return state.moments[0] if plan.equation.is_plain else state.primitives()


def grid_function(plan: Plan, expression: sp.Basic, points: Points) -> Callable[[Any, Array], Array]:
    """Return the expression as a function of the time and of the primitives, which are along the first axis."""
    values, spacings, dimension = plan.setting.parameters, plan.spacings, len(plan.shape)
    function, arguments, slopes = _compile(expression, plan.equation.primitives, dimension, tuple(values))

    def slope(field: Array, axis: int) -> Array:
        lines = field.swapaxes(axis - dimension, -1)
        return gradient(lines, spacings[axis], plan.boundary.is_periodic(axis)).swapaxes(axis - dimension, -1)

    def evaluate(time: Any, primitives: Array) -> Array:
        gradients = (slope(primitives[row], axis) for row, axis in slopes)
        numbers = *axes_of(points), time, *values.values(), *primitives, *gradients
        require_in_range(expression, dict(zip(arguments, numbers, strict=True)), OVERSHOOT)
        (result,) = function(*numbers)
        return np.broadcast_to(result, primitives[0].shape)

    return evaluate


@lru_cache(maxsize=64)
def _compile(
    expression: sp.Basic, primitives: tuple[sp.Symbol, ...], dimension: int, parameters: tuple[str, ...]
) -> tuple[Callable[..., list[Any]], list[sp.Basic], list[tuple[int, int]]]:
    """Return the function, its arguments, and the primitive and the axis of each gradient among them."""
    slopes = {
        GRADIENTS[axis](w): (row, axis)
        for row, w in enumerate(primitives)
        for axis in range(dimension)
        if expression.has(GRADIENTS[axis](w))
    }
    named = (sp.Symbol(name, real=True) for name in parameters)
    arguments = [*AXES[:dimension], t, *named, *primitives, *slopes]
    return numpy_function(arguments, [expression]), arguments, list(slopes.values())
