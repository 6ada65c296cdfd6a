"""Looks at a run when it starts, between its bursts and at its saved times."""

import math
from collections.abc import Callable

from kingen.diagnostics.accuracy import diagnose
from kingen.diagnostics.diagnostics import Diagnostics
from kingen.diagnostics.duration import Forecast
from kingen.diagnostics.posedness import ill_posed
from kingen.diagnostics.snapshot import Snapshot
from kingen.errors import RunError, warn
from kingen.layout import Peaks
from kingen.planning.plan import Plan
from kingen.runtime.state import State

Progress = Callable[[float], None]
_FIRST_STEPS = 100  # then the oblique directions are tested each time that the steps have doubled


class Watch:
    def __init__(self, plan: Plan, transport_limit: float, progress: Progress | None) -> None:
        self._plan = plan
        self._progress = progress
        self._forecast = Forecast(plan, transport_limit)
        self.first_peaks = Peaks()
        self._next_oblique_look = 0 if _has_oblique_faults(plan) else math.inf

    def at_start(self, state: State) -> None:
        self._require_well_posed(state)
        self.first_peaks = Peaks.from_buffer_copy(state.peaks)
        cfl, clock = self._plan.speeds.cfl, state.clock
        limit = clock.stable_step * clock.kinetic_speed / state.grid.dx
        if cfl is not None and cfl > limit * (1 + 1e-9):
            warn(
                f"cfl = {cfl:g} is above this scheme's stability limit, {limit:.4g}: errors will grow. Lower it."
            )

    def after_burst(self, state: State) -> None:
        self._require_well_posed(state)
        self._forecast.update(state)
        if self._progress is not None:
            start, end = self._plan.setting.t_start, self._plan.times[-1]
            self._progress((state.clock.t - start) / (end - start))

    def diagnostics(self, state: State) -> Diagnostics:
        return diagnose(self._plan, state, self.first_peaks)

    def _require_well_posed(self, state: State) -> None:
        """The kernel tests, at every step, the eigenvalues that have a closed form, but along the axes only."""
        if state.kernel.tests_all_eigenvalues and state.clock.steps < self._next_oblique_look:
            return
        if self._next_oblique_look < math.inf:
            self._next_oblique_look = 2 * state.clock.steps + _FIRST_STEPS
        if cause := ill_posed(Snapshot(self._plan, state)):
            raise RunError(cause)


def _has_oblique_faults(plan: Plan) -> bool:
    """Whether the equation could be well posed along the axes and yet not between them."""
    equation = plan.problem.model._equation
    return len(plan.shape) > 1 and (equation.size > 1 or equation.has_cross_terms)
