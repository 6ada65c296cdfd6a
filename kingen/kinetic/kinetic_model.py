"""The kinetic model of Wissocq and Abgrall, whose first-order Chapman-Enskog limit is the equation."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import sympy as sp

from kingen.errors import OptionError
from kingen.kinetic.binding import bind
from kingen.kinetic.directional_model import DirectionalModel, directional_model
from kingen.kinetic.physics import Physics, physics_of
from kingen.kinetic.relaxation import over, tidied
from kingen.kinetic.wave_set import TWO_WAVES, A, WaveSet
from kingen.kinetic.waves import Waves
from kingen.model.model import Model
from kingen.symbolic.calculus import jacobian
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


def kinetic_model(waves: WaveSet, physics: Physics) -> KineticModel | DirectionalModel:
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


def two_waves(physics: Physics) -> KineticModel | DirectionalModel:
    """The waves ∓a along each of d axes, with the Maxwellians (u/d ∓ f/a)/2."""
    return kinetic_model(TWO_WAVES, physics)


def derive(model: Model, waves: int | Waves | None = None) -> KineticModel | DirectionalModel:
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
