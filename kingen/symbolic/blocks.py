"""The block-triangular structure of a matrix, which splits its solves and its spectrum."""

from collections.abc import Sequence

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components

from kingen.symbolic.rational import tidy


def coupled_blocks(matrices: Sequence[sp.MatrixBase]) -> list[list[int]]:
    """Groups of indices such that, in every matrix, a row holds only its own and earlier groups.

    >>> coupled_blocks([sp.Matrix([[1, 2, 0], [0, 3, 4], [0, 5, 6]])])
    [[1, 2], [0]]
    """
    indices = list(range(matrices[0].rows))
    edges = [(i, j) for i in indices for j in indices if any(matrix[i, j] != 0 for matrix in matrices)]
    return [sorted(block) for block in strongly_connected_components((indices, edges))]


def inverse_by_blocks(matrix: sp.ImmutableMatrix) -> sp.ImmutableMatrix:
    """The inverse of a matrix whose coupled blocks are small. Raises ZeroDivisionError if it is singular.

    >>> rho, u = sp.symbols("rho u")
    >>> inverse_by_blocks(sp.ImmutableMatrix([[1, 0], [u, rho]])).tolist()
    [[1, 0], [-u/rho, 1/rho]]
    """
    result = sp.zeros(*matrix.shape)
    for block in coupled_blocks([matrix]):
        adjugate, determinant = adjugate_and_determinant(matrix[block, block])
        if determinant == 0:
            raise ZeroDivisionError
        solved = adjugate * (sp.eye(matrix.rows)[block, :] - matrix[block, :] * result) / determinant
        for position, row in enumerate(block):
            result[row, :] = solved[position, :].applyfunc(tidy)
    return sp.ImmutableMatrix(result)


def adjugate_and_determinant(matrix: sp.MatrixBase) -> tuple[sp.MatrixBase, sp.Expr]:
    """By way of a matrix of symbols, as SymPy would expand and simplify the entries without bound."""
    entries = {sp.Dummy(): entry for entry in matrix}
    generic = sp.ImmutableMatrix(*matrix.shape, list(entries))
    adjugate = generic.adjugate(method="laplace").xreplace(entries).applyfunc(tidy)
    return adjugate, tidy(generic.det(method="laplace").xreplace(entries))
