"""The programs of one side: the state at the wall that meets its conditions, and the fluxes there."""

from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.layers import continuous_variables
from kingen.codegen.printer import larger, select
from kingen.codegen.program import Listing
from kingen.codegen.signals import Signals, wall_cell
from kingen.codegen.specification import Specification
from kingen.errors import ModelError
from kingen.model.boundary import SIDES, Rule, Side
from kingen.model.coordinates import AXES
from kingen.model.pairing import interacting_rows, own_primitives, parity
from kingen.symbolic.calculus import derivative, jacobian


@dataclass(frozen=True)
class WallCode:
    specification: Specification
    index: int
    side: Side
    signals: Signals

    @property
    def name(self) -> str:
        return SIDES[self.index]

    @property
    def kind(self) -> str:
        return self.side.kind

    @property
    def axis(self) -> int:
        return self.index // 2

    @property
    def inward(self) -> int:
        return -1 if self.index % 2 else 1

    @property
    def corrects_weights(self) -> bool:
        return self.specification.boundary.corrects_weights(self.index)

    @property
    def parities(self) -> list[int]:
        return [parity(u, self.side.odd) or 1 for u in self.specification.equation.conserved]

    @property
    def primitive_parities(self) -> list[int]:
        return [-1 if w in self.side.odd else 1 for w in self.specification.equation.primitives]

    @cached_property
    def rules(self) -> list[Rule]:
        """A group of equations that has no rule takes zero gradients, which set only the waves that enter."""
        if self.kind != "closure":
            return list(self.side.rules)
        equation, ruled = self.specification.equation, {rule.row for rule in self.side.rules}
        own = own_primitives(equation)
        free = [
            row for rows in interacting_rows(equation, self.axis) if ruled.isdisjoint(rows) for row in rows
        ]
        return [
            *(self.signals.in_rule(rule, self.index) for rule in self.side.rules),
            *(Rule("neumann", "", equation.primitives[own[r]], (sp.S.Zero,), r, own[r]) for r in free),
        ]

    @property
    def open_rows(self) -> list[int]:
        """The equations that keep the stencil's flux at the wall."""
        if self.kind == "mirror":
            # With corrected weights the flux is the true one, which is 0 on a cylinder's axis.
            is_axis = self.index == 0 and self.specification.boundary.has_origin and self.corrects_weights
            return [row for row, sign in enumerate(self.parities) if sign < 0 and not is_axis]
        return [rule.row for rule in self.rules if rule.kind == "dirichlet" and self.kind == "closure"]

    @cached_property
    def _direct(self) -> list[Rule]:
        primitives = self.specification.equation.primitives
        return [r for r in self.rules if r.kind == "dirichlet" and r.variable == primitives[r.primitive]]

    @cached_property
    def _solved(self) -> list[Rule]:
        """A flux that does not depend on the state says nothing of it."""
        primitives = self.specification.equation.primitives
        implicit = [rule for rule in self.rules if rule not in self._direct and self.kind == "closure"]
        return [rule for rule in implicit if rule.kind != "flux" or rule.coefficients[0].has(*primitives)]

    @property
    def unknowns(self) -> list[int]:
        """The primitives that Newton's iteration finds."""
        return [rule.primitive for rule in self._solved]

    @property
    def filtered(self) -> list[int]:
        return [rule.primitive for rule in self._solved if rule.kind == "neumann"]

    @property
    def faded(self) -> list[int]:
        return [rule.primitive for rule in self._solved if rule.kind == "robin"]

    @property
    def optional(self) -> list[int]:
        """Those for which the extrapolated value will do, should the iteration fail."""
        return [rule.primitive for rule in self._solved if rule.kind == "flux"]

    @property
    def is_linear(self) -> bool:
        primitives = self.specification.equation.primitives
        unknowns = [primitives[k] for k in self.unknowns]
        terms = sp.Tuple(*(r.coefficients[0] if r.kind == "flux" else r.variable for r in self._solved))
        if any(r.kind in ("neumann", "robin") and not r.variable.is_Symbol for r in self._solved):
            return False
        return not sp.Tuple(jacobian(terms, unknowns), terms.atoms(sp.Function)).has(*unknowns)

    def _blank(self) -> Cell:
        cell = wall_cell(self.specification, self.index)
        return replace(cell, values=cell.values | self.signals.values(cell))

    def _at_wall(self) -> Cell:
        blank = self._blank()
        return blank.with_primitives(blank.read("w", "wall.state[{}]"))

    @cached_property
    def given(self) -> Listing | None:
        cell = self._blank()
        state = (
            self._maxwellian()
            if self.kind == "maxwellian"
            else {r.primitive: r.coefficients[0] for r in self._direct}
        )
        for k, value in state.items():
            cell.program.write(f"wall.state[{k}]", value.xreplace(cell.values))
        return cell.program.listing() if state else None

    def _maxwellian(self) -> dict[int, sp.Expr]:
        equation, given = self.specification.equation, {sp.Dummy(real=True): rule for rule in self.rules}
        found = equation.solve_for_primitives({g: rule.variable for g, rule in given.items()})
        if found is None:
            raise ModelError(
                f"No unique closed form gives the state from {[rule.variable for rule in self.rules]}. Give the "
                f"Maxwellian boundary in the variables {', '.join(map(str, equation.primitives))}."
            )
        values = {g: self.signals.decided(rule.coefficients[0]) for g, rule in given.items()}
        return {k: w.xreplace(values) for k, w in enumerate(found)}

    @cached_property
    def equations(self) -> Listing:
        cell = self._at_wall()
        primitives = sp.Matrix(self.specification.equation.primitives)
        rise, pull = cell.read("rise", "wall.rise[{}]"), cell.constant("pull", "wall.pull")
        per_cell = self.inward / cell.constant("dx", "run.grid.dx")
        residuals = []
        for rule in self._solved:
            gradient = derivative(rule.variable, AXES[self.axis])
            gradient += (jacobian([rule.variable], primitives) * (rise - pull * primitives))[0] * per_cell
            *factors, value = rule.coefficients
            a, b = {"dirichlet": (1, 0), "neumann": (0, 1)}.get(rule.kind, factors or (0, 0))
            left = self._inner_flux(rule, cell, rise, pull, per_cell) if rule.kind == "flux" else 0
            residuals.append(left + a * rule.variable + b * gradient - value)
        system = jacobian(residuals, [primitives[k] for k in self.unknowns]).row_join(sp.Matrix(residuals))
        cell.write("system[{}]", *cell.evaluate(m=system))
        return cell.program.listing()

    def _inner_flux(
        self, rule: Rule, cell: Cell, rise: sp.Matrix, pull: sp.Expr, per_cell: sp.Expr
    ) -> sp.Expr:
        """The flux that the cells take up, as the wall's state departs from theirs. It rises fast enough to meet
        any given flux once, so a stiff one, such as strong radiation, does not limit the step."""
        physics, inner = cell.physics, cell.read("inner", "wall.inner[{}]")
        row, k = rule.row, rule.primitive
        flux, speed, matrix, capacity = cell.with_primitives(inner, "inner").evaluate(
            f=physics.equation.flux[0], J=physics.df_dw, B=physics.viscous_matrix, C=physics.du_dw
        )
        impedance = sp.Abs(matrix[row, k] * per_cell) * pull + 1.5 * sp.Abs(speed[row, k])
        departure = physics.equation.primitives[k] - inner[k]
        viscous = (matrix[row, :] * (rise - pull * inner))[0] * per_cell
        return flux[row] - viscous + self.inward * sp.sign(capacity[row, k]) * impedance * departure

    @cached_property
    def values(self) -> Listing | None:
        """φ, f and v. Nothing diffuses through in an equation that has no rule."""
        if self.kind == "mirror":
            return None
        cell = self._at_wall()
        equation = cell.physics.equation
        u, f, matrix = cell.evaluate(
            phi=continuous_variables(self.specification.equation)[0],
            f=equation.flux[0],
            B=cell.physics.viscous_matrix,
        )
        viscous, v = matrix * cell.read("slope", "wall.slope[{}]"), f.copy()
        nearest = "&tile.across[{axis}][{{}}][wall.cell]"
        viscous += cell.cross_flux(f"extrapolated_flux({nearest}, {self.inward}, wall.roughness)")
        for rule in self.rules:
            if rule.kind == "flux":
                v[rule.row] = rule.coefficients[0].xreplace(cell.values)
            elif rule.kind != "dirichlet":
                v[rule.row] -= viscous[rule.row]
        for name, column in ("phi", u), ("f", f), ("v", v):
            cell.write(f"wall.{name}[{{}}]", column)
        return cell.program.listing()

    @cached_property
    def waves(self) -> Listing | None:
        """At an outflow, a Robin condition fades out between the cell Péclet numbers 1 and 2."""
        cell = Cell.blank(replace(self.specification, axis=self.axis), "wall.cell").of_stage(
            index="wall.cell"
        )
        physics, size = cell.physics, self.specification.equation.size
        if self.filtered:
            mask = sp.diag(*(int(k in self.filtered) for k in range(size)))
            cell.write("wall.entering[{}]", *cell.evaluate(M=self.inward * mask * physics.wave_matrix * mask))
        for rule in (rule for rule in self._solved if rule.kind == "robin"):
            speed, matrix, capacity = (
                m[rule.row, rule.primitive]
                for m in cell.evaluate(J=physics.df_dw, B=physics.viscous_matrix, C=physics.du_dw)
            )
            outward = -self.inward * sp.sign(capacity) * speed * cell.constant("dx", "run.grid.dx")
            fade = select(outward, sp.Abs(matrix), 2 - outward / larger(sp.Abs(matrix), 1e-300), 1)
            cell.program.write(f"wall.fade[{rule.primitive}]", fade)
        return cell.program.listing() if self.filtered or self.faded else None
