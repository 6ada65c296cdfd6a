"""The step limits that a kernel is compiled with."""

from dataclasses import replace

from kingen.codegen.features import Features
from kingen.codegen.specification import Specification
from kingen.errors import OptionError
from kingen.scheme.closure import END_WEIGHTS
from kingen.scheme.step_limit import StepLimits, step_limits

# The first-order flux is monotone up to these in the smallest cell, and beside a wall that is half a cell away.
MONOTONE = StepLimits(transport=0.0, convective=min(END_WEIGHTS) - 0.005, diffusive=0.35)
# A closure has a mode that decays faster than any wave does. These shares of the diffusive limit keep it stable.
_AT_CLOSURES, _AT_ROBIN_OR_ORIGIN = 0.74, 0.54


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
    primitives = specification.equation.primitives
    is_mixed = any(r.kind == "robin" or sum(r.coefficients).has(*primitives) for r in boundary.rules)
    share = _AT_CLOSURES if has.closures or has.layers else 1.0
    if is_mixed or boundary.has_origin:
        share = _AT_ROBIN_OR_ORIGIN
    return replace(limits, diffusive=round(share * limits.diffusive, 3))
