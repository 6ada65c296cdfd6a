"""The step limits that a kernel is compiled with."""

from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from kingen.codegen.features import Features
from kingen.codegen.specification import Specification
from kingen.errors import OptionError
from kingen.scheme.closure import END_WEIGHTS
from kingen.scheme.step_limit import StepLimits, step_limits

# A closure has a mode that decays faster than any wave does. These shares of the diffusive limit keep it stable.
_AT_CLOSURES, _AT_ROBIN_OR_ORIGIN = 0.74, 0.54
_ROBUST_AT_FINITE_SPEED = ((1, 1, 1), (2, 3, 2), (4, 5, 4))  # order, stencil, sweeps


class LeastSpeed(NamedTuple):
    """a must exceed speed_ratio·c + diffusion_ratio·D/Δx."""

    speed_ratio: float
    diffusion_ratio: float


def least_speed_at_closures(specification: Specification) -> LeastSpeed | None:
    """A closure takes the cells beside it to be near equilibrium. In more dimensions it is unstable otherwise."""
    equation, axes = specification.equation, len(specification.equation.axes)
    if (
        axes > 1
        and specification.finite_speed
        and equation.diffusing_rows
        and specification.boundary.has_closures
    ):
        return LeastSpeed(1.5 * axes, 2.5 * axes)
    return None


def stable_limits(specification: Specification, has: Features) -> StepLimits:
    limits, boundary = step_limits(specification.scheme, has.finite_speed), specification.boundary
    if limits.transport == 0:
        raise OptionError(
            f"Order {specification.order} with stencil={specification.stencil} and iterations="
            f"{specification.iterations} has no stable step: some waves grow at every CFL number. Leave "
            "`stencil` and `iterations` out, or find a pair whose limit is not 0 with `kingen cfl`."
        )
    if specification.waves:  # they take the paper's step, which the fastest sets
        return replace(limits, transport=limits.transport / specification.waves.fastest)
    share = _AT_CLOSURES if has.closures or has.layers else 1.0
    scheme = specification.order, specification.stencil, specification.iterations
    is_delicate = has.closures and has.relaxation and scheme not in _ROBUST_AT_FINITE_SPEED
    if has_mixed_walls(specification) or boundary.has_origin or is_delicate:
        share = _AT_ROBIN_OR_ORIGIN
    transport = limits.transport * (_AT_CLOSURES if is_delicate else 1.0)
    return replace(limits, transport=transport, diffusive=round(share * limits.diffusive, 3))


def has_mixed_walls(specification: Specification) -> bool:
    """Their flux follows the state at once, so a finite a does not lift the diffusive limit."""
    primitives, rules = specification.equation.primitives, specification.boundary.rules
    return any(rule.kind == "robin" or sp.Add(*rule.coefficients).has(*primitives) for rule in rules)


def monotone_limits(specification: Specification, limits: StepLimits) -> StepLimits:
    """Those of the first-order flux, in the smallest cell and beside a wall. WENO's side stencils need a margin."""
    convective = min(END_WEIGHTS) - 0.005
    if specification.scheme.stencil.radius > 1:
        convective = min(convective, round(0.6 * limits.convective, 3))
    return StepLimits(transport=0.0, convective=convective, diffusive=0.35)
