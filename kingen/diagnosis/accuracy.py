"""Estimates a run's errors from its last state alone, and warns if the model's is the larger.

Each wave k of that state is taken to obey u_t + c u_x = D u_xx, with c and D averaged where u varies. The kinetic
model and the scheme each change its rate, and the error grows until the run ends or diffusion balances it.
"""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kingen.diagnosis.diagnostics import Diagnostics
from kingen.errors import warn
from kingen.layout import Peaks
from kingen.planning.plan import Plan
from kingen.results.interpolation import interpolate
from kingen.runtime.state import Array, State

ROUND_OFF = 1e-13
_is_expected = ContextVar("is_expected", default=False)


def diagnose(plan: Plan, state: State, at_start: Peaks) -> Diagnostics:
    waves, clock = _Waves(plan, state), state.clock
    return Diagnostics(
        {
            "kinetic_speed": state.clock.kinetic_speed,
            "wave_speed": max(at_start.speed, state.peaks.speed),
            "diffusivity": max(at_start.diffusivity, state.peaks.diffusivity),
            "knudsen_number": waves.knudsen_number,
            "model_error": waves.model_error,
            "grid_error": waves.grid_error,
            "limited_share": clock.limited_faces / (max(clock.steps, 1) * plan.cells),
            "retried_steps": clock.retried_steps,
            "diffusion_speed": waves.diffusion_speed,
            "model_error_factor": waves.model_error_factor,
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


@dataclass
class _Waves:
    """Arrays are over the waves, and errors are relative L2 norms, of the worst conserved variable."""

    plan: Plan
    state: State

    def __post_init__(self) -> None:
        self.clock, self.control, self.dx = self.state.clock, self.state.control, self.state.grid.dx

    def diffusion_speed(self) -> float:
        """D/ℓ, where 1/ℓ is the root mean square wave number."""
        power = self._power[self._power.sum(axis=1) > ROUND_OFF**2]
        squares = power @ self._k**2 / power.sum(axis=1)
        return self._coefficients[1] * math.sqrt(squares.max(initial=0))

    def knudsen_number(self) -> float:
        return self.diffusion_speed() / (self.clock.kinetic_speed or math.inf)

    def model_error(self) -> float:
        return self._model_error_at(self.clock.kinetic_speed or math.inf)

    def model_error_factor(self) -> float:
        """a² times the model error, for a large a."""
        c, diffusivity = self._coefficients
        a = 1e3 * (c + diffusivity / self.dx)
        return a**2 * self._model_error_at(a) if a else 0.0

    def _model_error_at(self, a: float) -> float:
        """The next term of the Chapman-Enskog expansion is T (2c u_x − D u_xx) times the diffusion."""
        (c, diffusivity), k = self._coefficients, self._k
        relaxation_time = diffusivity / abs(self.plan.method.wave_set.variance * a**2 - c**2)
        return self._error(relaxation_time * k * np.hypot(2 * c, diffusivity * k) * diffusivity * k**2)

    def grid_error(self) -> float:
        """The leading terms of the truncation error, in space and in time."""
        (c, diffusivity), k, method = self._coefficients, self._k, self.plan.method
        stencil, order = method.stencil_order, min(method.order, method.iterations)
        constant = (
            math.factorial(stencil // 2) * math.factorial((stencil + 1) // 2) / math.factorial(stencil + 1)
        )
        speed = self._dissipation() if stencil % 2 else np.hypot(c, 2 * diffusivity * k)
        rate, step = k * np.hypot(c, diffusivity * k), self._duration / max(self.clock.steps, 1)
        in_time = rate * (rate * step) ** order / math.factorial(order + 1)
        return self._error(constant * speed * k * (k * self.dx) ** stencil + in_time)

    def _dissipation(self) -> float:
        (c, diffusivity), a = self._coefficients, self.clock.kinetic_speed
        return a if self.control.upwinds_waves else min(a, c + self.control.damping * diffusivity / self.dx)

    def _error(self, rate: Array) -> float:
        """What decays no faster than the longest wave of the domain keeps all of its error."""
        damping = self._coefficients[1] * np.maximum(self._k**2 - (2 * np.pi / self._length) ** 2, 0)
        share = np.minimum(rate * self._duration / (1 + damping * self._duration), 1)
        return math.sqrt((self._power @ share**2).max(initial=0))

    @property
    def _duration(self) -> float:
        return self.clock.t - self.plan.setting.t_start

    @property
    def _length(self) -> float:
        return self.dx * self.plan.cells

    @cached_property
    def _shapes(self) -> Array:
        """Each variable over its own norm, less those that are only the others' round-off."""
        conserved = self.state.moments[0]
        tops = abs(conserved).max(axis=1)
        is_real = tops > 100 * ROUND_OFF * tops.max()
        shapes = conserved[is_real] / tops[is_real, None]
        return shapes / np.sqrt((shapes**2).mean(axis=1, keepdims=True))

    @cached_property
    def _coefficients(self) -> tuple[float, float]:
        weights = (np.diff(self._shapes) ** 2).sum(axis=0) + ROUND_OFF**2
        bounds = self.state.bounds()
        c, diffusivity = (bounds[:, 1:] + bounds[:, :-1]) @ weights / (2 * weights.sum())
        return c, diffusivity

    @cached_property
    def _power(self) -> Array:
        """Between walls, of the sine series of what is left of u without the line through its two ends."""
        shapes, cells = self._shapes, self.plan.cells
        if self.plan.problem._boundary.sides:
            left, right = interpolate(shapes, (0, 1), np.array([0.0, 1.0]), is_periodic=False).T[..., None]
            shapes = shapes - left - (right - left) * np.arange(0.5, cells) / cells
            shapes = np.hstack([shapes, -shapes[:, ::-1]])
        return 2 * abs(np.fft.rfft(shapes, norm="forward")[:, 1:]).astype(float) ** 2

    @cached_property
    def _k(self) -> Array:
        period = self._length * (2 if self.plan.problem._boundary.sides else 1)
        return 2 * np.pi / period * np.arange(1.0, self._power.shape[1] + 1)
