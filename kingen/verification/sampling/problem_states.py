"""The states of a problem that are known before it runs: those of its initial and boundary data."""

from collections.abc import Iterator, Mapping

import numpy as np
import sympy as sp

from kingen.errors import ModelError
from kingen.model.coordinates import t, x
from kingen.model.expressions import is_sequence
from kingen.model.problem import Problem
from kingen.model.setting import Setting
from kingen.verification.sampling.points import Points, count, evaluate, join, with_constants

_CELLS = 1024
_TIMES = 64


def problem_states(problem: Problem, setting: Setting) -> Points:
    """The primitives, x and t. The solution of a scalar law also takes the values between its data."""
    equation = problem.model._equation
    constants = dict(zip([*equation.parameters, *problem._boundary.data], setting.data, strict=False))
    points = join([_initial(problem, setting), *_boundary(problem, setting, constants)])
    if equation.size > 1 or sp.Tuple(equation.conserved, *equation.flux).has(x, t):
        return points
    (w,) = equation.primitives
    return join([points, points | {w: np.linspace(points[w].min(), points[w].max(), count(points))}])


def _initial(problem: Problem, setting: Setting) -> Points:
    """At the cells' centres, and if the data allow it at the faces, where extremes tend to lie."""
    profiles = problem.initial.values() if isinstance(problem.initial, Mapping) else [problem.initial]
    lengths = [len(p) for p in profiles if is_sequence(p) or (hasattr(p, "__array__") and np.ndim(p))]
    grid = np.linspace(*setting.domain, 2 * (lengths[0] if lengths else _CELLS) + 1)
    try:
        primitives = problem._initial.primitives(grid, setting.t_start, setting.parameters)
    except ModelError:
        grid = grid[1::2]
        primitives = problem._initial.primitives(grid, setting.t_start, setting.parameters)
    equation = problem.model._equation
    place = with_constants({x: grid}, {t: setting.t_start})
    return place | dict(zip(equation.primitives, primitives, strict=True))


def _boundary(problem: Problem, setting: Setting, constants: Mapping[sp.Symbol, float]) -> Iterator[Points]:
    """At each side whose conditions give the whole state."""
    equation = problem.model._equation
    for index, side in problem._boundary.walls.items():
        given = {sp.Dummy(real=True): rule for rule in side.rules if rule.kind == "dirichlet"}
        if len(given) != equation.size:
            continue
        found = equation.solve_for_primitives({value: rule.variable for value, rule in given.items()})
        if found is not None:
            state = sp.ImmutableMatrix(found).xreplace({v: rule.coefficients[0] for v, rule in given.items()})
            times = np.linspace(setting.t_start, setting.t_end, _TIMES if state.has(t) else 1)
            place = with_constants({t: times}, {x: setting.domain[index]})
            primitives = evaluate(state, with_constants(place, constants))[..., 0].T
            yield place | dict(zip(equation.primitives, primitives, strict=True))
