"""Choose the rule for the kinetic speed a, the step and the dissipation."""

import math
from collections.abc import Sequence

from kingen.codegen.limits import least_speed_at_closures
from kingen.layout import Control, Grid, Traits
from kingen.planning.options import PUBLISHED, Method
from kingen.planning.plan import Plan

SAFETY = 0.9  # This share of the stable step is taken: speeds grow within a step, and systems are not quite scalar laws
# With `cfl` alone, Δt = cfl·Δx/a, so a large a is not free: it is 1.1c + 10 D/Δx.
_SPEED_RATIO, _DIFFUSION_RATIO = 1.1, 10.0
# A step takes the share of a source's time scale that so many cells are of the grid, so that refining it converges.
_SOURCE_CELLS, _COARSEST_RESOLUTION = 4, 0.1


def choose_control(plan: Plan, grids: Sequence[Grid], duration: float, traits: Traits) -> Control:
    method, speeds, cells = plan.method, plan.speeds, max(grid.cells for grid in grids)
    speed_ratio = diffusion_ratio = least_speed = 0.0
    if speeds.kinetic_speed is None and speeds.speed_ratio is None:
        least = least_speed_at_closures(plan.specification)
        speed_ratio = _SPEED_RATIO * (least.speed_ratio if least else method.wave_set.least_ratio)
        diffusion_ratio = _diffusion_ratio(method, cells)
        # This keeps K invertible where nothing moves.
        least_speed = min(grid.dx for grid in grids) / (duration or 1.0)
    return Control(
        fixed_speed=speeds.kinetic_speed or 0.0,
        speed_ratio=speeds.speed_ratio or speed_ratio,
        diffusion_ratio=diffusion_ratio,
        least_speed=least_speed,
        cfl=speeds.cfl or (_published_cfl(method.order, traits.limits.transport) if method.published else 0.0),
        safety=SAFETY,
        max_step=plan.max_step or math.inf,
        damping=0.0 if traits.has_staggering else _damping(method, cells),
        upwinds_waves=method.published or method.has_own_waves,
        resolution=min(_SOURCE_CELLS / cells, _COARSEST_RESOLUTION),
    )


def _diffusion_ratio(method: Method, cells: int) -> float:
    """At first order, upwinding at a adds the diffusivity aΔx/2. That balances the model error if a ~ Δx^(−1/3)."""
    ratio = _DIFFUSION_RATIO / math.sqrt(method.wave_set.variance)
    return ratio / cells ** (2 / 3) if method.has_own_waves and method.stencil_order == 1 else ratio


def _published_cfl(order: int, transport_limit: float) -> float:
    """Return the paper's, unless another scheme or faster waves have made it unstable."""
    cfl = PUBLISHED[order][1] if order in PUBLISHED else math.inf
    return cfl if cfl <= transport_limit else SAFETY * transport_limit


def _damping(method: Method, cells: int) -> float:
    """D/Δx in the dissipation costs the stencil one order. One with none to spare takes D over the domain."""
    return 1.0 if method.stencil_order > method.order else min(1.0, 2 * math.pi / cells)
