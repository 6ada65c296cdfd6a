"""Warns early of a run that will take more than an hour, and says what limits its step."""

import math
from time import perf_counter

from kingen.errors import warn
from kingen.grid.axes import shape_text
from kingen.planning.plan import Plan
from kingen.runtime.state import State

_HOUR = 3600.0
_SHARES = {2: "a quarter", 3: "an eighth", 4: "a sixteenth", 5: "a thirty-second"}  # by the power of 1/2
_FIRST_LOOK = 0.2  # seconds; then each time that the run's age has doubled


class Forecast:
    def __init__(self, plan: Plan, transport_limit: float) -> None:
        self._plan = plan
        self._transport_limit = transport_limit
        self._started = perf_counter()
        self._next_look = _FIRST_LOOK
        self._last_step = 0.0

    def update(self, state: State) -> None:
        age = perf_counter() - self._started
        if age < self._next_look:
            return
        step = min(state.clock.step, state.clock.step_cap, 1e300)
        # A step that is still growing, as when a steep front spreads, says little about the rest of the run.
        is_settled = step < 1.1 * self._last_step
        self._next_look, self._last_step = 2 * age, step
        steps = (self._plan.times[-1] - state.clock.t) / step
        seconds = age * steps / state.clock.steps
        if is_settled and seconds > _HOUR:
            self._next_look = math.inf
            warn(
                f"This run will take about {_in_words(seconds)}, more than an hour: {steps:.2g} more steps of "
                f"Δt = {step:.3g} on {shape_text(self._plan.shape)} cells. {self._reason(state)}"
            )

    def _reason(self, state: State) -> str:
        a, dx = state.clock.kinetic_speed, min(grid.dx for grid in state.grids)
        dimension = len(state.grids)
        half = "Half the cells" + " along each axis" * (dimension > 1)
        c, diffusivity = state.peaks.speed, state.peaks.diffusivity
        if cfl := state.control.cfl:
            return (
                f"The step is cfl·Δx/a, with cfl = {cfl:g} and the kinetic speed a = {a:.3g}. Use a smaller a or "
                "fewer cells, or leave the step to kingen."
            )
        if min(state.clock.step, state.clock.step_cap) < 0.1 * state.clock.stable_step:
            return (
                f"The source, whose rate is {state.peaks.source_rate:.3g}, or steps that fail limit the step: "
                f"{state.clock.retried_steps} were retried. Check the source, `admissible` and the units of `t_end`."
            )
        if dimension == 1 and state.clock.stable_step * a <= (1 + 1e-9) * self._transport_limit * dx:
            return f"The kinetic speed a = {a:.3g} limits the step, as Δx/a. Use a smaller a or fewer cells."
        if 2 * diffusivity > c * dx:
            return (
                f"Diffusion limits the step, as Δx²/D with D = {diffusivity:.3g}. {half} take "
                f"{_SHARES[dimension + 2]} of the time, and `tolerance` finds the fewest, with longer steps "
                "where it can."
            )
        return (
            f"The wave speed c = {c:.3g} limits the step, as Δx/c. {half} take {_SHARES[dimension + 1]} of the time; "
            "check also the units of `t_end`."
        )


def _in_words(seconds: float) -> str:
    """
    >>> _in_words(9000), _in_words(1e6)
    ('2.5 hours', '11.6 days')
    """
    hours = seconds / _HOUR
    if hours < 72:
        return f"{hours:.2g} hours"
    return f"{hours / 24:.3g} days" if hours < 24 * 730 else f"{hours / 24 / 365:.3g} years"
