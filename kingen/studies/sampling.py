"""Find what a grid misses of a problem's data. Grids that miss the same thing agree, and yet are all wrong."""

import math
from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.errors import OptionError
from kingen.grid.axes import AXIS_NAMES, Array, points_of, uniform_grids
from kingen.grid.quadrature import last_axes
from kingen.model.coordinates import axes_of, t
from kingen.model.equation import Equation
from kingen.model.problem import initial_of
from kingen.planning.plan import Plan, sample_initial
from kingen.symbolic.evaluation import numpy_function

# By the dimension, these cells along each axis have faces at most simple fractions, as the grids that they check do.
_FINE = {1: 43_200, 2: 1080, 3: 120}
_MISSED_VARIATION = 0.1  # A grid that misses this share of the variation has lost a peak.
# A coefficient that grows by this in the last cell, as 1/x does, has no finite variation or mean to compare with.
_UNBOUNDED = 1.5
_SPREAD = 5  # A unit mass that has spread over a twenty-fifth of the domain has this L2 norm.
_STALLED = 1.5  # A defect that falls at second order or faster is less than this many times its change.


class Sampling:
    """This samples the initial state and the coefficients on a grid far finer than most runs take."""

    def __init__(self, plan: Plan) -> None:
        if initial_of(plan.problem).fits_one_grid:
            raise OptionError(
                "`tolerance` tries several grids, but `initial` holds an array, which fits only one. Give a "
                f"function of {', '.join(AXIS_NAMES[: len(plan.shape)])} in its place, or give `cells`."
            )
        self._plan = plan
        dimension = len(plan.shape)
        self._finest = _FINE[dimension] // (4 if dimension == 1 else 2)  # No finer grid can be judged.
        data, space = self._sample((_FINE[dimension],) * dimension), last_axes(dimension)
        tops, inner = abs(data).max(axis=space), data[:, *[slice(1, -1)] * dimension]
        is_bounded = np.isfinite(tops) & (tops <= _UNBOUNDED * abs(inner).max(axis=space))
        self._rows = is_bounded & (tops > 0)
        self._tops = np.expand_dims(tops[self._rows], space)
        data = data[self._rows] / self._tops
        self._norms = np.sqrt((data**2).mean(axis=space))
        self._variation, self._moments = _variation(data), _moments(data)

    def unseen(self, coarse: tuple[int, ...], fine: tuple[int, ...], negligible: float) -> float:
        """Return the relative size of what the finer grid misses and its difference from the coarser hides."""
        if max(fine) > self._finest:
            return 0.0
        before, after = (self._sample(shape)[self._rows] / self._tops for shape in (coarse, fine))
        # Whole peaks may lie between the centres.
        missed = self._variation - _variation(after)
        peaks = np.where(missed > _MISSED_VARIATION * self._variation, np.minimum(missed / self._norms, 1), 0)
        # Both grids may misplace a jump alike, whose mass then spreads, or miss a pulse, whose mass may not.
        defect = np.linalg.norm(_moments(after) - self._moments, axis=1) / self._norms
        change = np.linalg.norm(_moments(after) - _moments(before), axis=1) / self._norms
        concentration = np.where(missed / self._norms > defect * min(fine), math.prod(fine) ** 0.5, _SPREAD)
        masses = np.where((defect > _STALLED * change) & (defect > negligible), defect * concentration, 0)
        return float(np.maximum(np.where(peaks > negligible, peaks, 0), masses).max(initial=0))

    def _sample(self, shape: tuple[int, ...]) -> Array:
        equation, setting = self._plan.equation, self._plan.setting
        points = points_of(uniform_grids(setting.intervals, shape))
        rows = list(sample_initial(self._plan, points))
        if function := _coefficients(equation):
            parameters = [setting.parameters[symbol.name] for symbol in equation.parameters]
            for time in np.linspace(setting.t_start, self._plan.times[-1], 4):
                rows += [np.broadcast_to(row, shape) for row in function(*axes_of(points), time, *parameters)]
        return np.array(rows, dtype=float)


def _variation(data: Array) -> Array:
    """Sum over the axes the mean variation of a line."""
    along = [abs(np.diff(data, axis=axis)).sum(axis=axis, keepdims=True) for axis in range(1, data.ndim)]
    return np.sum([lines.mean(axis=last_axes(data.ndim - 1)) for lines in along], axis=0)


def _moments(data: Array) -> Array:
    """Average against smooth windows, for which the midpoint rule errs only by what is rough in the data."""
    for cells in data.shape[1:]:
        data = np.moveaxis(data, 1, -1) @ _windows(cells) / cells
    return data.reshape(len(data), math.prod(data.shape[1:]))


@cache
def _windows(cells: int) -> Array:
    angle = np.pi * np.arange(0.5, cells)[:, None] / cells
    return np.sin(angle) ** 4 * np.cos(angle * np.arange(3))


@lru_cache(maxsize=64)
def _coefficients(equation: Equation) -> Callable[..., list[Any]] | None:
    known = {*equation.axes, t, *equation.parameters}

    def parts(expression: sp.Basic) -> Iterator[sp.Basic]:
        if not expression.has(*equation.axes):
            return
        if expression.free_symbols <= known and isinstance(expression, sp.Expr | sp.Rel):
            yield expression
        else:
            for argument in expression.args:
                yield from parts(argument)

    found = list(dict.fromkeys(part for term in equation.terms for part in parts(term)))
    return numpy_function([*equation.axes, t, *equation.parameters], found) if found else None
