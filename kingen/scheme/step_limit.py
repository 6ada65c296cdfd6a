"""Find the von Neumann limit of the whole step, relaxation included, on u_t + c u_x = D u_xx with Δx = 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from numpy.typing import ArrayLike

from kingen.scheme import staggered
from kingen.scheme.growth import transport_cfl
from kingen.scheme.scheme import Scheme

_WAVES = np.linspace(0, np.pi, 49)[1:]  # The constant wave is left out, as it is neutral.
_NEUTRAL = 1e-10  # Less growth than this is round-off.
_BEYOND, _SCANS, _STEPS = 4.0, 4, 12  # Four scans of twelve steps, from 0 to 4, fix a limit to 2e-4.
_DIFFUSIVE_SHARES = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.5, 0.7, 0.9, 1])  # Each is D/(c + D).
_LARGE_SPEED = 1e3  # The limit that does not fall with a is found at this a/(c + D).


@dataclass(frozen=True)
class StepLimits:
    """A step is stable up to the larger of  transport·Δx/a  and  1/(c/(convective·Δx) + D/(diffusive·Δx²)).

    The first is the paper's limit. The second does not fall as a grows.
    """

    transport: float
    convective: float
    diffusive: float


@cache
def step_limits(scheme: Scheme, finite_speed: bool = True, is_staggered: bool = False) -> StepLimits:
    """Return the two ends of the second limit, scaled down until it holds at every cell Péclet number between."""
    transport = transport_cfl(scheme)
    if transport == 0:
        return StepLimits(0.0, 0.0, 0.0)
    diffusion, speed = _DIFFUSIVE_SHARES, 1 - _DIFFUSIVE_SHARES
    gradient = staggered.symbol(_WAVES) if is_staggered else scheme.stencil.symbol(_WAVES).imag
    growth = (
        partial(growth_factor, scheme, _LARGE_SPEED)
        if finite_speed
        else partial(_limit_growth, scheme, gradient)
    )
    # The dissipation σ lies between c and c + D, or is c beside the staggered operator.
    sigmas = [speed] if is_staggered else [speed, speed + diffusion]
    limits = np.min([_largest_step(growth, speed, diffusion, sigma) for sigma in sigmas], axis=0)
    scale = min(1.0, (limits * (speed / transport + diffusion / limits[-1])).min())
    return StepLimits(
        transport, *(float(np.floor(1e3 * scale * end) / 1e3) for end in (transport, limits[-1]))
    )


def _largest_step(
    growth: Callable[..., np.ndarray], c: np.ndarray, diffusion: np.ndarray, sigma: np.ndarray
) -> np.ndarray:
    """Scan up to the first unstable step, then again on a finer scale below it."""
    stable, unstable = np.zeros_like(c), np.full_like(c, _BEYOND)
    for _ in range(_SCANS):
        steps = np.linspace(stable, unstable, _STEPS + 1)
        grows = growth(c, diffusion, sigma, steps[1:]) > 1 + _NEUTRAL
        grows[-1] = True
        stable, unstable = (steps[grows.argmax(axis=0) + k, np.arange(len(c))] for k in (0, 1))
    return stable


def _limit_growth(
    scheme: Scheme, gradient: np.ndarray, c: ArrayLike, diffusion: ArrayLike, sigma: ArrayLike, dt: ArrayLike
) -> np.ndarray:
    """Return `growth_factor` for an infinite a, where v = c u − D u_x at every stage."""
    c, diffusion, sigma, dt = (np.asarray(q)[..., None, None] for q in (c, diffusion, sigma, dt))
    symbol = scheme.stencil.symbol(_WAVES)[:, None]
    z = -dt * (1j * c * symbol.imag + diffusion * gradient[:, None] ** 2 + sigma * symbol.real)
    u = np.ones(scheme.tableau.stages)
    for _ in range(scheme.iterations):
        u = 1 + z * (u @ scheme.tableau.matrix.T)
    return abs(u[..., -1]).max(axis=-1)


def growth_factor(
    scheme: Scheme, a: ArrayLike, c: ArrayLike, diffusion: ArrayLike, sigma: ArrayLike, dt: ArrayLike
) -> np.ndarray:
    """Return the spectral radius of one step on (u, v), at its worst wave. The arguments broadcast."""
    # The three last axes are the wave, the two states that the step starts from, and the stage.
    a, c, diffusion, sigma, dt = (np.asarray(q)[..., None, None, None] for q in (a, c, diffusion, sigma, dt))
    symbol = scheme.stencil.symbol(_WAVES)[:, None, None]
    derivative, damping = 1j * symbol.imag, sigma * symbol.real
    weights, identity = scheme.tableau.matrix, np.eye(scheme.tableau.stages)
    stiffness = diffusion / ((a**2 - c**2) * dt) * scheme.tableau.inverse
    relaxation = np.linalg.solve(identity + stiffness, stiffness).swapaxes(-1, -2)
    u_start, v_start = (np.eye(2)[:, [k]] * np.ones(len(identity)) for k in (0, 1))
    u, v = u_start, v_start
    for _ in range(scheme.iterations):
        transported = v_start - dt * (a**2 * derivative * u + damping * v) @ weights.T
        u = u_start - dt * (derivative * v + damping * u) @ weights.T
        v = c * u + (transported - c * u) @ relaxation
    (uu, uv), (vu, vv) = (np.moveaxis(q[..., -1], -1, 0) for q in (u, v))
    mean, spread = (uu + vv) / 2, np.sqrt((uu - vv) ** 2 / 4 + uv * vu)
    return np.maximum(abs(mean + spread), abs(mean - spread)).max(axis=-1)
