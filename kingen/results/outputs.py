"""Evaluates expressions in the primitives and their gradients on a grid."""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.grid.axes import Array
from kingen.grid.gradients import gradient
from kingen.model.coordinates import AXES, GRADIENTS, Points, axes_of, t
from kingen.model.problem import Problem
from kingen.symbolic.evaluation import numpy_function, require_in_range
from kingen.tables.curve import OVERSHOOT


def grid_function(
    problem: Problem,
    expression: sp.Basic,
    points: Points,
    spacings: Sequence[float],
    values: Mapping[str, float],
) -> Callable[[Any, Array], Array]:
    """A function of the time and of the primitives, which are along the first axis."""
    equation, dimension = problem.model._equation, len(spacings)
    function, arguments, slopes = _compile(expression, equation.primitives, dimension, tuple(values))

    def slope(field: Array, axis: int) -> Array:
        lines = field.swapaxes(axis - dimension, -1)
        found = gradient(lines, spacings[axis], problem._boundary.is_periodic(axis))
        return found.swapaxes(axis - dimension, -1)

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
    """The function, its arguments, and the primitive and the axis of each gradient among them."""
    slopes = {
        GRADIENTS[axis](w): (row, axis)
        for row, w in enumerate(primitives)
        for axis in range(dimension)
        if expression.has(GRADIENTS[axis](w))
    }
    named = (sp.Symbol(name, real=True) for name in parameters)
    arguments = [*AXES[:dimension], t, *named, *primitives, *slopes]
    return numpy_function(arguments, [expression]), arguments, list(slopes.values())
