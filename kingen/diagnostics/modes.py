"""Estimates a run's errors along one axis from its last state alone.

Each wave k of that state is taken to obey u_t + c u_x = D u_xx, with c and D averaged where u varies. The kinetic
model and the scheme each change its rate, and the error grows until the run ends or diffusion balances it.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from kingen.grid.axes import Array, over_space
from kingen.grid.interpolation import interpolate
from kingen.planning.plan import Plan
from kingen.runtime.state import State

ROUND_OFF = 1e-13
_MOST_LINES = 64  # across each other axis


@dataclass
class Modes:
    """Arrays are over the waves, and errors are relative L2 norms, of the worst conserved variable."""

    plan: Plan
    state: State
    axis: int

    def __post_init__(self) -> None:
        self.clock, self.control = self.state.clock, self.state.control
        self.dx, self._cells = self.state.grids[self.axis].dx, self.plan.shape[self.axis]
        self._is_periodic = self.plan.problem._boundary.is_periodic(self.axis)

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
        relaxation_time = diffusivity / abs(self.plan.method.wave_set.variance * a * a - c * c)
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
        return self.dx * self._cells

    def _lines(self, fields: Array) -> Array:
        """Some along the axis, of shape (fields, lines, cells)."""
        strides = [slice(None, None, -(-count // _MOST_LINES)) for count in self.plan.shape]
        strides[self.axis] = slice(None)
        return np.moveaxis(fields[:, *strides], 1 + self.axis, -1).reshape(len(fields), -1, self._cells)

    @cached_property
    def _shapes(self) -> Array:
        """Each variable over its own norm, less those that are only the others' round-off."""
        conserved = self._lines(self.state.moments[0])
        tops = abs(conserved).max(axis=(1, 2))
        is_real = tops > 100 * ROUND_OFF * tops.max()
        shapes = conserved[is_real] / tops[is_real, None, None]
        return shapes / np.sqrt((shapes**2).mean(axis=(1, 2), keepdims=True))

    @cached_property
    def _coefficients(self) -> tuple[float, float]:
        weights = (np.diff(self._shapes) ** 2).sum(axis=0) + ROUND_OFF**2
        bounds = self._lines(self.state.bounds())
        c, diffusivity = over_space(bounds[..., 1:] + bounds[..., :-1], weights) / (2 * weights.sum())
        return c, diffusivity

    @cached_property
    def _power(self) -> Array:
        """Between walls, of the sine series of what is left of u without the line through its two ends."""
        shapes, cells = self._shapes, self._cells
        if not self._is_periodic:
            ends = interpolate(shapes, (0, 1), np.array([0.0, 1.0]), is_periodic=False)
            left, right = ends[..., :1], ends[..., 1:]
            shapes = shapes - left - (right - left) * np.arange(0.5, cells) / cells
            shapes = np.concatenate([shapes, -shapes[..., ::-1]], axis=-1)
        return 2 * (abs(np.fft.rfft(shapes, norm="forward")[..., 1:]).astype(float) ** 2).mean(axis=1)

    @cached_property
    def _k(self) -> Array:
        period = self._length * (1 if self._is_periodic else 2)
        return 2 * np.pi / period * np.arange(1.0, self._power.shape[1] + 1)
