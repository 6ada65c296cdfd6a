"""`Plan`: a problem and every choice for one run of it."""

from dataclasses import dataclass
from typing import Any

from kingen.codegen.specification import Specification
from kingen.errors import OptionError
from kingen.model.boundary import SIDES, Boundary
from kingen.model.model import Model
from kingen.model.problem import Problem
from kingen.model.setting import Setting
from kingen.planning.options import Method, Speeds
from kingen.scheme import closure


@dataclass(frozen=True)
class Plan:
    problem: Problem
    setting: Setting
    cells: int
    times: list[float]
    method: Method
    speeds: Speeds
    threads: int | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords with which `solve` repeats this run."""
        parameters = dict(self.setting.parameters)
        return {
            "cells": self.cells,
            **vars(self.method),
            **vars(self.speeds),
            "times": self.times,
            "parameters": parameters,
        }

    @property
    def specification(self) -> Specification:
        return specify(self.problem, self.method, self.speeds.is_finite)


def specify(subject: Model | Problem, method: Method, finite_speed: bool) -> Specification:
    """The kernel of a problem, or for a bare model the periodic one."""
    model, boundary = (
        (subject, Boundary()) if isinstance(subject, Model) else (subject.model, subject._boundary)
    )
    _require_closure(boundary, method)
    scheme = method.order, method.stencil, method.iterations
    return Specification(model._equation, boundary, *scheme, method.limiter, finite_speed)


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
        if method.stencil not in closure.STENCILS:
            raise OptionError(
                f"stencil={method.stencil}{', which is the published one,' * method.published} has no stable "
                f"closure {where}. Take one of {', '.join(map(str, closure.STENCILS))}."
            )


def require_room_for_walls(plan: Plan) -> None:
    boundary = plan.problem._boundary
    is_plain = all(side.kind == "maxwellian" for side in boundary.walls.values())
    if not is_plain and plan.cells < closure.FEWEST_CELLS:
        raise OptionError(f"Walls need at least {closure.FEWEST_CELLS} cells, not {plan.cells}. Raise `cells`.")
