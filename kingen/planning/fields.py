"""The arrays of a run that depend on the position alone: the coefficients, and the weights of the quadrature."""

from collections.abc import Callable, Sequence
from functools import lru_cache, reduce
from typing import Any

import numpy as np

from kingen.grid.axes import Array
from kingen.model.boundary import Boundary
from kingen.model.coefficients import coefficients_of
from kingen.model.coordinates import Points, axes_of, shape_of
from kingen.model.equation import Equation
from kingen.model.setting import Setting
from kingen.scheme.closure import END_WEIGHTS
from kingen.symbolic.evaluation import numpy_function

_INSIDE = 1e-9  # of a cell: a switch that lies on a wall is taken on the domain's side
_NONE = np.zeros(1)


def sample_fields(
    equation: Equation,
    boundary: Boundary,
    setting: Setting,
    points: Points,
    stencil: int,
    shape: Sequence[int] = (),
) -> Array:
    """Along each axis, at the centres and then at the two walls.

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
    jumps = (lines != np.roll(lines, 1, axis=1)).any(axis=0)  # at the face before each cell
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


def quadrature_weights(boundary: Boundary, points: Points, spacings: Sequence[float]) -> Array:
    """The volumes whose totals a kernel conserves: the midpoint rule, corrected at the ends."""
    return reduce(np.multiply.outer, quadrature_lines(boundary, points, spacings))


def quadrature_lines(boundary: Boundary, points: Points, spacings: Sequence[float]) -> list[Array]:
    """The factor of each axis."""
    lines = [h * axis.ravel() ** boundary.geometry for h, axis in zip(spacings, axes_of(points), strict=True)]
    for index in boundary.walls:
        if boundary.corrects_weights(index):
            line = lines[index // 2]
            (line[::-1] if index % 2 else line)[: len(END_WEIGHTS)] *= END_WEIGHTS
    return lines
