"""`converge`: one problem on a list of grids or at a list of kinetic speeds, and how its error falls."""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from kingen.diagnostics.accuracy import model_error_expected
from kingen.errors import OptionError, choices
from kingen.grid.axes import Array
from kingen.grid.quadrature import relative_norm, require_norm
from kingen.model.expressions import is_sequence
from kingen.model.problem import Problem, equation_of
from kingen.planning.options import as_cells, positive, read_shape
from kingen.planning.plan import scaled_shape
from kingen.results.result import variable_name
from kingen.solution import Solution
from kingen.studies.comparison import observed_order, on_grid, remainder
from kingen.studies.convergence_result import Convergence, level_of

_DEFAULT_CELLS = {1: (32, 64, 128, 256), 2: (16, 32, 64, 128), 3: (16, 24, 32, 48)}  # by the dimension
_LEAST_ORDER = 0.25  # what is assumed of differences that hardly fall, or do not


def study_convergence(
    solve: Callable[..., Solution], problem: Problem, options: dict[str, Any], variables: Any, norm: str
) -> Convergence:
    require_norm(norm)
    names = _read_variables(problem, variables)
    is_exact = all(name in problem._exact for name in names)
    over, values = _read_levels(problem, options, least=2 if is_exact else 3)
    progress, solutions = options.get("progress"), []
    levels = list(map(level_of, values))
    shares = np.cumsum([0, *np.power(levels, np.size(values[0]) + (over == "cells"), dtype=float)])
    for value, span in zip(values, pairwise(shares / shares[-1]), strict=True):
        part = {"progress": partial(_report, progress, *span)} if callable(progress) else {}
        # Over a, the model error is the subject. Over cells, it matters most on the last grid.
        with model_error_expected(over != "cells" or value != values[-1]):
            solutions.append(solve(problem, **options | {over: value} | part))
    errors, orders = {}, {}
    for name in names:
        errors[name], orders[name] = (
            _against_exact(solutions, levels, name, norm)
            if is_exact
            else _by_richardson(problem, solutions, levels, name, norm)
        )
    steps = tuple(solution.steps for solution in solutions)
    return Convergence(over, values, steps, errors, orders, norm, "exact" if is_exact else "richardson")


def _report(progress: Callable[[float], None], start: float, end: float, share: float) -> None:
    progress(float(start + share * (end - start)))


def _read_variables(problem: Problem, variables: Any) -> list[str]:
    if variables is None:
        return list(problem._exact or equation_of(problem).names)
    listed = list(variables) if is_sequence(variables) else [variables]
    names, known = [variable_name(variable) for variable in listed], problem.model._variables
    for name in names or [""]:
        if name not in known:
            raise OptionError(
                f"`variables` must name variables of the model, not {name!r}. {choices(name, known)}"
            )
    return names


def _read_levels(problem: Problem, options: dict[str, Any], least: int) -> tuple[str, tuple[Any, ...]]:
    """In more dimensions, the values of `cells` are shapes."""
    dimension = len(equation_of(problem).axes)
    lists = {
        name: list(value)
        for name in ("cells", "kinetic_speed", "speed_ratio")
        if isinstance(value := options[name], Sequence | np.ndarray)
        and np.ndim(np.array(value, dtype=object))
    }
    if not lists and options["cells"] is None:
        lists = {"cells": [as_cells(scaled_shape(problem, cells)) for cells in _DEFAULT_CELLS[dimension]]}
    if len(lists) != 1:
        raise OptionError(
            "converge varies one of `cells`, `kinetic_speed` and `speed_ratio`: give a list for exactly one, as in "
            f"cells=[64, 128, 256], not for {' and '.join(lists) or 'none'}."
        )
    ((over, given),) = lists.items()
    values = tuple(_read_grid(v, dimension) if over == "cells" else positive(over, v) or 0.0 for v in given)
    if len(values) < least or (np.diff(values, axis=0) <= 0).any():
        reason = "" if least == 2 else ", since there is no exact solution to compare with"
        raise OptionError(f"`{over}` must list at least {least} increasing values{reason}, not {given}.")
    return over, values


def _read_grid(cells: Any, dimension: int) -> Any:
    return as_cells(read_shape(cells, None, dimension))


def _against_exact(
    solutions: Sequence[Solution], levels: Sequence[float], name: str, norm: str
) -> tuple[Array, Array]:
    errors = np.array([solution.error(name, norm)[-1] for solution in solutions])
    orders = -np.diff(np.log(np.where(errors > 0, errors, np.nan))) / np.diff(np.log(levels))
    return errors, np.array([np.nan, *orders])


def _by_richardson(
    problem: Problem, solutions: Sequence[Solution], levels: Sequence[float], name: str, norm: str
) -> tuple[Array, Array]:
    """Each order comes from three runs, and the reference from the last two, at the last order."""

    def distance(solution: Solution, values: Array) -> Array:
        reference = on_grid(values, solution, problem)
        return relative_norm(solution[name][-1] - reference, reference, solution.weights, norm)

    changes = [distance(coarse, fine[name][-1]) for coarse, fine in pairwise(solutions)]
    orders = [float(observed_order(levels[k : k + 3], *pair)) for k, pair in enumerate(pairwise(changes))]
    factor = remainder(levels, np.fmax(orders[-1], _LEAST_ORDER))
    finest = on_grid(solutions[-1][name][-1], solutions[-2], problem)
    limit = finest + factor * (finest - solutions[-2][name][-1])
    errors = [*(distance(solution, limit) for solution in solutions[:-1]), factor * changes[-1]]
    return np.array(errors), np.array([np.nan, np.nan, *orders])
