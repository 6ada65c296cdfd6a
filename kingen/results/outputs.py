"""Evaluates expressions in the primitives and their gradients on a grid."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.model.coordinates import dx, t, x
from kingen.model.problem import Problem
from kingen.results.gradients import gradient
from kingen.runtime.state import Array
from kingen.symbolic.evaluation import numpy_function
from kingen.symbolic.ranges import require_in_range
from kingen.tables.curve import OVERSHOOT


def grid_function(
    problem: Problem, expression: sp.Basic, points: Array, spacing: float, values: Mapping[str, float]
) -> Callable[[Any, Array], Array]:
    """A function of the time and of the primitives, which are along the first axis."""
    symbols, is_periodic = problem.model._equation.primitives, not problem._boundary.sides
    function, arguments, needs_slope = _compile(expression, symbols, tuple(values))

    def evaluate(time: Any, primitives: Array) -> Array:
        slopes = [
            gradient(field, spacing, is_periodic) if is_needed else 0.0
            for is_needed, field in zip(needs_slope, primitives, strict=True)
        ]
        numbers = points, time, *values.values(), *primitives, *slopes
        require_in_range(expression, dict(zip(arguments, numbers, strict=True)), OVERSHOOT)
        (result,) = function(*numbers)
        return np.broadcast_to(result, primitives[0].shape)

    return evaluate


@lru_cache(maxsize=64)
def _compile(
    expression: sp.Basic, primitives: tuple[sp.Symbol, ...], parameters: tuple[str, ...]
) -> tuple[Callable[..., list[Any]], list[sp.Basic], list[bool]]:
    slopes = list(map(dx, primitives))
    arguments = [x, t, *(sp.Symbol(name, real=True) for name in parameters), *primitives, *slopes]
    return numpy_function(arguments, [expression]), arguments, list(map(expression.has, slopes))
