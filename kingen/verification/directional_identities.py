"""The identities of `identities`, for waves whose speeds are vectors."""

from itertools import product

import sympy as sp

from kingen.kinetic.kinetic_model import DirectionalModel
from kingen.model.physics import Physics, by_axis, by_pair, joined, weighted
from kingen.symbolic.calculus import jacobian
from kingen.verification.identities import AreZero, apply


def moments(kinetic: DirectionalModel, physics: Physics, are_zero: AreZero) -> bool:
    """Σ M = u, Σ s_i M = f_i and Σ s_i s_j M = m₂[i][j]; and f′ and m₂′ are the derivatives of f and m₂."""
    equation = physics.equation

    def moment(*axes: int) -> sp.ImmutableMatrix:
        return weighted((sp.prod(speed[i] for i in axes) for speed in kinetic.speeds), kinetic.maxwellians)

    residuals = [moment() - equation.conserved]
    for i, along in enumerate(by_axis(physics)):
        residuals += [moment(i) - equation.flux[i], kinetic.jacobian[i] * physics.du_dw - along.df_dw]
    for i, j in product(range(len(equation.axes)), repeat=2):
        m2, m2_prime = kinetic.m2[i][j], kinetic.m2_prime[i][j]
        residuals += [moment(i, j) - m2, m2_prime * physics.du_dw - jacobian(m2, equation.primitives)]
    return all(map(are_zero, residuals))


def conservation(kinetic: DirectionalModel, physics: Physics, are_zero: AreZero) -> bool:
    """P C = 0, where P sums over the waves: then Σ F = Σ M."""
    total = joined([[sp.eye(physics.equation.size)] * len(kinetic.speeds)])
    return are_zero(total * _factors(kinetic)[0])


def chapman_enskog(kinetic: DirectionalModel, physics: Physics, are_zero: AreZero) -> bool:
    """To first order F = M − C (∂_t + s·∇) M, and the fluxes Σ s_i F must be f_i − Σ D_ij ∂_j u.

    All is written as matrices that multiply the gradient of w. To this order, w_t = −Σ A_j ∂_j w.
    """
    equation = physics.equation
    slopes = [jacobian(maxwellian, equation.primitives) for maxwellian in kinetic.maxwellians]
    drifts = joined(
        [s * slope - slope * along.wave_matrix for s, along in zip(speed, by_axis(physics), strict=True)]
        for speed, slope in zip(kinetic.speeds, slopes, strict=True)
    )
    fluxes = joined([s * sp.eye(equation.size) for s in along] for along in zip(*kinetic.speeds, strict=True))
    first, *rest = _factors(kinetic)
    left = fluxes * first
    if rest and isinstance(rest[0], sp.Inverse) and are_zero(left - rest[0].arg):  # they cancel
        left, rest = sp.eye(left.rows), rest[1:]
    for factor in reversed(rest):
        drifts = apply(factor, drifts, sp.diag(*[physics.du_dw] * len(equation.axes)), are_zero)
    return are_zero(left * drifts - joined([pair.viscous_matrix for pair in row] for row in by_pair(physics)))


def _factors(kinetic: DirectionalModel) -> tuple[sp.Basic, ...]:
    matrix = kinetic.collision_matrix
    return matrix.args if isinstance(matrix, sp.MatMul) else (matrix,)
