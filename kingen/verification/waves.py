"""A set of waves apart from any equation, read from the kinetic model of u_t + λ u_x = 0."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from kingen.kinetic.kinetic_model import DirectionalModel, KineticModel
from kingen.model.equation import Equation
from kingen.model.physics import Physics

MakeKinetic = Callable[[Physics], KineticModel | DirectionalModel]


@dataclass(frozen=True)
class Weights:
    """The Maxwellians are of_u·u + of_f·f. So where f′ has the eigenvalue λ, M′ has of_u + of_f·λ.

    In more dimensions these are the waves along one axis, and f is the flux along it.
    """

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


def waves_of(make_kinetic: MakeKinetic, equation: Equation) -> Weights:
    speed, d = sp.Dummy(real=True), len(equation.axes)
    linear = linear_equation(equation, [sp.ImmutableMatrix([speed])] * d, [[sp.ImmutableMatrix([0])] * d] * d)
    kinetic = make_kinetic(Physics(linear))
    waves = list(zip(kinetic.speeds, kinetic.maxwellians, strict=True))
    if d > 1:
        waves = [(vector[0], maxwellian) for vector, maxwellian in waves if vector[0] != 0]
    slopes = [sp.expand(maxwellian[0].diff(linear.primitives[0])) for _, maxwellian in waves]
    of_u, of_f = (tuple(slope.coeff(speed, power) for slope in slopes) for power in (0, 1))
    return Weights(kinetic.kinetic_speed, tuple(s for s, _ in waves), of_u, of_f)


def linear_equation(
    like: Equation, jacobians: Sequence[sp.ImmutableMatrix], diffusion: Sequence[Sequence[sp.ImmutableMatrix]]
) -> Equation:
    """One with constant coefficients. The names of `like` stay taken, so that a keeps its symbol."""
    variables = tuple(sp.Dummy(real=True) for _ in range(jacobians[0].rows))
    column = sp.ImmutableMatrix(variables)
    return replace(
        like,
        names=tuple(map(str, variables)),
        primitives=variables,
        parameters=(*like.parameters, *like.primitives, *map(sp.Symbol, like.names)),
        conserved=column,
        flux=tuple(jacobian * column for jacobian in jacobians),
        diffusion=tuple(map(tuple, diffusion)),
        diffuses_primitives=False,
        source=0 * column,
        admissible=(),
        max_speed=None,
        given_inverse=None,
    )
