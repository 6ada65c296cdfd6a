"""The kinetic model of Wissocq and Abgrall, whose first-order Chapman-Enskog limit is the equation."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import sympy as sp

from kingen.errors import OptionError
from kingen.kinetic.binding import bind
from kingen.kinetic.wave_set import TWO_WAVES, A, WaveSet
from kingen.kinetic.waves import Waves
from kingen.model.model import Model
from kingen.model.physics import Physics, by_axis, by_pair, joined, physics_of, weighted
from kingen.symbolic.calculus import jacobian
from kingen.symbolic.matrices import adjugate_and_determinant
from kingen.symbolic.rational import tidy


@dataclass(frozen=True)
class KineticModel:
    """∂_t F_i + speeds_i ∂_x F_i = T⁻¹ (maxwellians_i − F_i), with u = Σ F_i.

    Matrices act on the conserved variables, and their entries are written in the primitives.
    """

    kinetic_speed: sp.Expr  # a symbol, unless the waves have plain numbers for speeds
    conserved: sp.ImmutableMatrix
    flux: sp.ImmutableMatrix
    jacobian: sp.ImmutableMatrix
    diffusion: sp.ImmutableMatrix
    speeds: tuple[sp.Expr, ...]
    maxwellians: tuple[sp.ImmutableMatrix, ...]
    m2: sp.ImmutableMatrix
    m2_prime: sp.ImmutableMatrix

    @cached_property
    def K(self) -> sp.ImmutableMatrix:
        """m₂′ − f′², which the subcharacteristic condition keeps positive."""
        return tidied(self.m2_prime - self.jacobian * self.jacobian)

    @cached_property
    def T(self) -> sp.ImmutableMatrix | sp.MatrixExpr:
        """The matrix of relaxation times, D K⁻¹. The inverse of a large K is left unevaluated."""
        return over(self.diffusion, self.K)

    @cached_property
    def collision_matrix(self) -> sp.ImmutableMatrix | sp.MatrixExpr:
        """I ⊗ T, the paper's εωΩ⁻¹. Ω itself does not exist where D is singular, and is never needed."""
        blocks = [self.T] * len(self.speeds)
        is_explicit = isinstance(self.T, sp.MatrixBase)
        return sp.ImmutableMatrix(sp.diag(*blocks)) if is_explicit else sp.BlockDiagMatrix(*blocks)


def kinetic_model(waves: WaveSet, physics: Physics) -> "KineticModel | DirectionalModel":
    """In the equation's own real symbols."""
    equation = physics.equation
    a = _unused_symbol("a", {*equation.names, *map(str, equation.primitives), *map(str, equation.parameters)})
    return directional_model(physics, a) if len(equation.axes) > 1 else _on_a_line(waves, physics, a)


def _on_a_line(waves: WaveSet, physics: Physics, a: sp.Symbol) -> KineticModel:
    equation = physics.equation
    u, (f,) = equation.conserved, equation.flux
    value = (waves.fixed_speed or a) if waves.general else a  # general Maxwellians hold for their own a only
    m2 = waves.moment(2, u, f).xreplace({A: value})
    if waves.general:
        m2_prime = (jacobian(m2, equation.primitives) * physics.dw_du).applyfunc(tidy)
    else:
        m2_prime = waves.moment(2, sp.ImmutableMatrix.eye(equation.size), physics.jacobian).xreplace({A: a})
    return KineticModel(
        kinetic_speed=a,
        conserved=u,
        flux=f,
        jacobian=physics.jacobian,
        diffusion=physics.diffusion,
        speeds=tuple(speed * value for speed in waves.speeds),
        maxwellians=waves.maxwellians(u, f, value),
        m2=m2,
        m2_prime=m2_prime,
    )


def two_waves(physics: Physics) -> "KineticModel | DirectionalModel":
    """The waves ∓a along each of d axes, with the Maxwellians (u/d ∓ f/a)/2."""
    return kinetic_model(TWO_WAVES, physics)


def derive(model: Model, waves: int | Waves | None = None) -> "KineticModel | DirectionalModel":
    """The kinetic model as SymPy objects, in the symbols that the model and the waves were written with.

    `waves` is 2, which is the default, 3 or a `Waves`. In two and three dimensions there are two waves along
    each axis, and the result is by direction: `.jacobian[i]`, `.diffusion[i][j]`.

    >>> u, nu = sp.symbols("u nu")
    >>> burgers = Model(conserved=u, flux=u**2 / 2, diffusion=nu, parameters={nu: 0.01})
    >>> derive(burgers).T
    Matrix([[nu/(a**2 - u**2)]])
    >>> derive(burgers, waves=3).m2
    Matrix([[2*a**2*u/3]])
    """
    if not isinstance(model, Model):
        raise OptionError(f"derive takes a Model, not {model!r}. For a file, pass load(path).model.")
    bound = bind(waves, model._equation)
    kinetic = kinetic_model(bound, physics_of(model._equation))
    a = bound.fixed_speed or (isinstance(waves, Waves) and waves.symbol) or kinetic.kinetic_speed

    def as_written(value: Any) -> Any:
        if isinstance(value, tuple):
            return tuple(map(as_written, value))
        return value.xreplace(model._written_symbols | {kinetic.kinetic_speed: a})

    return type(kinetic)(
        **{field.name: as_written(getattr(kinetic, field.name)) for field in fields(kinetic)}
    )


def _unused_symbol(name: str, taken: set[str]) -> sp.Symbol:
    while name in taken:
        name += "_k"
    return sp.Symbol(name, positive=True)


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


_LARGEST_INVERTED = 3


def tidied(matrix: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    return matrix.applyfunc(tidy) if matrix.rows <= _LARGEST_INVERTED else matrix


def over(matrix: sp.ImmutableMatrix, K: sp.ImmutableMatrix) -> sp.ImmutableMatrix | sp.MatrixExpr:
    """matrix · K⁻¹. The inverse of a large K is left unevaluated."""
    if not matrix.todok():
        return matrix
    if all(row == column for row, column in K.todok()):
        return matrix * sp.diag(*(1 / entry for entry in K.diagonal()))
    if K.rows > _LARGEST_INVERTED:
        return sp.MatMul(matrix, sp.Inverse(K))
    adjugate, determinant = adjugate_and_determinant(K)
    return (matrix * adjugate).applyfunc(tidy) / determinant
