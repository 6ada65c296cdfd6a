"""What a kinetic model must satisfy, as expressions that vanish.

They read the model's waves, Maxwellians and collision matrix, and never the formulas that made these.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import sympy as sp

from kingen.kinetic.kinetic_model import KineticModel
from kingen.model.physics import Physics
from kingen.symbolic.calculus import jacobian

AreZero = Callable[[Iterable[sp.Expr]], bool]
Identity = Callable[[Any, Physics, AreZero], bool]  # of a kinetic model of the right dimension


def moments(kinetic: KineticModel, physics: Physics, are_zero: AreZero) -> bool:
    """Σ M = u, Σ speed M = f and Σ speed² M = m₂; and f′ and m₂′ are the derivatives of f and m₂."""
    equation = physics.equation
    for order, moment in enumerate((equation.conserved, *equation.flux, kinetic.m2)):
        weighted = (s**order * m for s, m in zip(kinetic.speeds, kinetic.maxwellians, strict=True))
        if not are_zero(sum(weighted, -moment)):
            return False
    return are_zero(kinetic.jacobian * physics.du_dw - physics.df_dw) and are_zero(
        kinetic.m2_prime * physics.du_dw - jacobian(kinetic.m2, equation.primitives)
    )


def conservation(kinetic: KineticModel, physics: Physics, are_zero: AreZero) -> bool:
    """P C = T P, where P sums over the waves: then collisions change Σ F by T⁻¹ Σ (M − F) = 0."""
    for wave in range(len(kinetic.speeds)):
        column = [block for _, j, block in _blocks(kinetic) if j == wave]
        if column != [kinetic.T] and not are_zero(sum(map(_explicit, column), -_explicit(kinetic.T))):
            return False
    return True


def chapman_enskog(kinetic: KineticModel, physics: Physics, are_zero: AreZero) -> bool:
    """To first order F = M − C (∂_t + speed ∂_x) M, and the flux Σ speed F must be f − D u_x.

    All is written as matrices that multiply w_x. To this order, w_t = −A w_x.
    """
    transport = physics.dw_du * physics.df_dw
    slopes = [jacobian(maxwellian, physics.equation.primitives) for maxwellian in kinetic.maxwellians]
    drifts = [speed * slope - slope * transport for speed, slope in zip(kinetic.speeds, slopes, strict=True)]
    zero = sp.zeros(physics.equation.size)
    relaxed: dict[Any, sp.MatrixBase] = defaultdict(lambda: zero)
    for i, j, block in _blocks(kinetic):
        relaxed[block] = relaxed[block] + kinetic.speeds[i] * drifts[j]
    viscous = sum((apply(block, drift, physics.du_dw, are_zero) for block, drift in relaxed.items()), zero)
    return are_zero(viscous - physics.viscous_matrix)


def _blocks(kinetic: KineticModel) -> Iterator[tuple[int, int, Any]]:
    """The blocks of the collision matrix that are not zero."""
    matrix, size, waves = kinetic.collision_matrix, kinetic.jacobian.rows, range(len(kinetic.speeds))
    for i, j in ((i, j) for i in waves for j in waves):
        if isinstance(matrix, sp.BlockMatrix):
            block = matrix.blocks[i, j]
        else:
            block = matrix[i * size : (i + 1) * size, j * size : (j + 1) * size].as_immutable()
        if not isinstance(block, sp.ZeroMatrix) and block != sp.zeros(size):
            yield i, j, block


def apply(operator: Any, matrix: sp.MatrixBase, guess: sp.MatrixBase, are_zero: AreZero) -> sp.MatrixBase:
    """A product with an operator that may hold an unevaluated inverse. Checking a guess beats solving."""
    if isinstance(operator, sp.MatMul):
        for factor in reversed(operator.args):
            matrix = apply(factor, matrix, guess, are_zero)
        return matrix
    if isinstance(operator, sp.Inverse):
        return guess if are_zero(operator.arg * guess - matrix) else operator.arg.LUsolve(matrix)
    return operator * matrix


def _explicit(matrix: Any) -> sp.MatrixBase:
    return sp.ImmutableMatrix(matrix.doit())
