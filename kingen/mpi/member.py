"""What one rank holds of a run."""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any

import numpy as np

from kingen.codegen.cache import load_kernel
from kingen.codegen.lookups import run_data
from kingen.grid.axes import Array
from kingen.grid.gradients import RADIUS
from kingen.grid.uniform import centres, uniform_grids
from kingen.model.coordinates import Points
from kingen.model.initial import InitialState
from kingen.mpi.blocks import Block
from kingen.mpi.framed import FramedState
from kingen.mpi.halos import Halos
from kingen.mpi.team import Team
from kingen.pipeline import control_for
from kingen.planning.fields import sample_fields
from kingen.planning.plan import Plan
from kingen.runtime.threads import thread_count


class Member:
    """A spare rank has no block, and so no state."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.grids = uniform_grids(plan.setting.intervals, plan.shape)
        self.communicator: Any = None  # of the ranks that have a block
        self.arrays: dict[Any, Array] = {}  # those that rank 0 may read, by name

    def take(self, communicator: Any, counts: tuple[int, ...]) -> None:
        periodic = tuple(map(self.plan.problem._boundary.is_periodic, range(len(counts))))
        self.communicator = communicator
        self.block = Block(self.plan.shape, periodic, counts, communicator.rank)
        self.for_gradients = Halos(communicator, self.block, RADIUS)

    def allocate(self) -> None:
        plan, specification = self.plan, self.plan.specification
        kernel, equations = load_kernel(specification).module, specification.equation.size
        control = control_for(plan, self.grids, kernel)
        asked = plan.threads or (None if "OMP_NUM_THREADS" in os.environ else 1)  # the ranks have the cores
        control.threads = thread_count(asked, equations * int(np.prod(self.block.shape)))
        halos, data = (
            Halos(self.communicator, self.block, kernel.frame),
            run_data(specification, plan.setting.data),
        )
        fields = self._fields(kernel.frame)
        self.state = FramedState(
            kernel, halos, equations, plan.setting.t_start, self.grids, control, data, fields
        )

    def sample_initial(self) -> None:
        problem, setting = self.plan.problem, self.plan.setting
        profiles = {
            n: p.within(self.block.box, self.plan.shape) for n, p in problem._initial.profiles.items()
        }
        initial, where = (
            InitialState(problem.model, profiles),
            (self.points(), setting.t_start, setting.parameters),
        )
        self.state.moments[0] = initial.sample(*where)
        if self.state.kernel.iterates:
            self.state.moments[-1] = initial.primitives(*where)

    def points(self, frame: int = 0) -> Points:
        lines = [
            centres(grid)[line] for grid, line in zip(self.grids, self.block.indices(frame), strict=True)
        ]
        return np.ix_(*lines) if len(lines) > 1 else lines[0]

    def close(self) -> None:
        if self.communicator is not None:
            self.communicator.Free()

    def _fields(self, frame: int) -> Array:
        """They are sampled in a wider frame, so that the jumps just beyond this one are seen."""
        plan, stencil = self.plan, self.plan.method.stencil_width
        wide, equation = frame + stencil + 1, plan.specification.equation
        fields = sample_fields(
            equation, plan.specification.boundary, plan.setting, self.points(wide), stencil, plan.shape
        )
        if fields.ndim == 1:  # there are none
            return fields
        for axis, (span, cells) in enumerate(
            zip(self.block.box, self.block.framed_shape(frame), strict=True)
        ):
            wraps, first = self.block.periodic[axis], self.block.part(axis, frame).first
            start = first and (wide if wraps else min(wide, span.start)) - first
            fields = fields.take([*range(start, start + cells), -2, -1], axis=1 + axis)
        return np.ascontiguousarray(fields)


def on_blocks(task: Callable[..., Any]) -> Callable[..., Any]:
    """Makes a function of a `Member` one for `Team.ask`. Spare ranks answer None."""

    @wraps(task)
    def on_rank(team: Team, *arguments: Any) -> Any:
        return None if team.member.communicator is None else task(team.member, *arguments)

    return on_rank
