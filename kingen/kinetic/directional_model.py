"""The kinetic model in d = 2 or 3 dimensions: the waves ±a e_i, with the Maxwellians u/(2d) ± f_i/(2a)."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from kingen.kinetic.directions import by_axis, by_pair, joined, weighted
from kingen.kinetic.physics import Physics
from kingen.kinetic.relaxation import over, tidied

Vector = tuple[sp.ImmutableMatrix, ...]
Tensor = tuple[Vector, ...]


@dataclass(frozen=True)
class DirectionalModel:
    """∂_t u + Σ ∂_i v_i = 0 and ∂_t v_i + ∂_i m_i = −(T⁻¹ (v − f))_i, for the moments u, v and m of the waves.

    `flux` and `jacobian` take the index [i] of an axis; `diffusion`, `m2` and `m2_prime` take [i][j]. Each of
    `speeds` is a vector. K and T act on the fluxes (v_x, v_y, …), as one column.
    """

    kinetic_speed: sp.Expr
    conserved: sp.ImmutableMatrix
    flux: Vector
    jacobian: Vector
    diffusion: Tensor
    speeds: tuple[tuple[sp.Expr, ...], ...]
    maxwellians: Vector
    maxwellian_primes: Vector
    m2: Tensor
    m2_prime: Tensor

    @cached_property
    def K(self) -> sp.ImmutableMatrix:
        """Of the blocks m₂′[i][j] − f_i′ f_j′."""
        return tidied(joined(self.m2_prime) - joined([J] for J in self.jacobian) * joined([self.jacobian]))

    @cached_property
    def T(self) -> sp.ImmutableMatrix | sp.MatrixExpr:
        """D K⁻¹, for the matrix of the blocks D[i][j]. The inverse of a large K is left unevaluated."""
        return over(joined(self.diffusion), self.K)

    @cached_property
    def collision_matrix(self) -> sp.ImmutableMatrix | sp.MatrixExpr:
        """The C of F = M − C (∂_t + speed·∇) F, which is G K⁻¹ T Λ.

        Λ takes the fluxes of the waves, and G K⁻¹ gives the waves of a flux: G has the blocks
        M′ (speed_j − f_j′), the shape of F − M to first order. All other departures from M relax at once.
        """
        identity = sp.eye(self.conserved.rows)
        fluxes = joined([s * identity for s in along] for along in zip(*self.speeds, strict=True))
        if not joined(self.diffusion).todok():
            return sp.ImmutableMatrix.zeros(fluxes.cols)
        shapes = joined(
            [slope * (s * identity - J) for s, J in zip(speed, self.jacobian, strict=True)]
            for speed, slope in zip(self.speeds, self.maxwellian_primes, strict=True)
        )
        lift = over(shapes, self.K)
        if isinstance(lift, sp.MatrixBase):
            return lift * self.T * fluxes
        return sp.MatMul(*lift.args, *self.T.args, fluxes)


def directional_model(physics: Physics, a: sp.Symbol) -> DirectionalModel:
    equation = physics.equation
    u, d, identity = equation.conserved, len(equation.axes), sp.ImmutableMatrix.eye(equation.size)
    jacobians = tuple(along.jacobian for along in by_axis(physics))
    speeds = tuple(tuple(side * a * sp.eye(d)[i, :]) for i in range(d) for side in (-1, 1))

    def maxwellians(u: sp.ImmutableMatrix, f: Vector) -> Vector:
        return tuple(u / (2 * d) + weighted((s / (2 * a**2) for s in speed), f) for speed in speeds)

    def second_moment(u: sp.ImmutableMatrix) -> Tensor:
        return tuple(tuple(int(i == j) * a**2 / d * u for j in range(d)) for i in range(d))

    return DirectionalModel(
        kinetic_speed=a,
        conserved=u,
        flux=equation.flux,
        jacobian=jacobians,
        diffusion=tuple(tuple(pair.diffusion for pair in row) for row in by_pair(physics)),
        speeds=speeds,
        maxwellians=maxwellians(u, equation.flux),
        maxwellian_primes=maxwellians(identity, jacobians),
        m2=second_moment(u),
        m2_prime=second_moment(identity),
    )
