"""A run's estimates of its errors, and a warning if the model's is the larger."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar

from kingen.diagnostics.diagnostics import Diagnostics
from kingen.diagnostics.modes import ROUND_OFF as ROUND_OFF
from kingen.diagnostics.modes import Modes
from kingen.errors import warn
from kingen.layout import Peaks
from kingen.planning.plan import Plan
from kingen.runtime.state import State

_is_expected = ContextVar("is_expected", default=False)


def diagnose(plan: Plan, state: State, at_start: Peaks) -> Diagnostics:
    axes, clock = [Modes(plan, state, axis) for axis in range(len(plan.shape))], state.clock

    def over_axes(estimate: Callable[[Modes], float]) -> Callable[[], float]:
        return lambda: math.hypot(*map(estimate, axes))

    return Diagnostics(
        {
            "kinetic_speed": state.clock.kinetic_speed,
            "wave_speed": max(at_start.speed, state.peaks.speed),
            "diffusivity": max(at_start.diffusivity, state.peaks.diffusivity),
            "knudsen_number": over_axes(Modes.knudsen_number),
            "model_error": over_axes(Modes.model_error),
            "grid_error": over_axes(Modes.grid_error),
            "limited_share": clock.limited_faces / (max(clock.steps, 1) * len(axes) * plan.cells),
            "retried_steps": clock.retried_steps,
            "diffusion_speed": over_axes(Modes.diffusion_speed),
            "model_error_factor": over_axes(Modes.model_error_factor),
        }
    )


def warn_of_model_error(plan: Plan, diagnostics: Mapping[str, float]) -> None:
    """Only where the user has set a, or has made it moderate by setting the CFL number."""
    chosen = [f"{name} = {value:g}" for name, value in vars(plan.speeds).items() if value is not None]
    if not chosen or plan.method.published or _is_expected.get():
        return
    model, grid = diagnostics["model_error"], diagnostics["grid_error"]
    if model > max(grid, ROUND_OFF):
        warn(
            f"With {' and '.join(chosen)}, the kinetic speed a = {diagnostics['kinetic_speed']:.3g} leaves a model "
            f"error of about {model:.0e}, above the grid's {grid:.0e}: the result solves the kinetic model "
            "better than the equation. It falls as 1/a²: raise a, extrapolate, or leave a and the step to kingen."
        )


@contextmanager
def model_error_expected(is_expected: bool) -> Iterator[None]:
    """Withholds that warning, in this thread only, from a study that shows the model error itself."""
    token = _is_expected.set(is_expected)
    try:
        yield
    finally:
        _is_expected.reset(token)
