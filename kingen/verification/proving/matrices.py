"""Prove that a matrix is symmetric or definite, and where its eigenvalues lie."""

from collections.abc import Iterator
from itertools import combinations, product

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from kingen.symbolic.matrices import Spectrum, coupled_blocks
from kingen.symbolic.rational import Mask, tidy
from kingen.verification.proving.prover import Prover

_LARGEST_BY_MINORS = 4  # A matrix of n rows has 2ⁿ − 1 principal minors.


def is_symmetric(prover: Prover, matrix: sp.MatrixBase) -> bool:
    return prover.zero(matrix[i, j] - matrix[j, i] for i, j in combinations(range(matrix.rows), 2))


def is_semidefinite(prover: Prover, matrix: sp.MatrixBase) -> bool:
    """Tell whether yᵀ M y ≥ 0 for all y. M need not be symmetric."""
    return all(
        (block.rows > _LARGEST_BY_MINORS and _is_dominant(prover, block))
        or all(map(prover.nonnegative, _minors(block)))
        for block in _symmetric_blocks(prover, matrix)
    )


def is_definite(prover: Prover, matrix: sp.MatrixBase) -> bool:
    """Apply Sylvester's criterion (1852)."""
    return all(
        prover.positive(_determinant(block[:size, :size]))
        for block in _symmetric_blocks(prover, matrix)
        for size in range(1, block.rows + 1)
    )


def symmetrising_weights(prover: Prover, matrices: list[sp.MatrixBase]) -> list[sp.Expr] | None:
    """Look for a positive diagonal S that makes each S A symmetric. S_i A_ij = S_j A_ji links the weights."""
    size, known = matrices[0].rows, dict[int, sp.Expr]()
    while unknown := [j for j in range(size) if j not in known]:
        pairs = product(matrices, known, unknown)
        links = ((j, known[i] * A[i, j] / A[j, i]) for A, i, j in pairs if A[j, i] != 0)
        index, weight = next(links, (unknown[0], sp.S.One))
        known[index] = tidy(weight)
    weights = [known[index] for index in range(size)]
    symmetrises = all(is_symmetric(prover, sp.diag(*weights) * A) for A in matrices)
    return weights if symmetrises and all(map(prover.positive, weights)) else None


def has_real_eigenvalues(prover: Prover, spectrum: Spectrum) -> bool:
    return not spectrum.unsolved and all(prover.nonnegative(pair.radicand) for pair in spectrum.pairs)


def has_no_negative_real_part(prover: Prover, spectrum: Spectrum) -> bool:
    """Two eigenvalues lie in the closed right half-plane if their sum and product are not negative."""
    return all(
        prover.nonnegative(pair.mean) and prover.nonnegative(pair.mean**2 - pair.radicand)
        for pair in spectrum.pairs
    ) and all(_is_dominant(prover, block) or is_semidefinite(prover, block) for block in spectrum.unsolved)


def _symmetric_blocks(prover: Prover, matrix: sp.MatrixBase) -> Iterator[sp.MatrixBase]:
    symmetric = ((matrix + matrix.T) / 2).applyfunc(lambda entry: 0 if prover.zero([entry]) else entry)
    return (symmetric.extract(block, block) for block in coupled_blocks([symmetric]))


def _is_dominant(prover: Prover, matrix: sp.MatrixBase) -> bool:
    """Tell whether the discs of Gershgorin (1931) lie in the right half-plane."""
    rows = enumerate(matrix.tolist())
    return all(prover.nonnegative(row[i] - sum(map(abs, row[:i] + row[i + 1 :]))) for i, row in rows)


def _determinant(matrix: sp.MatrixBase) -> sp.Expr:
    """Expand by cofactors, and leave the simplifying to the prover, which is far faster than `det`."""
    if matrix.rows == 1:
        return matrix[0]
    entries = [(j, entry) for j, entry in enumerate(matrix.row(0)) if entry != 0]
    return sp.Add(*((-1) ** j * entry * _determinant(matrix.minor_submatrix(0, j)) for j, entry in entries))


def _minors(matrix: sp.MatrixBase) -> Iterator[sp.Expr]:
    """Yield the principal minors, or of a large symmetric matrix their sums by size, which tell as much."""
    if matrix.rows <= _LARGEST_BY_MINORS:
        subsets = (s for size in range(matrix.rows) for s in combinations(range(matrix.rows), size + 1))
        return (_determinant(matrix.extract(subset, subset)) for subset in subsets)
    mask = Mask()
    hidden = DomainMatrix.from_Matrix(-matrix.applyfunc(mask.hide))
    return (mask.reveal(hidden.domain.to_sympy(coefficient)) for coefficient in hidden.charpoly())
