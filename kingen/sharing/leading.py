"""The stages of `pipeline.run`, as rank 0 takes them for all."""

from collections.abc import Sequence
from functools import partial

from kingen.diagnosis.table_ranges import require_covered
from kingen.diagnosis.wall_waves import require_sound_walls
from kingen.diagnosis.watch import Progress, Watch
from kingen.keeping.keeper import Run
from kingen.keeping.request import Request
from kingen.pipeline import march, route_of
from kingen.planning.fields import quadrature_lines
from kingen.planning.plan import Plan, require_room_for_walls
from kingen.results.solution import Solution
from kingen.results.storage.spilling import outer_product
from kingen.runtime.state import points_of
from kingen.runtime.stopping import Condition
from kingen.runtime.team import Team
from kingen.sharing.blame import explain_shared
from kingen.sharing.expressions import holds
from kingen.sharing.member import Member
from kingen.sharing.recorder import SharedRecorder
from kingen.sharing.setup import share
from kingen.sharing.shared_state import SharedState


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
