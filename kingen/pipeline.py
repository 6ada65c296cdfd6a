"""The stages of one run, in sequence."""

import numpy as np

from kingen.codegen.cache import load_kernel
from kingen.diagnosis.faults import explain
from kingen.diagnosis.monotony import settle_kinetic_speed
from kingen.diagnosis.snapshot import Snapshot
from kingen.diagnosis.wall_waves import require_sound_walls
from kingen.diagnosis.watch import Progress, Watch
from kingen.errors import RunError
from kingen.layout import Fault
from kingen.planning.control import choose_control
from kingen.planning.fields import quadrature_weights, sample_fields
from kingen.planning.legs import legs
from kingen.planning.plan import Plan, require_room_for_walls
from kingen.planning.timeline import marks
from kingen.results.populations import Populations
from kingen.results.recorder import Recorder
from kingen.results.solution import Solution
from kingen.runtime.loop import Stopped, begin, frames
from kingen.runtime.memory import require_memory
from kingen.runtime.state import Array, State, centres, uniform_grid


def run(plan: Plan, progress: Progress | None = None) -> Solution:
    problem, setting = plan.problem, plan.setting
    equation, boundary = problem.model._equation, problem._boundary

    # The initial state, which is checked before anything is compiled.
    require_room_for_walls(plan)
    require_memory(plan.cells, equation.size, len(plan.times) * equation.size * (1 if equation.is_plain else 2))
    grid = uniform_grid(setting.domain, plan.cells)
    points = centres(grid)
    conserved = problem._initial.sample(points, setting.t_start, setting.parameters)

    # The kernel, from the cache or newly derived, generated and compiled, and the times that steps must end on.
    state = initial_state(plan, conserved, points)
    route = legs(setting.t_start, setting.t_end, plan.times, marks(equation, boundary, setting, points))
    if boundary.rules:
        require_sound_walls(equation, boundary, setting, state.primitives())

    # The steps, with a frame at each saved time.
    watch = Watch(plan, state.kernel.transport_limit, progress)
    recorder = Recorder(problem, points, quadrature_weights(boundary, points, grid.dx), len(plan.times))
    recorder.populations = Populations(equation, plan.method.wave_set) if plan.method.populations else None
    try:
        begin(state, route[0], at_maxwellian=plan.method.published)
        settle_kinetic_speed(Snapshot(plan, state))
        watch.at_start(state)
        for index in frames(state, route, watch.after_burst):
            recorder.keep(plan.times[index], state)
    except Stopped as stopped:
        raise _failure(stopped.fault, plan, state, recorder, watch) from None
    return recorder.solution(state, plan.settings, watch.diagnostics(state))


def initial_state(plan: Plan, conserved: Array, points: Array) -> State:
    setting, specification = plan.setting, plan.specification
    kernel, grid = load_kernel(specification).module, uniform_grid(setting.domain, plan.cells)
    control = choose_control(plan.method, plan.speeds, grid, setting.t_end - setting.t_start, kernel.transport_limit)
    fields = sample_fields(specification.equation, specification.boundary, setting, points, plan.method.stencil_width)
    return State(kernel, conserved, setting.t_start, grid, control, np.array(setting.data or [0.0]), fields)


def _failure(fault: Fault, plan: Plan, state: State, recorder: Recorder, watch: Watch) -> RunError:
    """It carries the saved times so far, and then the last good state."""
    error = explain(fault, Snapshot(plan, state))
    error.time = state.clock.t
    if fault != Fault.STALLED:
        state.undo_failed_step()
    if not recorder.times or recorder.times[-1] < state.clock.t:
        recorder.keep(state.clock.t, state)
    error.solution = recorder.solution(state, plan.settings, watch.diagnostics(state))
    return error
