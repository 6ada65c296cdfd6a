"""The model's programs for one cell or face: its primitives, fluxes and sources."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from kingen.codegen.bounds import conserved_bounds
from kingen.codegen.cell import Cell, kernel_physics
from kingen.codegen.compact import compact_fluxes
from kingen.codegen.coupling import rates_of_totals, write_moments_along_line
from kingen.codegen.features import Features
from kingen.codegen.inversion import newton_step
from kingen.codegen.layers import continuous_variables
from kingen.codegen.printer import select
from kingen.codegen.program import Listing
from kingen.codegen.specification import Specification
from kingen.symbolic.calculus import jacobian

_ROUND_OFF = 1e-15


@dataclass(frozen=True)
class Pointwise:
    """Each listing is made when a template asks for it."""

    specification: Specification
    has: Features

    @cached_property
    def primitives(self) -> Listing:
        """Where they have a closed form; and φ where there is one."""
        blank = Cell.blank(self.specification)
        cell = blank.of_stage() if self.has.newton else blank.at(blank.read("u", "q.u[{}][i]"))
        if not self.has.newton:
            cell.write("q.w[{}][i]", cell.primitives)
        if self.has.capacities:
            cell.write(
                "q.phi[{}][i]", *cell.evaluate(phi=continuous_variables(self.specification.equation)[0])
            )
        return blank.program.listing()

    @cached_property
    def newton_step(self) -> Listing:
        return newton_step(self.specification)

    @cached_property
    def capacities(self) -> Listing:
        blank, capacity = Cell.blank(self.specification), continuous_variables(self.specification.equation)[1]
        left, right = (blank.at_index(i).of_stage(index=i).evaluate(C=capacity)[0] for i in ("i - 1", "i"))
        area = blank.program.read("area", "tile.face_area[i]") if self.specification.boundary.geometry else 1
        least = [area * select(sp.Abs(p), sp.Abs(q), q, p) for p, q in zip(left, right, strict=True)]
        blank.write("tile.capacity[{}][i]", least)
        return blank.program.listing()

    @cached_property
    def fluxes(self) -> Listing:
        cell = Cell.blank(self.specification).of_stage()
        (f,) = cell.evaluate(f=cell.physics.equation.flux[0])
        cell.write("q.f[{}][i]", f)
        if self.has.diffusion and not self.has.relaxation:
            cell.write("q.v[{}][i]", f - self._viscous_flux(cell))
        if self.has.coupled_fluxes:
            write_moments_along_line(cell)
        return cell.program.listing()

    @cached_property
    def rates_of_totals(self) -> Listing:
        return rates_of_totals(self.specification)

    @cached_property
    def inviscid_fluxes(self) -> Listing:
        cell = Cell.blank(self.specification).of_stage()
        (f,) = cell.evaluate(f=cell.physics.equation.flux[0])
        cell.write("q.f[{}][i]", f)
        cell.write("q.v[{}][i]", f)
        return cell.program.listing()

    @cached_property
    def viscosity(self) -> Listing:
        """A number that is 0 if the parameters switch all diffusion off."""
        cell, equation = Cell.blank(self.specification), self.specification.equation
        entries = [sp.factor_terms(entry) for row in equation.diffusion for matrix in row for entry in matrix]
        varying = sp.Tuple(*entries).free_symbols - set(equation.parameters)
        factors = dict.fromkeys(entry.as_independent(*varying, as_Add=False)[0] for entry in entries)
        cell.program.write("viscosity", sp.Add(*(sp.Abs(factor.xreplace(cell.values)) for factor in factors)))
        return cell.program.listing()

    @cached_property
    def starting_flux(self) -> Listing:
        """The Maxwellian for the weight 0, the Chapman-Enskog flux for 1."""
        cell = Cell.blank(self.specification).of_stage()
        (f,) = cell.evaluate(f=cell.physics.equation.flux[0])
        cell.write("q.v[{}][i]", f - cell.constant("weight", "weight") * self._viscous_flux(cell))
        return cell.program.listing()

    def _viscous_flux(self, cell: Cell) -> sp.Matrix:
        (matrix,) = cell.evaluate(D=cell.physics.equation.diffusion[0][0])
        rise = cell.read("rise", f"difference({self._diffused}[{{}}], i)")
        scaled = cell.program.let_matrix("z", matrix / cell.constant("dx", "run.grid.dx"))
        return scaled * rise + cell.cross_flux("tile.across[{axis}][{{}}][i]")

    @property
    def _diffused(self) -> str:
        return "q.w" if self.has.primitives and self.specification.equation.diffuses_primitives else "q.u"

    @cached_property
    def compact_fluxes(self) -> Listing:
        return compact_fluxes(self.specification, self._diffused)

    @cached_property
    def sources(self) -> Listing:
        cell = Cell.blank(self.specification).of_stage()
        cell.write("rates.source[{}][i]", *cell.evaluate(s=cell.physics.equation.source))
        return cell.program.listing()

    @cached_property
    def source_jacobian(self) -> Listing:
        blank = Cell.blank(self.specification)
        physics, unknowns = blank.physics, blank.read("u", "u[{}]")
        if self.has.newton:
            cell, terms = blank.with_primitives(unknowns), physics.equation
            slope = jacobian(terms.source, terms.primitives)
            source, slope, value, capacity = cell.evaluate(
                s=terms.source, S=slope, U=terms.conserved, C=physics.du_dw
            )
        else:
            cell, value, capacity = blank.at(unknowns), unknowns, sp.eye(unknowns.rows)
            source, slope = cell.evaluate(s=physics.equation.source, S=physics.source_jacobian)
        cell.write("value[{}]", value)
        cell.write("capacity[{}]", capacity)
        cell.write("source[{}]", source)
        cell.write("jacobian[{}]", [cell.program.let("S", finite_or_zero(entry)) for entry in slope])
        return cell.program.listing()

    @property
    def source_reads_state(self) -> bool:
        return self.specification.equation.source.has(*self.specification.equation.primitives)

    @property
    def is_source_linear(self) -> bool:
        physics = kernel_physics(self.specification.equation).along(0)
        terms = sp.Tuple(physics.source_jacobian, physics.equation.source.atoms(sp.Function))
        return not self.has.newton and not terms.has(*physics.equation.primitives)

    @cached_property
    def clip(self) -> Listing:
        blank = Cell.blank(self.specification)
        values, let = blank.read("u", "q.u[{}][i]"), blank.program.let
        for row, sign, bound in conserved_bounds(blank.physics.equation):
            bound, slack = (
                bound.xreplace(blank.values),
                _ROUND_OFF * blank.constant("size", f"run.size[{row}]"),
            )
            beyond = let("beyond", sign * (bound - values[row]))
            values[row] = let("u", select(beyond, 0, select(beyond, slack, values[row], bound), values[row]))
            blank.program.write(f"q.u[{row}][i]", values[row])
        return blank.program.listing()


def finite_or_zero(value: sp.Expr) -> sp.Expr:
    """For a derivative that is infinite at a bound, as that of a square root is."""
    return value if value.is_number else select(sp.Float(1e300), sp.Abs(value), value, 0)
