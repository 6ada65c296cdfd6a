"""What a grid misses of a problem's data. Grids that miss the same thing agree, and yet are all wrong."""

from collections.abc import Callable, Iterator
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy as sp

from kingen.errors import OptionError
from kingen.model.coordinates import t, x
from kingen.model.equation import Equation
from kingen.planning.plan import Plan
from kingen.runtime.state import Array, centres, uniform_grid
from kingen.symbolic.evaluation import numpy_function

_FINE = 43_200  # cells; like the grids that it checks, it has faces at most simple fractions of the domain
_MISSED_VARIATION = 0.1
_SPREAD = 5  # the L2 norm of a unit mass that has spread over a twenty-fifth of the domain
_STALLED = 1.5  # a defect that falls at second order or faster is less than this many times its change


class Sampling:
    """The initial state and the coefficients that depend on x, on a grid far finer than most runs take."""

    def __init__(self, plan: Plan) -> None:
        if any(isinstance(p.declared, np.ndarray) for p in plan.problem._initial._profiles.values()):
            raise OptionError(
                "`tolerance` tries several grids, but `initial` holds an array, which fits only one. Give a "
                "function of x in its place, or give `cells`."
            )
        self._plan = plan
        data = self._sample(_FINE)
        tops = abs(data).max(axis=1)
        # A coefficient such as 1/x has no finite variation or mean to compare with.
        is_bounded = np.isfinite(tops) & (tops <= 1.5 * abs(data[:, 1:-1]).max(axis=1))
        self._rows = is_bounded & (tops > 0)
        self._tops = tops[self._rows, None]
        data = data[self._rows] / self._tops
        self._norms = np.sqrt((data**2).mean(axis=1))
        self._variation, self._moments = _variation(data), _moments(data)

    def unseen(self, coarse: int, fine: int, negligible: float) -> float:
        """The relative size of what the finer grid misses, as far as its difference from the coarser hides it."""
        if 4 * fine > _FINE:
            return 0.0
        before, after = (self._sample(cells)[self._rows] / self._tops for cells in (coarse, fine))
        # Whole peaks may lie between the centres.
        missed = self._variation - _variation(after)
        peaks = np.where(missed > _MISSED_VARIATION * self._variation, np.minimum(missed / self._norms, 1), 0)
        # Both grids may misplace a jump alike, whose mass then spreads, or miss a pulse, whose mass may not.
        defect = np.linalg.norm(_moments(after) - self._moments, axis=1) / self._norms
        change = np.linalg.norm(_moments(after) - _moments(before), axis=1) / self._norms
        concentration = np.where(missed / self._norms > defect * fine, np.sqrt(fine), _SPREAD)
        masses = np.where((defect > _STALLED * change) & (defect > negligible), defect * concentration, 0)
        return float(np.maximum(np.where(peaks > negligible, peaks, 0), masses).max(initial=0))

    def _sample(self, cells: int) -> Array:
        problem, setting = self._plan.problem, self._plan.setting
        equation, points = problem.model._equation, centres(uniform_grid(setting.domain, cells))
        rows = list(problem._initial.sample(points, setting.t_start, setting.parameters))
        if function := _coefficients(equation):
            parameters = [setting.parameters[symbol.name] for symbol in equation.parameters]
            for time in np.linspace(setting.t_start, self._plan.times[-1], 4):
                rows += [np.broadcast_to(row, points.shape) for row in function(points, time, *parameters)]
        return np.array(rows, dtype=float)


def _variation(data: Array) -> Array:
    return abs(np.diff(data)).sum(axis=1)


def _moments(data: Array) -> Array:
    """Means against smooth windows, for which the midpoint rule errs only by what is rough in the data."""
    cells = data.shape[1]
    return data @ _windows(cells) / cells


@cache
def _windows(cells: int) -> Array:
    angle = np.pi * np.arange(0.5, cells)[:, None] / cells
    return np.sin(angle) ** 4 * np.cos(angle * np.arange(3))


@lru_cache(maxsize=64)
def _coefficients(equation: Equation) -> Callable[..., list[Any]] | None:
    known = {x, t, *equation.parameters}

    def parts(expression: sp.Basic) -> Iterator[sp.Basic]:
        if (
            expression.has(x)
            and expression.free_symbols <= known
            and isinstance(expression, sp.Expr | sp.Rel)
        ):
            yield expression
        elif expression.has(x):
            for argument in expression.args:
                yield from parts(argument)

    matrices = [equation.conserved, *equation.flux, *sum(equation.diffusion, ()), equation.source]
    found = list(dict.fromkeys(part for matrix in matrices for entry in matrix for part in parts(entry)))
    return numpy_function([x, t, *equation.parameters], found) if found else None
