"""The viscous flux at a face from its two cells alone, which is monotone at a jump."""

from collections.abc import Iterator

import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.printer import select
from kingen.codegen.program import Listing
from kingen.codegen.specification import Specification
from kingen.model.pairing import own_primitives


def compact_fluxes(specification: Specification, diffused: str) -> Listing:
    """Across a jump in x the resistances add, so the mean over the two sides' fields is harmonic."""
    blank = Cell.blank(specification)
    matrix = blank.physics.equation.diffusion[0][0]
    low, high = (blank.of_stage(index=index).primitives for index in ("i - 1", "i"))

    def mean(side: Cell) -> sp.Matrix:
        ends, middle, other = (
            side.with_primitives(state).evaluate(D=matrix)[0] for state in (low, (low + high) / 2, high)
        )
        shares = _harmonic_shares(side.with_primitives(low), side.with_primitives(high))
        return blank.program.let_matrix("mean", sp.diag(*shares) * (ends + 4 * middle + other) / 6)

    left, right = mean(blank.at_index("i - 1")), mean(blank)
    both = sp.Matrix(*matrix.shape, list(map(_harmonic_mean, left, right)))
    jump = blank.read("jump", f"{diffused}[{{0}}][i - 1] - {diffused}[{{0}}][i]")
    scaled = blank.program.let_matrix("z", both / blank.constant("dx", "run.grid.dx"))
    sides = {index: blank.at_index(index).of_stage(index=index) for index in ("i - 1", "i")}
    before, after = (cell.cross_flux(f"tile.across[{{axis}}][{{{{}}}}][{i}]") for i, cell in sides.items())
    blank.write("tile.viscous[{}][i]", scaled * jump - (before + after) / 2)
    return blank.program.listing()


def _harmonic_shares(left: Cell, right: Cell) -> Iterator[sp.Expr]:
    """For each row. A viscosity such as νh, which vanishes with the capacity h, must vanish beside an empty cell."""
    equation, capacities = left.physics.equation, left.physics.du_dw
    for row, own in enumerate(own_primitives(equation)):
        others = capacities[row, own].free_symbols & set(equation.primitives) - {equation.primitives[own]}
        if equation.diffuses_primitives and equation.diffusion[0][0][row, own].has(*others):
            p, q = (cell.evaluate(C=capacities[row : row + 1, own])[0][0] for cell in (left, right))
            yield select(p * q, 0, 4 * p * q / (p + q) ** 2, 0)
        else:
            yield sp.S.One


def _harmonic_mean(p: sp.Expr, q: sp.Expr) -> sp.Expr:
    return p if p == q else select(p * q, 0, 2 * p * q / (p + q), 0)
