"""Products with K⁻¹, which are written out only where that stays small."""

import sympy as sp

from kingen.symbolic.blocks import adjugate_and_determinant
from kingen.symbolic.rational import tidy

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
