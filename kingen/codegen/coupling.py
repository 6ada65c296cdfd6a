"""What a line of the grid does for the total fluxes v_i of all d axes, at a finite a.

∂_t v_i + ∂_i m_i = −(T⁻¹ w)_i + S_i,  w = v − f,  m_i = b u + d J_i (w_i + J_i z) − b z

Here J_i = f_i′, b = a²/d and z = (b − Σ J_k²)⁻¹ Σ J_k w_k. This m_i is that of populations that depart from their
Maxwellians as the Chapman-Enskog expansion has it. With m_i = b u alone, supersonic flows are unstable.
"""

import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.linear import inverse
from kingen.codegen.program import Listing
from kingen.codegen.specification import Specification
from kingen.model.coefficients import coefficients_of
from kingen.model.physics import joined
from kingen.symbolic.calculus import jacobian


def stacked_flux(cell: Cell) -> sp.ImmutableMatrix:
    return joined([along.equation.flux[0]] for along in cell.by_axis)


def stacked_jacobian(cell: Cell) -> sp.ImmutableMatrix:
    return joined([along.jacobian] for along in cell.by_axis)


def explicit_slope(cell: Cell) -> sp.Matrix:
    """How f changes along the line at fixed primitives, through the fields."""
    flux, fields = cell.physics.equation.flux[0], coefficients_of(cell.specification.equation).symbols
    slope = sp.zeros(flux.rows, 1)
    for k, field in enumerate(fields):
        rise = cell.program.read("dk", f"difference(tile.field[{k}], i)")
        slope += cell.evaluate(df=jacobian(flux, [field]))[0] * rise / cell.constant("dx", "run.grid.dx")
    return slope


def write_moments_along_line(cell: Cell) -> None:
    """v_i and m_i − b u."""
    equation, axis, let = cell.specification.equation, cell.specification.axis, cell.program.let_matrix
    d, size = len(equation.axes), equation.size
    totals = cell.read("v", "q.totals[{}][i]", d)
    flux, slope = cell.evaluate(f=stacked_flux(cell), J=stacked_jacobian(cell))
    v, w, J = (
        [stacked[k * size : (k + 1) * size, :] for k in range(d)]
        for stacked in (totals, let("w", totals - flux), slope)
    )
    b = cell.program.let("b", cell.constant("a", "run.a") ** 2 / d)
    squares = let("JJ", sum((J_k**2 for J_k in J), sp.zeros(size)))
    pushed = let("Jw", sum((J_k * w_k for J_k, w_k in zip(J, w, strict=True)), sp.zeros(size, 1)))
    bz = let("bz", inverse(cell.program, let("K", sp.eye(size) - squares / b)) * pushed)
    cell.write("q.v[{}][i]", v[axis])
    cell.write("q.excess[{}][i]", d * J[axis] * let("y", w[axis] + let("Jz", J[axis] * bz) / b) - bz)


def rates_of_totals(specification: Specification) -> Listing:
    """The transport of the line's own v, and the part of every S that its fields make."""
    cell, equation = Cell.blank(specification).of_stage(), specification.equation
    dx, rows = cell.constant("dx", "run.grid.dx"), specification.axis * equation.size
    own = -cell.read("dv", "rates.flux_of_v[{0}][i + 1] - rates.flux_of_v[{0}][i]") / dx
    if equation.conserved.has(*equation.axes):  # b u_x must not see the capacity change
        b = cell.constant("a", "run.a") ** 2 / len(equation.axes)
        own -= b / dx * cell.evaluate(C=cell.physics.du_dw)[0] * cell.read("rise", "rates.slope[{}][i]")
    rates = -cell.evaluate(J=stacked_jacobian(cell))[0] * explicit_slope(cell)
    rates[rows : rows + equation.size, :] += own
    cell.write("tile.rates_of_totals[{}][i]", rates)
    return cell.program.listing()
