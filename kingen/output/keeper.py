"""Keeps the saved times of a run in memory, on the whole grid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

from kingen.diagnostics.diagnostics import amend
from kingen.diagnostics.watch import Watch
from kingen.errors import RunError
from kingen.grid.axes import Array
from kingen.model.coordinates import Points
from kingen.output.recorder import Recorder
from kingen.output.request import Request
from kingen.planning.plan import Plan
from kingen.runtime.state import State
from kingen.solution import Solution


@dataclass
class Run:
    plan: Plan
    request: Request
    state: State
    watch: Watch
    points: Points
    weights: Array
    stopped_at: float | None = None
    shared_recorder: Callable[..., Recorder] | None = None  # where MPI ranks hold the grid


class Keeper:
    """The pipeline calls it at each stage of a run. Its subclasses keep less, or keep it on disk."""

    def __init__(self, run: Run, capacity: int | None = None) -> None:
        self._run, plan = run, run.plan
        waves = plan.method.wave_set if plan.method.populations else None
        self._recorder = (run.shared_recorder or Recorder)(
            plan.problem, run.points, run.weights, capacity or len(plan.times), plan.setting.intervals, waves
        )
        self._last = -float("inf")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: Any) -> None:
        pass

    def at_start(self) -> None:
        pass

    def after_burst(self, state: State) -> None:
        self._run.watch.after_burst(state)

    def keep(self, time: float) -> None:
        """Unless it is kept already."""
        if time > self._last:
            self._add(time)
            self._last = time

    def finish(self) -> Solution:
        return self._recorded()

    def fail(self, error: RunError) -> None:
        error.solution = self._recorded()

    def _add(self, time: float) -> None:
        self._recorder.keep(time, self._run.state)

    def _recorded(self) -> Solution:
        run = self._run
        diagnostics = run.watch.diagnostics(run.state)
        if run.stopped_at is not None:
            diagnostics = amend(diagnostics, stopped_at=run.stopped_at)
        return self._recorder.solution(run.state, run.plan.settings | run.request.settings, diagnostics)
