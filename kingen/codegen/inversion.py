"""One step of Newton's iteration for primitives that have no closed form, without branches."""

import sympy as sp

from kingen.codegen.bounds import primitive_bounds
from kingen.codegen.cell import Cell
from kingen.codegen.linear import inverse
from kingen.codegen.printer import larger, select
from kingen.codegen.program import Listing
from kingen.codegen.specification import Specification

_TOLERANCE = 1e-9  # of the residual before the last move, which squares it


def newton_step(specification: Specification) -> Listing:
    """`tile.residual` is the least so far, and 0 in a cell that is done. A move that raises it is halved."""
    cell = Cell.blank(specification).of_stage()
    program, physics, w = cell.program, cell.physics, cell.primitives
    u, last_move = cell.read("u", "q.u[{}][i]"), cell.read("move", "tile.move[{}][i]")
    least = program.read("least", "tile.residual[i]")
    value, capacity = cell.evaluate(U=physics.equation.conserved, C=physics.du_dw)
    gap = program.let_matrix("gap", value - u)
    scales = [
        _TOLERANCE * sp.Abs(u[c]) + 1e-15 * cell.constant("size", f"run.size[{c}]") + 1e-150
        for c in range(u.rows)
    ]
    newton = program.let_matrix("newton", -inverse(program, capacity) * gap)
    residual = sum(sp.Abs(entry) / scale for entry, scale in zip(gap, scales, strict=True))
    residual = program.let("residual", select(1e300, sum(map(sp.Abs, newton)), residual, sp.nan))
    record = residual
    for k in range(u.rows):
        free = program.let("target", w[k] + newton[k])
        target = _within_bounds(cell, k, free)
        record = (
            select(sp.Abs(target - free), 0, 1e300, record) if target != free else record
        )  # it starts anew
        move = program.let("move", select(least, residual, target - w[k], last_move[k] / 2))
        program.write(f"tile.move[{k}][i]", move)
        program.write(f"q.w[{k}][i]", select(least, 0, select(least, residual, target, w[k] - move), w[k]))
    program.write("tile.residual[i]", select(least, residual, select(residual, 1, record, 0), least))
    return program.listing()


def _within_bounds(cell: Cell, k: int, target: sp.Expr) -> sp.Expr:
    """A move stops at a bound that may be reached before it may pass it, and stays short of a strict one."""
    w = cell.primitives[k]
    for index, sign, bound, is_strict in primitive_bounds(cell.physics.equation):
        if index == k:
            room = cell.program.let("room", sign * (w - bound.xreplace(cell.values)))
            stop = bound.xreplace(cell.values) + (sign * room / 8 if is_strict else 0)
            target = cell.program.let("target", target)
            target = select(room, 0, sign * larger(sign * target, sign * stop), target)
    return cell.program.let("target", target)
