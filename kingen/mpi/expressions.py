"""Outputs and `stop` on a rank's block."""

import numpy as np
import sympy as sp

from kingen.grid.axes import Array
from kingen.model.coordinates import Gradient
from kingen.mpi.halos import all_or_none
from kingen.mpi.member import Member
from kingen.results.outputs import grid_function


class OnBlock:
    """Making one is collective and calling it is not, so an expression may fail on one rank alone."""

    def __init__(self, member: Member, expressions: sp.Basic, time: float) -> None:
        self._member, self._time = member, time
        is_plain = member.plan.problem.model._equation.is_plain
        with all_or_none(member.communicator):
            self.primitives = member.state.moments[0] if is_plain else member.state.primitives()
        self._framed, self._frame = self.primitives, 0
        if expressions.has(Gradient):
            halos = member.for_gradients
            with all_or_none(member.communicator):
                self._framed, self._frame = np.empty((len(self.primitives), *halos.shape)), halos.frame
                self._framed[:, *halos.owned] = self.primitives
                halos.fill(self._framed)

    def __call__(self, expression: sp.Basic) -> Array:
        member, plan = self._member, self._member.plan
        points, spacings = member.points(self._frame), [grid.dx for grid in member.grids]
        evaluate = grid_function(plan.problem, expression, points, spacings, plan.setting.parameters)
        return evaluate(self._time, self._framed)[member.block.owned(self._frame)]


def holds(member: Member, condition: sp.Basic) -> bool:
    return bool(OnBlock(member, condition, member.state.clock.t)(condition).any())
