"""The stages of one run, in sequence."""

from collections.abc import Callable
from contextlib import suppress
from types import ModuleType

from kingen.codegen.cache import load_kernel
from kingen.codegen.lookups import run_data
from kingen.diagnostics.faults import explain
from kingen.diagnostics.monotony import settle_kinetic_speed
from kingen.diagnostics.snapshot import Snapshot
from kingen.diagnostics.table_ranges import require_covered
from kingen.diagnostics.wall_waves import require_sound_walls
from kingen.diagnostics.watch import Progress, Watch
from kingen.errors import RunError, StorageError
from kingen.grid.axes import Array
from kingen.grid.uniform import points_of, uniform_grids
from kingen.layout import Control, Fault, Grid
from kingen.model.coordinates import Points
from kingen.output.framer import Framer
from kingen.output.journal import Journal
from kingen.output.keeper import Keeper, Run
from kingen.output.request import PLAIN, Request
from kingen.planning.control import choose_control
from kingen.planning.fields import quadrature_weights, sample_fields
from kingen.planning.legs import legs
from kingen.planning.plan import Plan, require_room_for_walls
from kingen.planning.timeline import marks
from kingen.runtime.loop import Leg, Stopped, begin, frames, take_up
from kingen.runtime.memory import require_memory
from kingen.runtime.restart import assign
from kingen.runtime.state import State
from kingen.runtime.stopping import Condition, Reached
from kingen.runtime.threads import thread_count
from kingen.solution import Solution
from kingen.tables.curve import RangeError


def run(plan: Plan, progress: Progress | None = None, request: Request = PLAIN) -> Solution:
    problem, setting, earlier = plan.problem, plan.setting, request.earlier
    equation, boundary = problem.model._equation, problem._boundary

    # The initial state, which is checked before anything is compiled.
    require_room_for_walls(plan)
    require_memory(plan.cells, equation.size, _fields_in_memory(plan, request))
    grids = uniform_grids(setting.intervals, plan.shape)
    points, spacings = points_of(grids), [grid.dx for grid in grids]
    conserved = (
        earlier.state.moments[:1][0]
        if earlier
        else problem._initial.sample(points, setting.t_start, setting.parameters)
    )

    # The kernel, from the cache or newly derived, generated and compiled, and the times that steps must end on.
    state = initial_state(plan, conserved, points)
    if work := state.kernel.slabs * equation.size:  # allocated, but not yet touched
        require_memory(plan.cells, equation.size, work + _fields_in_memory(plan, request))
    route = route_of(plan, points)
    require_covered(plan, points, [leg.end for leg in route])
    if boundary.rules and not earlier:
        require_sound_walls(equation, boundary, setting, state.primitives())

    # The steps, with a frame at each saved time.
    watch = Watch(plan, state.kernel.transport_limit, progress)
    this = Run(plan, request, state, watch, points, quadrature_weights(boundary, points, spacings))
    stop = request.stop.condition(plan, points, spacings) if request.stop else None
    return march(this, route, stop, lambda fault: explain(fault, Snapshot(plan, state)))


def march(
    this: Run, route: list[Leg], stop: Condition | None, explained: Callable[[Fault], RunError]
) -> Solution:
    plan, state = this.plan, this.state
    with _keeper(this) as keeper:
        try:
            _start(this, route)
            keeper.at_start()
            for index in frames(state, route, keeper.after_burst, stop):
                keeper.keep(plan.times[index])
        except Reached:
            this.stopped_at = state.clock.t
            keeper.keep(state.clock.t)
        except Stopped as stopped:
            raise _failure(explained(stopped.fault), stopped.fault, state, keeper) from None
        except RunError as error:
            raise _failure(error, Fault.NONE, state, keeper) from None
        except RangeError as error:  # of a table in an output or in `stop`
            raise _failure(RunError(str(error)), Fault.NONE, state, keeper) from None
        return keeper.finish()


def initial_state(plan: Plan, conserved: Array, points: Points) -> State:
    setting, specification = plan.setting, plan.specification
    kernel, grids = load_kernel(specification).module, uniform_grids(setting.intervals, plan.shape)
    control = control_for(plan, grids, kernel)
    control.threads = thread_count(plan.threads, conserved.size)
    fields = sample_fields(
        specification.equation, specification.boundary, setting, points, plan.method.stencil_width
    )
    state = State(
        kernel, conserved, setting.t_start, grids, control, run_data(specification, setting.data), fields
    )
    if kernel.iterates:
        state.moments[-1] = plan.problem._initial.primitives(points, setting.t_start, setting.parameters)
    return state


def route_of(plan: Plan, points: Points) -> list[Leg]:
    problem, setting = plan.problem, plan.setting
    found = marks(problem.model._equation, problem._boundary, setting, points)
    return legs(setting.t_start, setting.t_end, plan.times, found)


def control_for(plan: Plan, grids: tuple[Grid, ...], kernel: ModuleType) -> Control:
    duration = plan.setting.t_end - plan.setting.t_start
    return choose_control(plan, grids, duration, kernel.transport_limit)


def _fields_in_memory(plan: Plan, request: Request) -> int:
    equation = plan.problem.model._equation
    times = len(plan.times) if request.output is None and request.probes is None else 1
    waves = len(plan.method.wave_set) if plan.method.populations else 0
    return times * equation.size * (waves + (1 if equation.is_plain else 2))


def _keeper(run: Run) -> Keeper:
    if run.request.output or run.request.checkpoint:
        return Journal(run)
    return Framer(run) if run.request.probes is not None or run.shared_recorder else Keeper(run)


def _start(run: Run, route: list[Leg]) -> None:
    if earlier := run.request.earlier:
        take_up(run.state, route, earlier.state)
        assign(run.watch.first_peaks, earlier.facts.get("first_peaks", {}))
    else:
        begin(run.state, route[0], at_maxwellian=run.plan.method.published)
        settle_kinetic_speed(Snapshot(run.plan, run.state))
        run.watch.at_start(run.state)


def _failure(error: RunError, fault: Fault, state: State, keeper: Keeper) -> RunError:
    """It carries the saved times so far, and then the last good state."""
    error.time = state.clock.t
    if fault not in (Fault.NONE, Fault.STALLED):
        state.undo_failed_step()
    with suppress(StorageError, RangeError):  # the failure of the run is the one to report
        keeper.keep(state.clock.t)
    keeper.fail(error)
    return error
