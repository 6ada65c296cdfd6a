"""Small linear solves, unrolled and free of branches, so that a loop over cells vectorises."""

from functools import cache

import sympy as sp

from kingen.codegen.printer import select
from kingen.codegen.program import Program
from kingen.symbolic.matrices import coupled_blocks

_SMALLEST_PIVOT = 1e-8
_LARGEST_ADJUGATE = 4  # its cost is exponential in the size
_LARGEST_CRAMER = 3  # stages


def inverse(program: Program, matrix: sp.Matrix) -> sp.Matrix:
    """The inverse of a well-conditioned matrix, one coupled block of rows after another."""
    size = matrix.rows
    result = sp.zeros(size, size)
    for block in coupled_blocks([matrix]):
        rows = program.let_matrix("z", (sp.eye(size) - matrix * result)[block, :])
        if len(block) <= _LARGEST_ADJUGATE:
            adjugate, determinant = _adjugate(program, matrix[block, block])
        else:
            adjugate, determinant = _gauss_jordan(program, matrix[block, block])[0], sp.S.One
        solved = program.let_matrix("z", program.let_matrix("z", adjugate * rows) / determinant)
        for position, row in enumerate(block):
            result[row, :] = solved[position, :]
    return result


def solve_stages(program: Program, blocks: list[list[sp.Matrix]], sides: list[sp.Matrix]) -> list[sp.Matrix]:
    """Solve Σ_k blocks[j][k] w_k = sides[j], eliminating whole stages in their order.

    For blocks[j][k] = δ_jk + (A⁻¹)_jk T/Δt no exchange of stages is needed: an algebraically stable A keeps
    the determinant of each pivot away from zero, at any Δt, if T has no eigenvalue with a negative real
    part. Should one vanish all the same, the result is NaN and the run stops.
    """
    stages = len(sides)
    if sides[0].rows == 1 and stages <= _LARGEST_CRAMER:
        return _cramer(program, sp.Matrix([[block[0] for block in row] for row in blocks]), sp.Matrix(sides))
    rows = [[*row, side] for row, side in zip(blocks, sides, strict=True)]
    for j in range(stages):
        pivot = _guarded_inverse(program, program.let_matrix("pivot", rows[j][j], str(j)))
        for k in range(j + 1, stages + 1):
            rows[j][k] = program.let_matrix("z", pivot * program.let_matrix("z", rows[j][k]))
        for below in rows[j + 1 :]:
            factor = program.let_matrix("z", below[j])
            for k in range(j + 1, stages + 1):
                below[k] = below[k] - factor * rows[j][k]
    solution: dict[int, sp.Matrix] = {}
    for j in reversed(range(stages)):
        rest = sum((-rows[j][k] * w for k, w in solution.items()), rows[j][stages])
        solution[j] = program.let_matrix("w", rest, str(j))
    return [solution[j] for j in range(stages)]


def _cramer(program: Program, matrix: sp.Matrix, side: sp.Matrix) -> list[sp.Matrix]:
    """For one equation: a single division, where elimination would wait for one at each stage."""
    adjugate, determinant = _adjugate(program, program.let_matrix("m", matrix))
    numerators = program.let_matrix("z", adjugate * program.let_matrix("z", side))
    reciprocal = _guard(program, determinant, 1 / determinant)
    return [program.let_matrix("w", reciprocal * numerators.row(j), str(j)) for j in range(side.rows)]


def _guard(program: Program, determinant: sp.Expr, value: sp.Expr) -> sp.Expr:
    return program.let("r", select(sp.Abs(determinant), _SMALLEST_PIVOT, value, sp.nan))


def _guarded_inverse(program: Program, matrix: sp.Matrix) -> sp.Matrix:
    # Where D is singular and T/Δt is large, cofactors beyond 2×2 lose more digits than elimination does.
    if matrix.rows <= 2:
        adjugate, determinant = _adjugate(program, matrix)
        return program.let_matrix("z", adjugate * _guard(program, determinant, 1 / determinant))
    result, determinant = _gauss_jordan(program, matrix)
    return program.let_matrix("z", result * _guard(program, determinant, sp.S.One))


def _adjugate(program: Program, matrix: sp.Matrix) -> tuple[sp.Matrix, sp.Expr]:
    indices = tuple(range(matrix.rows))

    def without(kept: tuple[int, ...], dropped: int) -> tuple[int, ...]:
        return tuple(index for index in kept if index != dropped)

    @cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> sp.Expr:
        if not rows:
            return sp.S.One
        terms = (
            (-1) ** k * matrix[rows[0], c] * minor(rows[1:], without(columns, c))
            for k, c in enumerate(columns)
        )
        return program.let("det" if rows == indices else "minor", sp.Add(*terms))

    cofactors = [
        [(-1) ** (r + c) * minor(without(indices, r), without(indices, c)) for r in indices] for c in indices
    ]
    return sp.Matrix(cofactors), minor(indices, indices)


def _gauss_jordan(program: Program, matrix: sp.Matrix) -> tuple[sp.Matrix, sp.Expr]:
    """The inverse and, up to its sign, the determinant. Rows are exchanged by selection."""
    size = matrix.rows
    work, determinant = matrix.row_join(sp.eye(size)), sp.S.One
    for j in range(size):
        for k in range(j + 1, size):
            sizes = [program.let("size", sp.Abs(work[row, j])) for row in (k, j)]
            for column in range(j, 2 * size):
                pair = work[k, column], work[j, column]
                if pair[0] != pair[1]:
                    work[j, column] = program.let("z", select(*sizes, *pair))
                    work[k, column] = program.let("z", select(*sizes, *pair[::-1]))
        determinant = program.let("det", determinant * work[j, j])
        work[j, :] = program.let_matrix("z", work[j, :] / work[j, j])
        for k in set(range(size)) - {j}:
            work[k, :] = program.let_matrix("z", work[k, :] - work[k, j] * work[j, :])
    return work[:, size:], determinant
