"""A set of waves apart from any equation, read from the kinetic model of u_t + λ u_x = 0."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import sympy as sp

from kingen.kinetic.kinetic_model import KineticModel
from kingen.kinetic.physics import Physics
from kingen.model.equation import Equation


@dataclass(frozen=True)
class Weights:
    """The Maxwellians are of_u·u + of_f·f. So where f′ has the eigenvalue λ, M′ has of_u + of_f·λ."""

    a: sp.Symbol
    speeds: tuple[sp.Expr, ...]
    of_u: tuple[sp.Expr, ...]
    of_f: tuple[sp.Expr, ...]

    def moment(self, order: int) -> tuple[sp.Expr, sp.Expr]:
        """The weights of u and of f in Σ speed^order M."""
        of_u, of_f = (
            sum(speed**order * weight for speed, weight in zip(self.speeds, weights, strict=True))
            for weights in (self.of_u, self.of_f)
        )
        return of_u, of_f

    @property
    def is_even(self) -> bool:
        """Whether the model error is a series in 1/a²."""
        return all(sp.expand(self.moment(n)[1 - n % 2]) == 0 for n in range(2, 2 * len(self.speeds)))

    @property
    def least_ratio(self) -> sp.Expr:
        """What a over the largest wave speed must exceed for every M′ to be positive."""
        return sp.Max(*(abs(self.a * beta) / alpha for alpha, beta in zip(self.of_u, self.of_f, strict=True)))


def waves_of(make_kinetic: Callable[[Physics], KineticModel], equation: Equation) -> Weights:
    speed = sp.Dummy(real=True)
    linear = linear_equation(equation, sp.ImmutableMatrix([speed]), sp.ImmutableMatrix([0]))
    kinetic = make_kinetic(Physics(linear))
    slopes = [sp.expand(maxwellian[0].diff(linear.primitives[0])) for maxwellian in kinetic.maxwellians]
    of_u, of_f = (tuple(slope.coeff(speed, power) for slope in slopes) for power in (0, 1))
    return Weights(kinetic.kinetic_speed, kinetic.speeds, of_u, of_f)


def linear_equation(like: Equation, jacobian: sp.ImmutableMatrix, diffusion: sp.ImmutableMatrix) -> Equation:
    """One with constant coefficients. The names of `like` stay taken, so that a keeps its symbol."""
    variables = tuple(sp.Dummy(real=True) for _ in range(jacobian.rows))
    column = sp.ImmutableMatrix(variables)
    return replace(
        like,
        names=tuple(map(str, variables)),
        primitives=variables,
        parameters=(*like.parameters, *like.primitives, *map(sp.Symbol, like.names)),
        conserved=column,
        flux=(jacobian * column,),
        diffusion=((diffusion,),),
        diffuses_primitives=False,
        source=0 * column,
        admissible=(),
        max_speed=None,
        given_inverse=None,
    )
