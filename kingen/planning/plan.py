"""`Plan`: a problem and every choice for one run of it."""

from dataclasses import dataclass
from typing import Any

from kingen.codegen.specification import Specification
from kingen.model.boundary import Boundary
from kingen.model.model import Model
from kingen.model.problem import Problem
from kingen.model.setting import Setting
from kingen.planning.options import Method, Speeds


@dataclass(frozen=True)
class Plan:
    problem: Problem
    setting: Setting
    cells: int
    times: list[float]
    method: Method
    speeds: Speeds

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


def specify(subject: Model | Problem, method: Method) -> Specification:
    """The kernel of a problem, or for a bare model the periodic one."""
    model, boundary = (
        (subject, Boundary()) if isinstance(subject, Model) else (subject.model, subject._boundary)
    )
    return Specification(model._equation, boundary, method.order, method.stencil, method.iterations)
