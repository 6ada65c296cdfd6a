"""The arrays of a run that depend on x alone: the coefficients, and the weights of the quadrature."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from kingen.model.boundary import Boundary
from kingen.model.coefficients import coefficients_of
from kingen.model.equation import Equation
from kingen.model.setting import Setting
from kingen.runtime.state import Array
from kingen.scheme.closure import END_WEIGHTS
from kingen.symbolic.evaluation import numpy_function

_INSIDE = 1e-9  # of a cell: a switch that lies on a wall is taken on the domain's side
_NONE = np.zeros(1)


def sample_fields(
    equation: Equation, boundary: Boundary, setting: Setting, points: Array, stencil: int
) -> Array:
    """At the centres and then at the two walls. If there are jumps, a last row is 1 where a stencil meets one."""
    coefficients = coefficients_of(equation)
    if not coefficients.values:
        return _NONE
    (left, right), parameters = setting.domain, setting.data[: len(equation.parameters)]
    inside = _INSIDE * (right - left) / len(points)
    places = np.append(points, [left + inside, right - inside])
    rows = np.array(np.broadcast_arrays(places, *_function(equation)(places, *parameters))[1:], dtype=float)
    values, branches = np.split(rows, [len(coefficients.values)])
    if not len(branches):
        return values
    layers = _near_jumps(
        branches[:, :-2], reach=2 * ((stencil + 1) // 2) - 1, is_periodic=boundary.is_periodic()
    )
    return np.vstack([values, np.append(layers, layers[[0, -1]])])


def _near_jumps(branches: Array, reach: int, is_periodic: bool) -> Array:
    jumps = (branches != np.roll(branches, 1, axis=1)).any(axis=0)  # at the face before each cell
    jumps[0] &= is_periodic
    cells = np.flatnonzero(jumps)[:, None] + np.arange(-reach, reach)
    near = np.zeros(len(jumps))
    near.put(cells, 1, mode="wrap" if is_periodic else "clip")
    return near


@lru_cache(maxsize=64)
def _function(equation: Equation) -> Callable[..., list[Any]]:
    coefficients = coefficients_of(equation)
    return numpy_function(
        [*equation.axes, *equation.parameters], [*coefficients.values, *coefficients.branches]
    )


def quadrature_weights(boundary: Boundary, points: Array, spacing: float) -> Array:
    """The volumes whose totals a kernel conserves: the midpoint rule, corrected at the ends."""
    weights = spacing * points**boundary.geometry
    for index in boundary.walls:
        if boundary.corrects_weights(index):
            (weights[::-1] if index else weights)[: len(END_WEIGHTS)] *= END_WEIGHTS
    return weights
