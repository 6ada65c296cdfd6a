"""The moments m_n = Σ speedⁿ F of a user's waves, and what their fluxes are made of.

A kernel holds u, v = m_1 and, for n ≥ 2, the excess m_n − μ_n over the Maxwellians' moment μ_n. Each wave is
upwinded at its own speed, so the flux of m_n is central(m_(n+1)) + a·dissipative(Σ |speed/a| speedⁿ F).
"""

from dataclasses import dataclass, replace
from typing import Any

import sympy as sp

from kingen.codegen.cell import Cell
from kingen.codegen.program import Listing
from kingen.codegen.specification import Specification
from kingen.kinetic.wave_set import A, WaveSet
from kingen.symbolic.calculus import jacobian


@dataclass(frozen=True)
class Equilibrium:
    """The Maxwellians of one cell of a stage."""

    cell: Cell
    waves: WaveSet
    stage: str

    @property
    def a(self) -> sp.Symbol:
        return self.cell.constant("a", "run.a")

    def moment(self, order: int) -> sp.Matrix:
        """μ_n."""
        equation = self.cell.physics.equation
        if self.waves.general and order > 1:
            return self._evaluate(self.waves.moment(order, equation.conserved, equation.flux[0]))
        u, f = self.cell.read("u", f"{self.stage}.u[{{}}][i]"), self._evaluate(equation.flux[0])
        return self.cell.program.let_matrix("mu", self.waves.moment(order, u, f).xreplace({A: self.a}))

    def slope(self, order: int) -> sp.Matrix:
        """∂μ_n/∂u."""
        physics = self.cell.physics
        if self.waves.general and order > 1:
            moment = self.waves.moment(order, physics.equation.conserved, physics.equation.flux[0])
            return self._evaluate(jacobian(moment, physics.equation.primitives) * physics.dw_du)
        identity, slope = sp.eye(physics.equation.size), self._evaluate(physics.jacobian)
        return self.waves.moment(order, identity, slope).xreplace({A: self.a})

    def share_of_flux(self, order: int) -> sp.Expr:
        """The weight of f in μ_n, through which alone μ_n may depend on x and t."""
        return sp.S.Zero if self.waves.general else self.waves.weights(order)[1].xreplace({A: self.a})

    def actual(self, order: int) -> sp.Matrix:
        """m_n. Without diffusion the populations are at their Maxwellians."""
        if order == 0 or not self.cell.specification.equation.diffusing_rows:
            return self.moment(order)
        held = self.cell.read("m", f"{self.stage}.{place_of(order)}[{{}}][i]")
        return held if order == 1 else self.cell.program.let_matrix("m", self.moment(order) + held)

    def _evaluate(self, matrix: sp.MatrixBase) -> sp.Matrix:
        return replace(self.cell, values=self.cell.values | {A: self.a}).evaluate(mu=matrix)[0]


def place_of(order: int) -> str:
    """The member of a stage that holds a moment beyond u."""
    return "v" if order == 1 else f"excess[{order - 2}]"


def moment_context(specification: Specification) -> dict[str, Any]:
    """What templates/moments.pyx.j2 reads."""
    if (waves := specification.waves) is None:
        return {}
    return {"transported": _transported(specification, waves), "least_ratio": waves.refused_ratio}


def _transported(specification: Specification, waves: WaveSet) -> Listing:
    """For each moment that the kernel holds, what the central and the dissipative part of the stencil act on."""
    cell = Cell.blank(specification).of_stage()
    state = Equilibrium(cell, waves, "q")
    moments = [state.actual(order) for order in range(len(waves))]

    def weighted(values: list[sp.Expr], power: int) -> sp.Matrix:
        weights = enumerate(waves.in_moments(values))
        return sum((c * state.a ** (power - n) * moments[n] for n, c in weights if c), 0 * moments[0])

    for n in range(len(waves) if specification.equation.diffusing_rows else 1):
        cell.write(f"tile.carried[{n}][{{}}][i]", weighted([s ** (n + 1) for s in waves.speeds], n + 1))
        cell.write(f"tile.dissipated[{n}][{{}}][i]", weighted([abs(s) * s**n for s in waves.speeds], n))
    return cell.program.listing()
