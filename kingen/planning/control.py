"""Chooses the rule for the kinetic speed a, the step and the dissipation."""

import math

from kingen.planning.options import PUBLISHED, Method, Speeds
from kingen.runtime.state import Control, Grid

SAFETY = 0.9  # of the stable step: speeds grow within a step, and systems are not quite scalar laws
_MODERATE_RATIO = 10.0
_LARGEST_RATIO = 1e7  # where the model error reaches round-off


def choose_control(
    method: Method, speeds: Speeds, grid: Grid, duration: float, transport_limit: float
) -> Control:
    speed_ratio = diffusion_ratio = least_speed = 0.0
    if speeds.kinetic_speed is None and speeds.speed_ratio is None:
        speed_ratio, diffusion_ratio = _default_ratios(method.order, grid["cells"], speeds.cfl)
        least_speed = grid["dx"] / (duration or 1.0)  # K stays invertible where nothing moves
    return Control(
        fixed_speed=speeds.kinetic_speed or 0.0,
        speed_ratio=speeds.speed_ratio or speed_ratio,
        diffusion_ratio=diffusion_ratio,
        least_speed=least_speed,
        cfl=speeds.cfl or (_published_cfl(method.order, transport_limit) if method.published else 0.0),
        safety=SAFETY,
        damping_length=_damping_length(method, grid),
        upwinds_waves=method.published,
    )


def _default_ratios(order: int, cells: int, cfl: float | None) -> tuple[float, float]:
    """a = m (c + D/Δx), with the least m that keeps the model error well below the grid's at every wave.

    Relative to its diffusion, a wave k has a model error (Dk/a)² ≤ (kΔx/m)², and a grid error of some
    hundredths of (kΔx)^order. The longest wave, kΔx = π/cells, needs the largest m.
    """
    if cfl is not None:  # Δt = cfl·Δx/a, so here a large a is not free
        return 1.1, _MODERATE_RATIO
    ratio = min(_MODERATE_RATIO * max(1.0, (cells / math.pi) ** (order / 2 - 1)), _LARGEST_RATIO)
    return ratio, ratio


def _published_cfl(order: int, transport_limit: float) -> float:
    """The paper's, unless another stencil or number of sweeps has made it unstable."""
    cfl = PUBLISHED[order][1]
    return cfl if cfl <= transport_limit else SAFETY * transport_limit


def _damping_length(method: Method, grid: Grid) -> float:
    """D/Δx in the dissipation costs the stencil one order. One with none to spare takes D over the domain."""
    return grid["dx"] * (1.0 if method.stencil > method.order else max(1.0, grid["cells"] / (2 * math.pi)))
