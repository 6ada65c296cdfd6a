"""The small programs of a kernel: its start, its primitive variables and its boundary states."""

import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.program import Listing
from kingen.codegen.specification import Specification
from kingen.errors import ModelError
from kingen.kinetic.kinetic_model import KineticModel
from kingen.model.boundary import Rule
from kingen.model.coordinates import t


def starting_flux(specification: Specification, kinetic: KineticModel) -> Listing:
    """v = f − weight·D u_x: the Maxwellian for the weight 0, the Chapman-Enskog flux for 1."""
    blank = Cell.blank(specification)
    program = blank.program
    f, diffusion = blank.at(blank.read("u", "q.u")).evaluate(f=kinetic.flux, D=kinetic.diffusion)
    scale = program.read("scale", "weight/run.grid.dx", varies=False)
    rise = [program.read("du", f"central(q.u[{c}], i + 1) - central(q.u[{c}], i)") for c in range(f.rows)]
    blank.write("q.v", f - diffusion * program.let_matrix("slope", scale * sp.Matrix(rise)))
    return program.listing()


def primitives(specification: Specification) -> Listing:
    blank = Cell.blank(specification)
    blank.write("out.u", blank.at(blank.read("u", "q.u")).primitives)
    return blank.program.listing()


def maxwellian_ghost(specification: Specification, rules: tuple[Rule, ...]) -> Listing:
    """u = g and v = f(g), for the state g that the rules give."""
    equation, blank = specification.equation, Cell.blank(specification)
    blank.values[t] = blank.program.read("t", "time", varies=False)
    given = [sp.Dummy(real=True) for _ in rules]
    found = equation.solve_for_primitives({g: rule.variable for g, rule in zip(given, rules, strict=True)})
    if found is None:
        raise ModelError(
            f"No unique closed form gives the state from {[rule.variable for rule in rules]}. Give the "
            f"Maxwellian boundary in the variables {', '.join(map(str, equation.primitives))}."
        )
    values = {g: rule.coefficients[0] for g, rule in zip(given, rules, strict=True)}
    cell = blank.with_primitives([w.xreplace(values).xreplace(blank.values) for w in found])
    u, f = cell.evaluate(u=equation.conserved, f=equation.flux[0])
    cell.write("q.u", u)
    cell.write("q.v", f)
    return cell.program.listing()
