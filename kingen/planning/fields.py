"""Evaluate on the grid of a run its coefficients, its quadrature weights, and outputs or `stop`."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.codegen.features import features
from kingen.grid.axes import Array, centres
from kingen.grid.interpolation import gradient
from kingen.model.boundary import Boundary
from kingen.model.coefficients import coefficients_of
from kingen.model.coordinates import AXES, GRADIENTS, Points, axes_of, shape_of, t
from kingen.model.equation import Equation
from kingen.model.setting import Setting
from kingen.planning.plan import Plan
from kingen.runtime.state import State
from kingen.scheme.closure import END_WEIGHTS
from kingen.scheme.staggered import THICK
from kingen.symbolic.evaluation import numpy_function, require_in_range
from kingen.tables.curve import OVERSHOOT

# A wall is sampled this share of a cell inside, so a switch on it is taken on the domain's side.
_INSIDE = 1e-9
_NONE = np.zeros(1)
_LINES = 16  # A joint is taken to cross the domain if it crosses so many lines, spread along each other axis.


def sample_fields(
    equation: Equation,
    boundary: Boundary,
    setting: Setting,
    points: Points,
    shape: Sequence[int] = (),
) -> Array:
    """Sample the coefficients along each axis, at the centres and then at the two walls.

    If there are jumps, a last row for each axis numbers the layers along it. `shape` is that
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
    fields = list(values)
    for axis in range(len(places)):
        is_periodic = boundary.is_periodic(axis)
        layers = _layers(_joints(np.moveaxis(branches, 1 + axis, 1)[:, :-2], is_periodic), is_periodic)
        fields.append(np.moveaxis(np.concatenate([layers, layers[[0, -1]]]), 0, axis))
    return np.ascontiguousarray(fields)


def _with_walls(centres: Array, interval: tuple[float, float], cells: int) -> Array:
    low, high = interval
    inside = _INSIDE * (high - low) / cells
    return np.append(centres, [low + inside, high - inside])


def _joints(branches: Array, is_periodic: bool) -> np.ndarray:
    """Flag each cell that starts a new layer, for branches of the shape (branches, cells, ...)."""
    joints = (branches != np.roll(branches, 1, axis=1)).any(axis=0)
    joints[0] &= is_periodic
    return joints


def _layers(joints: np.ndarray, is_periodic: bool) -> Array:
    """Number the layers along the first axis from 1, with a minus sign for those that are thin.

    >>> _layers(np.isin(np.arange(11), [2, 10]), is_periodic=True).tolist()
    [-1.0, -1.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, 2.0, -1.0]
    """
    numbers = joints.cumsum(axis=0)
    counts = numbers[-1].copy()
    if is_periodic:
        numbers %= np.maximum(counts, 1)
    lines = np.arange(counts.size).reshape(counts.shape)
    keys = numbers + (len(joints) + 1) * lines
    is_thin = (np.bincount(keys.ravel())[keys] < THICK) & (counts > 0)
    return (numbers + 1.0) * np.where(is_thin, -1, 1)


@lru_cache(maxsize=64)
def _function(equation: Equation) -> Callable[..., list[Any]]:
    coefficients = coefficients_of(equation)
    return numpy_function(
        [*equation.axes, *equation.parameters], [*coefficients.values, *coefficients.branches]
    )


def layer_weights(plan: Plan) -> list[Array]:
    """Return the weights along each axis, corrected at the ends of each layer; or none, if no layers are joined.

    Only a joint that crosses the domain counts, since a cell's weight is the product of one for each axis.
    """
    equation, boundary, setting = plan.equation, plan.boundary, plan.setting
    count = len(coefficients_of(equation).branches)
    if not count or not features(plan.specification).layers:
        return []
    found = []
    for axis, cells in enumerate(plan.shape):
        places = [
            centres(grid)[:: 1 if k == axis else -(-grid.cells // _LINES)]
            for k, grid in enumerate(plan.grids)
        ]
        rows = _function(equation)(*np.ix_(*places), *setting.data[: len(equation.parameters)])[-count:]
        branches = np.array([np.broadcast_to(row, [*map(len, places)]) for row in rows])
        is_periodic = boundary.is_periodic(axis)
        joints = _joints(np.moveaxis(branches, 1 + axis, 1), is_periodic).reshape(cells, -1).min(axis=1)
        ends = [(cell - back, 1 - 2 * back) for cell in np.flatnonzero(joints).tolist() for back in (0, 1)]
        ends += [(-end, 1 - 2 * end) for end in (0, 1) if boundary.corrects_weights(2 * axis + end)]
        layers, weights = _layers(joints, is_periodic), np.ones(cells)
        for cell, inward in ends:
            if layers[cell] > 0:
                weights[(cell + inward * np.arange(len(END_WEIGHTS))) % cells] = END_WEIGHTS
        found.append(weights)
    return found


def quadrature_lines(plan: Plan, points: Points) -> list[Array]:
    """Return each axis's factor of the volumes that a kernel conserves: the midpoint rule, corrected at ends."""
    boundary = plan.boundary
    lines = [np.full(x.size, h) for h, x in zip(plan.spacings, axes_of(points), strict=True)]
    if boundary.geometry:  # Only a line may be radial.
        lines[0] *= axes_of(points)[0] ** boundary.geometry
    if weights := layer_weights(plan):
        return [line * weight for line, weight in zip(lines, weights, strict=True)]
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
