"""The block-triangular structure of a matrix, which splits its solves and its spectrum."""

from collections.abc import Sequence

import sympy as sp
from sympy.utilities.iterables import strongly_connected_components


def coupled_blocks(matrices: Sequence[sp.MatrixBase]) -> list[list[int]]:
    """Groups of indices such that, in every matrix, a row holds only its own and earlier groups.

    >>> coupled_blocks([sp.Matrix([[1, 2, 0], [0, 3, 4], [0, 5, 6]])])
    [[1, 2], [0]]
    """
    indices = list(range(matrices[0].rows))
    edges = [(i, j) for i in indices for j in indices if any(matrix[i, j] != 0 for matrix in matrices)]
    return [sorted(block) for block in strongly_connected_components((indices, edges))]
