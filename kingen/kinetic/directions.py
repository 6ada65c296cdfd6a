"""An equation of any dimension as equations of one: by axis, by pair of axes, and along a direction."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import sympy as sp

from kingen.kinetic.physics import Physics
from kingen.model.equation import Equation


def by_axis(physics: Physics) -> list[Physics]:
    return [physics.along(i) for i in range(len(physics.equation.axes))]


def by_pair(physics: Physics) -> list[list[Physics]]:
    axes = range(len(physics.equation.axes))
    return [[physics.along(i, j) for j in axes] for i in axes]


def plane_wave(equation: Equation, n: Sequence[sp.Expr]) -> Equation:
    """For states that depend on n·x alone: the flux is Σ n_i f_i, and the diffusion Σ n_i n_j D_ij."""
    diffusion = weighted(n, [weighted(n, row) for row in equation.diffusion])
    return replace(equation, flux=(weighted(n, equation.flux),), diffusion=((diffusion,),))


def weighted(weights: Iterable[sp.Expr], matrices: Sequence[sp.MatrixBase]) -> sp.ImmutableMatrix:
    terms = (weight * matrix for weight, matrix in zip(weights, matrices, strict=True) if weight != 0)
    return sum(terms, sp.ImmutableMatrix.zeros(*matrices[0].shape))


def joined(blocks: Iterable[Iterable[sp.MatrixBase]]) -> sp.ImmutableMatrix:
    """One matrix from rows of blocks."""
    rows = (sp.Matrix.hstack(*row) for row in blocks)
    return sp.ImmutableMatrix(sp.Matrix.vstack(*rows))
