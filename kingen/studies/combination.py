"""One solution from a weighted sum of several on the same grid, with admissible states only."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from kingen.diagnostics.snapshot import Snapshot
from kingen.grid.axes import Array, points_of
from kingen.output.recorder import Recorder
from kingen.pipeline import initial_state
from kingen.planning.plan import Plan
from kingen.solution import Solution
from kingen.studies.comparison import stack

_MOST_ROUNDS = 20


def combine(plan: Plan, solutions: Sequence[Solution], weights: Sequence[float]) -> Solution:
    """The weights sum to 1. The last solution is the one to fall back on, and gives all but the fields."""
    last, names = solutions[-1], plan.equation.names
    base = stack(last, names)
    change = np.tensordot(weights, [stack(solution, names) - base for solution in solutions], axes=1)
    points = points_of(plan.grids)
    state = initial_state(plan, base[:, 0], points)
    recorder = Recorder(plan, points, len(plan.times))
    for index, time in enumerate(plan.times):
        state.clock.t = state.control.branch_time = time
        fastest, correction = (q[:, index].reshape(len(names), -1) for q in (base, change))
        _settle(Snapshot(plan, state), fastest, correction, last.weights.ravel())
        recorder.keep(time, state)
    return replace(
        last,
        _fields=recorder.solution(state, last.settings, last.diagnostics)._fields,
        _fluxes=_combined([solution._fluxes for solution in solutions], weights),
        _accounts=_combined([solution._accounts for solution in solutions], weights),
    )


def _combined(series: Sequence[Mapping[str, Any]], weights: Sequence[float]) -> dict[str, Any]:
    return {name: np.tensordot(weights, [entry[name] for entry in series], axes=1) for name in series[0]}


def _settle(snapshot: Snapshot, base: Array, change: Array, weights: Array) -> None:
    """Set the state to base + change. A cell that this makes inadmissible stays as it was, and the others
    share its change in proportion to their own, so that the totals hold."""
    conserved, is_changed = snapshot.conserved, np.ones(len(weights), dtype=bool)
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
    for constraint, margin in snapshot.margins():
        holds &= constraint.holds(margin)
    return holds
