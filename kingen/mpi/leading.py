"""The stages of `pipeline.run`, as rank 0 takes them for all."""

from collections.abc import Sequence
from functools import partial

from kingen.diagnostics.table_ranges import require_covered
from kingen.diagnostics.wall_waves import require_sound_walls
from kingen.diagnostics.watch import Progress, Watch
from kingen.grid.uniform import points_of
from kingen.mpi.blame import explain_shared
from kingen.mpi.expressions import holds
from kingen.mpi.member import Member
from kingen.mpi.recorder import SharedRecorder
from kingen.mpi.setup import share
from kingen.mpi.shared_state import SharedState
from kingen.mpi.team import Team
from kingen.output.keeper import Run
from kingen.output.request import Request
from kingen.pipeline import march, route_of
from kingen.planning.fields import quadrature_lines
from kingen.planning.plan import Plan, require_room_for_walls
from kingen.runtime.stopping import Condition
from kingen.solution import Solution
from kingen.storage.spilling import outer_product


def run_shared(team: Team, plan: Plan, progress: Progress | None, request: Request) -> Solution:
    equation, boundary = plan.problem.model._equation, plan.problem._boundary
    require_room_for_walls(plan)
    state = share(team, plan)
    if not request.earlier:
        state.ask(Member.sample_initial)

    points = points_of(state.grids)
    route = route_of(plan, points)
    state.ask(_require_covered, [leg.end for leg in route])
    if boundary.rules and not request.earlier:
        require_sound_walls(equation, boundary, plan.setting, state.primitives())

    watch = Watch(plan, state.kernel.transport_limit, progress)
    weights = outer_product(quadrature_lines(boundary, points, [grid.dx for grid in state.grids]))
    this = Run(plan, request, state, watch, points, weights, shared_recorder=partial(SharedRecorder, state))
    return march(this, route, _condition(state, request), partial(explain_shared, state))


def _require_covered(member: Member, stops: Sequence[float]) -> None:
    require_covered(member.plan, member.points(), stops)


def _condition(state: SharedState, request: Request) -> Condition | None:
    stop = request.stop
    return (lambda _: any(state.ask(holds, stop.in_primitives))) if stop else None
