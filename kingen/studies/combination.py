"""One solution from a weighted sum of several on the same grid, with admissible states only."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import sympy as sp

from kingen.codegen.cache import load_kernel
from kingen.diagnosis.snapshot import Snapshot
from kingen.planning.control import choose_control
from kingen.planning.plan import Plan, specify
from kingen.results.recorder import Recorder
from kingen.results.solution import Solution
from kingen.runtime.state import Array, State, uniform_grid
from kingen.studies.comparison import stack

_MOST_ROUNDS = 20


def combine(plan: Plan, solutions: Sequence[Solution], weights: Sequence[float]) -> Solution:
    """The weights sum to 1. The last solution is the one to fall back on, and gives all but the fields."""
    last, names = solutions[-1], plan.problem.model._equation.names
    base = stack(last, names)
    change = np.tensordot(weights, [stack(solution, names) - base for solution in solutions], axes=1)
    kernel = load_kernel(specify(plan.problem, plan.method)).module
    grid, data = uniform_grid(plan.setting.domain, plan.cells), np.array(plan.setting.data or [0.0])
    control = choose_control(plan.method, plan.speeds, grid, 0.0, kernel.transport_limit)
    state = State.at_rest(base[:, 0], plan.times[0], grid, control, data, kernel.scratch_size)
    recorder = Recorder(plan.problem, kernel, last.x, plan.times)
    for index, time in enumerate(plan.times):
        state.clock["t"] = time
        _settle(Snapshot(plan, kernel, state), base[:, index], change[:, index], last.weights)
        recorder.keep(index, state)
    return replace(last, _fields=recorder.solution(state, last.settings, last.diagnostics)._fields)


def _settle(snapshot: Snapshot, base: Array, change: Array, weights: Array) -> None:
    """Set the state to base + change. A cell that this makes inadmissible stays as it was, and the others
    share its change in proportion to their own, so that the totals hold."""
    conserved, is_changed = snapshot.state.moments[0], np.ones(len(weights), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        kept = change * is_changed
        withheld, room = (change - kept) @ weights, abs(kept) @ weights
        share = np.clip(withheld / np.where(room > 0, room, np.inf), -1, 1)
        conserved[:] = base + (kept + share[:, None] * abs(kept))
        fails = is_changed & ~_is_admissible(replace(snapshot))  # a new snapshot, of the new state
        if not fails.any():
            return
        is_changed &= ~fails
    conserved[:] = base


def _is_admissible(snapshot: Snapshot) -> np.ndarray:
    holds = np.asarray(np.isfinite(snapshot.primitives).all(axis=0))
    if constraints := snapshot.equation.admissible:
        margins = snapshot.evaluate(sp.ImmutableMatrix([constraint.margin for constraint in constraints]))
        for constraint, margin in zip(constraints, margins[:, :, 0].T, strict=True):
            holds &= constraint.holds(margin)
    return holds
