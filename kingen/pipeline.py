"""The stages of one run, in sequence."""

import numpy as np

from kingen.codegen.cache import load_kernel
from kingen.diagnosis.faults import explain
from kingen.diagnosis.snapshot import Snapshot
from kingen.diagnosis.watch import Progress, Watch
from kingen.planning.control import choose_control
from kingen.planning.plan import Plan, specify
from kingen.results.recorder import Recorder
from kingen.results.solution import Solution
from kingen.runtime.loop import Stopped, begin, frames
from kingen.runtime.memory import require_memory
from kingen.runtime.state import State, centres, uniform_grid


def run(plan: Plan, progress: Progress | None = None) -> Solution:
    problem, setting = plan.problem, plan.setting
    equation = problem.model._equation

    # The initial state, which is checked before anything is compiled.
    require_memory(
        plan.cells, equation.size, len(plan.times) * equation.size * (1 if equation.is_plain else 2)
    )
    grid = uniform_grid(setting.domain, plan.cells)
    points = centres(grid)
    conserved = problem._initial.sample(points, setting.t_start, setting.parameters)

    # The kernel, from the cache or newly derived, generated and compiled.
    kernel = load_kernel(specify(problem, plan.method)).module
    duration = setting.t_end - setting.t_start
    control = choose_control(plan.method, plan.speeds, grid, duration, kernel.transport_limit)
    data = np.array(setting.data or [0.0])
    state = State.at_rest(conserved, setting.t_start, grid, control, data, kernel.scratch_size)

    # The steps, with a frame at each saved time.
    watch, recorder = Watch(plan, kernel, progress), Recorder(problem, kernel, points, plan.times)
    try:
        begin(kernel, state, at_maxwellian=plan.method.published)
        watch.at_start(state)
        for index in frames(kernel, state, plan.times, watch.after_burst):
            recorder.keep(index, state)
    except Stopped as stopped:
        raise explain(stopped.fault, Snapshot(plan, kernel, state)) from None
    return recorder.solution(state, plan.settings, watch.diagnostics(state))
