"""`Plan`: a problem and every choice for one run of it."""

import math
from dataclasses import dataclass, replace
from typing import Any

from kingen.codegen.specification import Specification
from kingen.errors import OptionError
from kingen.model.boundary import SIDES, Boundary
from kingen.model.coordinates import AXES
from kingen.model.model import Model
from kingen.model.problem import Problem
from kingen.model.setting import Setting
from kingen.planning.limits_of_waves import require_plain_boundary
from kingen.planning.options import Method, Speeds, as_cells, read_shape
from kingen.scheme import closure
from kingen.scheme.stencil import by_order


@dataclass(frozen=True)
class Plan:
    problem: Problem
    setting: Setting
    shape: tuple[int, ...]  # the cells along each axis
    times: list[float]
    method: Method
    speeds: Speeds
    threads: int | None = None

    @property
    def cells(self) -> int:
        """In all."""
        return math.prod(self.shape)

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords with which `solve` repeats this run."""
        parameters = dict(self.setting.parameters)
        return {
            "cells": as_cells(self.shape),
            **self.method.keywords,
            **vars(self.speeds),
            "times": self.times,
            "parameters": parameters,
        }

    @property
    def specification(self) -> Specification:
        return specify(self.problem, self.method, self.speeds.is_finite)


def scaled_shape(problem: Problem, fewest: int) -> tuple[int, ...]:
    """With so many cells along the coarsest axis, and about the proportions of the problem's own grid."""
    dimension = len(problem.model._equation.axes)
    if dimension == 1 or problem.cells is None:
        return (fewest,) * dimension
    own = read_shape(None, problem.cells, dimension)
    return tuple(fewest * round(cells / min(own)) for cells in own)


def specify(subject: Model | Problem, method: Method, finite_speed: bool) -> Specification:
    """The kernel of a problem, or for a bare model the periodic one."""
    model, boundary = (
        (subject, Boundary()) if isinstance(subject, Model) else (subject.model, subject._boundary)
    )
    require_plain_boundary(boundary, method)
    _require_closure(boundary, method)
    scheme = method.order, by_order(method.stencil), method.iterations
    waves = replace(method.wave_set, fixed_speed=None) if method.has_own_waves else None
    finite_speed = finite_speed or method.populations or method.has_own_waves
    return Specification(
        model._equation, boundary, *scheme, method.limiter, finite_speed, method.tableau, waves
    )


def _require_closure(boundary: Boundary, method: Method) -> None:
    for index, side in boundary.walls.items():
        if side.kind != "closure":
            continue
        where = f"for the conditions of the {SIDES[index]} side"
        if method.order > closure.HIGHEST_ORDER:
            raise OptionError(
                f"Order {method.order} has no stable closure {where}. Take an order from 1 to "
                f"{closure.HIGHEST_ORDER}; the higher ones need a periodic or Maxwellian boundary, or a mirror."
            )
        if by_order(method.stencil) not in closure.STENCILS:
            raise OptionError(
                f"stencil={method.stencil}{', which is the published one,' * method.published} has no stable "
                f"closure {where}. Take one of {', '.join(map(str, closure.STENCILS))}."
            )


def require_room_for_walls(plan: Plan) -> None:
    for index, side in plan.problem._boundary.walls.items():
        cells = plan.shape[index // 2]
        if side.kind != "maxwellian" and cells < closure.FEWEST_CELLS:
            across = f" along {AXES[index // 2]}" * (len(plan.shape) > 1)
            raise OptionError(
                f"Walls need at least {closure.FEWEST_CELLS} cells{across}, not {cells}. Raise `cells`."
            )
